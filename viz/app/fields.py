"""The form of settings: its fields, their menus, and the values in force."""

import math
from collections.abc import Iterable
from inspect import signature
from typing import Any

from ...agents.model import CityModel
from ...scenarios.equipping import reference_plug
from ...scenarios.keys import KEYS, PROTOCOL, Key, find_key
from ...scenarios.radio import reach_m
from ...scenarios.replay.source import has_log
from ...scenarios.schema import Scenario
from .codes import CHOICES, OWN_CODE
from .settings import SHARED, text_of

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
    "radio.model": "Radio",
    "radio.range_m": "WiFi range, m",
    "radio.loss": "WiFi loss, 0 to 1",
    "attacks.relay": "Bad relays",
    "duration_s": "Duration, s",
}
EDITABLE = [*MAIN, *(name for name, key in KEYS.items() if name not in (*MAIN, "format") and not key.is_path)]


def describe_fields(models: Iterable[CityModel], trusted: Scenario) -> list[dict[str, Any]]:
    names = dict.fromkeys(name for model in models for name in texts_of(model))
    return [
        {
            "key": key.name,
            "label": MAIN.get(key.name, key.name),
            "main": key.name in MAIN,
            "shared": key.name in SHARED,
            "help": key.description,
            "choices": _choices(key, trusted),
        }
        for key in map(find_key, names)
    ]


def texts_of(model: CityModel) -> dict[str, str]:
    """Each value as one would type it, and then the settings of the protocol."""
    values = {name: KEYS[name].value_in(model.settings) for name in EDITABLE}
    if kind := model.protocol.Settings:
        values |= {PROTOCOL + name: getattr(model.protocol.settings, name) for name in signature(kind).parameters}
    return {name: text_of(find_key(name), value) for name, value in values.items()}


def implied_by(model: CityModel) -> dict[str, str]:
    """The value in force for each key that is unset, or that a file or another key overrules."""
    settings, stations = model.settings, list(model.map.equipment.values())
    implied = {
        "measure.reference_kw": _range([reference_plug(settings, stations).power_kw]),
        "evs.threshold_soc": _range(ev.car.vehicle.threshold_soc for ev in model.evs),
        "evs.patience_s": "no limit",
        "radio.rsu_range_m": _range(relay.range_m for relay in model.relays if relay.kind == "rsu"),
        "stations.slots": _range(each.slots for each in stations),
        "stations.power_kw": _range(plugs.power_kw for each in stations for plugs in each.groups),
        "stations.cap_kw": _range(each.cap_kw for each in stations),
        "stations.module_kw": _range(each.module_kw for each in stations if each.module_kw) or "no modules",
        "stations.admission": ", ".join(sorted({each.admission for each in stations})),
        "dissemination.horizon_s": _range([model.timing.horizon_s]),
        "dissemination.region_m": "no limit",
        "attacks.target": next(iter(model.stations)),
    }
    implied = {name: text for name, text in implied.items() if text and KEYS[name].value_in(settings) is None}
    if settings.radio.model == "fading":
        implied |= dict.fromkeys(("radio.range_m", "radio.rsu_range_m"), f"{reach_m(settings.radio, 'ev'):.0f}")
    if settings.evs.file:
        implied["evs.count"] = str(len(model.evs))
    if settings.stations.file or has_log(settings):
        implied["stations.count"] = str(len(stations))
    return implied


def _range(values: Iterable[float]) -> str:
    """As in "3" or "2 to 8"."""
    rising = sorted(set(values))
    return " to ".join("no limit" if each == math.inf else f"{each:.10g}" for each in rising[:1] + rising[1:][-1:])


def _choices(key: Key, trusted: Scenario) -> dict[str, str]:
    """Each code of a menu, with its line of explanation."""
    if key.allowed == "true or false":
        return {"true": "", "false": ""}
    choices = {code: CHOICES.get(key.name, {}).get(code, "") for code in key.choices}
    if choices and key.value_in(Scenario()) is None:
        return {"": "Not set here, so it follows from a file or from other settings"} | choices
    if key.takes_function:
        choices.setdefault(text_of(key, key.value_in(trusted)), OWN_CODE)
    return choices
