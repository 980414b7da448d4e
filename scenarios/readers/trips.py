"""The trips of a GTFS feed: where each goes, and how often."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...city.paths import Floats, Indices, Points, steps_m
from ...city.projection import Projection
from ...errors import InputError
from .feed import Feed
from .remarks import Remarks
from .service import Calendar, read_frequencies, seconds

# A call with any of these is at no fixed place or time. The last is a spelling from the drafts of GTFS-Flex.
FLEXIBLE = ("location_id", "location_group_id", "start_pickup_drop_off_window", "start_pickup_dropoff_window")
NO_PICKUP, BY_PHONE = "1", "2"
FAR_M = 1_000_000.0  # from the middle of a course
SPIKE_M = 2000.0
SAME_TERMINUS_M = 200.0


class Trip(NamedTuple):
    route_id: str
    course: Points | None  # its shape or else its stops; None if it has neither, or goes where it is asked to
    departures: list[range] | None  # in seconds; None if the feed gives no time
    is_ordinary: bool  # whether it runs on an ordinary day
    on_demand: bool
    id: str
    service_id: str
    block_id: str
    shape: Points | None  # its course, unless that is only its stops
    stops: tuple[str, ...]
    times_s: Floats  # the arrival and the departure at each stop, or else NaN for both


class _Calls(NamedTuple):
    stops: tuple[str, ...]  # those at a fixed place and time
    times_s: Floats
    start_s: int | None
    is_flexible: bool
    by_phone: bool


_NO_CALLS = _Calls((), np.empty((0, 2)), None, is_flexible=False, by_phone=False)


def read_trips(feed: Feed, route_ids: Collection[str], projection: Projection, skipped: Remarks) -> list[Trip]:
    """The trips of these routes. What cannot be used is counted in `skipped`."""
    table = feed.table("trips.txt", ["route_id", "trip_id"], ["shape_id", "service_id", "block_id"])
    table = table[table["route_id"].isin(list(route_ids))]
    shapes = _shapes(feed, table["shape_id"], projection, skipped)
    calls = _calls(feed, table["trip_id"], skipped)
    frequencies = read_frequencies(feed, skipped)
    idle = Calendar(feed, skipped).idle_on_an_ordinary_day(Counter(table["service_id"].tolist()))
    columns = (table[column].tolist() for column in ("route_id", "trip_id", "shape_id", "service_id"))
    rows = [
        (route, trip, shape, service, calls.get(trip, _NO_CALLS))
        for route, trip, shape, service in zip(*columns, strict=True)
    ]

    bare = dict.fromkeys(its.stops for _, _, shape, _, its in rows if len(its.stops) > 1 and shape not in shapes)
    drawn = _through_stops(feed, list(bare), projection, skipped)
    # A trip without a shape borrows that of a trip with the same stops, if it runs from the first to the last.
    shaped = set()
    lent = {its.stops: shapes[shape] for _, _, shape, _, its in rows[::-1] if shape in shapes and its.stops in drawn}
    for stops, line in lent.items():
        if np.abs(line[[0, -1]] - drawn[stops][[0, -1]]).max() < SAME_TERMINUS_M:
            drawn[stops] = line
            shaped.add(stops)

    trips = []
    for (route, trip, shape, service, its), block in zip(rows, table["block_id"].tolist(), strict=True):
        roams = its.is_flexible and len(its.stops) < 2
        course = None if roams else shapes.get(shape, drawn.get(its.stops))
        if course is None:
            skipped.add(trip, "on-demand trips without a fixed course" if roams else "trips without a shape or stops")
        elif shape and shape not in shapes:
            skipped.add(trip, "shapes that trips name and the feed lacks, so that stops are used")
        once = None if its.start_s is None else [range(its.start_s, its.start_s + 1)]
        of_line = route, course, frequencies.get(trip, once), service not in idle, roams or its.by_phone
        drawing = course if shape in shapes or its.stops in shaped else None
        trips.append(Trip(*of_line, trip, service, block, drawing, its.stops, its.times_s))
    return trips


def read_stops(feed: Feed, stops: Iterable[str], projection: Projection) -> dict[str, complex]:
    """Where these stops are, less those at 0,0 or far from the rest."""
    places = _places(feed, stops, projection)
    far = _is_far(np.array(list(places.values()), dtype=complex))
    return {stop: place for (stop, place), is_far in zip(places.items(), far, strict=True) if not is_far}


def own_projection(feed: Feed) -> Projection:
    """For a feed without a map: centred on the median of its stops or, if it has none, of its shapes."""
    for name, point in (("stops.txt", "stop"), ("shapes.txt", "shape_pt")):
        if feed.has(name):
            table = feed.table(name, [], numbers=[f"{point}_lon", f"{point}_lat"])
            table = table[table[f"{point}_lat"].astype(str).str.strip() != ""]
            lon, lat = feed.numbers(name, table[f"{point}_lon"], 180), feed.numbers(name, table[f"{point}_lat"], 90)
            if (placed := (lon != 0) | (lat != 0)).any():
                return Projection(*(float(np.quantile(each[placed], 0.5, method="lower")) for each in (lon, lat)))
    return Projection(0.0, 0.0)  # no trip has a course then, and the reader of lines says why


def _shapes(feed: Feed, wanted: pd.Series, projection: Projection, skipped: Remarks) -> dict[str, Points]:
    if not ((wanted != "").any() and feed.has("shapes.txt")):
        return {}
    table = feed.table("shapes.txt", ["shape_id"], numbers=["shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"])
    table = table[table["shape_id"].isin(wanted.unique().tolist())]
    points = _project(feed, "shapes.txt", table["shape_pt_lon"], table["shape_pt_lat"], projection)
    shapes = {}
    for shape, rows in _in_sequence(feed, "shapes.txt", table["shape_id"], table["shape_pt_sequence"]):
        line = points[rows][~_is_far(points[rows])]
        line = line[~_is_spike(line)]
        for _ in range(len(rows) - len(line)):
            skipped.add(shape, "points of shapes that are at 0,0 or far from the rest")
        if len(line) > 1:
            shapes[shape] = line
    return shapes


def _calls(feed: Feed, wanted: pd.Series, skipped: Remarks) -> dict[str, _Calls]:
    if not feed.has("stop_times.txt"):
        return {}
    optional = ["stop_id", "arrival_time", "departure_time", "pickup_type", *FLEXIBLE]
    table = feed.table("stop_times.txt", ["trip_id"], optional, ["stop_sequence"])
    table = table[table["trip_id"].isin(wanted.tolist())]
    stops, pickups = (table[column].to_numpy(dtype=object) for column in ("stop_id", "pickup_type"))
    times_s = np.column_stack([_seconds(table[column], skipped) for column in ("arrival_time", "departure_time")])
    times_s = np.where(np.isnan(times_s), times_s[:, ::-1], times_s)
    flexible = (table[list(FLEXIBLE)] != "").any(axis=1).to_numpy()
    fixed = ~flexible & (stops != "")
    calls = {}
    for trip, rows in _in_sequence(feed, "stop_times.txt", table["trip_id"], table["stop_sequence"]):
        kept = rows[fixed[rows]]
        start_s = next((int(time_s) for time_s in times_s[kept, 1] if not np.isnan(time_s)), None)
        by_phone = set(pickups[rows]) - {NO_PICKUP} == {BY_PHONE}
        calls[trip] = _Calls(tuple(stops[kept]), times_s[kept], start_s, bool(flexible[rows].any()), by_phone)
    return calls


def _seconds(times: pd.Series, skipped: Remarks) -> Floats:
    """NaN where there is no time."""
    codes, distinct = pd.factorize(times)
    times_s = np.array([seconds(time) for time in distinct], dtype=float)
    for time in filter(None, distinct[np.isnan(times_s)]):
        skipped.add(time, "times in stop_times.txt that are not written as 17:05:00")
    return np.asarray(times_s[codes])


def _through_stops(
    feed: Feed, sequences: list[tuple[str, ...]], projection: Projection, skipped: Remarks
) -> dict[tuple[str, ...], Points]:
    if not sequences:
        return {}
    places = _places(feed, (stop for stops in sequences for stop in stops), projection)
    courses, strays = {}, set[str]()
    for stops in sequences:
        line = np.array([places[stop] for stop in stops])
        far = _is_far(line)
        strays.update(stops[i] for i in np.flatnonzero(far))
        if np.count_nonzero(~far) > 1:
            courses[stops] = line[~far]
    for stop in sorted(strays):
        skipped.add(stop, "stops that are at 0,0 or far from the rest")
    return courses


def _places(feed: Feed, stops: Iterable[str], projection: Projection) -> dict[str, complex]:
    if not (wanted := dict.fromkeys(stops)):
        return {}
    table = feed.table("stops.txt", ["stop_id"], numbers=["stop_lon", "stop_lat"]).drop_duplicates("stop_id")
    table = table[table["stop_id"].isin(list(wanted))]
    points = _project(feed, "stops.txt", table["stop_lon"], table["stop_lat"], projection)
    places = dict(zip(table["stop_id"].tolist(), points.tolist(), strict=True))
    if unknown := [stop for stop in wanted if stop not in places]:
        raise InputError(
            f"{feed.path}: stop_times.txt calls at {unknown[0]!r}, which stops.txt lacks; "
            "add the stop, or download the feed again"
        )
    return places


def _project(feed: Feed, name: str, lon: pd.Series, lat: pd.Series, projection: Projection) -> Points:
    """NaN for 0,0, which is what exporters write for a position that they lack."""
    lons, lats = feed.numbers(name, lon, 180), feed.numbers(name, lat, 90)
    return np.where((lons == 0) & (lats == 0), np.nan, projection.to_metres(lons, lats))


def _is_far(line: Points) -> NDArray[np.bool_]:
    """Which points are unknown or in another part of the world, as with a lost sign or swapped coordinates."""
    if not len(known := line[~np.isnan(line)]):
        return np.ones(len(line), dtype=bool)
    away_m = np.abs(line - complex(np.median(known.real), np.median(known.imag)))
    return np.asarray(~(away_m <= max(FAR_M, 5 * np.nanmedian(away_m))))


def _is_spike(shape: Points) -> NDArray[np.bool_]:
    """Which points of a detailed shape it leaps out to and straight back from."""
    spikes = np.zeros(len(shape), dtype=bool)
    if len(shape) > 2:
        gaps_m = steps_m(shape)
        usual_m = np.maximum(np.abs(shape[2:] - shape[:-2]), np.median(gaps_m))
        spikes[1:-1] = np.minimum(gaps_m[:-1], gaps_m[1:]) > np.maximum(SPIKE_M, 20 * usual_m)
    return spikes


def _in_sequence(feed: Feed, name: str, ids: pd.Series, sequence: pd.Series) -> Iterator[tuple[str, Indices]]:
    """Each id, with the positions of its rows in order of sequence."""
    codes = ids.cat.codes.to_numpy()
    order = np.lexsort((feed.numbers(name, sequence), codes))
    names = ids.cat.categories.tolist()
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(rows):
            yield names[codes[rows[0]]], rows
