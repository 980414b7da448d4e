"""A drive: the way that a car takes, and when it is where on it."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiled import compiled
from .paths import Floats, Indices, Path, Points
from .roads import Roads


class Spot(NamedTuple):
    """Where a car is: `ahead_m` before `junction`, on the street from `behind` or else at `point`, off the roads."""

    junction: int
    ahead_m: float = 0.0
    behind: int | None = None
    point: complex | None = None

    @classmethod
    def off_road(cls, roads: Roads, point: complex) -> "Spot":
        junctions, away_m = roads.nearest(point)
        return cls(junctions.item(), away_m.item(), None, point)

    def position(self, roads: Roads) -> complex:
        if self.point is not None:
            return self.point
        street, _ = roads.trace([self.junction] if self.behind is None else [self.behind, self.junction])
        return complex(street.at(street.length_m - self.ahead_m))


@dataclass(frozen=True, slots=True, eq=False)
class RoadWay:
    """A route, perhaps with a straight piece to it from `lead`, and one from its end to `tail`.

    Only the junctions are kept. The whole shape is needed just once, to find the contacts.
    """

    roads: Roads
    junctions: Indices
    junctions_m: Floats
    lead: complex | None = None
    tail: complex | None = None

    def spot(self, along_m: float) -> Spot:
        if self.tail is not None and along_m > self.junctions_m.item(-1):
            return Spot(self.junctions.item(-1), along_m - self.junctions_m.item(-1), None, self._point(along_m))
        # Rounding must not carry a car that has just reached a junction past it.
        index = int(self.junctions_m[:-1].searchsorted(along_m - 1e-6))
        junction, ahead_m = self.junctions.item(index), max(0.0, self.junctions_m.item(index) - along_m)
        if index:
            return Spot(junction, ahead_m, self.junctions.item(index - 1))
        return Spot(junction, ahead_m, None, self._point(along_m) if self.lead is not None and ahead_m else None)

    def line(self, from_m: float, to_m: float) -> Path:
        """A piece that holds this stretch. Its distances are those along the whole way."""
        first, last = self.junctions_m.searchsorted((from_m, to_m)).tolist()
        first = min(max(first - 1, 0), len(self.junctions) - 1)
        path, _ = self.roads.trace(self.junctions[first : last + 1].tolist())
        lead, tail = None if first else self.lead, self.tail if last + 1 >= len(self.junctions) else None
        return extended(path, self.junctions_m.item(first), lead, tail)

    def _point(self, along_m: float) -> complex:
        return complex(self.line(along_m, along_m).at(along_m))


@dataclass(frozen=True, slots=True, eq=False)
class FreeWay:
    """A line that ignores the roads. Off the map, it is the one point at which the car has left."""

    roads: Roads
    path: Path

    def spot(self, along_m: float) -> Spot:
        return Spot.off_road(self.roads, complex(self.path.at(along_m)))

    def line(self, from_m: float, to_m: float) -> Path:
        return self.path


def extended(path: Path, start_m: float, lead: complex | None, tail: complex | None) -> Path:
    """A path whose distances count from `start_m`, with a point before it at 0 and one after it, if given."""
    points, along_m = [path.points], [path.along_m + start_m]
    if lead is not None:
        points, along_m = [np.array([lead]), *points], [np.zeros(1), *along_m]
    if tail is not None:
        end_m = start_m + path.length_m + abs(tail - path.points.item(-1))
        points, along_m = [*points, np.array([tail])], [*along_m, np.array([end_m])]
    return Path(np.concatenate(points), np.concatenate(along_m))


@dataclass(frozen=True, slots=True, eq=False)
class Drive:
    """The car is `along_m[i]` along its way at `times_s[i]`, and then goes at `speeds_mps[i]`.

    On the roads it is made of trips. Trip `i` ends at the junction `stops[i]` at `stops_s[i]`, and has the pace
    `paces[i]`: the draw that sets how fast it goes.
    """

    way: RoadWay | FreeWay
    times_s: Sequence[float]
    along_m: Sequence[float]
    speeds_mps: Sequence[float]
    stops: Sequence[int] = ()
    stops_s: Sequence[float] = ()
    paces: Sequence[float] = ()

    @classmethod
    def freely(cls, roads: Roads, path: Path, times_s: Floats, along_m: Floats) -> "Drive":
        return cls(FreeWay(roads, path), packed(times_s), packed(along_m), packed(speeds_between(times_s, along_m)))

    @property
    def length_m(self) -> float:
        return self.along_m[-1] - self.along_m[0]

    @property
    def end_s(self) -> float:
        return self.time_after(self.length_m) if self.speeds_mps[-1] else self.times_s[-1]

    def trip_at(self, time_s: float) -> int:
        return bisect_left(self.stops_s, time_s, 0, len(self.stops_s) - 1)

    def speed_at(self, time_s: float) -> float:
        return self.speeds_mps[_piece(self.times_s, time_s)]

    def along_at(self, time_s: float) -> float:
        times_s, along_m = self.times_s, self.along_m
        piece = _piece(times_s, time_s)
        return min(along_m[piece] + (time_s - times_s[piece]) * self.speeds_mps[piece], along_m[-1])

    def time_after(self, driven_m: float) -> float:
        along_m = self.along_m[0] + driven_m
        piece = _piece(self.along_m, along_m)
        speed_mps = self.speeds_mps[piece]
        return self.times_s[piece] + ((along_m - self.along_m[piece]) / speed_mps if speed_mps else 0.0)

    def points_ahead(self, now_s: float) -> Points:
        """The line from the car to the end of its present trip. A trace is not known in advance."""
        from_m = self.along_at(now_s)
        to_m = self.along_at(self.stops_s[self.trip_at(now_s)]) if self.stops else from_m
        line = self.way.line(from_m, to_m)
        return line.at([from_m, *line.along_m[(from_m < line.along_m) & (line.along_m < to_m)], to_m])


def _piece(rising: Sequence[float], value: float) -> int:
    return bisect_left(rising, value, 1, len(rising) - 1) - 1


def packed(values: Floats) -> Sequence[float]:
    """Quicker to search one at a time than NumPy's array, and a quarter of the size of a list."""
    return array("d", np.asarray(values, float).tobytes())


@compiled
def speeds_between(times_s: Floats, along_m: Floats) -> Floats:
    speeds_mps = np.zeros(len(times_s) - 1)
    for i in range(len(speeds_mps)):
        if times_s[i + 1] > times_s[i]:
            speeds_mps[i] = (along_m[i + 1] - along_m[i]) / (times_s[i + 1] - times_s[i])
    return speeds_mps
