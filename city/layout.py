"""What a city is made of."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from .paths import Path, Points
from .projection import Frame, Projection
from .roads import Roads


@dataclass(frozen=True, eq=False)
class BusRoute:
    """A closed loop: out to the far terminus, which is `turn_m` along it, and back.

    `feed_ids` are its values of `route_id`, if it comes from a GTFS feed.
    """

    name: str
    loop: Path
    turn_m: float
    feed_ids: tuple[str, ...] = ()


class PlugGroup(NamedTuple):
    """Plugs of one station that are alike. A field is None where the source does not say."""

    plugs: int | None
    power_kw: float | None
    current: Literal["AC", "DC"] | None = None


@dataclass(frozen=True)
class Place:
    """Where a station is. The other fields are None where its source does not say.

    `number` is its place in the source's order, where stations have been closed or opened since.
    """

    name: str
    junction: int
    cap_kw: float | None = None
    module_kw: float | None = None
    network: str | None = None
    groups: tuple[PlugGroup, ...] = ()
    number: int | None = None


@dataclass(frozen=True, eq=False)
class Area:
    """A polygon for the map: `kind` is "water", "park" or "district"."""

    kind: str
    name: str
    outline: Points


@dataclass(frozen=True, eq=False)
class City:
    roads: Roads
    routes: tuple[BusRoute, ...]
    stations: tuple[Place, ...]
    areas: tuple[Area, ...] = ()
    frame: Frame | None = None  # from the coordinates of its map file to metres
    stations_before: tuple[Place, ...] = ()  # as their source gives them, without the scenario's changes

    def positions_km(self) -> dict[str, dict[str, float]]:
        """The stations' `x_km` and `y_km` by their names, to the metre, as a file of stations would give them."""
        origin = km_origin(self.roads, self.frame)
        points = {place.name: self.roads.junctions.item(place.junction) - origin for place in self.stations}
        return {
            "x_km": {name: round(point.real) / 1000 for name, point in points.items()},
            "y_km": {name: round(point.imag) / 1000 for name, point in points.items()},
        }


def km_origin(roads: Roads, frame: Frame | None) -> complex:
    """The position from which `x_km` and `y_km` count: the map's south-west corner."""
    return roads.bounds[0] if isinstance(frame, Projection) else 0j
