"""A batch to match, from a table of subscribers and a table of points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..charging.matching.batch import Batch, BatchEv, Point, manhattan_m
from ..charging.matching.bids import Opening
from ..errors import InputError, suggest, warn
from .readers.chargers.own import IN_DEGREES, IN_KILOMETRES
from .readers.chargers.records import POWER_KW
from .readers.tables import Row, Table, read_table

EV_COLUMNS = (
    "battery_kwh",
    "charge_kwh",
    "target_soc",
    "speed_kmh",
    "km_per_kwh",
    "max_kw",
    "fast_quota_kwh",
    "max_wait_min",
)
POINT_COLUMNS = ("power_kw", "kind", "network", "queue", "free_in_min")
MOST_KM = 20_000
MOST_MINUTES = 1e6
# A pair takes about 50 bytes.
MOST_PAIRS = 25_000_000


def read_batch(evs_file: Path, points_file: Path, roads_file: Path | None = None) -> Batch:
    """Distances are by road between `lat, lon` if there is a map, and otherwise Manhattan between `x_km, y_km`."""
    ev_table = _read(evs_file, EV_COLUMNS, on_map=roads_file is not None)
    point_table = _read(points_file, POINT_COLUMNS, on_map=roads_file is not None)
    evs = [_subscriber(name, row) for name, row in ev_table.by_id().items()]
    points = [_point(name, row) for name, row in point_table.by_id().items()]
    if len(evs) * len(points) > MOST_PAIRS:
        raise InputError(
            f"{evs_file} and {points_file}: {len(evs):,} EVs times {len(points):,} points is more than "
            f"{MOST_PAIRS:,} pairs; split the batch by area"
        )
    if roads_file is None:
        return Batch(evs, points, manhattan_m(_metres(ev_table.rows), _metres(point_table.rows)))
    return Batch(evs, points, _by_road_m(ev_table.rows, point_table.rows, roads_file))


def read_subscribers(path: Path) -> list[BatchEv]:
    """One table of a batch by itself, with either kind of position."""
    return [_subscriber(name, row) for name, row in _read_alone(path, EV_COLUMNS).items()]


def read_points(path: Path) -> list[Point]:
    return [_point(name, row) for name, row in _read_alone(path, POINT_COLUMNS).items()]


def _read_alone(path: Path, columns: Sequence[str]) -> dict[str, Row]:
    table = read_table(path, ("id", *IN_KILOMETRES, *columns), ("id", *IN_DEGREES, *columns))
    limits = {"x_km": MOST_KM, "y_km": MOST_KM} if "x_km" in table.columns else {"lat": 90, "lon": 180}
    for row in table.rows:
        for column, most in limits.items():
            row.number(column, -most, most)
    return table.by_id()


def _read(path: Path, columns: Sequence[str], on_map: bool) -> Table:
    wanted, other = (IN_DEGREES, IN_KILOMETRES) if on_map else (IN_KILOMETRES, IN_DEGREES)
    table = read_table(path, ("id", *wanted, *columns), ("id", *other, *columns))
    if wanted[0] in table.columns:
        return table
    if on_map:
        raise InputError(f"{path}: x_km and y_km have no place on a map; give lat and lon, or leave out --roads")
    raise InputError(f"{path}: lat and lon need a map; add --roads FILE, or give x_km and y_km")


def _subscriber(name: str, row: Row) -> BatchEv:
    battery_kwh = row.number("battery_kwh", 1, 2000)
    return BatchEv(
        name,
        battery_kwh,
        row.number("charge_kwh", 0, battery_kwh, ", which is its battery_kwh"),
        row.number("target_soc", 0, 1, ", as in 0.8 for 80%"),
        row.number("speed_kmh", 1, 300),
        row.number("km_per_kwh", 0.1, 100),
        row.number("max_kw", *POWER_KW),
        row.number("fast_quota_kwh", 0, 1e9),
        60 * row.number("max_wait_min", 0, MOST_MINUTES),
    )


def _point(name: str, row: Row) -> Point:
    return Point(
        name,
        row.number("power_kw", *POWER_KW),
        fast=_word(row, "kind", ("fast", "regular")) == "fast",
        own=_word(row, "network", ("own", "partner")) == "own",
        opening=Opening(60 * row.number("free_in_min", 0, MOST_MINUTES), row.integer("queue", 0, 1000)),
    )


def _word(row: Row, column: str, known: Sequence[str]) -> str:
    word = row.text(column).casefold()
    if word not in known:
        raise row.error(column, f"is not known; {suggest(word, known)}")
    return word


def _metres(rows: Sequence[Row]) -> list[complex]:
    return [1000 * complex(*(row.number(column, -MOST_KM, MOST_KM) for column in IN_KILOMETRES)) for row in rows]


def _by_road_m(evs: Sequence[Row], points: Sequence[Row], roads_file: Path) -> NDArray[np.float64]:
    """From the junction nearest to each EV to that nearest to each point."""
    # Roads take a second to import, which a batch without a map need not wait for.
    from ..city.projection import Offset
    from .maps import load_roads
    from .readers.stations import MOVED_FAR_M, REMOTE_M

    roads, projection = load_roads(roads_file)
    if isinstance(projection, Offset):
        raise InputError(f"{roads_file}: lat and lon have no place on a WKT map; give an OpenStreetMap or GraphML one")

    def junctions(rows: Sequence[Row]) -> list[int]:
        mend = "check that lat and lon are not swapped"
        lats = [row.number("lat", -90, 90, f", and {mend}") for row in rows]
        nearest, moved_m = roads.nearest(projection.to_metres([row.number("lon", -180, 180) for row in rows], lats))
        worst, worst_m = rows[int(moved_m.argmax())], moved_m.max()
        if worst_m > REMOTE_M:
            raise worst.error("lat", f"is {worst_m / 1000:,.1f} km off the map {roads_file}; {mend}, or remove the row")
        if worst_m > MOVED_FAR_M:
            warn(
                f"{worst.path}: moved {np.count_nonzero(moved_m > MOVED_FAR_M)} of {len(rows)} rows far to reach a "
                f"junction, line {worst.line} by {worst_m:.0f} m"
            )
        return list(nearest.tolist())

    starts, ends = np.array(junctions(evs)), junctions(points)
    to_end_m = {end: roads.distances_to(end)[starts] for end in dict.fromkeys(ends)}
    return np.column_stack([to_end_m[end] for end in ends])
