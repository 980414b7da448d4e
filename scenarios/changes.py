"""The stations that `stations.changes` opens, moves and closes. Their plugs are settled in `equipping`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..city.layout import Place, km_origin
from ..city.projection import Frame, Projection
from ..city.roads import Roads
from ..errors import InputError, suggest, warn
from .readers.stations import MOVED_FAR_M, are_on_map
from .schema import StationChange


def changed_places(
    places: Sequence[Place], changes: Sequence[StationChange], roads: Roads, frame: Frame | None
) -> tuple[Place, ...]:
    """The stations keep their order, and new ones follow them."""
    if not changes:
        return tuple(places)
    known = {place.name: replace(place, number=number) for number, place in enumerate(places)}
    closed = set()
    for change in changes:
        name, junction = change.station, _junction(change, roads, frame)
        if name in closed:
            raise InputError(f"stations.changes closes the station {name!r} and then changes it: keep one of the two")
        if junction is not None:
            known[name] = replace(known.get(name, Place(name, junction, number=len(known))), junction=junction)
        elif name not in known:
            raise InputError(
                f"stations.changes names the station {name!r}, which the city lacks; {suggest(name, known)} "
                "A new station needs a position."
            )
        if change.closed:
            closed.add(name)
    if len(closed) == len(known):
        raise InputError("stations.changes closes every station: leave one open")
    return tuple(place for name, place in known.items() if name not in closed)


def _junction(change: StationChange, roads: Roads, frame: Frame | None) -> int | None:
    """The one nearest to the position, if the change has one."""
    if change.x_km is not None and change.y_km is not None:
        position = np.array([km_origin(roads, frame) + 1000 * complex(change.x_km, change.y_km)])
    elif change.lat is None or change.lon is None:
        return None
    elif isinstance(frame, Projection):
        position = frame.to_metres(change.lon, change.lat)
    else:
        raise InputError(
            f"stations.changes gives {change.station!r} lat and lon, which have no place in a generated city or on a "
            "WKT map: give x_km and y_km from the city's south-west corner"
        )
    (junction,), (away_m,) = roads.nearest(position)
    if not are_on_map(position, roads).all():
        raise InputError(
            f"stations.changes puts {change.station!r} off the map, {away_m / 1000:,.1f} km from the nearest junction: "
            "check the coordinates and their unit"
        )
    if away_m > MOVED_FAR_M:
        warn(f"stations.changes: moved {change.station!r} by {away_m:.0f} m to reach a junction")
    return int(junction)
