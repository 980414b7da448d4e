"""What the buses of a GTFS feed do on given days."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from ...city.journeys import Course, Departure, Pattern, Timetable
from ...city.paths import Floats
from ...city.projection import Projection
from ...city.roads import Roads
from ...errors import InputError, warn
from .feed import Feed, open_feed
from .remarks import Remarks
from .service import Calendar
from .trips import Trip, read_stops, read_trips
from .units import DAY_S

MOST_TRIPS = 1_000_000
MOST_OVERLAP_S = 60.0  # two trips of one block that overlap by more cannot be driven by one bus


def count_trips(feed: Feed, route_ids: Collection[str], projection: Projection, day: date) -> int:
    """The trips of one service day, with each departure of frequencies.txt counted."""
    trips, calendar = _read(feed, route_ids, projection)
    running = calendar.running_on(day)
    count = sum(sum(map(len, trip.departures or ())) or 1 for trip in trips if trip.service_id in running)
    if not count:
        warn(f"{feed.path}: no bus runs on {day}; {_dates_that_work(calendar, trips, day)}")
    return count


def read_timetable(
    path: Path, route_ids: Collection[str] | None, roads: Roads, projection: Projection, start: datetime, end_s: float
) -> Timetable:
    """The trips of these routes, or of all bus routes, that are on the map from `start` until `end_s` later."""
    skipped = Remarks()
    with open_feed(path) as feed:
        routes = feed.routes()
        route_ids = routes["route_id"][routes["is_bus"]].tolist() if route_ids is None else route_ids
        trips, calendar = _read(feed, route_ids, projection)
        trips = list(_runnable(trips, calendar, skipped))
        places = read_stops(feed, (stop for trip in trips for stop in trip.stops), projection)

    days = _service_days(trips, start, end_s)
    used = {trip.service_id for trip in trips}
    running = {day: calendar.running_on(day) & used for day in days}
    needed = set().union(*running.values())
    patterns = _Patterns(places, roads, skipped)
    driven = [(trip, number) for trip in trips if trip.service_id in needed for number in patterns.add(trip)]
    departures: list[Departure] = []
    from_day_before = False
    for day, services in running.items():
        midnight_s = (datetime.combine(day, time()) - start).total_seconds()
        todays = [(trip, number) for trip, number in driven if trip.service_id in services]
        for departure in _departures(todays, patterns.all, day, midnight_s, end_s):
            departures.append(departure)
            if len(departures) > MOST_TRIPS:
                raise InputError(
                    f"{path}: the run has over {MOST_TRIPS:,} bus trips; lower duration_s or relays.routes"
                )
        from_day_before |= day < start.date() and bool(departures)

    if not (running[start.date()] or from_day_before):
        works = _dates_that_work(calendar, trips, start.date())
        raise InputError(f"{path}: no bus of the chosen routes runs on {start.date()}, the date of start; {works}")
    if idle := [day for day in days if day >= start.date() and not running[day]]:
        more = f" and {len(idle) - 1:,} more days of the run" if len(idle) > 1 else ""
        warn(f"{path}: no bus sets out on {idle[0]}{more}; {_dates_that_work(calendar, trips, idle[0])}")
    elif not departures:
        warn(f"{path}: no bus of the chosen routes is on the map in the hours of the run")
    if skipped:
        warn(f"{path}: in the timetable there are {skipped}")
    return Timetable(patterns.all, departures)


def _read(feed: Feed, route_ids: Collection[str], projection: Projection) -> tuple[list[Trip], Calendar]:
    """The reader of lines has said what is skipped. It can do without a calendar, but a timetable cannot."""
    calendar = Calendar(feed, faults := Remarks())
    if faults:
        raise InputError(f"{feed.path}: the days of its trips are in doubt, since it has {faults}; correct that")
    trips = {trip.id: trip for trip in read_trips(feed, route_ids, projection, Remarks())}
    return list(trips.values()), calendar


def _runnable(trips: Iterable[Trip], calendar: Calendar, skipped: Remarks) -> Iterator[Trip]:
    known = calendar.services()
    for trip in trips:
        if trip.service_id not in known:
            skipped.add(trip.id, "trips whose service_id is in no calendar, which do not run")
        elif trip.departures and trip.course is not None and np.count_nonzero(~np.isnan(trip.times_s[:, 0])) > 1:
            yield trip
        else:
            skipped.add(trip.id, "trips without times at two fixed stops, which do not run")


def _service_days(trips: Sequence[Trip], start: datetime, end_s: float) -> list[date]:
    """Those of the run, and those before it whose trips may last into it."""
    lasts_s = (
        max(times_s[-1] for times_s in trip.departures or ())
        + DAY_S
        + np.nanmax(trip.times_s)
        - np.nanmin(trip.times_s)
        for trip in trips
    )
    last = (start + timedelta(seconds=math.ceil(end_s) - 1)).date()
    offsets = range(-int(max(lasts_s, default=0) // DAY_S), (last - start.date()).days + 1)
    return [start.date() + timedelta(offset) for offset in offsets]


def _dates_that_work(calendar: Calendar, trips: Iterable[Trip], near: date) -> str:
    if dates := calendar.describe({trip.service_id for trip in trips}, near):
        return f"buses run on {dates}"
    return "no trip has both dates in a calendar and times in stop_times.txt, so it has no timetable"


class _Patterns:
    """Many trips share their course, and its times as well."""

    def __init__(self, places: dict[str, complex], roads: Roads, skipped: Remarks) -> None:
        self.all: list[Pattern] = []
        self._places, self._roads, self._skipped = places, roads, skipped
        self._courses: dict[tuple[int, tuple[str, ...]], Course] = {}
        self._numbers: dict[tuple[str, Course, bytes], int] = {}

    def add(self, trip: Trip) -> Iterator[int]:
        """The number of the trip's pattern, unless it is never on the map."""
        placed = np.array([stop in self._places for stop in trip.stops])
        times_s = self._in_order(trip)[placed]
        if np.count_nonzero(~np.isnan(times_s[:, 0])) < 2:
            return
        course = self._course(trip)
        if (key := (trip.route_id, course, times_s.tobytes())) not in self._numbers:
            trajectory = course.timed(times_s)
            self._numbers[key] = len(self.all)
            self.all.append(Pattern(trip.route_id, trajectory, course.on_map_s(trajectory)))
        if self.all[self._numbers[key]].on_map_s:
            yield self._numbers[key]

    def _in_order(self, trip: Trip) -> Floats:
        """Counted from the departure. Some feeds go on from 23:59 to 00:01, where GTFS has 24:01."""
        times_s = trip.times_s.flatten()
        stated = ~np.isnan(times_s)
        times_s[stated] += DAY_S * np.cumsum(np.diff(times_s[stated], prepend=0) < -DAY_S / 2)
        if (np.diff(times_s[stated]) < 0).any():
            self._skipped.add(trip.id, "trips whose times run backwards, which are late there")
        return np.asarray(times_s - times_s[stated][1]).reshape(-1, 2)

    def _course(self, trip: Trip) -> Course:
        if (key := (id(trip.shape), trip.stops)) not in self._courses:
            stops = np.array([self._places[stop] for stop in trip.stops if stop in self._places])
            course = None if trip.shape is None else Course.along(trip.shape, stops, self._roads)
            if trip.shape is not None and not course:
                self._skipped.add(trip.id, "shapes that miss a stop, so that the map's roads are used")
            self._courses[key] = course or Course.between(stops, self._roads)
        return self._courses[key]


def _departures(
    trips: Iterable[tuple[Trip, int]], patterns: Sequence[Pattern], day: date, midnight_s: float, end_s: float
) -> Iterator[Departure]:
    """Those of one service day. A trip that is repeated stands for many buses, whatever its block."""
    blocks: defaultdict[str, list[tuple[float, int, str]]] = defaultdict(list)
    for trip, number in trips:
        spans_s, repeats = patterns[number].on_map_s, sum(map(len, trip.departures or ()))
        for count, clock_s in enumerate(chain.from_iterable(trip.departures or ()), start=1):
            time_s = midnight_s + clock_s
            if time_s + spans_s[-1][1] <= 0 or time_s + spans_s[0][0] >= end_s:
                continue
            if trip.block_id and repeats == 1:
                blocks[trip.block_id].append((time_s, number, trip.id))
            else:
                yield Departure(f"trip {trip.id}{f' ({count})' * (repeats > 1)} on {day}", time_s, number)
    for block, its in blocks.items():
        free_s = -math.inf
        for time_s, number, trip_id in sorted(its):
            spans_s = patterns[number].on_map_s
            if time_s + spans_s[0][0] < free_s - MOST_OVERLAP_S:
                yield Departure(f"trip {trip_id} on {day}", time_s, number)
            else:
                free_s = max(free_s, time_s + spans_s[-1][1])
                yield Departure(f"block {block} on {day}", time_s, number)
