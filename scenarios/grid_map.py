"""A plain street grid, for stations that have degrees and no map to stand on."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..city.generator import grid
from ..city.projection import Projection
from ..city.roads import Roads
from ..errors import InputError, recorded_warnings, warn
from .readers.chargers import own
from .readers.chargers.formats import open_list, usable_sites
from .readers.sessions.log import Log
from .readers.tables import Table
from .schema import CitySettings, Scenario

MARGIN_M = 1500.0
BLOCK_M = 200.0
# Over a larger area blocks grow, so that there are about this many.
USUAL_BLOCKS = 4000
MOST_BLOCKS, MOST_SIDE_M = 1_000_000, 170_000.0


def grid_under_stations(scenario: Scenario, log: Log | None) -> tuple[Roads, Projection] | None:
    """None unless stations.file, or without it the log, has positions in degrees."""
    path, degrees = scenario.stations.file or scenario.evs.file, _degrees(scenario, log)
    if not len(degrees):
        return None
    around = Projection.around(degrees.real, degrees.imag)
    points = around.to_metres(degrees.real, degrees.imag)
    corner = complex(points.real.min() - MARGIN_M, points.imag.min() - MARGIN_M)
    width_m, height_m = (float(np.ptp(axis)) + 2 * MARGIN_M for axis in (points.real, points.imag))
    size = f"{width_m / 1000:,.1f} by {height_m / 1000:,.1f} km"
    block_m = scenario.city.block_m or max(BLOCK_M, round(math.sqrt(width_m * height_m / USUAL_BLOCKS), -1))
    columns, rows = math.ceil(width_m / block_m), math.ceil(height_m / block_m)
    if max(width_m, height_m) > MOST_SIDE_M or columns * rows > MOST_BLOCKS:
        raise InputError(
            f"{path}: its positions spread over {size}, too far for a street grid of {block_m:g} m blocks; "
            "set city.roads to the map of one city, or keep only that city's rows"
        )
    warn(
        f"{path}: there is no city.roads, so the stations stand on a plain grid of {block_m:g} m blocks, {size}. "
        "Drives are only roughly right, and rivers and hills are missing"
    )
    if (scenario.city.width_m, scenario.city.height_m) != (CitySettings().width_m, CitySettings().height_m):
        warn("city.width_m and city.height_m have no effect on that grid, which takes its size from the stations")
    return grid(columns, rows, block_m), Projection(*(round(axis.item(), 6) for axis in around.to_degrees(corner)))


def _degrees(scenario: Scenario, log: Log | None) -> NDArray[np.complex128]:
    if not scenario.stations.file:
        return log.degrees[np.isfinite(log.degrees)] if log else np.empty(0, complex)
    path = Path(scenario.stations.file)
    with recorded_warnings():  # placing the stations gives them again
        source = open_list(path, scenario.stations.encoding, prefer_km=True)
        sites = own.sites(path, source) if isinstance(source, Table) else usable_sites(path, source)
    return np.array([complex(site.lon, site.lat) for site in sites if not math.isnan(site.lon)])
