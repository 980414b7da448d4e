"""What makes two runs the same run: the scenario, the content of its input files, and the code."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...scenarios.cache import fingerprint
from ...scenarios.files import input_files
from ...scenarios.keys import KEYS, keys_in
from ...scenarios.plugins import is_reference
from ...scenarios.schema import Scenario

# The code and the data that a run's result depends on.
LAYERS = ("agents", "broker", "charging", "city", "protocols", "pubsub", "scenarios", "security")
FILES = (
    "compiled.py",
    "randomness.py",
    "experiments/storage/result.py",
    "experiments/running.py",
    "experiments/beside_log.py",
    "experiments/daytime.py",
    "scenarios/builtin/habits.csv",
)


@cache
def source_fingerprint() -> str:
    package = Path(__file__).parents[2]
    sources = [file for layer in LAYERS for file in sorted((package / layer).rglob("*.py"))]
    sources += [package / name for name in FILES]
    return hashlib.sha256("".join(file.read_text(encoding="utf-8") for file in sources).encode()).hexdigest()


def fingerprint_inputs(scenarios: Iterable[Scenario]) -> dict[Path, str]:
    contents = {}
    for scenario in scenarios:
        for key, path in _dependencies(scenario).items():
            try:
                if path not in contents:
                    contents[path] = fingerprint(path)
            except OSError as error:
                raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    return contents


def describe(scenario: Scenario, contents: Mapping[Path, str]) -> dict[str, Any]:
    """Every key's value as JSON has it. A file is known by its name and content, so it may move."""
    values = {name: key.value_in(scenario) for name, key in keys_in(scenario).items()}
    for name, path in _dependencies(scenario).items():
        values[name] = [values[name].replace(str(path), path.name), contents[path]]
    described: dict[str, Any] = json.loads(json.dumps(values))
    return described


def run_name(scenario: Scenario, contents: Mapping[Path, str]) -> str:
    return hashlib.sha256(json.dumps([source_fingerprint(), describe(scenario, contents)]).encode()).hexdigest()[:20]


def _dependencies(scenario: Scenario) -> dict[str, Path]:
    """The input files, and the source of each policy that is imported from Python's path."""
    files = input_files(scenario)
    for name, key in KEYS.items():
        if key.takes_function and name not in files and is_reference(value := key.value_in(scenario) or ""):
            # Building the model reports a module that cannot be imported.
            with contextlib.suppress(Exception):
                spec = find_spec(value.partition(":")[0])
                if spec and spec.origin and Path(spec.origin).is_file():
                    files[name] = Path(spec.origin)
    return files
