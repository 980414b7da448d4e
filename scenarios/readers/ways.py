"""What the readers of maps share: cutting to a box, and the making and checking of the network."""

from collections import defaultdict
from itertools import count, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...city.paths import Floats, Points
from ...city.projection import Box, Frame, Offset, Projection
from ...city.roads import Roads
from ...city.simplify import Links, largest_connected, simplify, unsimplified
from ...errors import InputError, warn
from .access import Directions
from .remarks import Remarks
from .speeds import Sign, complete

MOST_POINTS = 3_000_000
MOST_ACROSS_KM = 1000
MOST_LENGTH_KM = 200_000  # counting each direction
# Junctions must lie this far from their middle on average, or trips between them would take next to no time.
LEAST_SPREAD_M = 50
CUT = "set city.bbox to the city, or use a smaller extract"


class Way(NamedTuple):
    nodes: list[int]
    cars: Directions
    buses: Directions
    signs: tuple[Sign, Sign] = (Sign(), Sign())  # forward and backward


class Sketch:
    """The roads of a file as they are read. Nothing outside `box` is kept."""

    def __init__(self, path: Path, box: Box | None) -> None:
        self.locations: dict[int, tuple[float, float]] = {}
        self.barriers: set[int] = set()  # nodes that stop cars
        self.dropped, self.assumed = Remarks(), Remarks()
        self._path = path
        self.box = box
        self._ways: list[Way] = []
        self._points = 0
        self._outside: tuple[float, float] | None = None

    def may_hold(self, place: tuple[float, float] | None) -> bool:
        """Whether a place is inside the box, as an unknown one may be."""
        if self.box and place and not self.box.holds(*place):
            self._outside = place
            return False
        return True

    def place(self, node: int, x: float, y: float) -> bool:
        """Note where a node is, if it is inside the box, and say whether it is."""
        if inside := self.may_hold((x, y)):
            self.locations[node] = x, y
        return inside

    def add(self, way: Way) -> None:
        self._ways.append(way)
        self._points += len(way.nodes)
        check_points(self._path, self._points, CUT)

    def finish(self, *, in_degrees: bool) -> tuple[Roads, Frame]:
        """The largest network that a car can drive all round. Warnings say what was dropped and assumed.

        A map in degrees is projected round its centre. One in metres is moved to the origin and keeps every node as a
        junction, as in the ONE simulator, where any may be a bus stop or a destination.
        """
        for_cars, for_buses = self._links("cars"), self._links("buses")
        drivable = {node for link in for_cars for node in link}
        nodes, links = self._connected(self._broken_at_barriers(for_cars))
        x, y = self._coordinates(nodes)
        frame = Projection.around(x, y) if in_degrees else Offset(float(x.min()), float(y.min()))
        roads = _join(nodes, frame.to_metres(x, y), links, in_degrees)
        self._check_size(roads, in_degrees)
        if for_buses != for_cars or not self.barriers.isdisjoint(drivable):
            bus_nodes, bus_links = largest_connected(for_buses, min(drivable.intersection(nodes), default=None))
            roads.for_buses = _join(bus_nodes, frame.to_metres(*self._coordinates(bus_nodes)), bus_links, in_degrees)

        lost = drivable.difference(nodes, self.barriers)
        for node in sorted(lost):
            self.dropped.add(self._where(node), "nodes that cars cannot both reach and leave")
        if self.dropped:
            kept = len(drivable) - len(lost)
            warn(f"{self._path}: kept {kept:,} of {len(drivable):,} drivable nodes; dropped {self.dropped}")
        if self.assumed:
            warn(f"{self._path}: it has {self.assumed}")
        return roads, frame

    def _coordinates(self, nodes: list[int]) -> Floats:
        return np.array([self.locations[node] for node in nodes]).T

    def _where(self, node: int) -> str:
        return "{:.10g}, {:.10g}".format(*self.locations[node])

    def _broken_at_barriers(self, links: Links[Sign]) -> Links[Sign]:
        """Each road to a barrier ends at a copy of its node."""
        if not self.barriers:
            return links
        numbers = count(max(self.locations, default=0) + 1)
        copies: dict[tuple[int, int], int] = {}

        def side(node: int, neighbour: int) -> int:
            if node in self.barriers and (node, neighbour) not in copies:
                copies[node, neighbour] = copy = next(numbers)
                self.locations[copy] = self.locations[node]
            return copies.get((node, neighbour), node)

        broken = {(side(start, end), side(end, start)): sign for (start, end), sign in links.items()}
        for node in sorted({node for node, _ in copies}):
            self.dropped.add(self._where(node), "passages through barriers")
        return broken

    def _connected(self, links: Links[Sign]) -> tuple[list[int], Links[Sign]]:
        if links:
            nodes, links = largest_connected(links)
            if not links:
                raise InputError(f"{self._path}: its roads are all one-way and allow no round trip; use a larger area")
            return nodes, links
        if self.box and self._outside:
            x, y = self._outside
            raise InputError(
                f"{self._path}: no road is inside city.bbox = {list(self.box)}, and one is at {x:.10g}, {y:.10g}; "
                "give west, south, east, north, in that order"
            )
        cause = (
            "its roads have no nodes" if any(any(way.cars) for way in self._ways) else "it has no roads open to cars"
        )
        raise InputError(f"{self._path}: {cause}; export the area again with its roads and their nodes")

    def _links(self, traffic: Literal["cars", "buses"]) -> Links[Sign]:
        """A way breaks at a missing node: a straight line across the gap would be a road that does not exist."""
        links: dict[tuple[int, int], Sign] = {}
        # Where ways overlap, a major one counts, and then the faster.
        for way in sorted(self._ways, key=lambda way: way.signs[0].major):
            forward, backward = getattr(way, traffic)
            for start, end in pairwise(way.nodes):
                if start != end and start in self.locations and end in self.locations:
                    if forward:
                        links[start, end] = way.signs[0].or_better(links.get((start, end)))
                    if backward:
                        links[end, start] = way.signs[1].or_better(links.get((end, start)))
        return links

    def _check_size(self, roads: Roads, in_degrees: bool) -> None:
        low, high = roads.bounds
        if (across_km := abs(high - low) / 1000) > MOST_ACROSS_KM:
            raise InputError(
                f"{self._path}: the map is {across_km:,.0f} km across, over the limit of {MOST_ACROSS_KM:,} km; "
                f"look for a stray point, or {CUT}"
            )
        if roads.length_m / 1000 > MOST_LENGTH_KM:
            raise InputError(
                f"{self._path}: {roads.length_m / 1000:,.0f} km of streets are over the limit of "
                f"{MOST_LENGTH_KM:,} km; {CUT}"
            )
        if (spread_m := np.abs(roads.junctions - roads.junctions.mean()).mean()) < LEAST_SPREAD_M:
            mend = "use a larger area" if in_degrees else "WKT must be in metres and not in degrees"
            raise InputError(
                f"{self._path}: the map is too small to drive in, with its junctions {spread_m:.2g} m from their "
                f"middle on average and not the {LEAST_SPREAD_M} m needed; {mend}"
            )


def _join(nodes: list[int], positions: Points, signs: Links[Sign], in_degrees: bool) -> Roads:
    places = dict(zip(nodes, positions.tolist(), strict=True))
    lengths_m: dict[Sign, float] = defaultdict(float)
    for (start, end), sign in signs.items():
        lengths_m[sign] += abs(places[end] - places[start])
    links, notes = complete(lengths_m)
    join = simplify if in_degrees else unsimplified
    return join(nodes, positions, {ends: links[sign] for ends, sign in signs.items()}, notes)


def check_points(path: Path, points: int, mend: str) -> None:
    if points > MOST_POINTS:
        raise InputError(f"{path}: its lines are over the limit of {MOST_POINTS:,} points; {mend}")
