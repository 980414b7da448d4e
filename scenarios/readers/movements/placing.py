"""From a file's coordinates to positions on the map."""

import numpy as np
from numpy.typing import NDArray

from ....city.layout import City, km_origin
from ....city.paths import Points
from ....city.projection import Offset, Projection
from ....city.roads import Roads
from ....errors import InputError, warn
from ...schema import TraceSettings
from ..stations import MARGIN_M, beyond_m
from .recording import Recording, Unit


def place(recording: Recording, city: City, settings: TraceSettings) -> Points:
    """`recording.places` in the map's metres. At least one of them is on the map."""
    path, places, frame = recording.path, recording.places, city.frame
    mend = "check the coordinates and their unit, and that the file and the roads are of one city"
    if recording.unit is Unit.KILOMETRES:
        points = np.round(km_origin(city.roads, frame) + 1000 * places, 2)
    elif recording.unit is Unit.DEGREES:
        points = _from_degrees(recording, city)
    elif isinstance(frame, Projection):
        points = _from_utm(recording, frame, settings)
        mend = "check traces.offset_m and traces.utm_zone against the <location> line of the SUMO net"
    else:
        moved = places + complex(*settings.offset_m or (0, 0))
        points = (frame or Offset(0, 0)).to_metres(moved.real, moved.imag)
        mend = "give the map that it was made on, or move it with traces.offset_m"
    if settings.offset_m and recording.unit is not Unit.METRES:
        warn(f"{path}: it is in {recording.unit.value}, so traces.offset_m does not move it")
    if not on_map(points, city.roads).any():
        away_km = beyond_m(points, city.roads).min() / 1000
        raise InputError(f"{path}: it lies off the map, by {away_km:,.1f} km at the nearest; {mend}")
    return points


def on_map(points: Points, roads: Roads) -> NDArray[np.bool_]:
    return beyond_m(points, roads) <= MARGIN_M


def check_degrees(recording: Recording) -> None:
    impossible = (np.abs(recording.places.imag) > 90) | (np.abs(recording.places.real) > 180)
    if impossible.any():
        raise _swapped(recording, impossible, "is no place on the Earth")


def _from_degrees(recording: Recording, city: City) -> Points:
    check_degrees(recording)
    if not isinstance(city.frame, Projection):
        raise InputError(
            f"{recording.path}: degrees have no place in a generated city or on a WKT map; "
            "set city.roads to a map in degrees, or give x_km and y_km from the city's south-west corner"
        )
    lon, lat = recording.places.real, recording.places.imag
    points = city.frame.to_metres(lon, lat)
    inside = on_map(points, city.roads)
    if not inside.all():
        swapped = ~inside
        swapped[~inside] = on_map(city.frame.to_metres(lat[~inside], lon[~inside]), city.roads)
        # A stray fix is dropped later, but a trip has no neighbours to show that it is wrong.
        if swapped.sum() > (0 if recording.has_trips else inside.sum()):
            raise _swapped(recording, swapped, "is on the map only the other way round")
    return points


def _swapped(recording: Recording, wrong: NDArray[np.bool_], problem: str) -> InputError:
    rows, columns = np.nonzero(wrong)
    first = recording.lines[rows].argmin()
    found = recording.places[rows[first], columns[first]]
    return InputError(
        f"{recording.path}, line {recording.lines[rows[first]]}: latitude {found.imag:g}, longitude {found.real:g} "
        f"{problem}; swap lat and lon (x is the longitude)"
    )


def _from_utm(recording: Recording, frame: Projection, settings: TraceSettings) -> Points:
    if not settings.offset_m:
        raise InputError(
            f"{recording.path}: it is in metres, and their offset on the Earth is not known; set traces.offset_m to "
            "the netOffset in the <location> line of the SUMO net, or write degrees with --fcd-output.geo"
        )
    import pyproj

    # No easting is negative, so a negative one is SUMO's netOffset, which leads the other way.
    offset = complex(*settings.offset_m)
    utm = recording.places + (-offset if offset.real < 0 else offset)
    zone = settings.utm_zone or int((frame.lon + 180) // 6) % 60 + 1
    # South of the equator SUMO's northings are negative, while others count from 10,000 km south of it.
    south = bool(frame.lat < 0 and np.median(utm.imag) > 1e6)
    lon, lat = pyproj.Proj(proj="utm", zone=zone, south=south, ellps="WGS84")(utm.real, utm.imag, inverse=True)
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{recording.path}: with traces.offset_m it lies off the map, and outside UTM zone {zone}")
    return frame.to_metres(lon, lat)
