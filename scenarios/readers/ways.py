"""What the readers of maps share: which roads count, cutting to a box, and the making and checking of the network."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...city.projection import Box, Frame, Offset, Projection
from ...city.roads import Roads
from ...city.simplify import Links, largest_connected, simplify, unsimplified
from ...errors import InputError, warn

_ARTERIALS = ("motorway", "trunk", "primary", "secondary")
MAJOR = (*_ARTERIALS, *(f"{kind}_link" for kind in _ARTERIALS))
MINOR = ("tertiary", "tertiary_link", "unclassified", "residential", "living_street", "road")
CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}

MOST_POINTS = 3_000_000
MOST_ACROSS_KM = 1000
MOST_LENGTH_KM = 200_000  # counting each direction
# Junctions must lie this far from their middle on average, or trips between them would take next to no time.
LEAST_SPREAD_M = 50
CUT = "set city.bbox to the city, or use a smaller extract"


class Way(NamedTuple):
    nodes: list[int]  # in the direction of travel
    two_way: bool
    major: bool


class Sketch:
    """The roads of a file as they are read. Nothing outside `box` is kept."""

    def __init__(self, path: Path, box: Box | None) -> None:
        self.locations: dict[int, tuple[float, float]] = {}
        self.dropped = Counter[str]()
        self._path = path
        self._box = box
        self._ways: list[Way] = []
        self._points = 0
        self._outside: tuple[float, float] | None = None

    def may_hold(self, place: tuple[float, float] | None) -> bool:
        """Whether a place is inside the box, as an unknown one may be."""
        if self._box and place and not self._box.holds(*place):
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
        """The largest network that a car can drive all round. One warning says what was dropped.

        A map in degrees is projected round its centre. One in metres is moved to the origin and keeps every node as a
        junction, as in the ONE simulator, where any may be a bus stop or a destination.
        """
        nodes, links = self._connected()
        x, y = np.array([self.locations[node] for node in nodes]).T
        frame = Projection.around(x, y) if in_degrees else Offset(float(x.min()), float(y.min()))
        roads = (simplify if in_degrees else unsimplified)(nodes, frame.to_metres(x, y), links)
        self._check_size(roads, in_degrees)

        self.dropped["nodes that cars cannot both reach and leave"] = len(self.locations) - len(nodes)
        if losses := "; ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items() if count):
            warn(f"{self._path}: kept {len(nodes):,} of {len(self.locations):,} drivable nodes; dropped {losses}")
        return roads, frame

    def _connected(self) -> tuple[list[int], Links]:
        if links := self._links():
            nodes, links = largest_connected(links)
            if not links:
                raise InputError(f"{self._path}: its roads are all one-way and allow no round trip; use a larger area")
            return nodes, links
        if self._box and self._outside:
            x, y = self._outside
            raise InputError(
                f"{self._path}: no road is inside city.bbox = {list(self._box)}, and one is at {x:.10g}, {y:.10g}; "
                "give west, south, east, north, in that order"
            )
        cause = "its roads have no nodes" if self._ways else "it has no roads open to cars"
        raise InputError(f"{self._path}: {cause}; export the area again with its roads and their nodes")

    def _links(self) -> Links:
        """A way breaks at a missing node: a straight line across the gap would be a road that does not exist."""
        links: dict[tuple[int, int], bool] = {}
        # Where ways overlap, the major one comes last and counts.
        for nodes, two_way, major in sorted(self._ways, key=lambda way: way.major):
            for start, end in pairwise(nodes):
                if start != end and start in self.locations and end in self.locations:
                    links[start, end] = major
                    if two_way:
                        links[end, start] = major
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


def check_points(path: Path, points: int, mend: str) -> None:
    if points > MOST_POINTS:
        raise InputError(f"{path}: its lines are over the limit of {MOST_POINTS:,} points; {mend}")


def is_closed(access: str) -> bool:
    """Whether an access tag keeps ordinary cars out."""
    return CLOSED.issuperset(map(str.strip, access.split(";")))
