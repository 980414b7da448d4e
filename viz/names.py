"""Keys and files as a reader would call them."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from typing import Any

from ..scenarios.keys import KEYS
from ..scenarios.schema import Scenario

# Keys whose own words would be no help on an axis. The unit follows from the name.
WORDS = {
    "duration_s": "Length of the run",
    "measure.warmup_s": "Warm-up",
    "evs.count": "Number of EVs",
    "evs.selection": "How drivers choose a station",
    "evs.threshold_soc": "Charge at which an EV seeks a station",
    "evs.target_soc": "Charge at which an EV unplugs",
    "relays.kind": "Kind of relay",
    "relays.routes": "Bus routes",
    "relays.per_route": "Relays on each route",
    "radio.range_m": "WiFi range",
    "radio.loss": "Share of WiFi messages lost",
    "cellular.loss": "Share of cellular messages lost",
    "stations.count": "Number of stations",
    "stations.slots": "Plugs at each station",
    "stations.power_kw": "Power of each plug",
    "stations.cap_kw": "Power cap of each station",
    "stations.power_policy": "How power is shared",
    "dissemination.mode": "How stations' status travels",
    "dissemination.interval_s": "Time between publications",
    "dissemination.reservations": "How reservations travel",
}
UNITS = {
    "s": "s",
    "m": "m",
    "kw": "kW",
    "kwh": "kWh",
    "mps": "m/s",
    "mbps": "Mbit/s",
    "dbm": "dBm",
    "soc": "share of the battery",
}
ABBREVIATIONS = {"evs": "EVs", "rsu": "RSU", "utm": "UTM", "min": "least", "max": "greatest"}


def key_label(key: str) -> str:
    """As in "WiFi range (m)", or else from the key's own words, as in "Radio: latency (s)"."""
    stem, _, suffix = key.rpartition("_")
    unit = UNITS.get(suffix) if stem and key != "radio.nakagami_m" else None
    words = re.sub(
        r"[a-z]+", lambda word: ABBREVIATIONS.get(word[0], word[0]), (stem if unit else key).replace("_", " ")
    )
    label = WORDS.get(key) or words[0].upper() + words[1:].replace(".", ": ")
    return f"{label} ({unit})" if unit else label


def shortener(scenario: Scenario, vary: Mapping[str, Iterable[Any]] | None = None) -> Callable[[str], str]:
    """In a text, it replaces a scenario's paths by the files' names, with as many folders as tell them apart."""
    values = [
        value
        for name, key in KEYS.items()
        if key.is_path or key.takes_function
        for value in (key.value_in(scenario), *(vary or {}).get(name, ()))
        if value and PurePath(value).is_absolute()
    ]
    parts = {value: PurePath(value).parts for value in values}
    short = {}
    for value, own in parts.items():
        others = [each for each in parts.values() if each != own]
        keep = next((n for n in range(1, len(own)) if all(each[-n:] != own[-n:] for each in others)), len(own))
        short[value] = str(PurePath(*own[-keep:]))
    paths = re.compile("|".join(map(re.escape, sorted(short, key=len, reverse=True))) or "(?!)")
    return lambda text: paths.sub(lambda found: short[found[0]], text)
