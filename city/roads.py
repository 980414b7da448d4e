"""The road network."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from ..compiled import compiled
from .paths import Floats, Indices, Path, Points, steps_m
from .routing import Router

# The limits where a map gives none: the usual ones for a town's arterials and for its side streets.
MAJOR_KMH, MINOR_KMH = 50.0, 30.0


class Zoning(NamedTuple):
    """What a map says of each street: its speed limit, and whether people live on it. `notes` say what was assumed."""

    limits_kmh: Floats
    residential: NDArray[np.bool_]
    notes: tuple[str, ...] = ()


class Tour(NamedTuple):
    """A route through some stops. `junctions_m` and `stops_m` are distances along `path`."""

    path: Path
    junctions: Indices
    junctions_m: Floats
    stops_m: Floats
    streets: Indices


class Roads:
    """A strongly connected, directed road graph, with shortest routes over it."""

    def __init__(
        self, junctions: Points, streets: Iterable[tuple[int, int, Points, bool]], zoning: Zoning | None = None
    ) -> None:
        """`streets` holds (from, to, shape, major), at most one for each ordered pair of junctions.

        `zoning` lists the streets in the order of their (from, to).
        """
        starts, ends, shapes, self._major = zip(*sorted(streets, key=lambda street: street[:2]), strict=True)
        self.junctions, self._zoning = junctions, zoning
        self._starts, self._ends = np.array(starts, dtype=np.intp), np.array(ends, dtype=np.intp)
        # The shapes of all streets in a row: street i has the points from _firsts[i] up to _firsts[i + 1].
        self._points = np.concatenate(shapes)
        self._firsts = np.cumsum([0, *map(len, shapes)])
        self._steps_m = np.append(steps_m(self._points), 0.0)
        self._steps_m[self._firsts[1:] - 1] = 0.0
        self._lengths_m = np.add.reduceat(self._steps_m, self._firsts[:-1])
        self._index = KDTree(np.column_stack((junctions.real, junctions.imag)))
        # A network of its own, with other junctions, where a map lets buses go where cars may not.
        self.for_buses: Roads | None = None

    def streets(self) -> Iterator[tuple[int, int, Points, bool]]:
        """What the constructor takes, by starting junction."""
        shapes = (self._points[first:last] for first, last in pairwise(self._firsts.tolist()))
        return zip(self._starts.tolist(), self._ends.tolist(), shapes, self._major, strict=True)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The junctions 0..n-1 as nodes, with `x_m` and `y_m`.

        Edges have `length_m`, `points` (the road's shape, both ends included) and `major` (an arterial).
        """
        graph = nx.DiGraph()
        graph.add_nodes_from((i, {"x_m": z.real, "y_m": z.imag}) for i, z in enumerate(self.junctions.tolist()))
        for (start, end, shape, major), length_m in zip(self.streets(), self._lengths_m.tolist(), strict=True):
            graph.add_edge(start, end, length_m=length_m, points=shape, major=major)
        return graph

    @cached_property
    def bounds(self) -> tuple[complex, complex]:
        """The south-west and north-east corners of the map."""
        x, y = self._points.real, self._points.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())

    @cached_property
    def zoning(self) -> Zoning:
        """In the order of `streets()`. If the map has none, it follows from which streets are major."""
        if self._zoning:
            return self._zoning
        major = np.array(self._major)
        limits = f"{MAJOR_KMH:g} km/h on major roads and {MINOR_KMH:g} km/h on others"
        note = f"The map has no speed limits, so they are taken as {limits if major.any() else f'{MINOR_KMH:g} km/h'}."
        return Zoning(np.where(major, MAJOR_KMH, MINOR_KMH), ~major, (note,))

    @property
    def limit_notes(self) -> tuple[str, ...]:
        """What was assumed about speed limits, to be said when they are used."""
        return self.zoning.notes

    @cached_property
    def fastest(self) -> "FastestRoads":
        return FastestRoads(self)

    @property
    def street_lengths_m(self) -> Floats:
        """In the order of `streets()`."""
        return self._lengths_m

    @property
    def length_m(self) -> float:
        """Of all streets, a two-way one counting twice."""
        return float(self._lengths_m.sum())

    def nearest(self, positions: ArrayLike) -> tuple[Indices, Floats]:
        """The junction nearest to each position, and how far away it is."""
        points = np.atleast_1d(np.asarray(positions, dtype=complex))
        away_m, junctions = self._index.query(np.column_stack((points.real, points.imag)))
        return junctions, away_m

    def distances_to(self, junction: int) -> Floats:
        """Metres by road from every junction to this one."""
        return self._router.distances_to(junction)

    def distances_from(self, junction: int) -> Floats:
        return self._router.distances_from(junction)

    def route(self, start: int, end: int) -> list[int]:
        """The junctions of the shortest route, both ends included."""
        return list(self.tour([start, end]).junctions.tolist())

    def route_m(self, start: int, end: int) -> float:
        """The length of that route."""
        streets, _ = self._router.streets_through(np.array((start, end), dtype=np.intp), math.inf)
        return _length_m(streets, self._firsts, self._steps_m)

    def tour(self, stops: Sequence[int], came_from: int | None = None, enough_m: float = math.inf) -> Tour:
        """The shortest route through `stops`, which ends early at the first that is over `enough_m` along it.

        It begins with the street to the first stop from `came_from`, if given.
        """
        streets, driven = self._streets_through(np.array(stops, dtype=np.intp), enough_m)
        if came_from is None:
            return self._join(stops[0], streets, driven)
        behind = self._keys.searchsorted([came_from * len(self.junctions) + stops[0]])
        return self._join(came_from, np.concatenate((behind, streets)), driven + 1)

    def trace(self, route: Sequence[int]) -> tuple[Path, Floats]:
        """The line through neighbouring junctions, and the distance along it to each."""
        junctions = np.array(route, dtype=np.intp)
        streets = self._keys.searchsorted(junctions[:-1] * len(self.junctions) + junctions[1:])
        tour = self._join(route[0], streets, streets[:0])
        return tour.path, tour.junctions_m

    @cached_property
    def _router(self) -> Router:
        return Router(len(self.junctions), self._starts, self._ends, self._lengths_m)

    @cached_property
    def _keys(self) -> Indices:
        return self._starts * len(self.junctions) + self._ends

    def _streets_through(self, stops: Indices, enough_m: float) -> tuple[Indices, Indices]:
        return self._router.streets_through(stops, enough_m)

    def _join(self, start: int, streets: Indices, driven: Indices) -> Tour:
        shapes = self._firsts, self._points, self._steps_m
        points, along_m, junctions, junctions_m = _join(start, self.junctions, streets, self._ends, *shapes)
        return Tour(Path(points, along_m), junctions, junctions_m, junctions_m[driven], streets)


class FastestRoads(Roads):
    """The same junctions and streets, with the routes that are fastest at the speed limits in place of the shortest.

    Distances are still in metres, along those routes. `street_times_s` are in the order of `streets()`.
    """

    def __init__(self, roads: Roads) -> None:
        # The arrays are shared. The router is not, since this one's lengths are seconds.
        vars(self).update(vars(roads), fastest=self)
        self.street_times_s = self._lengths_m / (roads.zoning.limits_kmh / 3.6)
        self._mean_mps = self.length_m / math.fsum(self.street_times_s)
        self._router = Router(len(self.junctions), self._starts, self._ends, self.street_times_s)

    def times_to(self, junction: int) -> Floats:
        """Seconds at the speed limits from every junction to this one."""
        return self._router.distances_to(junction)

    def distances_to(self, junction: int) -> Floats:
        return self._router.sums_to(junction, self._lengths_m)

    def distances_from(self, junction: int) -> Floats:
        return self._router.sums_from(junction, self._lengths_m)

    def _streets_through(self, stops: Indices, enough_m: float) -> tuple[Indices, Indices]:
        """The router counts seconds, so it is asked for about enough, and again if that falls short."""
        streets, driven = self._router.streets_through(stops, enough_m / self._mean_mps)
        if enough_m == math.inf:
            return streets, driven
        while True:
            stops_m = np.append(0.0, np.cumsum(self._lengths_m[streets]))[driven]
            if stops_m[-1] > enough_m or len(driven) == len(stops):
                break
            more, by = self._router.streets_through(stops[len(driven) - 1 :], (enough_m - stops_m[-1]) / self._mean_mps)
            streets, driven = np.append(streets, more), np.append(driven, by[1:] + len(streets))
        driven = driven[: stops_m[1:].searchsorted(enough_m, side="right") + 2]
        return streets[: driven[-1]], driven


@compiled
def _length_m(streets: Indices, firsts: Indices, steps_m: Floats) -> float:
    """Added up piece by piece, so that it is the length of their tour to the last digit."""
    total_m = 0.0
    for street in streets:
        for point in range(firsts[street], firsts[street + 1] - 1):
            total_m += steps_m[point]
    return total_m


@compiled
def _join(
    start: int, places: Points, streets: Indices, ends: Indices, firsts: Indices, shapes: Points, steps_m: Floats
) -> tuple[Points, Floats, Indices, Floats]:
    """The points of some streets in a row and the junctions among them, each with the distance to it."""
    size = 1
    for street in streets:
        size += firsts[street + 1] - firsts[street] - 1
    points, along_m = np.empty(size, np.complex128), np.empty(size)
    junctions, junctions_m = np.empty(len(streets) + 1, np.intp), np.empty(len(streets) + 1)
    points[0], along_m[0], junctions[0], junctions_m[0] = places[start], 0.0, start, 0.0
    # Unsigned, so that Numba does not check whether they count from the end.
    last, one, total_m = np.uintp(0), np.uintp(1), 0.0
    for i, street in enumerate(streets):
        for point in range(np.uintp(firsts[street] + 1), np.uintp(firsts[street + 1])):
            last += one
            total_m += steps_m[point - one]
            points[last], along_m[last] = shapes[point], total_m
        junctions[i + 1], junctions_m[i + 1] = ends[street], total_m
    return points, along_m, junctions, junctions_m
