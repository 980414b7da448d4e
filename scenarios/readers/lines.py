"""The bus lines of a GTFS feed, as the feed draws them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...city.paths import Indices, Points, steps_m
from ...city.projection import Projection
from ...errors import InputError, warn
from .feed import Feed

# Bus and trolleybus; then the extended types for coach, bus and trolleybus services.
BUS_TYPES = (3, 11, *range(200, 300), *range(700, 900))
MOST_COURSE_KM = 10_000


@dataclass(frozen=True)
class Line:
    id: str
    short_name: str
    long_name: str

    @property
    def name(self) -> str:
        return self.short_name or self.long_name or self.id


def read_lines(feed: Feed) -> list[Line]:
    """The routes that buses drive, in order of id."""
    routes = feed.table("routes.txt", ["route_id"], ["route_short_name", "route_long_name"], ["route_type"])
    buses = routes[np.isin(feed.numbers("routes.txt", routes["route_type"]), BUS_TYPES)].drop_duplicates("route_id")
    if buses.empty:
        raise InputError(
            f"{feed.path}: routes.txt has no bus routes (route_type 3, 11, 200-299 or 700-899); "
            "give a feed with buses, or none to have routes generated"
        )
    names = buses[["route_id", "route_short_name", "route_long_name"]].itertuples(index=False)
    return [Line(*fields) for fields in sorted(names)]


def own_projection(feed: Feed) -> Projection:
    """For a feed without a map: centred on its stops or, if it has none, on its shapes."""
    name, point = (
        ("stops.txt", "stop") if feed.has("stops.txt") or not feed.has("shapes.txt") else ("shapes.txt", "shape_pt")
    )
    table = feed.table(name, [], numbers=[f"{point}_lon", f"{point}_lat"])
    table = table[table[f"{point}_lat"].astype(str).str.strip() != ""]
    if table.empty:
        raise InputError(f"{feed.path}: {name} has no coordinates; download the whole feed again")
    lon, lat = feed.numbers(name, table[f"{point}_lon"], 180), feed.numbers(name, table[f"{point}_lat"], 90)
    return Projection.around(lon, lat)


def read_courses(feed: Feed, lines: Sequence[Line], projection: Projection) -> dict[Line, list[Points]]:
    """The different courses that each line's trips take, the busiest first.

    A course is a shape or, on a line that has none, a sequence of stops.
    """
    trips = feed.table("trips.txt", ["route_id", "trip_id"], ["shape_id"])
    trips = trips[trips["route_id"].isin([line.id for line in lines])]
    shapes = _shapes(feed, trips["shape_id"], projection)
    shaped = trips["shape_id"].isin(list(shapes))
    bare = trips[~trips["route_id"].isin(trips["route_id"][shaped])]
    stops = _stops(feed, bare["trip_id"], projection) if len(bare) else {}
    repeats = _repeats(feed)

    # A course is counted under its bytes, since trips that share their stops share no id.
    drawn = {name: shape.tobytes() for name, shape in shapes.items()}
    departures: defaultdict[str, Counter[bytes]] = defaultdict(Counter)
    for route, trip, shape in zip(*(trips[c].tolist() for c in ("route_id", "trip_id", "shape_id")), strict=True):
        if course := stops[trip].tobytes() if trip in stops else drawn.get(shape):
            departures[route][course] += repeats.get(trip, 1)
    if not departures:
        raise InputError(f"{feed.path}: no trip of the bus routes has a shape or stops; download the whole feed again")
    return {line: list(_plausible(feed, line, departures[line.id])) for line in lines}


def _plausible(feed: Feed, line: Line, departures: Counter[bytes]) -> Iterator[Points]:
    for drawn, _ in departures.most_common():
        course = np.frombuffer(drawn, dtype=complex)
        if (length_km := steps_m(course).sum() / 1000) <= MOST_COURSE_KM:
            yield course
        else:
            warn(
                f"{feed.path}: skipped a course of bus route {line.name!r} that is {length_km:,.0f} km long, "
                f"over the limit of {MOST_COURSE_KM:,} km; it may have a stray point"
            )


def _shapes(feed: Feed, wanted: pd.Series, projection: Projection) -> dict[str, Points]:
    if not ((wanted != "").any() and feed.has("shapes.txt")):
        return {}
    table = feed.table("shapes.txt", ["shape_id"], numbers=["shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"])
    table = table[table["shape_id"].isin(wanted.unique().tolist())]
    points = _project(feed, "shapes.txt", table["shape_pt_lon"], table["shape_pt_lat"], projection)
    groups = _in_sequence(feed, "shapes.txt", table["shape_id"], table["shape_pt_sequence"])
    return {shape: points[rows] for shape, rows in groups}


def _stops(feed: Feed, wanted: pd.Series, projection: Projection) -> dict[str, Points]:
    """Where each of these trips calls. Calls with no fixed place, as on demand-responsive trips, are left out."""
    calls = feed.table("stop_times.txt", ["trip_id", "stop_id"], numbers=["stop_sequence"])
    stops = feed.table("stops.txt", ["stop_id"], numbers=["stop_lon", "stop_lat"]).drop_duplicates("stop_id")
    calls = calls[calls["trip_id"].isin(wanted.tolist()) & (calls["stop_id"] != "")]
    stops = stops[stops["stop_id"].isin(calls["stop_id"].unique().tolist())]
    stop_of = pd.Index(stops["stop_id"].tolist()).get_indexer(calls["stop_id"])
    if (stop_of < 0).any():
        raise InputError(
            f"{feed.path}: stop_times.txt calls at {calls['stop_id'].iloc[stop_of.argmin()]!r}, which stops.txt lacks; "
            "add the stop, or download the feed again"
        )
    points = _project(feed, "stops.txt", stops["stop_lon"], stops["stop_lat"], projection)[stop_of]
    groups = _in_sequence(feed, "stop_times.txt", calls["trip_id"], calls["stop_sequence"])
    return {trip: points[rows] for trip, rows in groups}


def _repeats(feed: Feed) -> Counter[str]:
    """How often each trip that stands for a whole timetable runs. It only ranks courses, so bad rows are skipped."""
    repeats: Counter[str] = Counter()
    if feed.has("frequencies.txt"):
        columns = ["trip_id", "start_time", "end_time", "headway_secs"]
        table = feed.table("frequencies.txt", columns)
        for trip, start, end, headway in zip(*(table[column].tolist() for column in columns), strict=True):
            with suppress(ValueError, ZeroDivisionError):
                repeats[trip] += max(1, (_seconds(end) - _seconds(start)) // int(headway))
    return repeats


def _seconds(time: str) -> int:
    hours, minutes, seconds = map(int, time.split(":"))
    return 3600 * hours + 60 * minutes + seconds


def _project(feed: Feed, name: str, lon: pd.Series, lat: pd.Series, projection: Projection) -> Points:
    return projection.to_metres(feed.numbers(name, lon, 180), feed.numbers(name, lat, 90))


def _in_sequence(feed: Feed, name: str, ids: pd.Series, sequence: pd.Series) -> Iterator[tuple[str, Indices]]:
    """Each id that has at least two rows, with the positions of those rows in order of sequence."""
    codes = ids.cat.codes.to_numpy()
    order = np.lexsort((feed.numbers(name, sequence), codes))
    names = ids.cat.categories.tolist()
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(rows) > 1:
            yield names[codes[rows[0]]], rows
