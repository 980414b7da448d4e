"""Shortest routes. Memory grows only in step with the map."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .landmarks import Landmarks
from .paths import Floats, Indices
from .route_table import RouteTable


class Router:
    """Streets are numbered in the order given, which must be by starting junction.

    Lengths are whole micrometres, so sums are exact and ties fall the same way on every machine. Given
    seconds for metres, it finds the fastest routes.
    """

    def __init__(self, junctions: int, starts: Indices, ends: Indices, lengths_m: Floats) -> None:
        lengths = np.floor(lengths_m * 1e6).astype(np.int64) + 1
        forward = csr_array((lengths.astype(float), (starts.astype(np.int32), ends.astype(np.int32))), (junctions,) * 2)
        self._starts, self._ends, self._lengths = starts, ends, lengths
        self._reversed = forward.T.tocsr()
        self._finder = (
            RouteTable(junctions, starts, ends, lengths)
            if RouteTable.suit(junctions, len(starts))
            else Landmarks(forward, starts, ends, lengths)
        )

    def distances_from(self, junction: int) -> Floats:
        return np.asarray(dijkstra(self._reversed.T, indices=junction) / 1e6)

    def distances_to(self, junction: int) -> Floats:
        return np.asarray(dijkstra(self._reversed, indices=junction) / 1e6)

    def sums_from(self, junction: int, amounts: Floats) -> Floats:
        """Each street has an amount. These are their sums along the shortest routes from a junction to all others."""
        return self._sums(self._reversed.T, self._starts, self._ends, junction, amounts)

    def sums_to(self, junction: int, amounts: Floats) -> Floats:
        return self._sums(self._reversed, self._ends, self._starts, junction, amounts)

    def _sums(self, graph: csr_array, near: Indices, far: Indices, junction: int, amounts: Floats) -> Floats:
        best = dijkstra(graph, indices=junction)
        used = best[far] == best[near] + self._lengths
        routes = csr_array((amounts[used], (near[used].astype(np.int32), far[used].astype(np.int32))), graph.shape)
        return np.asarray(dijkstra(routes, indices=junction))

    def streets_through(self, stops: Indices, enough_m: float) -> tuple[Indices, Indices]:
        """The streets of the shortest route through the junctions `stops`, and how many are driven by each stop.

        The route ends early at the first stop that is more than `enough_m` along it.
        """
        return self._finder.streets_through(stops, enough_m * 1e6)
