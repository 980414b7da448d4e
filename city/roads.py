"""The road network."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..compiled import compiled
from .paths import Floats, Indices, Path, Points, steps_m
from .routing import Router


class Tour(NamedTuple):
    """A route through some stops. `junctions_m` and `stops_m` are distances along `path`."""

    path: Path
    junctions: Indices
    junctions_m: Floats
    stops_m: Floats


class Roads:
    """A strongly connected, directed road graph, with shortest routes over it."""

    def __init__(self, junctions: Points, streets: Iterable[tuple[int, int, Points, bool]]) -> None:
        """`streets` holds (from, to, shape, major), at most one for each ordered pair of junctions."""
        starts, ends, shapes, self._major = zip(*sorted(streets, key=lambda street: street[:2]), strict=True)
        self.junctions = junctions
        self._starts, self._ends = np.array(starts, dtype=np.intp), np.array(ends, dtype=np.intp)
        # The shapes of all streets in a row: street i has the points from _firsts[i] up to _firsts[i + 1].
        self._points = np.concatenate(shapes)
        self._firsts = np.cumsum([0, *map(len, shapes)])
        self._steps_m = np.append(steps_m(self._points), 0.0)
        self._steps_m[self._firsts[1:] - 1] = 0.0
        self._lengths_m = np.add.reduceat(self._steps_m, self._firsts[:-1])
        self._index = KDTree(np.column_stack((junctions.real, junctions.imag)))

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

    def tour(self, stops: Sequence[int], came_from: int | None = None) -> Tour:
        """The shortest route through `stops`. It begins with the street to the first from `came_from`, if given."""
        streets, driven = self._router.streets_through(np.array(stops, dtype=np.intp))
        if came_from is not None:
            streets, driven = np.concatenate((self._streets(np.array([came_from, stops[0]])), streets)), driven + 1
        start = stops[0] if came_from is None else came_from
        path, junctions_m = self._join(start, streets)
        return Tour(path, np.concatenate(((start,), self._ends[streets])), junctions_m, junctions_m[driven])

    def trace(self, route: Sequence[int]) -> tuple[Path, Floats]:
        """The line through neighbouring junctions, and the distance along it to each."""
        return self._join(route[0], self._streets(np.array(route)))

    @cached_property
    def _router(self) -> Router:
        return Router(len(self.junctions), self._starts, self._ends, self._lengths_m)

    @cached_property
    def _keys(self) -> Indices:
        return self._starts * len(self.junctions) + self._ends

    def _streets(self, route: Indices) -> Indices:
        return self._keys.searchsorted(route[:-1] * len(self.junctions) + route[1:])

    def _join(self, start: int, streets: Indices) -> tuple[Path, Floats]:
        points, along_m, junctions_m = _join(self.junctions[start], streets, self._firsts, self._points, self._steps_m)
        return Path(points, along_m), junctions_m


@compiled
def _join(
    start: complex, streets: Indices, firsts: Indices, shapes: Points, steps: Floats
) -> tuple[Points, Floats, Floats]:
    size = 1
    for street in streets:
        size += firsts[street + 1] - firsts[street] - 1
    points, along_m, junctions_m = np.empty(size, np.complex128), np.empty(size), np.empty(len(streets) + 1)
    points[0], along_m[0], junctions_m[0] = start, 0.0, 0.0
    last, total_m = 0, 0.0
    for i in range(len(streets)):
        for point in range(firsts[streets[i]] + 1, firsts[streets[i] + 1]):
            last += 1
            total_m += steps[point - 1]
            points[last], along_m[last] = shapes[point], total_m
        junctions_m[i + 1] = total_m
    return points, along_m, junctions_m
