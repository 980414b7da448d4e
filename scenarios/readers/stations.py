"""Charging stations from a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...city.layout import Place
from ...city.paths import Points
from ...city.projection import Projection
from ...city.roads import Roads
from ...errors import InputError, warn
from .tables import Row, read_table

IN_DEGREES = ("id", "lat", "lon")
IN_KILOMETRES = ("id", "x_km", "y_km")
MOST_KM = 1000
SLOTS = (1, 1000)
POWER_KW = (1, 5000)

MOVED_FAR_M = 200.0
# A station is off the map when it is this far outside the roads' bounds, or this far from every junction.
MARGIN_M = 250.0
REMOTE_M = 2000.0


@dataclass(frozen=True)
class Site:
    name: str
    lon: float
    lat: float


@dataclass(frozen=True)
class StationList:
    format: str
    count: int
    plugs: int
    bounds: tuple[float, float, float, float] | None
    sites: tuple[Site, ...]


def recognises(path: Path) -> bool:
    try:
        read_table(path, IN_DEGREES, IN_KILOMETRES)
    except InputError:
        return False
    return True


def survey(path: Path) -> StationList:
    """What a station file holds, without a map. With x_km and y_km there are no `bounds` and no `sites`."""
    table = read_table(path, IN_DEGREES, IN_KILOMETRES, optional=("slots",))
    plugs = sum(row.integer("slots", *SLOTS) for row in table.rows if row.has("slots"))
    if "x_km" in table.columns:
        return StationList("chargecast table", len(table.rows), plugs, None, ())
    sites = [
        Site(name, row.number("lon", -180, 180), row.number("lat", -90, 90)) for name, row in table.by_id().items()
    ]
    lons, lats = [site.lon for site in sites], [site.lat for site in sites]
    return StationList("chargecast table", len(sites), plugs, (min(lons), min(lats), max(lons), max(lats)), (*sites,))


def read_stations(path: Path, roads: Roads, projection: Projection | None) -> tuple[Place, ...]:
    """The stations of a CSV file that are on the map, in the file's order, each at its nearest junction.

    `x_km` and `y_km` count from the map's south-west corner. A generated city has no `projection`, so no other form.
    """
    layouts = (IN_DEGREES, IN_KILOMETRES) if projection else (IN_KILOMETRES, IN_DEGREES)
    table = read_table(path, *layouts, optional=("slots", "power_kw", "cap_kw", "module_kw", "network"))
    rows = table.by_id()
    if "x_km" in table.columns:
        corner = roads.bounds[0] if projection else 0j
        positions = corner + 1000 * np.array([_kilometres(row) for row in table.rows])
    elif projection:
        positions = _project(table.rows, roads, projection)
    else:
        raise InputError(
            f"{path}: lat and lon have no place in a generated city; "
            "set city.roads to a map, or give x_km and y_km from the city's south-west corner"
        )

    junctions, moved_m = roads.nearest(positions)
    places = [
        Place(
            name,
            junction,
            row.integer("slots", *SLOTS) if row.has("slots") else None,
            row.number("power_kw", *POWER_KW) if row.has("power_kw") else None,
            row.number("cap_kw", 1, 1e6) if row.has("cap_kw") else None,
            row.number("module_kw", *POWER_KW) if row.has("module_kw") else None,
            _network(row),
        )
        for (name, row), junction in zip(rows.items(), junctions.tolist(), strict=True)
    ]
    kept = _on_map(positions, roads)
    if not kept.any():
        raise InputError(
            f"{path}: every station is off the map, the nearest by {moved_m.min() / 1000:,.1f} km; "
            "check the coordinates and their unit, and that the stations and the roads are of one city"
        )
    if dropped := [repr(places[i].name) for i in np.flatnonzero(~kept)]:
        warn(f"{path}: dropped {len(dropped)} of {len(places)} stations as off the map: {_some(dropped)}")
    if far := [f"{places[i].name!r} by {moved_m[i]:.0f} m" for i in np.flatnonzero(kept & (moved_m > MOVED_FAR_M))]:
        warn(f"{path}: moved {len(far)} of {len(places)} stations far to reach a junction: {_some(far)}")
    return tuple(places[i] for i in np.flatnonzero(kept))


def _network(row: Row) -> str | None:
    network = row.cells.get("network", "").lower()
    if network not in ("", "own", "partner"):
        raise row.error("network", "is not allowed; write own or partner, or remove the column")
    return network or None


def _kilometres(row: Row) -> complex:
    return complex(row.number("x_km", -MOST_KM, MOST_KM), row.number("y_km", -MOST_KM, MOST_KM))


def _project(rows: Sequence[Row], roads: Roads, projection: Projection) -> Points:
    hint = ", and check that lat and lon are not swapped"
    lat, lon = np.array([(row.number("lat", -90, 90, hint), row.number("lon", -180, 180)) for row in rows]).T
    positions = projection.to_metres(lon, lat)
    swapped = ~_on_map(positions, roads) & _on_map(projection.to_metres(lat, lon), roads)
    if swapped.any():
        raise rows[int(swapped.argmax())].error("lat", "is on the map only as a longitude; swap lat and lon")
    return positions


def _on_map(positions: Points, roads: Roads) -> NDArray[np.bool_]:
    low, high = roads.bounds
    inside = np.clip(positions.real, low.real, high.real) + 1j * np.clip(positions.imag, low.imag, high.imag)
    return np.asarray((np.abs(positions - inside) <= MARGIN_M) & (roads.nearest(positions)[1] <= REMOTE_M))


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
