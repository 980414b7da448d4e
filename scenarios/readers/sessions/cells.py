"""What one cell of a log says: a moment, a length of time, a time zone, or a kind of plug."""

import math
import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from ..movements.times import EPOCH
from ..units import DAY_S, SECONDS

# In hours from UTC. Where several countries use one abbreviation, it is North America's or Europe's.
ZONES_H = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_MONTHS = "jan feb|f[eé]v m[aä]r|mrt apr|avr ma[yi]|mei jun|juin jul|juil aug|ao[uû] sep o[ck]t nov d[eé][cz]"
_MONTH = re.compile(r"(?i)(?<![^\W\d])(?:" + "|".join(f"({name})" for name in _MONTHS.split()) + ")")
_TIME = re.compile(
    r"(?i)(?<![\d:+])(?P<hour>\d\d?)[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| uhr)? ?(?P<zone>[a-z]{1,4})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
    r"(?: \([^()]*\))?(?P<year> \d{4})?$"
)
_DOTTED_TIME = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(20\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?:[^\W\d]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
# Counts that mean the years 2005 to 2100: a spreadsheet's days since 1900, and Unix time.
_SERIAL_DAYS, _UNIX_S = (38_000, 73_000), (1.1e9, 4.1e9)
_SERIAL_EPOCH = datetime(1899, 12, 30)

_CLOCKED = re.compile(r"(?:(\d{1,4})(?: ?days?,? |[d.:] ?)(?=\d+:\d+:))?(\d{1,5}):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?")
_UNITS_S = SECONDS | {"m": 60.0, "minuten": 60.0, "std": 3600.0, "stunde": 3600.0, "stunden": 3600.0}
_UNITS_S |= {"sekunde": 1.0, "sekunden": 1.0, "tag": DAY_S, "tage": DAY_S}
_AMOUNT_OF_TIME = re.compile(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+)[ ,:]*")

_DC = re.compile(r"(?i)(?<![a-z])(dc|(?<!semi.)rapid|ccs|chademo|combo|level.?3|l3|ultra|hpc|schnell)")
_AC = re.compile(r"(?i)(?<![a-z])(ac\b|level.?[12]|l[12]\b|type?.?[123]|t[23e]\b|j.?1772|schuko|mennekes|slow)")


class Day(NamedTuple):
    """Unless `ordered`, it was written as 01/02/2024, and `month` and `day` are just its first and second number."""

    year: int
    month: int
    day: int
    ordered: bool = True


class Moment(NamedTuple):
    """It may lack its day or its time of day. `offset_s` is from UTC, and NaN if the cell gives none."""

    day: Day | None
    time_s: float | None
    offset_s: float = math.nan


NO_MOMENT = Moment(None, None)


def moment(cell: str) -> Moment:
    """`NO_MOMENT` if it cannot be read."""
    if len(cell) > 100:
        return NO_MOMENT
    cell = " ".join(cell.split())
    if ":" not in cell:
        if counted := _counted(cell):
            return counted
        cell = _DOTTED_TIME.sub(lambda time: ":".join(filter(None, time.groups())), cell)
    if not (time := _TIME.search(cell)):
        return Moment(_day(cell), None)
    hour, rest = int(time["hour"]), cell[: time.start()].rstrip("T ,-") + (time["year"] or "")
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] in "pP")
    day, offset_s = _day(rest), zone_offset_s(time["offset"] or time["zone"] or "")
    if hour > 24 or (rest and not day):
        return NO_MOMENT
    return Moment(day, hour * 3600 + int(time["minute"]) * 60 + int(time["second"] or 0), offset_s)


@lru_cache(256)
def zone_offset_s(text: str) -> float:
    """That of "MST", "+01:00" or "UTC-7". NaN for anything else."""
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", text):
        return (-1 if found[1] == "-" else 1) * (int(found[2]) * 3600 + int(found[3] or 0) * 60)
    return ZONES_H.get(text.upper(), math.nan) * 3600


def _counted(cell: str) -> Moment | None:
    if not re.fullmatch(r"\d{5,13}([.,]\d+)?", cell):
        return None
    count, offset_s = float(cell.replace(",", ".")), 0.0
    if _SERIAL_DAYS[0] < count < _SERIAL_DAYS[1]:
        then, offset_s = _SERIAL_EPOCH + timedelta(seconds=round(count * DAY_S)), math.nan
    elif seconds := next((each for each in (count, count / 1000) if _UNIX_S[0] < each < _UNIX_S[1]), None):
        then = EPOCH + timedelta(seconds=round(seconds))
    else:
        return None
    return Moment(Day(then.year, then.month, then.day), then.hour * 3600 + then.minute * 60 + then.second, offset_s)


@lru_cache(8192)
def _day(text: str) -> Day | None:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, found.groups()))
        return Day(year, month, day)
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), _year(found[4])
        # No country puts the month first between dots.
        return Day(year, second, first) if found[2] == "." else Day(year, first, second, ordered=False)
    # The last name, since a weekday such as "mardi" may stand before it.
    names, numbers = list(_MONTH.finditer(text)), re.findall(r"\d+", text)
    if not names or len(numbers) != 2:
        return None
    in_month, in_era = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return Day(_year(in_era), names[-1].lastindex or 0, int(in_month)) if len(in_month + in_era) <= 6 else None


def _year(digits: str) -> int:
    return int(digits) + 2000 * (len(digits) == 2)


def length_s(cell: str, in_minutes: bool = False) -> float:
    """That of "1:28:23", "2 days 03:00:00", "1h 20min" or "PT1H20M". NaN for anything else, such as a bare number.

    "12:30" is hours and minutes, unless it is `in_minutes`.
    """
    text = cell[:100].lower().removeprefix("pt")
    if found := _CLOCKED.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
        total_s = days * DAY_S + hours * 3600 + minutes * 60 + seconds
        return total_s / 60 if in_minutes and not found[4] else total_s
    if not text or _AMOUNT_OF_TIME.sub("", text):
        return math.nan
    return math.fsum(float(number) * _UNITS_S.get(unit, math.nan) for number, unit in _AMOUNT_OF_TIME.findall(text))


@lru_cache(256)
def current(cell: str) -> str:
    """AC, DC or nothing. "Fast" alone is nothing: it means AC in Britain, and DC in America."""
    if re.search(r"(?i)\bac\b", cell):
        return "" if re.search(r"(?i)\bdc\b", cell) else "AC"
    return "DC" if _DC.search(cell) else "AC" if _AC.search(cell) else ""
