"""Between the coordinates of a file, mostly degrees on the Earth, and metres on the map."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .paths import Floats, Points

# The WGS 84 ellipsoid, which OpenStreetMap and GTFS both use.
EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


@dataclass(frozen=True, slots=True)
class Projection:
    """An azimuthal projection with (`lon`, `lat`) at the origin.

    A place keeps its bearing and its straight-line distance from the origin. So the poles and the antimeridian are
    ordinary places, and nowhere far away lands on the map. Within 50 km, lengths are right to 1 part in 100,000.
    """

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike) -> "Projection":
        """The projection centred on the box that holds these places."""
        lons, lats = np.atleast_1d(lon), np.atleast_1d(lat)
        east = _wrap(lons - lons[0])
        middle = _wrap(lons[0] + (east.min() + east.max()) / 2)
        return cls(round(float(middle), 6), round(float(lats.min() + lats.max()) / 2, 6))

    def to_metres(self, lon: ArrayLike, lat: ArrayLike) -> Points:
        """Positions on the map, in whole centimetres because the last bits of a sine differ between machines."""
        x, east, z = _from_earth_centre(np.subtract(lon, self.lon), lat)
        origin_x, _, origin_z = _from_earth_centre(0.0, self.lat)
        x, z = x - origin_x, z - origin_z
        tilt = np.radians(self.lat)
        north = z * np.cos(tilt) - x * np.sin(tilt)
        points = np.sqrt(x * x + east * east + z * z) * np.exp(1j * np.arctan2(north, east))
        return np.atleast_1d(np.round(points, 2))

    def to_degrees(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of positions on the map."""
        flat = np.atleast_1d(np.asarray(points, dtype=complex))
        # The ground falls away below the origin's horizon; over a city, as a sphere's would.
        dip = np.minimum(np.abs(flat) / (2 * EQUATOR_RADIUS_M), 1.0)
        level, up = flat * np.sqrt(1 - dip * dip), -np.abs(flat) * dip
        origin_x, _, origin_z = _from_earth_centre(0.0, self.lat)
        tilt = np.radians(self.lat)
        x = origin_x + up * np.cos(tilt) - level.imag * np.sin(tilt)
        z = origin_z + up * np.sin(tilt) + level.imag * np.cos(tilt)
        lon = _wrap(self.lon + np.degrees(np.arctan2(level.real, x)))
        return lon, np.degrees(np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, level.real)))


@dataclass(frozen=True, slots=True)
class Offset:
    """Where the map's origin is in a file that is in metres already, and has no known place on the Earth."""

    x_m: float
    y_m: float

    def to_metres(self, x_m: ArrayLike, y_m: ArrayLike) -> Points:
        return np.atleast_1d(np.round(np.subtract(x_m, self.x_m) + 1j * np.subtract(y_m, self.y_m), 2))


Frame = Projection | Offset


class Box(NamedTuple):
    """In degrees, or in the metres of a file that has no degrees."""

    west: float
    south: float
    east: float
    north: float

    def holds(self, x: float, y: float) -> bool:
        return self.west <= x <= self.east and self.south <= y <= self.north


def _from_earth_centre(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Metres towards longitude 0, longitude 90 east and the north pole."""
    turn, tilt = np.radians(lon), np.radians(lat)
    normal_m = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(tilt) ** 2)
    from_axis_m = normal_m * np.cos(tilt)
    return from_axis_m * np.cos(turn), from_axis_m * np.sin(turn), normal_m * (1 - ECCENTRICITY_SQUARED) * np.sin(tilt)


def _wrap(lon: Floats) -> Floats:
    return (lon + 180) % 360 - 180
