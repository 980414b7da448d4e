"""A run beside the session log that it came from. The tables hold totals alone, so a report does not need the log."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..city.layout import City
from ..city.paths import Floats, Indices
from ..scenarios.equipping import unchanged_equipment
from ..scenarios.readers.sessions.log import Log
from ..scenarios.readers.units import DAY_S
from ..scenarios.replay.drivers import logged_current
from ..scenarios.replay.period import Days, run_days
from ..scenarios.replay.sites import stations_of
from ..scenarios.replay.source import reload_log
from ..scenarios.replay.use import mean_in_use, seconds_by_hour
from ..scenarios.schema import Scenario
from .daytime import Tables

CURRENTS = ("AC", "DC")
PERCENTS = np.arange(1, 100)


class Stays(NamedTuple):
    """Some sessions, in seconds of the run. Each counts as `weight`. A group is a station's AC or DC plugs."""

    group: Indices
    from_s: Floats
    to_s: Floats
    energy_kwh: Floats
    weight: float = 1.0


class _Totals:
    """What happens in the measuring window, by group. A session that is partly in it counts with that part."""

    def __init__(self, groups: int, from_s: float, to_s: float, clock_s: float) -> None:
        self.sessions, self.energy_kwh, self._seconds = np.zeros(groups), np.zeros(groups), np.zeros((groups, 24))
        self._window, self._clock_s = (from_s, to_s), clock_s
        self._lengths = pd.Series([], dtype=float)  # of the stays that end in the window: how many have each length

    def add(self, stays: Stays) -> None:
        (group, from_s, to_s, energy_kwh, weight), (first_s, last_s) = stays, self._window
        count, lengths_s = len(self.sessions), to_s - from_s
        begun, in_from_s, in_to_s = (from_s >= first_s) & (from_s < last_s), *np.clip([from_s, to_s], *self._window)
        inside = np.divide(in_to_s - in_from_s, lengths_s, out=begun.astype(float), where=lengths_s > 0)
        self.sessions += weight * np.bincount(group, begun, count)
        self.energy_kwh += weight * np.bincount(group, energy_kwh * inside, count)
        self._seconds += weight * seconds_by_hour(group, in_from_s + self._clock_s, in_to_s + self._clock_s, count)
        ended = pd.Series(lengths_s[begun & (to_s < last_s)].round()).value_counts()
        self._lengths = self._lengths.add(weight * ended, fill_value=0)

    @property
    def plug_hours(self) -> Floats:
        return np.asarray(self._seconds.sum(axis=1) / 3600)

    def in_use(self) -> Floats:
        return mean_in_use(self._seconds, *(self._clock_s + time_s for time_s in self._window))

    def stays_s(self) -> Floats:
        """At `PERCENTS`."""
        below = self._lengths.sort_index().cumsum()
        if below.empty:
            return np.full(len(PERCENTS), np.nan)
        return np.asarray(below.index[below.searchsorted(PERCENTS / 100 * below.iloc[-1])], float)


def beside_log(scenario: Scenario, city: City, tables: Tables, now_s: float) -> tuple[dict[str, Any], Tables]:
    """Further figures for the summary, and further tables. The log's side is never scaled."""
    log, until_s = reload_log(scenario), min(now_s, scenario.duration_s)
    names = pd.Index(dict.fromkeys(place.name for place in (*city.stations_before, *city.stations)))
    zero_s, period = run_days(scenario, log, until_s)
    # Until the warm-up is over, the stations' meters count from the start.
    from_s = scenario.measure.warmup_s if now_s >= scenario.measure.warmup_s else 0.0
    logged, emulated = (_Totals(2 * len(names), from_s, until_s, zero_s % DAY_S) for _ in range(2))
    for stays in _logged(log, _groups(scenario, city, log, names), zero_s, period):
        logged.add(stays)
    emulated.add(_emulated(tables["visits"], names, now_s))

    def by_station(amounts: Floats) -> Floats:
        return np.asarray(amounts.reshape(-1, 2).sum(axis=1))

    metered = tables["stations"].set_index("station").energy_kwh.reindex(names, fill_value=0.0)
    sites = {
        "station": names,
        "logged_sessions": by_station(logged.sessions),
        "sessions": by_station(emulated.sessions),
        "logged_energy_kwh": by_station(logged.energy_kwh),
        "energy_kwh": metered.to_numpy(),
        "logged_plug_hours": by_station(logged.plug_hours),
        "plug_hours": by_station(emulated.plug_hours),
    }
    hours = pd.DataFrame(
        {"logged_in_use": logged.in_use().ravel(), "in_use": emulated.in_use().ravel()},
        pd.MultiIndex.from_product([names, CURRENTS, range(24)], names=["station", "current", "hour"]),
    )
    used = np.repeat(logged.plug_hours + emulated.plug_hours > 0, 24)
    lengths = {"percent": PERCENTS, "logged_stay_s": logged.stays_s(), "stay_s": emulated.stays_s()}
    totals = ("logged_sessions", "logged_energy_kwh", "logged_plug_hours", "plug_hours")
    return {name: round(float(np.sum(sites[name])), 6) for name in totals}, {
        "log_sites": pd.DataFrame(sites),
        "log_hours": hours[used].dropna().reset_index(),
        "log_stays": pd.DataFrame(lengths),
    }


def _groups(scenario: Scenario, city: City, log: Log, names: pd.Index) -> Indices:
    """By session, and negative at a site that is no station."""
    stations = [place.name if place else "" for place in stations_of(log, city)]
    equipment = list(map(unchanged_equipment(scenario, city).get, stations))
    dc = [logged_current(log, row, equipment[site]) == "DC" for row, site in enumerate(log.site.tolist())]
    return np.asarray(2 * names.get_indexer(stations)[log.site] + dc)


def _logged(log: Log, groups: Indices, zero_s: float, period: range) -> Iterator[Stays]:
    """Those that start during the run. A day outside the log has the mean of the days that are like it."""
    days = Days(log)

    def stays(rows: Indices, starts_s: Floats, weight: float) -> Stays:
        kept = (groups[rows] >= 0) & (starts_s >= zero_s)
        rows, from_s = rows[kept], starts_s[kept] - zero_s
        return Stays(groups[rows], from_s, from_s + log.stay_s[rows], log.energy_kwh[rows], weight)

    rows = days.rows(period.start, period.stop)
    yield stays(rows, log.start_s[rows], 1.0)
    for day in period:
        if day not in days.logged:
            rows, over_days = days.like(day)
            yield stays(rows, day * DAY_S + log.start_s[rows] % DAY_S, 1 / over_days)


def _emulated(visits: pd.DataFrame, names: pd.Index, now_s: float) -> Stays:
    """Their energy is left to the stations' meters."""
    visits = visits[visits.plugged_s.notna()]
    groups = 2 * names.get_indexer(visits.station) + (visits.current != "AC").to_numpy()
    return Stays(groups, visits.plugged_s.to_numpy(), visits.ended_s.fillna(now_s).to_numpy(), np.zeros(len(visits)))
