"""A timetabled bus's way from stop to stop: where it is at each moment, and when that is on the map."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .duties import Duty, Spell
from .layout import BusRoute
from .paths import Floats, Path, Points, Trajectory
from .roads import Roads

SPACING_M = 10.0  # of the points at which a course is compared with its stops and with the map
MOST_POINTS = 20_000
MARGIN_M = 50.0  # a stop beside the map's outermost road is on the map
OFF_COURSE_M = 150.0  # a shape does not pass a stop that is farther from it
OFF_ROAD_M = 500.0  # from a stop to the nearest junction
MOST_DETOUR = 4.0  # a way by road that is so many times the straight line goes round a road that the map lacks
# Many feeds round times to the minute, so that stops in a row have the same one. A bus may then be this much later.
MOST_LATE_S = 30.0


class Pattern(NamedTuple):
    """How a trip is driven, and when it is on the map. Times count from its departure."""

    route_id: str
    trajectory: Trajectory
    on_map_s: list[tuple[float, float]]


class Departure(NamedTuple):
    """At a second of the run, by the pattern with this number. Those of one `vehicle` come in order of time."""

    vehicle: str
    time_s: float
    pattern: int


class Timetable(NamedTuple):
    patterns: list[Pattern]
    departures: list[Departure]

    def duties(self, routes: Iterable[BusRoute]) -> list[Duty]:
        """One for each vehicle. Where two of its trips overlap, it finishes the first."""
        route_of = {feed_id: route for route in routes for feed_id in route.feed_ids}
        vehicles: defaultdict[str, list[Spell]] = defaultdict(list)
        for vehicle, time_s, number in self.departures:
            (route_id, way, spans_s), spells = self.patterns[number], vehicles[vehicle]
            trajectory = Trajectory(way.path, way.times_s + time_s, way.driven_m)
            for from_s, to_s in spans_s:
                begin_s = max(time_s + from_s, spells[-1].to_s if spells else -math.inf)
                if begin_s < time_s + to_s:
                    spells.append(Spell(trajectory, begin_s, time_s + to_s, route_of.get(route_id)))
        return [Duty(vehicle, spells) for vehicle, spells in vehicles.items()]


class Course:
    """A path that passes some stops in order, at `stops_m` along it."""

    def __init__(self, path: Path, stops_m: Floats, roads: Roads) -> None:
        self.path, self.stops_m = path, stops_m
        along_m = _spaced_m(path)
        inside = np.pad(_is_on_map(path.at(along_m), roads), 1)
        firsts, ends = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
        self._on_map_m = np.column_stack((along_m[firsts], along_m[ends - 1]))

    @classmethod
    def along(cls, shape: Points, stops: Points, roads: Roads) -> "Course | None":
        """None if the shape misses a stop that is on the map."""
        path = Path.through(shape)
        stops_m = _place(stops, path)
        missed = (np.abs(path.at(stops_m) - stops) > OFF_COURSE_M) & _is_on_map(stops, roads)
        return None if missed.any() else cls(path, stops_m, roads)

    @classmethod
    def between(cls, stops: Points, roads: Roads) -> "Course":
        """By the shortest ways that are open to buses, and straight on where the map has none."""
        hops = [np.append(_by_road(*pair, roads.for_buses or roads), pair[1]) for pair in pairwise(stops.tolist())]
        path = Path.through(np.concatenate([stops[:1], *hops]))
        return cls(path, path.along_m[np.cumsum([0, *map(len, hops)])], roads)

    def timed(self, times_s: Floats) -> Trajectory:
        """`times_s` has the arrival and the departure at each stop, or NaN. At least two of the stops have a time.

        A stop without one is passed at a steady speed. Those before the first time and after the last are left out.
        """
        stated = np.flatnonzero(~np.isnan(times_s.ravel()))
        kept = slice(stated[0], stated[-1] + 1)
        stated_s, along_m = times_s.ravel()[kept], np.repeat(self.stops_m, 2)[kept]
        latest_s = np.fmax.accumulate(stated_s)
        is_new = np.diff(latest_s, prepend=-np.inf) > 0
        known_m, known_s = along_m[is_new], latest_s[is_new]
        if known_m[-1] < along_m[-1]:
            known_m, known_s = np.append(known_m, along_m[-1]), np.append(known_s, known_s[-1] + MOST_LATE_S)
        steady_s = np.fmin(np.interp(along_m, known_m, known_s), stated_s + MOST_LATE_S)
        return Trajectory(self.path, np.maximum.accumulate(np.where(is_new, latest_s, steady_s)), along_m)

    def on_map_s(self, trajectory: Trajectory) -> list[tuple[float, float]]:
        """The spans of time in which a trajectory of this course is on the map."""
        times_s, driven_m = trajectory.times_s, trajectory.driven_m
        spans_s = np.interp(self._on_map_m, driven_m, times_s, left=times_s[0])
        spans_s[self._on_map_m[:, 0] <= driven_m[0], 0] = times_s[0]
        on_the_way = self._on_map_m[:, 1] >= driven_m[0]
        return [(from_s, to_s) for from_s, to_s in spans_s[on_the_way].tolist() if from_s < to_s]


def _is_on_map(points: Points, roads: Roads) -> NDArray[np.bool_]:
    low, high = (points - corner for corner in roads.bounds)
    return np.asarray((np.minimum(low.real, low.imag) >= -MARGIN_M) & (np.maximum(high.real, high.imag) <= MARGIN_M))


def _spaced_m(path: Path) -> Floats:
    return np.union1d(path.along_m, np.arange(0.0, path.length_m, max(SPACING_M, path.length_m / MOST_POINTS)))


def _place(stops: Points, path: Path) -> Floats:
    """The distances along a path, in order, that are together nearest to the stops. A path may pass a stop twice."""
    along_m = _spaced_m(path)
    points = path.at(along_m)
    costs_m = [np.abs(points - stops[0])]
    for stop in stops[1:]:
        costs_m.append(np.minimum.accumulate(costs_m[-1]) + np.abs(points - stop))
    places = [len(points) - 1]
    for cost_m in reversed(costs_m):
        places.append(int(cost_m[: places[-1] + 1].round(3).argmin()))
    return along_m[places[:0:-1]]


def _by_road(start: complex, end: complex, roads: Roads) -> Points:
    """The corners between two stops."""
    junctions, away_m = roads.nearest([start, end])
    if junctions[0] != junctions[1] and away_m.max() <= OFF_ROAD_M:
        path = roads.tour(junctions.tolist()).path
        # The nearest junction may lie behind the one stop, or beyond the other.
        from_m, to_m = _place(np.array([start, end]), path)
        if to_m - from_m <= MOST_DETOUR * abs(end - start):
            return path.at([from_m, *path.along_m[(path.along_m > from_m) & (path.along_m < to_m)], to_m])
    return np.empty(0, complex)
