"""The sessions of a run's period: those of the log, more or fewer of them, or others like them beyond its end."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...city.paths import Floats, Indices
from ...errors import InputError, warn
from ...randomness import stream
from ..readers.limits import MOST_VEHICLES
from ..readers.movements.times import EPOCH
from ..readers.sessions.log import Log
from ..readers.units import DAY_S, HOUR_S
from ..schema import Scenario

# Sessions that are added to a day of the log are like those within this many days, since demand drifts.
NEAR_DAYS = 14


class Arrival(NamedTuple):
    """A session like the log's `row`, which starts `start_s` into the run."""

    name: str
    row: int
    start_s: float


class Days:
    """The days of a log, counted from 1970. There are two kinds: Monday to Friday, and the weekend."""

    def __init__(self, log: Log) -> None:
        self._days = (log.start_s // DAY_S).astype(int)
        self.logged = range(self._days[0], self._days[-1] + 1)

    def rows(self, first: int, last: int) -> Indices:
        return np.arange(*self._days.searchsorted([first, last + 1]))

    def like(self, day: int) -> tuple[Indices, int]:
        """The sessions from which those of a day are drawn, and over how many days they were logged."""
        days = np.array(self.logged)
        days = days[np.abs(days - day) <= NEAR_DAYS] if day in self.logged else days
        rows = self.rows(days[0], days[-1])
        if not (alike := np.equal(is_weekend(days), is_weekend(day))).any():
            return rows, len(days)
        return rows[is_weekend(self._days[rows]) == is_weekend(day)], int(alike.sum())


def is_weekend(days: Indices | int) -> Indices | int:
    return (days + 3) % 7 // 5


def calendar_date(day: float) -> date:
    return EPOCH.date() + timedelta(days=day)


def run_days(scenario: Scenario, log: Log, until_s: float) -> tuple[float, range]:
    """Second 0 on the log's clock, and the days from there to `until_s`."""
    if not (start := scenario.start_time):
        first, last = (calendar_date(time_s // DAY_S) for time_s in log.start_s[[0, -1]].tolist())
        raise InputError(
            f"{scenario.evs.file}: the log is of {first} to {last}, and the scenario has no start; "
            f'choose the period, as in start = "{first}T00:00" and duration_s = "7d"'
        )
    zero_s = (start - EPOCH).total_seconds()
    return zero_s, range(int(zero_s // DAY_S), math.ceil((zero_s + until_s) / DAY_S))


def arrivals(scenario: Scenario, log: Log) -> list[Arrival]:
    """In order of time. Under one seed, those of a lower scale are among those of a higher one."""
    zero_s, period = run_days(scenario, log, scenario.end_s)
    days, scale = Days(log), scenario.evs.scale
    if (expected := scale * len(period) * len(log.line) / len(days.logged)) > MOST_VEHICLES:
        raise InputError(
            f"{scenario.evs.file}: that makes about {expected:,.0f} sessions, over the limit of {MOST_VEHICLES:,}; "
            "lower duration_s or evs.scale"
        )
    if beyond := sum(day not in days.logged for day in period):
        first, last = calendar_date(days.logged[0]), calendar_date(days.logged[-1])
        lacks_a_kind = {*map(is_weekend, period)} - {*map(is_weekend, days.logged[:7])}
        warn(
            f"{scenario.evs.file}: {beyond:,} of the run's {len(period):,} days are outside the log's {first} to "
            f"{last}, so their sessions are drawn from it"
            + (", though it lacks their kind of day" if lacks_a_kind else "")
        )
    found = chain(_replayed(log, days, period, scale, scenario.seed), _drawn(log, days, period, scale, scenario.seed))
    timed = (each._replace(start_s=each.start_s - zero_s) for each in found)
    return sorted((each for each in timed if 0 <= each.start_s < scenario.end_s), key=lambda each: each.start_s)


def _replayed(log: Log, days: Days, period: range, scale: float, seed: int) -> Iterator[Arrival]:
    rows = days.rows(period[0], period[-1])
    for row in rows[_chances(log, seed, "kept sessions")[rows] < scale].tolist():
        yield Arrival(f"line{log.line[row]}", row, log.start_s.item(row))


def _drawn(log: Log, days: Days, period: range, scale: float, seed: int) -> Iterator[Arrival]:
    """The log's sessions are shuffled and dealt out over the days of their kind, as often as `scale` asks.

    So each day's are as random as if they were drawn one by one, but a long period has every session equally often.
    A session keeps its site, hour, energy and stay.
    """
    pools = {day: days.like(day) for day in period if scale > (day in days.logged)}
    for deal in range(math.ceil(scale) if pools else 0):
        turns, kept = (_chances(log, seed, concern, deal) for concern in ("turns of sessions", "drawn sessions"))
        for day, (rows, over_days) in pools.items():
            dealt = rows[(turns[rows] * over_days).astype(int) == _number_in_kind(day) % over_days]
            for row in dealt[kept[dealt] < scale - (day in days.logged) - deal].tolist():
                name = f"line{log.line[row]}-{calendar_date(day):%Y%m%d}-{deal + 1}"
                hour = log.start_s.item(row) % DAY_S // HOUR_S + stream(seed, "minute", name).random()
                yield Arrival(name, row, day * DAY_S + hour * HOUR_S)


def _number_in_kind(day: int) -> int:
    """Weekdays are counted among themselves, and so are the days of weekends."""
    week, weekday = divmod(day + 3, 7)
    return week * (2 if is_weekend(day) else 5) + weekday


def _chances(log: Log, seed: int, *names: str | int) -> Floats:
    """A random number for each session."""
    rng = stream(seed, *names)
    return np.array([rng.random() for _ in range(len(log.line))])
