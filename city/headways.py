"""How buses run on a route that comes without a timetable."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from random import Random
from typing import NamedTuple

import numpy as np

from .duties import Duty, Spell
from .layout import BusRoute
from .paths import Floats, Trajectory

# Departures in each hour from midnight, as a share of those at the peak. These are assumed, not measured.
WEEKDAY = (0.2, *[0.1] * 4, 0.4, 0.8, 1.0, 1.0, 0.8, *[0.7] * 4, 0.8, 1.0, 1.0, 1.0, 0.8, 0.6, 0.5, 0.5, 0.4, 0.3)
WEEKEND = (0.3, 0.2, *[0.1] * 4, 0.2, 0.3, 0.4, 0.5, *[0.6] * 9, 0.5, 0.5, 0.4, 0.4, 0.3)
LONGEST_LAYOVER_S = 900.0  # a bus that would wait longer for its next round goes to the depot
ROUNDING_S = 1e-3


class Pace(NamedTuple):
    """The bounds of a bus's speed from terminus to terminus, and of its wait there."""

    min_speed_mps: float
    max_speed_mps: float
    max_stop_s: float


def shuttle(route: BusRoute, pace: Pace, start_share: float, until_s: float, rng: Random) -> Trajectory:
    """Out and back, from `start_share` of the way round the loop, until the first whole round after `until_s`."""
    loop_m = route.loop.length_m
    times_s, driven_m = [0.0], [start_share * loop_m]
    lap = 0
    while times_s[-1] < until_s:
        for terminus_m in (lap * loop_m + route.turn_m, (lap + 1) * loop_m):
            if terminus_m > driven_m[-1]:
                speed_mps = rng.uniform(pace.min_speed_mps, pace.max_speed_mps)
                arrival_s = times_s[-1] + (terminus_m - driven_m[-1]) / speed_mps
                times_s += [arrival_s, arrival_s + rng.uniform(0, pace.max_stop_s)]
                driven_m += [terminus_m, terminus_m]
        lap += 1
    return Trajectory(route.loop, np.array(times_s), np.array(driven_m), looped=True)


def plan_duties(route: BusRoute, pace: Pace, at_peak: int, start: datetime, end_s: float, rng: Random) -> list[Duty]:
    """A timetable of rounds that all take the same time, so frequent at the peak that `at_peak` buses are out."""
    one = shuttle(route, pace, 0.0, ROUNDING_S, rng)
    round_s = float(one.times_s[-1])
    buses: list[list[Spell]] = []
    working: list[list[Spell]] = []  # in the order in which they come back
    for from_s in _departures_s(at_peak / round_s, start, -round_s, end_s, rng.random()).tolist():
        working = [bus for bus in working if from_s - bus[-1].to_s <= LONGEST_LAYOVER_S]
        if working and working[0][-1].to_s <= from_s + ROUNDING_S:
            bus = working.pop(0)
            if from_s - bus[-1].to_s <= ROUNDING_S:
                bus[-1] = bus[-1]._replace(to_s=from_s)
        else:
            buses.append(bus := [])
        bus.append(Spell(Trajectory(route.loop, one.times_s + from_s, one.driven_m), from_s, from_s + round_s, route))
        working.append(bus)
    return [Duty(f"{route.name}/{number}", spells) for number, spells in enumerate(buses, start=1)]


def _departures_s(peak_per_s: float, start: datetime, from_s: float, to_s: float, phase: float) -> Floats:
    """One falls due each time that the hours' rates add up to a whole departure."""
    past_hour_s = (start - start.replace(minute=0, second=0, microsecond=0)).total_seconds()
    hours = range(math.floor((from_s + past_hour_s) / 3600), math.ceil((to_s + past_hour_s) / 3600) + 1)
    due = np.cumsum([0.0, *(3600 * peak_per_s * share for share in _shares(start, hours[:-1]))])
    return np.asarray(np.interp(np.arange(phase, due[-1]), due, 3600.0 * np.array(hours) - past_hour_s))


def _shares(start: datetime, hours: range) -> Iterator[float]:
    for hour in hours:
        time = start + timedelta(hours=hour)
        yield (WEEKDAY if time.weekday() < 5 else WEEKEND)[time.hour]
