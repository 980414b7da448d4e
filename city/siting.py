"""Where bus routes and stations go when no file says so. Only the road graph is used, so any map will do."""

import cmath
import math
from collections.abc import Sequence
from random import Random

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..errors import InputError
from ..randomness import pick, stream
from .layout import BusRoute, Place
from .paths import Indices, Points
from .roads import Roads

PARTS_OF_TOWN = 4
# A bus serves the junctions of each square of this size that it passes through.
CELL_M = 400.0
# How much longer a side street seems to the planner than an arterial.
SIDE_STREET_PENALTY = 1.5
# A route is the best of this many first termini, each tried with this many far ones.
STARTS, ENDS = 4, 12
CLUSTER_ROUNDS = 12


def plan_routes(roads: Roads, count: int, seed: int) -> tuple[BusRoute, ...]:
    """Out-and-back bus routes, named from "1", that favour arterials and the junctions that others serve least.

    Of every eight, one crosses the town, three run from its centre to its other parts, and four stay within a part.
    Asking for more routes leaves the first ones as they were.
    """
    if count < 0:
        raise InputError(f"relays.routes is {count}: use 0 or more")
    rng = stream(seed, "bus routes")
    points = _scattered(roads.junctions, rng)
    town = _inside_out(points, range(len(points)))
    centre, outskirts = town[: 1 + len(town) // 30], _rim(town)
    parts = _clusters(points, min(PARTS_OF_TOWN, len(points)), rng)
    rims = [_rim(part) for part in sorted(parts, key=lambda part: town.index(part[0]))]
    termini = [(outskirts, outskirts), *((centre, rim) for rim in rims[1:]), *((rim, rim) for rim in rims)]

    planner = _RoutePlanner(roads, rng)
    return tuple(planner.add_route(str(i + 1), *termini[i % len(termini)]) for i in range(count))


def place_stations(roads: Roads, count: int, seed: int) -> tuple[Place, ...]:
    """Stations cs1, cs2, ... at distinct junctions, each in the middle of its own cluster of junctions."""
    if not 1 <= count <= len(roads.junctions):
        raise InputError(
            f"stations.count is {count}, but each station needs a junction of its own: "
            f"use 1 to {len(roads.junctions)} on this map"
        )
    rng = stream(seed, "station sites")
    points = _scattered(roads.junctions, rng)
    return tuple(Place(f"cs{i}", cluster[0]) for i, cluster in enumerate(_clusters(points, count, rng), 1))


class _RoutePlanner:
    """Adds routes one at a time, and remembers how often each cell of the map is served."""

    def __init__(self, roads: Roads, rng: Random) -> None:
        self._roads = roads
        self._rng = rng
        starts, ends, streets = zip(*roads.graph.edges(data=True), strict=True)
        self._starts, self._ends = np.array(starts, dtype=np.int32), np.array(ends, dtype=np.int32)
        lengths_m = np.array([street["length_m"] for street in streets])
        # A small toll at each junction settles ties, as on a grid, the same way in both directions.
        tolls_m = np.array([rng.random() for _ in roads.junctions])
        self._costs_m = lengths_m * [1.0 if street["major"] else SIDE_STREET_PENALTY for street in streets]
        self._costs_m += tolls_m[self._starts] + tolls_m[self._ends]
        squares = roads.junctions.real // CELL_M + 1j * (roads.junctions.imag // CELL_M)
        _, self._cell_of, self._junctions_in = np.unique(squares, return_inverse=True, return_counts=True)
        self._routes_in = np.zeros(len(self._junctions_in))

    def add_route(self, name: str, starts: Sequence[int], ends: Sequence[int]) -> BusRoute:
        """A route from one of `starts` to one of `ends` and back."""
        costs = self._costs()
        worth = self._junctions_in / (1 + 4 * self._routes_in)
        options = []
        for start in [pick(self._rng, starts) for _ in range(STARTS)]:
            previous = _tree(costs, start)
            # On a tiny map the only end on offer may be the start itself.
            far = [end for _ in range(ENDS) if (end := pick(self._rng, ends)) != start]
            options += [_branch(previous, end) for end in far or self._roads.graph[start]]
        out = max(options, key=lambda option: math.fsum(worth[np.unique(self._cell_of[option])]))
        junctions = out + _branch(_tree(costs, out[-1]), out[0])[1:]
        self._routes_in[np.unique(self._cell_of[junctions])] += 1
        loop, along_m = self._roads.trace(junctions)
        return BusRoute(name, loop, float(along_m[len(out) - 1]))

    def _costs(self) -> csr_array:
        """Streets seem up to twice as long where there are buses already."""
        routes = self._routes_in[self._cell_of]
        nearby = routes[self._starts] + routes[self._ends]
        costs_m = self._costs_m * (1 + nearby / (nearby + 3))
        return csr_array((costs_m, (self._starts, self._ends)), shape=(len(routes), len(routes)))


def _tree(costs: csr_array, root: int) -> Indices:
    """The junction before each one on the cheapest way from `root`; negative for the root."""
    return np.asarray(dijkstra(costs, indices=root, return_predecessors=True)[1])


def _branch(previous: Indices, end: int) -> list[int]:
    backwards = [end]
    while (end := previous.item(end)) >= 0:
        backwards.append(end)
    return backwards[::-1]


def _scattered(points: Points, rng: Random) -> Points:
    """The points moved by centimetres, so that no two distances tie and no library has to choose between them."""
    return np.array([point + 0.05 * complex(rng.random(), rng.random()) for point in points.tolist()])


def _clusters(points: Points, count: int, rng: Random) -> list[list[int]]:
    """k-means, started from groups of equal size so that dense places get more clusters.

    No cluster is empty, and each lists its members from the inside out.
    """
    labels = np.empty(len(points), dtype=np.intp)
    turned = points * cmath.rect(1, rng.uniform(0, math.tau))
    for label, group in enumerate(_equal_groups(turned, np.arange(len(points)), count)):
        labels[group] = label
    xy = np.column_stack((points.real, points.imag))
    for _ in range(CLUSTER_ROUNDS):
        means = np.column_stack([np.bincount(labels, weights=axis) / np.bincount(labels) for axis in xy.T])
        _, nearest = KDTree(means).query(xy)
        if len(np.unique(nearest)) < count:
            break
        labels = nearest
    clusters: list[list[int]] = [[] for _ in range(count)]
    for index, label in enumerate(labels.tolist()):
        clusters[label].append(index)
    return [_inside_out(points, cluster) for cluster in clusters]


def _equal_groups(points: Points, members: Indices, count: int) -> list[Indices]:
    """Divide the members across their longer side, again and again."""
    if count == 1:
        return [members]
    x, y = points[members].real, points[members].imag
    ordered = members[np.argsort(x if np.ptp(x) > np.ptp(y) else y)]
    half = count // 2
    split = len(members) * half // count
    return _equal_groups(points, ordered[:split], half) + _equal_groups(points, ordered[split:], count - half)


def _inside_out(points: Points, members: Sequence[int]) -> list[int]:
    """The members in order of distance from their mean."""
    away_m = np.abs(points[members] - points[members].mean())
    # Rounded, because the two members of a pair are equally near, and the last bit must not decide.
    return [members[i] for i in np.argsort(away_m.round(6), kind="stable")]


def _rim(inside_out: list[int]) -> list[int]:
    return inside_out[len(inside_out) * 3 // 4 :]
