"""Which routes cars take, how fast they go, and how long a driver expects that to take."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from ..compiled import compiled
from .drives import Drive, RoadWay, Spot, extended, packed, speeds_between
from .paths import Floats, Indices, Trajectory
from .roads import Roads, Tour

# Between a street and a point off it, as across a yard or a car park. The value is assumed.
OFF_ROAD_MPS = 8.0
# Through empty streets with signals, SUMO takes 1.14 times the free-flow time, and 1.00 to 1.30 in nine trips of ten.
# Helsinki's travel time matrix has the rush hours slower by 33 / 29.
SLOWDOWN, RUSH_SLOWDOWN, SPREAD = 1.14, 1.30, 0.08
RUSH_HOURS = (7, 8, 9, 14, 15, 16, 17)

Knots = tuple[Sequence[float], Sequence[float], Sequence[float], Sequence[float]]


class DrawnSpeeds:
    """The papers' setting: shortest routes. A trip's pace is its one speed, which the driver knows."""

    def __init__(self, roads: Roads, least_mps: float, top_mps: float) -> None:
        self.roads = roads
        self.top_mps = top_mps
        self._least_mps = least_mps

    def pace(self, chance: float) -> float:
        """That of a trip, from a random number between 0 and 1."""
        return self._least_mps + (self.top_mps - self._least_mps) * chance

    def usual_mps(self, pace: float) -> float:
        """For a car whose present speed says nothing, because it stands or is off the roads."""
        return pace

    def effort_to(self, junction: int) -> Floats:
        """From every junction, what routes keep small. `expected_s` makes a time of it."""
        return self.roads.distances_to(junction)

    def expected_s(self, effort: Floats, ahead_m: float, speed_mps: Any, now_s: float) -> Floats:
        """For a car that first has `ahead_m` to go at its present speed."""
        return np.asarray((effort + ahead_m) / speed_mps)

    def mean_mps(self) -> float:
        """Over trips between random junctions, at the hours of a day."""
        total_m = total_s = 0.0
        for hour in range(24):
            junction, speed_mps = hour * len(self.roads.junctions) // 24, self.usual_mps(self.pace((hour + 0.5) / 24))
            total_m += self.roads.distances_to(junction).sum()
            total_s += self.expected_s(self.effort_to(junction), 0.0, speed_mps, 3600 * hour).sum()
        return float(total_m / total_s)

    def plan(
        self,
        spot: Spot,
        stops: Sequence[int],
        paces: Sequence[float],
        now_s: float,
        enough_m: float = math.inf,
        tail: complex | None = None,
    ) -> tuple[Drive, Trajectory]:
        """From `spot` by way of its junction to each of `stops`, and then straight to `tail`.

        The drive ends early at a stop that is more than `enough_m` along it.
        """
        tour = self.roads.tour([spot.junction, *stops], spot.behind, enough_m)
        trips, lead_m = len(tour.stops_m) - 1, 0.0 if spot.point is None else spot.ahead_m
        path = tour.path if spot.point is None and tail is None else extended(tour.path, lead_m, spot.point, tail)
        way = RoadWay(self.roads, tour.junctions, tour.junctions_m + lead_m, spot.point, tail)
        from_m = max(0.0, tour.stops_m.item(0) + lead_m - spot.ahead_m)
        to_m = tour.stops_m.item(-1) + lead_m if tail is None else path.length_m
        times_s, along_m, speeds_mps, stops_s = self._knots(tour, lead_m, from_m, to_m, paces[:trips], now_s)
        drive = Drive(way, times_s, along_m, speeds_mps, stops[:trips], stops_s, paces[:trips])
        return drive, Trajectory(path, np.array(times_s), np.array(along_m))

    def _knots(
        self, tour: Tour, lead_m: float, from_m: float, to_m: float, paces: Sequence[float], now_s: float
    ) -> Knots:
        """The times, distances and speeds of a drive, and the times of its stops."""
        along_m, times_s = [from_m, *(tour.stops_m[1:-1] + lead_m).tolist(), to_m], [now_s]
        for (start_m, end_m), speed_mps in zip(pairwise(along_m), paces, strict=True):
            times_s.append(times_s[-1] + (end_m - start_m) / speed_mps)
        return times_s, along_m, paces, times_s[1:]


class LimitSpeeds(DrawnSpeeds):
    """Fastest routes, each street at its limit.

    A trip takes longer by `slowdown` at the time at which it begins, which drivers know, and by its pace, which they do
    not. The logarithm of the pace has the standard deviation `spread`.
    """

    def __init__(self, roads: Roads, slowdown: Callable[[float], float] = lambda _: 1.0, spread: float = 0.0) -> None:
        super().__init__(roads.fastest, 0.0, 120 / 3.6)
        self._fastest = roads.fastest
        self._slowdown = slowdown
        self._spread = spread

    def pace(self, chance: float) -> float:
        return math.exp(self._spread * NormalDist().inv_cdf(max(chance, 1e-9)))

    def usual_mps(self, pace: float) -> float:
        return OFF_ROAD_MPS

    def effort_to(self, junction: int) -> Floats:
        return self._fastest.times_to(junction)

    def expected_s(self, effort: Floats, ahead_m: float, speed_mps: Any, now_s: float) -> Floats:
        return np.asarray(effort * self._slowdown(now_s) + ahead_m / speed_mps)

    def _knots(
        self, tour: Tour, lead_m: float, from_m: float, to_m: float, paces: Sequence[float], now_s: float
    ) -> Knots:
        streets_s = self._fastest.street_times_s[tour.streets]
        along_m, free_s, ends = _free_flow(streets_s, tour.junctions_m, tour.stops_m, lead_m, from_m, to_m)
        times_s, stops_s, begun = np.full(len(along_m), now_s, float), [], 0
        for end, pace in zip(ends.tolist(), paces, strict=True):
            _time_trip(times_s, free_s, begun, end, self._slowdown(times_s.item(begun)) * pace)
            stops_s.append(times_s.item(end))
            begun = end
        return packed(times_s), packed(along_m), packed(speeds_between(times_s, along_m)), stops_s


@compiled
def _free_flow(
    streets_s: Floats, junctions_m: Floats, stops_m: Floats, lead_m: float, from_m: float, to_m: float
) -> tuple[Floats, Floats, Indices]:
    """The distance and free-flow time at the start, at each junction ahead and at the end, and where each trip ends."""
    last, total_s = len(junctions_m), 0.0
    along_m, free_s = np.zeros(last + 2), np.zeros(last + 2)
    for i in range(last):
        total_s += streets_s[i - 1] if i else 0.0
        along_m[i + 1], free_s[i + 1] = junctions_m[i] + lead_m, total_s + lead_m / OFF_ROAD_MPS
    # A car that starts on a street has passed the first junction, and the start takes its place.
    first = 1 if stops_m[0] > 0 else 0
    if first:
        s_per_m = (free_s[2] - free_s[1]) / (along_m[2] - along_m[1])
        free_s[1] = s_per_m * (from_m - along_m[1]) + free_s[1] if from_m < along_m[2] else free_s[2]
    along_m[first] = from_m
    if to_m > along_m[last]:
        along_m[last + 1], free_s[last + 1] = to_m, free_s[last] + (to_m - along_m[last]) / OFF_ROAD_MPS
        last += 1
    along_m, free_s = along_m[first : last + 1], free_s[first : last + 1]
    ends = np.full(len(stops_m) - 1, last - first)
    for trip in range(len(ends) - 1):
        ends[trip] = np.searchsorted(along_m, stops_m[trip + 1] + lead_m, "right") - 1
    return along_m, free_s, ends


@compiled
def _time_trip(times_s: Floats, free_s: Floats, first: int, last: int, factor: float) -> None:
    for knot in range(first + 1, last + 1):
        times_s[knot] = times_s[first] + (free_s[knot] - free_s[first]) * factor


def traffic(roads: Roads, start: datetime, by_hour: Sequence[float] | None) -> LimitSpeeds:
    """Without 24 factors `by_hour`, the rush hours of weekdays are slower than all other times."""

    def slowdown(time_s: float) -> float:
        then = start + timedelta(seconds=time_s)
        if by_hour:
            return by_hour[then.hour]
        return RUSH_SLOWDOWN if then.weekday() < 5 and then.hour in RUSH_HOURS else SLOWDOWN

    return LimitSpeeds(roads, slowdown, SPREAD)
