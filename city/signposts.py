"""Shortest routes on a small map, where a run asks for each goal many times."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .paths import Indices

# The table has an entry for each pair of junctions, so it is used only while it stays within 8 MB.
MOST_JUNCTIONS = 2048

Integers = NDArray[np.int64]


class Signposts:
    """For each goal, the street to take at every junction. A goal's signposts are put up when it is first asked for."""

    def __init__(self, junctions: int, starts: Indices, ends: Indices, lengths: Integers) -> None:
        inward = np.argsort(ends, kind="stable")
        self._graph = np.searchsorted(ends[inward], np.arange(junctions + 1)), inward, starts, ends, lengths
        self._signs = np.zeros((junctions, junctions), np.uint16)
        self._ready = np.zeros(junctions, bool)

    @staticmethod
    def suit(junctions: int, streets: int) -> bool:
        return junctions <= MOST_JUNCTIONS and streets < 2**16

    def streets_through(self, stops: Indices) -> tuple[Indices, Indices]:
        return _follow(stops, *self._graph, self._signs, self._ready)


@compiled
def _follow(
    stops: Indices,
    first: Indices,
    inward: Indices,
    starts: Indices,
    ends: Indices,
    lengths: Integers,
    signs: NDArray[np.uint16],
    ready: NDArray[np.bool_],
) -> tuple[Indices, Indices]:
    streets, driven = [np.intp(0)][:0], np.zeros(len(stops), np.intp)
    for leg in range(1, len(stops)):
        here, goal = stops[leg - 1], stops[leg]
        if not ready[goal]:
            _put_up(goal, first, inward, starts, lengths, signs[goal])
            ready[goal] = True
        while here != goal:
            streets.append(signs[goal, here])
            here = ends[streets[-1]]
        driven[leg] = len(streets)
    return np.array(streets, dtype=np.intp), driven


@compiled
def _put_up(
    goal: int, first: Indices, inward: Indices, starts: Indices, lengths: Integers, signs: NDArray[np.uint16]
) -> None:
    """Dijkstra's search, backwards from the goal. Unlike SciPy's, it breaks ties the same way in every version."""
    best = np.full(len(signs), np.iinfo(np.int64).max)
    best[goal] = 0
    # A distance and a junction in one number keep the heap quick.
    frontier = [np.int64(goal)]
    while frontier:
        distance, here = divmod(heapq.heappop(frontier), MOST_JUNCTIONS)
        if distance == best[here]:
            for street in inward[first[here] : first[here + 1]]:
                there, further = starts[street], distance + lengths[street]
                if further < best[there]:
                    best[there], signs[there] = further, street
                    heapq.heappush(frontier, further * MOST_JUNCTIONS + there)
