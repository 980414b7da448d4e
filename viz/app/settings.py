"""Scenarios from what is typed or opened in the page. None of that can name a file or a function of the server's."""

import tempfile
from collections.abc import Iterable, Mapping
from inspect import signature
from pathlib import Path
from typing import Any

from ...agents.model import CityModel
from ...errors import InputError
from ...scenarios.keys import KEYS, PROTOCOL, Key, find_key, toml_value
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario

MOST_EVS = 50_000
MOST_FILE_BYTES = 2**20

MAIN = {
    "seed": "Seed",
    "evs.selection": "Choice of station",
    "evs.count": "EVs",
    "stations.count": "Stations",
    "stations.slots": "Plugs per station",
    "stations.cap_kw": "Station cap, kW",
    "stations.power_policy": "Power sharing",
    "dissemination.mode": "Dissemination",
    "dissemination.interval_s": "Publish every, s",
    "dissemination.reservations": "Reservations",
    "relays.kind": "Relays",
    "relays.per_route": "Relays per route",
    "radio.range_m": "WiFi range, m",
    "radio.loss": "WiFi loss, 0 to 1",
    "attacks.relay": "Bad relays",
    "duration_s": "Duration, s",
}
# What two runs side by side have in common.
SHARED = ("seed", "start", "duration_s", "measure.warmup_s", "measure.follow_s", "measure.reference_kw")
EDITABLE = [*MAIN, *(name for name, key in KEYS.items() if name not in (*MAIN, "format") and not key.is_path)]


def describe_fields(models: Iterable[CityModel]) -> list[dict[str, Any]]:
    names = dict.fromkeys(name for model in models for name in texts_of(model))
    return [
        {
            "key": key.name,
            "label": MAIN.get(key.name, key.name),
            "main": key.name in MAIN,
            "shared": key.name in SHARED,
            "help": f"{key.name}: {key.description}",
            "choices": _choices(key),
        }
        for key in map(find_key, names)
    ]


def texts_of(model: CityModel) -> dict[str, str]:
    """Each value as one would type it, and then the settings of the protocol."""
    values = {name: KEYS[name].value_in(model.settings) for name in EDITABLE}
    if kind := model.protocol.Settings:
        values |= {PROTOCOL + name: getattr(model.protocol.settings, name) for name in signature(kind).parameters}
    return {
        name: "" if value is None else value if isinstance(value, str) else toml_value(value)
        for name, value in values.items()
    }


def parse_edit(name: str, text: str, trusted: Scenario) -> Any:
    key = find_key(name)
    value = key.parse(text)
    _check_harmless(key, value, trusted)
    return value


def edited(scenario: Scenario, values: Mapping[str, object]) -> Scenario:
    scenario = load_scenario(scenario, values)
    check_watchable(scenario)
    return scenario


def check_watchable(scenario: Scenario) -> None:
    if (count := scenario.evs.count) > MOST_EVS:
        raise InputError(f"evs.count = {count} is too many to watch: give up to {MOST_EVS:,}, or use `chargecast run`")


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
            raise InputError(f"{name}: {str(error).removeprefix(f'{file}: ')}") from None
    return scenario


def _check_harmless(key: Key, value: object, trusted: Scenario) -> None:
    """The files and functions of the scenario that the view was started with may be named again."""
    reaches_out = value is not None if key.is_path else key.takes_function and value not in key.choices
    if reaches_out and value != key.value_in(trusted):
        raise InputError(
            f"{key.name} names {'a file' if key.is_path else 'Python code'}, which a page may not do: "
            "put it in a scenario, and start `chargecast view SCENARIO.toml`"
        )


def _choices(key: Key) -> list[str]:
    if key.allowed == "true or false":
        return ["true", "false"]
    return ["", *key.choices] if key.choices and key.value_in(Scenario()) is None else list(key.choices)
