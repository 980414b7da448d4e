"""Shortest routes on a map of any size: A* with landmarks (ALT: Goldberg and Harrelson, 2005)."""

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..compiled import compiled
from .flags import Flags
from .paths import Floats, Indices, Integers

# Two 16-bit bounds for each fill one cache line for each junction.
LANDMARKS = 16
MOST_UNITS = 32_000


class Landmarks:
    def __init__(self, forward: csr_array, starts: Indices, ends: Indices, lengths: Integers) -> None:
        junctions, backward = forward.shape[0], forward.T.tocsr()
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

        # A search waits for memory more than it computes, so what it reads together is in one row. `_search` names the
        # columns.
        self._streets = np.column_stack((starts, ends, lengths, np.zeros_like(lengths)))
        self._junctions = np.full((junctions + 1, 4), -1, dtype=np.int64)
        self._junctions[:, 0] = np.searchsorted(starts, np.arange(junctions + 1))
        self._flags = Flags(backward, starts, ends, lengths, self._streets[:, 3], self._bounds)

    def streets_through(self, stops: Indices, enough_um: float) -> tuple[Indices, Indices]:
        flags = self._flags
        streets, driven, flags_due = _search(
            stops, enough_um, self._junctions, self._streets, self._bounds, self._unit, flags.regions, flags.credit
        )
        if flags_due:
            flags.put_up()
        return streets, driven


@compiled
def _search(
    stops: Indices,
    enough_um: float,
    junctions: Integers,
    streets: Integers,
    bounds: NDArray[np.int16],
    unit: int,
    regions: NDArray[np.uint8],
    credit: Integers,
) -> tuple[Indices, Indices, bool]:
    starts, ends, lengths, useless = streets[:, 0], streets[:, 1], streets[:, 2], streets[:, 3]
    # A junction's first street, best known distance (-1 until it is reached), the street that gave that, and its bound.
    first, best, via, to_goal = junctions[:, 0], junctions[:, 1], junctions[:, 2], junctions[:, 3]
    route = [np.intp(0)][:0]
    reached, backwards, flags_due = route[:0], route[:0], False
    driven = np.zeros(len(stops), np.intp)
    for leg in range(1, len(stops)):
        start, goal = stops[leg - 1], stops[leg]
        region = np.int64(regions[goal])
        best[start] = to_goal[start] = 0
        aim = bounds[goal].copy()
        reached.append(start)
        frontier = [(np.int64(0), start)]
        while frontier[0][1] != goal:
            estimate, here = heapq.heappop(frontier)
            if estimate > best[here] + to_goal[here]:
                continue
            for street in range(first[here], first[here + 1]):
                if useless[street] >> region & 1:
                    continue
                there, distance = ends[street], best[here] + lengths[street]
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

        enough_um -= best[goal]
        while goal != start:
            backwards.append(via[goal])
            goal = starts[via[goal]]
        while backwards:
            route.append(backwards.pop())
        driven[leg] = len(route)
        credit[region] -= len(reached)
        flags_due |= credit[region] < 0
        while reached:
            best[reached.pop()] = -1
        if enough_um < 0:
            driven = driven[: leg + 1]
            break
    return np.array(route, dtype=np.intp), driven, flags_due
