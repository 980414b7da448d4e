"""Shortest routes. Memory grows only in step with the map."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .landmarks import Landmarks
from .paths import Floats, Indices
from .route_table import RouteTable


class Router:
    """Streets are numbered in the order given, which must be by starting junction.

    Lengths are whole micrometres, so sums are exact and ties fall the same way on every machine.
    """

    def __init__(self, junctions: int, starts: Indices, ends: Indices, lengths_m: Floats) -> None:
        lengths = np.floor(lengths_m * 1e6).astype(np.int64) + 1
        forward = csr_array((lengths.astype(float), (starts.astype(np.int32), ends.astype(np.int32))), (junctions,) * 2)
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

    def streets_through(self, stops: Indices, enough_m: float) -> tuple[Indices, Indices]:
        """The streets of the shortest route through the junctions `stops`, and how many are driven by each stop.

        The route ends early at the first stop that is more than `enough_m` along it.
        """
        return self._finder.streets_through(stops, enough_m * 1e6)
