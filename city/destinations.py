"""Where people live, and where a trip of a given length can end: on the map, or beyond one of its exits."""

import cmath
import math
from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from ..randomness import pick
from .habits import Length, Shares
from .roads import Roads

# The map is covered with square cells, this many along its longer side, and each knows its nearest junction.
CELLS = 200
# A place is on the map if a junction is within this distance, or within one cell.
REACH_M = 250.0
# The search for a destination tries this many routes, and looks in this many directions for each.
ROUTES, HEADINGS = 5, 16
# A first guess of how much longer a route is than the straight line. Each route that is tried corrects it.
DETOUR = 1.3
# A route will do if it is in the class of the wanted length, and within this factor of that length.
LEEWAY = 1.35
# Exits are looked for in this many directions, and must lie within this share of the map's size from its edge.
EXITS, EDGE_SHARE = 8, 0.1


class Destination(NamedTuple):
    """A junction that is `road_m` away. The trip goes on for `outbound_m` beyond it, off the map."""

    junction: int
    road_m: float
    outbound_m: float = 0.0


class Destinations:
    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        # The way home is measured once to judge a destination, and again when it is planned.
        self.road_m = lru_cache(maxsize=2 * ROUTES)(roads.route_m)
        self._positions: list[complex] = roads.junctions.tolist()
        starts, _, _, major = map(list, zip(*roads.streets(), strict=True))
        residential = roads.zoning.residential
        lived_m = roads.street_lengths_m * (residential if residential.any() else 1)
        self._homes = Shares(enumerate(np.bincount(starts, lived_m).tolist()))

        self._corner, far_corner = roads.bounds
        self._size = far_corner - self._corner
        self._cell_m = max(self._size.real, self._size.imag) / CELLS
        x, y = (np.arange(0, side_m + self._cell_m, self._cell_m) for side_m in (self._size.real, self._size.imag))
        nearest, away_m = roads.nearest(self._corner + (x[:, None] + 1j * y).ravel())
        on_map = away_m <= max(REACH_M, self._cell_m)
        self._cells: list[list[int]] = np.where(on_map, nearest, -1).reshape(len(x), -1).tolist()

        self.exits = self._find_exits(np.unique(np.compress(major, starts) if any(major) else starts).tolist())
        self._exits_m = [(each, roads.distances_to(each), roads.distances_from(each)) for each in self.exits]

    def home(self, rng: Random) -> int:
        """Each metre of residential street is as likely as any other."""
        return self._homes.at(rng.random())

    def find(self, rng: Random, here: int, length: Length, home: int | None = None) -> Destination:
        """A destination at this length by road from here, and also at this length from `home` if that is given.

        It is off the map if none is found on it. Where no exit is near enough either, it is the best that was found.
        """
        tried: list[tuple[float, Destination]] = []
        radius_m = length.wanted_m / DETOUR
        for _ in range(ROUTES):
            there = self._at_radius(rng, here, radius_m, home)
            if there is None:
                break
            out_m = self.road_m(here, there)
            legs_m = out_m, out_m if home is None else self.road_m(there, home)
            misfit = max(max(legs_m) / length.wanted_m, length.wanted_m / max(min(legs_m), 1.0))
            if misfit <= LEEWAY and length.over_m < min(legs_m) and max(legs_m) <= length.up_to_m:
                return Destination(there, legs_m[0])
            tried.append((misfit, Destination(there, legs_m[0])))
            radius_m *= math.sqrt(length.wanted_m / max(sum(legs_m) / 2, 1.0))
        exits = [
            Destination(junction, to_m.item(here), length.wanted_m - to_m.item(here))
            for junction, to_m, from_m in self._exits_m
            if to_m.item(here) < length.wanted_m and (home is None or from_m.item(home) < length.wanted_m)
        ]
        if exits:
            return pick(rng, exits)
        return min(tried)[1] if tried else self._towards_any(rng, here, length.wanted_m, home)

    def _at_radius(self, rng: Random, here: int, radius_m: float, home: int | None) -> int | None:
        """Another junction that is about this far in a straight line from here, and from `home`."""
        if radius_m > abs(self._size):
            return None
        centre, first = self._positions[here] - self._corner, rng.uniform(0, math.tau)
        for turn in range(HEADINGS):
            # Steps of the golden angle leave no direction out for long, and favour no edge of an obstacle.
            cell = (centre + cmath.rect(radius_m, first + turn * 2.39996)) / self._cell_m
            x, y = round(cell.real), round(cell.imag)
            if not (0 <= x < len(self._cells) and 0 <= y < len(self._cells[0])):
                continue
            there = self._cells[x][y]
            if there in (-1, here, home):
                continue
            if home is None or 1 / LEEWAY < abs(self._positions[there] - self._positions[home]) / radius_m < LEEWAY:
                return there
        return None

    def _towards_any(self, rng: Random, here: int, wanted_m: float, home: int | None) -> Destination:
        """The junction nearest to this length along the route to a random other one."""
        count = len(self._positions)
        tour = self._roads.tour([here, (here + 1 + int(rng.random() * (count - 1))) % count])
        misfits_m = np.where(tour.junctions == home, math.inf, np.abs(tour.junctions_m - wanted_m))
        best = 1 + int(misfits_m[1:].argmin())
        return Destination(tour.junctions.item(best), tour.junctions_m.item(best))

    def _find_exits(self, junctions: list[int]) -> list[int]:
        """Of these junctions, the outermost in each direction. Those that are at the map's edge are preferred."""
        offsets = self._roads.junctions[junctions] - self._corner - self._size / 2
        # The map's edges are at -1 and 1.
        x, y = 2 * offsets.real / (self._size.real or 1), 2 * offsets.imag / (self._size.imag or 1)
        outwards = (cmath.rect(1, turn * math.tau / EXITS) for turn in range(EXITS))
        outermost = sorted({int(np.round(x * way.real + y * way.imag, 9).argmax()) for way in outwards})
        at_edge = [i for i in outermost if max(abs(x[i]), abs(y[i])) >= 1 - 2 * EDGE_SHARE]
        return [junctions[i] for i in at_edge or outermost]
