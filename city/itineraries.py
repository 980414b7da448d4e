"""What an EV means to do: drives, with stays between them. The car and the protocols do not know their source."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .paths import Floats, Points

# The speed of a car off the map. It is an assumption: 60 km/h, between a town's streets and a motorway.
OUTSIDE_MPS = 60 / 3.6


class Trip(NamedTuple):
    """A drive by road to a junction, from wherever the car is. It begins at `depart_s`, or as soon after as it can.

    A car that is parked off the map first drives `inbound_m` there, to the junction at which it left. If the trip ends
    off the map, the car drives `outbound_m` beyond `destination`, and parks there. Without a `pace`, one is drawn.
    """

    depart_s: float
    destination: int
    purpose: str
    inbound_m: float = 0.0
    outbound_m: float = 0.0
    pace: float | None = None


class Shift(NamedTuple):
    """Trips to random junctions, one after another, until the first that ends after `until_s`."""

    depart_s: float = 0.0
    until_s: float = math.inf


@dataclass(frozen=True, eq=False)
class Trace:
    """Straight from fix to fix, whatever the roads. There are at least two fixes, and `times_s` rises strictly.

    It begins where the leg before it ended. Across a `gap` in the recording, the radio is off.
    """

    times_s: Floats
    points: Points
    gap: bool = False

    @property
    def depart_s(self) -> float:
        return float(self.times_s[0])


Leg = Trip | Shift | Trace


class Errand(NamedTuple):
    """A charge as a log recorded it. The driver looks for a station after `seeks_after_m`, and needs no other."""

    station: str
    current: Literal["AC", "DC"]
    energy_kwh: float
    stay_s: float
    seeks_after_m: float


class Itinerary(NamedTuple):
    """`origin` is a junction, the position of a trace's first fix, or None for a random junction.

    `legs` come in order of time, and are read once, one at a time. Between them the car is parked. `home` is the
    junction at which the car can charge while it is parked, if it has one. `outside` says that it starts off the map.
    """

    name: str
    origin: int | complex | None
    legs: Iterable[Leg]
    home: int | None = None
    outside: bool = False
    errand: Errand | None = None
