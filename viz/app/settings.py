"""Scenarios from what is typed or opened in the page. None of that can name a file or a function of the server's."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...scenarios.keys import KEYS, Key, find_key, keys_in, toml_value
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario

MOST_FILE_BYTES = 2**20
# What two runs side by side have in common.
SHARED = ("seed", "start", "duration_s", "measure.warmup_s", "measure.follow_s", "measure.reference_kw")

# Values by key, as one would type them.
Edits = dict[str, str]


class Refused(InputError):
    """`faults` has the side, the key and the reason of each edit that is not allowed."""

    def __init__(self, faults: Sequence[tuple[int, str, str]]) -> None:
        super().__init__("; ".join(reason for _, _, reason in faults))
        self.faults = faults


def edited(source: Scenario, edits: Sequence[Mapping[str, str]], trusted: Scenario) -> list[Scenario]:
    """A scenario for each side. The second has the first one's edits under its own."""
    values: list[dict[str, object]] = []
    faults = []
    for side, texts in enumerate(edits):
        values.append(dict(values[0]) if side else {})
        for name, text in texts.items():
            try:
                if side and name in SHARED:
                    raise InputError(f"{name} is the same in A and B")
                values[side][name] = _parse(find_key(name), text, trusted)
            except InputError as error:
                faults.append((side, name, str(error)))
    if faults:
        raise Refused(faults)
    return [load_scenario(source, each) for each in values]


def edits_between(old: Scenario, new: Scenario) -> Edits:
    changed = (key for key in (keys_in(old) | keys_in(new)).values() if key.value_in(old) != key.value_in(new))
    return {key.name: text_of(key, key.value_in(new)) for key in changed}


def text_of(key: Key, value: object) -> str:
    """A value as one would type it. A file goes by its short name."""
    if not isinstance(value, str):
        return "" if value is None else toml_value(value)
    if key.is_path or key.takes_function:
        return Path(value).name
    return value if key.parse(value) == value else toml_value(value)


def read_upload(name: str, content: bytes, trusted: Scenario) -> Scenario:
    if len(content) > MOST_FILE_BYTES:
        raise InputError(f"{name} is too large for a scenario: open a TOML file, such as `chargecast init` writes")
    with tempfile.TemporaryDirectory(prefix="chargecast-") as folder:
        file = Path(folder, "scenario.toml")
        file.write_bytes(content)
        try:
            scenario = load_scenario(file)
            for key in KEYS.values():
                _check_harmless(key, key.value_in(scenario), trusted)
        except InputError as error:
            raise InputError(f"{name}: {str(error).removeprefix(f'{file}: ').replace(f'{folder}/', '')}") from None
    return scenario


def _parse(key: Key, text: str, trusted: Scenario) -> Any:
    if text == text_of(key, given := key.value_in(trusted)):
        return given
    value = key.parse(text)
    _check_harmless(key, value, trusted)
    return value


def _check_harmless(key: Key, value: object, trusted: Scenario) -> None:
    """The files and functions of the scenario that the view was started with may be named again."""
    reaches_out = value is not None if key.is_path else key.takes_function and value not in key.choices
    if reaches_out and value != key.value_in(trusted):
        raise InputError(
            f"{key.name} names {'a file' if key.is_path else 'Python code'} that the view was not started with, "
            f"'{value}': if you trust it, give it to `chargecast view` on the command line"
        )
