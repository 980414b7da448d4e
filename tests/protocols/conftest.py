import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
HEAD = """from dataclasses import dataclass
from chargecast.protocols import *
from chargecast.protocols.pull import Pull
"""


@pytest.fixture
def protocol(write):
    """Writes a user's file, and gives the value of `dissemination.mode` for its class `Mine`."""
    return lambda source: f"{write(HEAD + textwrap.dedent(source), 'mine.py')}:Mine"


@pytest.fixture
def from_manual(write):
    """The same for the code block of a page that defines this class."""

    def find(page, name):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
        return f"{write(next(block for block in blocks if f'class {name}(' in block), 'manual.py')}:{name}"

    return find


@pytest.fixture
def push():
    return f"{ROOT / 'examples' / 'protocol.py'}:Push"
