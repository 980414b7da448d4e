"""The stations of a file in any format, filtered and put on a map."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...city.layout import Place, km_origin
from ...city.paths import Points
from ...city.projection import Projection
from ...city.roads import Roads
from ...errors import InputError, suggest, warn
from ..schema import StationSettings
from .chargers import merging, own
from .chargers.assumptions import warn_of_assumptions
from .chargers.formats import open_list, usable_sites
from .chargers.records import Site, label
from .limits import MOST_STATIONS
from .remarks import Remarks
from .tables import Table

MOVED_FAR_M = 200.0
# A station is off the map when it is this far outside the roads' bounds, or this far from every junction.
MARGIN_M = 250.0
REMOTE_M = 2000.0
UNFILTERED = StationSettings()


def read_stations(
    path: Path,
    roads: Roads,
    projection: Projection | None,
    settings: StationSettings = UNFILTERED,
    complete: Callable[[Site], Site] = lambda site: site,
) -> tuple[Place, ...]:
    """The stations on the map that pass the filters of `settings`, in the file's order, each at its nearest junction.

    `x_km` and `y_km` count from the map's south-west corner. A generated city has no `projection`, so no other form.
    `complete` adds what is known from elsewhere. Warnings say what was dropped, merged, assumed or moved far.
    """
    source = open_list(path, settings.encoding, prefer_km=not projection)
    table = source if isinstance(source, Table) else None
    sites = own.sites(path, source) if isinstance(source, Table) else usable_sites(path, source)
    positions = _locate(path, sites, table, roads, projection)

    on_map = are_on_map(positions, roads)
    if not on_map.any():
        raise InputError(
            f"{path}: every station is off the map, the nearest by {roads.nearest(positions)[1].min() / 1000:,.1f} km; "
            "check the coordinates and their unit, and that the stations and the roads are of one city"
        )
    if off := [repr(sites[i].title) for i in np.flatnonzero(~on_map)]:
        warn(f"{path}: dropped {len(off):,} of {len(sites):,} stations as off the map: {_some(off)}")
    kept = _filter(path, {int(i): complete(sites[i]) for i in np.flatnonzero(on_map)}, settings)
    sites, positions = list(kept.values()), positions[list(kept)]

    groups = [[i] for i in range(len(sites))] if table else merging.group(positions)
    if len(groups) > MOST_STATIONS:
        raise InputError(
            f"{path}: {len(groups):,} stations on the map are over the limit of {MOST_STATIONS:,}; "
            "use a smaller map, or set stations.min_power_kw"
        )
    junctions, moved_m = roads.nearest(positions[[members[0] for members in groups]])
    records = [[sites[i] for i in members] for members in groups]
    if table:
        places = list(map(_as_given, sites, junctions.tolist()))
    else:
        places = _merge(path, records, junctions.tolist(), settings)
    named = [(place.name, members) for place, members in zip(places, records, strict=True)]
    warn_of_assumptions(path, named, settings, table.unread if table else ())
    if far := [f"{places[i].name!r} by {moved_m[i]:.0f} m" for i in np.flatnonzero(moved_m > MOVED_FAR_M)]:
        warn(f"{path}: moved {len(far):,} of {len(places):,} stations far to reach a junction: {_some(far)}")
    return tuple(places)


def _locate(
    path: Path, sites: Sequence[Site], table: Table | None, roads: Roads, projection: Projection | None
) -> Points:
    if table and "x_km" in table.columns:
        corner = km_origin(roads, projection)
        return np.array([corner + 1000 * own.kilometres(rows[0]) for rows in own.stations(table)])
    if not projection:
        raise InputError(
            f"{path}: lat and lon have no place in a generated city or on a WKT map; "
            "set city.roads to a map in degrees, or give x_km and y_km from the city's south-west corner"
        )
    lon, lat = np.array([(site.lon, site.lat) for site in sites]).T
    positions = projection.to_metres(lon, lat)
    on_map = are_on_map(positions, roads)
    swapped = ~on_map & are_on_map(projection.to_metres(lat, lon), roads)
    if table and swapped.any():
        row = own.stations(table)[int(swapped.argmax())][0]
        raise row.error("lat", "is on the map only as a longitude; swap lat and lon")
    if swapped.sum() > on_map.sum():
        site = sites[int(swapped.argmax())]
        raise InputError(
            f"{path}: {site.title!r} at latitude {site.lat:g}, longitude {site.lon:g} is on the map only "
            "the other way round; swap lat and lon (GeoJSON puts the longitude first)"
        )
    return positions


def beyond_m(positions: Points, roads: Roads) -> NDArray[np.float64]:
    """How far each lies outside the roads' bounds."""
    low, high = roads.bounds
    inside = np.clip(positions.real, low.real, high.real) + 1j * np.clip(positions.imag, low.imag, high.imag)
    return np.asarray(np.abs(positions - inside))


def are_on_map(positions: Points, roads: Roads) -> NDArray[np.bool_]:
    on_map = beyond_m(positions, roads) <= MARGIN_M
    on_map[on_map] = roads.nearest(positions[on_map])[1] <= REMOTE_M
    return on_map


def _filter(path: Path, sites: dict[int, Site], settings: StationSettings) -> dict[int, Site]:
    """Those that pass, with only their plugs that are powerful enough."""
    least_kw, operator = settings.min_power_kw, label(settings.operator or "").casefold()
    operators = Counter(label(site.operator) for site in sites.values() if site.operator)
    if operator and not any(operator in name.casefold() for name in operators):
        mend = suggest(operator, [name for name, _ in operators.most_common()]) if operators else "the file names none"
        raise InputError(f"{path}: no station on the map has stations.operator = {settings.operator!r}; {mend}")
    kept, dropped, weak_plugs = {}, Remarks(), []
    for i, site in sites.items():
        plugs = tuple(each for each in site.plugs if (each.power_kw or 0) >= least_kw)
        if site.unusable:
            dropped.add(site.title, site.unusable)
        elif settings.public_only and not site.public:
            dropped.add(site.title, "not public, by stations.public_only")
        elif operator not in label(site.operator).casefold():
            dropped.add(site.title, "of other operators, by stations.operator")
        elif not plugs:
            power = f"under {least_kw:g} kW" if any(each.power_kw for each in site.plugs) else "of unknown power"
            dropped.add(site.title, f"{power}, by stations.min_power_kw")
        elif plugs == site.plugs:
            kept[i] = site
        else:
            kept[i] = replace(site, plugs=plugs)
            weak_plugs += [(site.title, each.count or 1) for each in site.plugs if each not in plugs]
    if not kept:
        raise InputError(f"{path}: no station on the map is left: {dropped}; loosen the filters, or use another file")
    if dropped:
        warn(f"{path}: dropped {len(dropped):,} of {len(sites):,} stations on the map: {dropped}")
    if weak_plugs:
        warn(
            f"{path}: dropped {sum(count for _, count in weak_plugs):,} plugs under {least_kw:g} kW "
            f"at stations that have stronger ones (such as {weak_plugs[0][0]!r})"
        )
    return kept


def _as_given(site: Site, junction: int) -> Place:
    return Place(site.name, junction, site.cap_kw, site.module_kw, site.network, merging.plug_groups(site.plugs))


def _merge(path: Path, groups: list[list[Site]], junctions: list[int], settings: StationSettings) -> list[Place]:
    names = merging.unique_names(sites[0] for sites in groups)
    # A unit's rating says nothing of the plugs that a scenario puts in its place.
    capped = not (settings.slots or settings.power_kw or settings.plugs)
    if several := [name for name, sites in zip(names, groups, strict=True) if len(sites) > 1]:
        warn(
            f"{path}: merged {sum(map(len, groups)):,} records into {len(groups):,} stations, "
            f"within {merging.SAME_SITE_M:g} m (such as {several[0]!r})"
        )
    return [merging.merged(*station, capped=capped) for station in zip(names, junctions, groups, strict=True)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
