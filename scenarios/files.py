"""The files that a scenario depends on: its data, and users' own policies."""

import os
from collections.abc import Mapping
from pathlib import Path

from .keys import KEYS
from .loading import load_scenario
from .plugins import source_file
from .readers.text import read_bytes
from .schema import Scenario


def input_files(scenario: Scenario) -> dict[str, Path]:
    """By key. A policy from an installed module is not among them."""
    files = {}
    for key in KEYS.values():
        value = key.value_in(scenario)
        if key.is_path and value:
            files[key.name] = Path(value)
        elif key.takes_function and (file := source_file(value)):
            files[key.name] = file
    return files


def check_data_files(scenario: Scenario) -> None:
    """Refuse a missing data file as its reader would, but before the slow imports that a reader needs."""
    for name, file in input_files(scenario).items():
        if KEYS[name].is_path and not os.path.exists(file):  # noqa: PTH110 (Path.exists can raise)
            read_bytes(file, 1)


def relocated(scenario: Scenario, files: Mapping[str, Path]) -> Scenario:
    """The same scenario, with these keys' files at other paths."""
    moved = {
        name: str(file) if KEYS[name].is_path else f"{file}:{KEYS[name].value_in(scenario).rpartition(':')[2]}"
        for name, file in files.items()
    }
    return load_scenario(scenario, moved)
