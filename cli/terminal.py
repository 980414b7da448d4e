"""Output, for people and for programs."""

import json
import os
import sys
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..viz.wording import printable as printable

PARAGRAPH_WIDTH = 100


def say(text: str) -> None:
    """A line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_paragraphs(texts: Iterable[str], end: str = "\n") -> None:
    for text in texts:
        print(textwrap.fill(printable(text), PARAGRAPH_WIDTH), end=end)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def json_rows(table: Any) -> list[dict[str, Any]]:
    """The rows of a pandas table, with None for NaN, which JSON lacks."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def print_table(rows: Iterable[Sequence[str]], align: str) -> None:
    """`align` has a `<` or a `>` for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)).rstrip())


def create_file(file: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a new file, and never over an old one."""
    try:
        with open(file, "xb", opener=partial(os.open, mode=mode)) as new:
            new.write(content)
    except FileExistsError:
        raise InputError(f"{file} already exists: choose another name, or delete it first") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
