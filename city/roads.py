"""The road network, and shortest routes over it."""

from collections.abc import Iterable
from functools import lru_cache

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .paths import Floats, Indices, Path, Points, Splice, steps_m

# Shortest-path trees are kept up to this size, so memory does not grow with the square of the map.
ROUTE_CACHE_BYTES = 128 * 2**20


class Roads:
    """A strongly connected, directed road graph.

    `graph` has the junctions 0..n-1 as nodes, with `x_m` and `y_m`. Its edges have `length_m`, `points` (the road's
    shape, both ends included) and `major` (an arterial).
    """

    def __init__(self, junctions: Points, streets: Iterable[tuple[int, int, Points, bool]]) -> None:
        """`streets` holds (from, to, shape, major), at most one for each ordered pair of junctions."""
        starts, ends, shapes, major = zip(*sorted(streets, key=lambda street: street[:2]), strict=True)
        count = len(junctions)
        self.junctions = junctions
        self._first_street, self._ends = np.searchsorted(starts, np.arange(count)), np.array(ends)
        self._points = np.concatenate(shapes)
        self._sizes = np.array([len(shape) for shape in shapes])
        self._firsts = np.cumsum(self._sizes) - self._sizes
        lasts = self._firsts + self._sizes - 1
        # All streets laid end to end as one line, a nominal metre apart.
        steps = steps_m(self._points)
        steps[lasts[:-1]] = 1.0
        self._all_streets = Path(self._points, np.concatenate(([0.0], steps.cumsum())))
        self._spans_m = self._all_streets.along_m[np.column_stack((self._firsts, lasts))]
        lengths_m = self._spans_m[:, 1] - self._spans_m[:, 0]

        self.graph = nx.DiGraph()
        self.graph.add_nodes_from((i, {"x_m": z.real, "y_m": z.imag}) for i, z in enumerate(junctions.tolist()))
        self.graph.add_edges_from(
            (start, end, {"length_m": length_m, "points": shape, "major": is_major})
            for start, end, length_m, shape, is_major in zip(starts, ends, lengths_m.tolist(), shapes, major, strict=True)
        )

        # Up to a micrometre more per street settles ties, as on a grid, whatever order the solver visits them in.
        nudge_m = (np.arange(1, len(shapes) + 1) ** 2 * 2654435761 % 1_000_003 + 1) * 1e-12
        ends_first = (np.array(ends, dtype=np.int32), np.array(starts, dtype=np.int32))
        self._reversed = csr_array((lengths_m + nudge_m, ends_first), shape=(count, count))
        self._index = KDTree(np.column_stack((junctions.real, junctions.imag)))
        self._hop_type = np.min_scalar_type(count)
        trees = ROUTE_CACHE_BYTES // (count * self._hop_type.itemsize)
        self._next_hops = lru_cache(maxsize=max(trees, 16))(self._find_next_hops)

    @property
    def bounds(self) -> tuple[complex, complex]:
        """The south-west and north-east corners of the map."""
        x, y = self._points.real, self._points.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())

    def nearest(self, positions: ArrayLike) -> tuple[Indices, Floats]:
        """The junction nearest to each position, and how far away it is."""
        points = np.atleast_1d(np.asarray(positions, dtype=complex))
        away_m, junctions = self._index.query(np.column_stack((points.real, points.imag)))
        return junctions, away_m

    def distances_to(self, junction: int) -> Floats:
        """Metres by road from every junction to this one."""
        return np.asarray(dijkstra(self._reversed, indices=junction))

    def route(self, start: int, end: int) -> list[int]:
        """The junctions of the shortest route, both ends included."""
        next_hop = self._next_hops(end)
        route = [start]
        while start != end:
            start = next_hop[start]
            route.append(start)
        return route

    def trace(self, route: ArrayLike) -> tuple[Path, Floats]:
        """The line of a route, and the distance along it to each of its junctions."""
        junctions = np.asarray(route)
        streets = self._streets(junctions)
        sizes = self._sizes[streets] - 1
        passed = np.concatenate(([0], np.cumsum(sizes)))
        picks = np.repeat(self._firsts[streets] + 1 - passed[:-1], sizes) + np.arange(passed[-1])
        path = Path.through(np.concatenate((self.junctions[junctions[:1]], self._points[picks])))
        return path, path.along_m[passed]

    def splice(self, route: Indices) -> tuple[Path | Splice, Floats]:
        """Like `trace`, but far quicker and smaller for a long route, and without a list of points."""
        if len(route) == 1:
            return self.trace(route)
        source_m = self._spans_m.take(self._streets(route), axis=0).ravel()
        junctions_m = np.concatenate(([0.0], (source_m[1::2] - source_m[::2]).cumsum()))
        return Splice(self._all_streets, junctions_m.repeat(2)[1:-1], source_m), junctions_m

    def _streets(self, route: Indices) -> Indices:
        # A junction's streets are numbered in a row, so the one wanted is at most a few places after its first.
        streets, ends = self._first_street[route[:-1]], route[1:]
        while (wrong := self._ends[streets] != ends).any():
            streets += wrong
        return streets

    def _find_next_hops(self, end: int) -> "memoryview[int]":
        _, hops = dijkstra(self._reversed, indices=end, return_predecessors=True)
        return memoryview(hops.astype(self._hop_type))
