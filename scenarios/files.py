"""The files that a scenario depends on: its data, and users' own policies."""

from collections.abc import Mapping
from pathlib import Path

from .keys import KEYS
from .loading import load_scenario
from .plugins import source_file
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


def relocated(scenario: Scenario, files: Mapping[str, Path]) -> Scenario:
    """The same scenario, with these keys' files at other paths."""
    moved = {
        name: str(file) if KEYS[name].is_path else f"{file}:{KEYS[name].value_in(scenario).rpartition(':')[2]}"
        for name, file in files.items()
    }
    return load_scenario(scenario, moved)
