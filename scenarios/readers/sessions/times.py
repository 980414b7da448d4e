"""When a log's sessions start, and how long they last. The order of day and month is settled for the whole file."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ....city.paths import Floats
from ....errors import InputError, warn
from ..movements.times import EPOCH
from ..units import DAY_S
from . import cells
from .headings import Headings

LONGEST_STAY_S = 14 * DAY_S
YEARS = (2005, 2100)


class Times(NamedTuple):
    """Starts are seconds from 1970 on the local clock. What cannot be read is NaN."""

    starts_s: Floats
    stays_s: Floats


class _Moments:
    """A column of them as arrays, with NaN for what a cell lacks. `first` and `second` are a date's small numbers."""

    def __init__(self, texts: Sequence[str], times: Sequence[str] | None, in_utc: bool) -> None:
        read, lacking = cache(cells.moment), (np.nan,) * 4
        moments = list(map(read, texts))
        clocks = moments if times is None else list(map(read, times))
        self.texts = texts
        days = np.array([each.day or lacking for each in moments], float)
        self.years, self.first, self.second, self.unordered = days[:, 0], days[:, 1], days[:, 2], days[:, 3] == 0
        self.times_s, self.offsets_s = np.array([each[1:] for each in clocks], float).T
        if times is None and 2 * np.isnan(self.times_s[self.years > 0]).sum() < len(texts):
            self.times_s[np.isnan(self.times_s) & (self.years > 0)] = 0  # some programs leave out the time at midnight
        if in_utc:
            self.offsets_s = np.nan_to_num(self.offsets_s)

    def days(self, day_first: bool, swapped: bool) -> Floats:
        """Since 1970. With `swapped`, day and month change places wherever both could be either."""
        turned: NDArray[np.bool_] = (self.unordered & day_first) ^ (
            swapped & (np.maximum(self.first, self.second) <= 12)
        )
        months, days = np.where(turned, self.second, self.first), np.where(turned, self.first, self.second)
        sound = (self.years >= YEARS[0]) & (self.years < YEARS[1]) & (months >= 1) & (months <= 12) & (days >= 1)
        since = np.where(sound, (self.years - 1970) * 12 + months - 1, 0).astype(int)
        first, following = ((since + i).astype("datetime64[M]").astype("datetime64[D]").astype(int) for i in (0, 1))
        return np.where(sound & (days <= following - first), first + days - 1, np.nan)


def read_times(headings: Headings, columns: Mapping[str, Sequence[str]], dates: str | None, zone: str | None) -> Times:
    """`dates` and `zone` are the keys evs.dates and traces.time_zone. Without a column of ends, stays are NaN."""
    path = headings.path

    def moments(role: str) -> _Moments:
        in_utc = any("utc" in each.words for name, each in headings.found.items() if name in (role, f"{role}_time"))
        return _Moments(columns[role], columns.get(f"{role}_time"), in_utc)

    start, end = moments("start"), moments("end") if "end" in columns else None
    day_first = _is_day_first(path, [start, end] if end else [start], dates)

    def written(swapped: bool) -> Times:
        starts_s = start.days(day_first, swapped) * DAY_S + start.times_s
        if not end:
            return Times(starts_s, np.full(len(starts_s), np.nan))
        dated_s = end.days(day_first, swapped) * DAY_S + end.times_s - starts_s
        return Times(starts_s, np.where(np.isnan(end.years), (end.times_s - start.times_s) % DAY_S, dated_s))

    times = written(swapped=dates == "swapped")
    _check_starts(headings, start, times.starts_s)
    if not dates and _are_swapped(path, start, times, other := written(swapped=True)):
        times = other
    local_s, offsets_s = _localised(times.starts_s, start.offsets_s, columns.get("start_zone"))
    stays_s = times.stays_s
    if end:
        # A stay across a change of the clocks is right only if the offsets are known.
        ends_s = times.starts_s + stays_s
        ends_s, end_offsets_s = _localised(ends_s, end.offsets_s, columns.get("end_zone", columns.get("start_zone")))
        stays_s = ends_s - local_s - np.nan_to_num(end_offsets_s - offsets_s)
    if zone:
        local_s = np.where(np.isnan(offsets_s), local_s, local_s - offsets_s + _offsets_s(local_s - offsets_s, zone))
    elif (offsets_s == 0).any() and not np.nan_to_num(offsets_s).any():
        warn(f"{path}: its times are in UTC, so start and all hours are too; for local ones, set traces.time_zone")
    return Times(local_s, stays_s)


def _is_day_first(path: Path, columns: Sequence[_Moments], dates: str | None) -> bool:
    """For dates such as 01/02/2024. Any number over 12 settles it."""
    if dates in ("day-first", "month-first") or not any(each.unordered.any() for each in columns):
        return dates == "day-first"
    day_first = [each.texts[i] for each in columns for i in np.flatnonzero(each.unordered & (each.first > 12)).tolist()]
    month_first = [
        each.texts[i] for each in columns for i in np.flatnonzero(each.unordered & (each.second > 12)).tolist()
    ]
    mend = 'set evs.dates to "day-first" or "month-first"'
    if day_first and month_first:
        raise InputError(
            f"{path}: {day_first[0]!r} has the day first, and {month_first[0]!r} the month; "
            f"write all dates in one way, or {mend} to skip the others"
        )
    if not day_first and not month_first:
        example = next(each.texts[int(each.unordered.argmax())] for each in columns if each.unordered.any())
        raise InputError(f"{path}: no day is over 12, so dates such as {example!r} can be read in two ways; {mend}")
    return bool(day_first)


def _check_starts(headings: Headings, start: _Moments, starts_s: Floats) -> None:
    path, heading, filled = headings.path, headings.found["start"].heading, np.array(list(map(bool, start.texts)))
    if "start_time" not in headings.found and not np.nan_to_num(start.times_s).any() and (start.years > 0).any():
        mend = headings.setting(start_time="HEADING")
        raise InputError(f"{path}: the column {heading!r} has no time of day; if another has it, set {mend}")
    if 2 * np.isfinite(starts_s).sum() <= filled.sum():
        example = start.texts[int((filled & np.isnan(starts_s)).argmax())]
        raise InputError(
            f"{path}: most starts, such as {example[:100]!r} under {heading!r}, are no date and time after {YEARS[0]}; "
            f"write them as in 2022-02-22 07:30, or check evs.dates, or set {headings.setting(start='HEADING')}"
        )


def _are_swapped(path: Path, start: _Moments, written: Times, swapped: Times) -> bool:
    """A spreadsheet that expects the other order swaps day and month wherever it can, and leaves the other dates.

    Only impossible stays prove it. The other signs could have other causes, so on those alone the log is refused.
    """
    certain = np.maximum(start.first, start.second) > 12
    before, after = (_signs_of_swapping(each, certain) for each in (written, swapped))
    cured = {sign: count for sign, count in before.items() if count >= max(1, 4 * after[sign])}
    if sum(cured.values()) < 2 or any(after[sign] > 1.2 * count for sign, count in before.items()):
        return False
    signs = ", ".join(f"{count:,} {sign}" for sign, count in cured.items())
    cause = f"day and month seem to be swapped wherever the day is 12 or less: as written, {signs}"
    if next(iter(before)) not in cured or next(iter(before.values())) < 3:
        raise InputError(f'{path}: {cause}; set evs.dates to "swapped" if so, or else to "as-written"')
    warn(f'{path}: {cause}. They are read the other way round; evs.dates = "as-written" prevents that')
    return True


def _signs_of_swapping(times: Times, certain: NDArray[np.bool_]) -> dict[str, int]:
    known = np.isfinite(times.starts_s)
    days, certain = times.starts_s[known] // DAY_S, certain[known]
    steps = np.diff(days)
    strays = days[(days < days[certain].min() - 31) | (days > days[certain].max() + 31)] if certain.any() else []
    return {
        "stays are negative or weeks long": int(((times.stays_s < -DAY_S) | (times.stays_s > LONGEST_STAY_S)).sum()),
        "rows are weeks out of order": int(min((steps > 14).sum(), (steps < -14).sum())),
        "days lie months from all days over 12": len(set(strays)),
    }


def _localised(written_s: Floats, offsets_s: Floats, zones: Sequence[str] | None) -> tuple[Floats, Floats]:
    """Local times and their offsets from UTC. A column of zones moves times in UTC, and only describes local ones."""
    local_s, offsets_s = written_s.copy(), offsets_s.copy()
    names = np.array(zones or ())
    for name in dict.fromkeys(zones or ()):
        in_utc, stated_s = (names == name) & (offsets_s == 0), cells.zone_offset_s(name)
        if np.isfinite(stated_s):
            offsets_s[in_utc | ((names == name) & np.isnan(offsets_s))] = stated_s
        elif _zone(name):
            offsets_s[in_utc] = _offsets_s(written_s[in_utc], name)
        local_s[in_utc] += offsets_s[in_utc]
    return local_s, offsets_s


def _offsets_s(utc_s: Floats, name: str) -> Floats:
    """Clocks change on a quarter of an hour."""
    quarters, back = np.unique(np.nan_to_num(utc_s) // 900, return_inverse=True)
    moments = (EPOCH.replace(tzinfo=UTC) + timedelta(seconds=900 * each) for each in quarters.tolist())
    return np.array([_offset_s(each.astimezone(_zone(name))) for each in moments], float)[back]


def _offset_s(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()


def _zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
