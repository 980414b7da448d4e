"""Shortest routes. Memory grows only in step with the map."""

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..compiled import compiled
from .paths import Floats, Indices
from .signposts import Signposts

# Two 16-bit bounds for each fill one cache line for each junction.
LANDMARKS = 16
MOST_UNITS = 32_000

Integers = NDArray[np.int64]
Numbers = NDArray[np.int32]


class Router:
    """Streets are numbered in the order given, which must be by starting junction.

    Lengths are whole micrometres, so sums are exact and ties fall the same way on every machine.
    """

    def __init__(self, junctions: int, starts: Indices, ends: Indices, lengths_m: Floats) -> None:
        lengths = np.floor(lengths_m * 1e6).astype(np.int64) + 1
        forward = csr_array((lengths.astype(float), (starts.astype(np.int32), ends.astype(np.int32))), (junctions,) * 2)
        self._reversed = forward.T.tocsr()
        self._finder = (
            Signposts(junctions, starts, ends, lengths)
            if Signposts.suit(junctions, len(starts))
            else Landmarks(forward, starts, ends, lengths)
        )

    def distances_from(self, junction: int) -> Floats:
        return np.asarray(dijkstra(self._reversed.T, indices=junction) / 1e6)

    def distances_to(self, junction: int) -> Floats:
        return np.asarray(dijkstra(self._reversed, indices=junction) / 1e6)

    def streets_through(self, stops: Indices) -> tuple[Indices, Indices]:
        """The streets of the shortest route through the junctions `stops`, and how many are driven by each stop."""
        return self._finder.streets_through(stops)


class Landmarks:
    """A* with landmarks (ALT: Goldberg and Harrelson, 2005), for a map of any size."""

    def __init__(self, forward: csr_array, starts: Indices, ends: Indices, lengths: Integers) -> None:
        junctions, backward = forward.shape[0], forward.T.tocsr()
        firsts = np.searchsorted(starts, np.arange(junctions + 1))
        self._graph = firsts.astype(np.int32), starts.astype(np.int32), ends.astype(np.int32), lengths

        # Each landmark is the junction farthest from those before it. By the triangle inequality, the distance from
        # a to b is at least bounds[a] - bounds[b] in every column.
        columns: list[Floats] = []
        to_nearest = dijkstra(forward, indices=0)
        for _ in range(LANDMARKS):
            landmark = int(to_nearest.argmax())
            there, back = dijkstra(backward, indices=landmark), dijkstra(forward, indices=landmark)
            to_nearest = np.minimum(to_nearest, there + back) if columns else there + back
            columns += [there, -back]
        bounds = np.column_stack(columns).astype(np.int64)
        self._unit = int(np.abs(bounds).max()) // MOST_UNITS + 1
        self._bounds = (bounds // self._unit).astype(np.int16)
        self._scratch = np.full((junctions, 3), -1, dtype=np.int64)

    def streets_through(self, stops: Indices) -> tuple[Indices, Indices]:
        return _streets_through(stops, *self._graph, self._bounds, self._unit, self._scratch)


@compiled
def _streets_through(
    stops: Indices,
    first: Numbers,
    starts: Numbers,
    ends: Numbers,
    lengths: Integers,
    bounds: NDArray[np.int16],
    unit: int,
    scratch: Integers,
) -> tuple[Indices, Indices]:
    # A junction's best known distance (-1 until it is reached), the street that gave it, and its bound to the goal.
    best, via, to_goal = scratch[:, 0], scratch[:, 1], scratch[:, 2]
    streets = [np.intp(0)][:0]
    reached, backwards = streets[:0], streets[:0]
    driven, aim = np.zeros(len(stops), np.intp), np.empty(2 * LANDMARKS, np.int16)
    for leg in range(1, len(stops)):
        start, goal = stops[leg - 1], stops[leg]
        best[start] = to_goal[start] = 0
        aim[:] = bounds[goal]
        reached.append(start)
        frontier = [(np.int64(0), start)]
        while frontier[0][1] != goal:
            estimate, here = heapq.heappop(frontier)
            if estimate > best[here] + to_goal[here]:
                continue
            for street in range(first[here], first[here + 1]):
                there, distance = np.intp(ends[street]), best[here] + lengths[street]
                if best[there] < 0:
                    reached.append(there)
                    bound = np.int16(1)
                    for column in range(2 * LANDMARKS):
                        bound = max(bound, np.int16(bounds[there, column] - aim[column]))
                    # One unit less, for rounding.
                    to_goal[there] = (bound - 1) * unit
                elif distance >= best[there]:
                    continue
                best[there], via[there] = distance, street
                heapq.heappush(frontier, (distance + to_goal[there], there))

        while goal != start:
            backwards.append(via[goal])
            goal = starts[via[goal]]
        while backwards:
            streets.append(backwards.pop())
        driven[leg] = len(streets)
        while reached:
            best[reached.pop()] = -1
    return np.array(streets, dtype=np.intp), driven
