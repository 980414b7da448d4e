"""Units that people write after a number. The end of a key's or a column's name says which unit is meant."""

import re
from functools import cache

HOUR_S, DAY_S = 3600, 86_400
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
KILOWATTS = {"w": 0.001, "kw": 1.0, "kva": 1.0, "mw": 1000.0}
# By the last word of a name: what one of each unit is worth there.
_UNITS: dict[str, dict[str, float]] = {
    "s": SECONDS,
    "min": {unit: seconds / 60 for unit, seconds in SECONDS.items()},
    "kw": KILOWATTS,
    "kwh": {"wh": 0.001, "kwh": 1},
    "km": {"m": 0.001, "km": 1},
    "kmh": {"km/h": 1, "kmh": 1},
    "soc": {"%": 0.01},
    "share": {"%": 0.01},
    "lat": {"°": 1, "°n": 1, "n": 1, "°s": -1, "s": -1},
    "lon": {"°": 1, "°e": 1, "e": 1, "°w": -1, "w": -1},
}
_PART = r"(\d{1,12}(?:\.\d{1,12})?) ?(" + "|".join(sorted(SECONDS, key=len, reverse=True)) + ")"
DURATION = rf"(?i:{_PART}(?: ?{_PART}){{0,3}})"


def seconds_in(text: str) -> float | None:
    """The length of a time such as "90s", "1.5 h" or "1h30min"."""
    text = text.strip().lower()
    if not re.fullmatch(DURATION, text):
        return None
    return round(sum(float(number) * SECONDS[unit] for number, unit in re.findall(_PART, text)), 9)


def time_text(time_s: float) -> str:
    """As in "45 min", "1.5 h" or "1,440 h"."""
    number, unit = (time_s / 60, "min") if 0 < time_s < HOUR_S else (time_s / HOUR_S, "h")
    return f"{number:{'.3g' if number < 100 else ',.0f'}} {unit}"


def split_unit(name: str, text: str) -> tuple[str, float]:
    """The text without its unit, and the factor from that unit to the name's. An unfit unit is left in the text."""
    if text[-1:].isdigit():
        return text, 1
    number = re.match(r"[^a-zA-Z%°]*", text)
    assert number
    factor = _units_of(name).get("".join(text[number.end() :].lower().split()))
    return (text, 1) if factor is None else (number[0].strip(), factor)


@cache
def _units_of(name: str) -> dict[str, float]:
    return {} if "_per_" in name else _UNITS.get(re.findall("[a-z]+", name.lower())[-1], {})
