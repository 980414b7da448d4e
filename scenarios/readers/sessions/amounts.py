"""A log's columns of numbers, in whatever unit and with whichever decimal mark."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from ....city.paths import Floats
from ....errors import InputError, warn
from ..tables import evident_decimal_mark, number_readings
from ..units import SECONDS, split_unit
from . import cells
from .headings import CHARGING_ONLY, Headings

KWH = {"kWh": 1.0, "Wh": 0.001, "MWh": 1000.0}
MOST_KWH = 1000.0
# The median session of any log lies within these, and a unit or a decimal mark that is wrong puts it outside.
USUAL_KWH = (0.3, 299.0)
# Under this, even the unit that a heading states is not believed.
LEAST_MEDIAN_KWH = 0.1
_TIME_UNITS = {
    "s": r"\b(s|secs?|seconds?|secondes|sek\w*)\b",
    "min": r"\b(mins?|minut\w+)\b",
    "h": r"\b(h|hrs?|hours?|heures|std|stunden|uur|timer)\b",
}


def numbers(texts: Sequence[str]) -> list[Floats]:
    """The column, with NaN for what is no number. There are two if either decimal mark fits, as in "1,250"."""
    readings = list(map(cache(number_readings), texts))
    marks = evident_decimal_mark(texts) or (".," if any("," in text for text in texts) else ".")
    return [np.array([each.get(mark, np.nan) for each in readings]) for mark in marks]


def energies_kwh(headings: Headings, texts: Sequence[str], unit: str | None) -> Floats:
    """The unit is the key's, the cells' or the heading's. Failing those, only one gives sessions of a likely size."""
    path, column, least = headings.path, headings.found["energy"], 0.0 if unit else LEAST_MEDIAN_KWH
    texts, factors = zip(*(split_unit("kwh", text) for text in texts), strict=True)
    if column.mostly(re.compile("(?i).*wh").fullmatch):
        unit, scales = "kWh", np.array(factors)
    else:
        unit, scales = unit or next((name for name in KWH if name.lower() in column.words.split()), None), np.ones(1)
    units = [unit] if unit else ["kWh", "Wh"]
    ways: list[tuple[str, Floats]] = [
        (name, values * scales * KWH[name]) for values in numbers(texts) for name in units
    ]
    medians = [float(np.median(kwh[kwh > 0])) if (kwh > 0).any() else 0.0 for _, kwh in ways]
    least, most = USUAL_KWH if len(ways) > 1 else (least, MOST_KWH)
    likely = [way for way, median in zip(ways, medians, strict=True) if least <= median <= most]
    if not any(medians):
        return ways[0][1]
    if not likely or not all(np.allclose(kwh, likely[0][1], equal_nan=True) for _, kwh in likely):
        example = next(text for text in texts if re.search("[1-9]", text))
        raise InputError(
            f"{path}: energies such as {example!r} under {column.heading!r} are no likely sessions in "
            f"{' or '.join(units)}; write all with one decimal mark, and if the unit is another, "
            f"set {headings.setting(energy_unit='kWh' if unit == 'Wh' else 'Wh')}"
        )
    if not unit:
        warn(f"{path}: {column.heading!r} names no unit, and only in {likely[0][0]} are its sessions of a likely size")
    return likely[0][1]


def durations_s(headings: Headings, texts: Sequence[str], unit: str | None) -> Floats:
    """Beside a column of ends they only fill its gaps, so nothing is refused: what is in doubt is NaN."""
    path, column, needed = headings.path, headings.found["duration"], "end" not in headings.found
    if CHARGING_ONLY.search(column.words):
        if not needed:
            return np.full(len(texts), np.nan)
        warn(f"{path}: took {column.heading!r} for the time on the plug, which is longer if cars stay when full")
    if not column.mostly(number_readings):
        in_minutes = unit == "min" or bool(re.search("(?<!hh )mm ss", column.words))
        return np.array([cells.length_s(text, in_minutes) for text in texts])
    unit = unit or next((name for name, pattern in _TIME_UNITS.items() if re.search(pattern, column.words)), None)
    values, *others = numbers(texts)
    if unit and all(np.array_equal(values, other, equal_nan=True) for other in others):
        return values * SECONDS[unit]
    if not needed:
        return np.full(len(texts), np.nan)
    if unit:
        raise InputError(f"{path}: the commas under {column.heading!r} may mark decimals or thousands; use points")
    raise InputError(
        f"{path}: {column.heading!r} has no unit; set {headings.setting(duration_unit='min')}, with s, min or h"
    )
