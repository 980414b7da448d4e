"""A file's times, and how they become seconds of the run."""

import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np

from ....city.paths import Floats
from ....errors import InputError, warn
from ...schema import Scenario
from ..units import DAY_S
from .recording import Clock, Recording

EPOCH = datetime(1970, 1, 1)

_TIME_OF_DAY = re.compile(r"(?i)(?:(\d{1,4}):(?=\d+:\d+:))?(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([AP]M)?")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)[T ]+(?P<time>.+)")
_DOTTED = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}),? +(?P<time>.+)")


def parse_time(text: str) -> tuple[Clock, float, float]:
    """The clock, the seconds on it, and the offset from UTC. Raises `ValueError`, also for 01/02/2024."""
    if ":" not in text:
        raise ValueError(text)
    if found := _TIME_OF_DAY.fullmatch(text):
        days, hours, minutes = (int(part or 0) for part in found.groups()[:3])
        if found[5]:
            hours = hours % 12 + 12 * (found[5].upper() == "PM")
        return Clock.DAY, days * DAY_S + hours * 3600 + minutes * 60 + float((found[4] or "0").replace(",", ".")), 0
    try:
        moment = datetime.fromisoformat(text.replace(" UTC", "Z"))
    except ValueError:
        found = _YEAR_FIRST.fullmatch(text) or _DOTTED.fullmatch(text)
        if not found or not _TIME_OF_DAY.fullmatch(found["time"]):
            raise
        day = datetime(int(found["year"]), int(found["month"]), int(found["day"]))
        return Clock.LOCAL, (day - EPOCH).total_seconds() + parse_time(found["time"])[1], 0
    if (offset := moment.utcoffset()) is None:
        return Clock.LOCAL, (moment - EPOCH).total_seconds(), 0
    return Clock.UTC, moment.timestamp(), offset.total_seconds()


def run_times(recording: Recording, scenario: Scenario) -> Floats:
    """Seconds from the start of the run. A file that lies wholly outside the run is refused."""
    times_s = np.round(recording.times_s - _start_on_its_clock(recording, scenario), 6)
    before = times_s.max() < 0 or (times_s.max() == 0 > times_s.min() and not recording.has_trips)
    if before or times_s.min() >= scenario.end_s:
        first, last = span(recording)
        if recording.clock is Clock.RUN:
            raise InputError(
                f"{recording.path}: its times, {first:,.10g} to {last:,.10g} s, are outside the run, which ends at "
                f"{scenario.end_s:,.10g} s; count them from the start of the run, or raise duration_s"
            )
        raise InputError(
            f"{recording.path}: its times, {first} to {last}, are outside the run, which lasts "
            f"{scenario.end_s:,.10g} s from start = {scenario.start}; change start, or raise duration_s"
        )
    return times_s


def span(recording: Recording) -> list[float | str]:
    """The first and the last time, in the file's own terms."""
    ends_s = [float(recording.times_s.min()), float(recording.times_s.max())]
    if recording.clock is Clock.RUN:
        return [*ends_s]
    if recording.clock is Clock.DAY:
        return [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in map(int, ends_s)]
    zone = timezone(timedelta(seconds=recording.utc_offset_s)) if recording.clock is Clock.UTC else None
    moments = (EPOCH + timedelta(seconds=seconds + recording.utc_offset_s) for seconds in ends_s)
    return [moment.replace(tzinfo=zone).isoformat(timespec="seconds") for moment in moments]


def _start_on_its_clock(recording: Recording, scenario: Scenario) -> float:
    if recording.clock is Clock.RUN:
        return 0.0
    if not (start := scenario.start_time):
        first = str(span(recording)[0])
        example = f"2022-02-22T{first[:5]}" if recording.clock is Clock.DAY else first[:16]
        raise InputError(
            f"{recording.path}: it has clock times, from {first}, and the scenario has no start; "
            f'set start to the local date and time of second 0, as in start = "{example}"'
        )
    local_s = (start - EPOCH).total_seconds()
    if recording.clock is not Clock.UTC:
        return local_s % DAY_S if recording.clock is Clock.DAY else local_s
    if zone := scenario.traces.time_zone:
        return start.replace(tzinfo=ZoneInfo(zone)).timestamp()
    if not recording.utc_offset_s:
        warn(f"{recording.path}: its times are in UTC, so start is taken for UTC too; if not, set traces.time_zone")
    return start.replace(tzinfo=UTC).timestamp() - recording.utc_offset_s
