"""The bus lines of a GTFS feed, as the feed draws them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import networkx as nx
import numpy as np

from ...city.paths import Points, steps_m
from ...city.projection import Projection
from ...errors import InputError, warn
from .feed import Feed
from .remarks import Remarks
from .service import count_between
from .trips import SAME_TERMINUS_M, Trip, read_trips

# The extended types for night, special needs, mobility, sightseeing, school, rail replacement and on-demand services.
SPECIAL_TYPES = {205, 206, 207, 705, 707, 708, 709, 710, 712, 714, 715, 717}
DAYTIME_S = 6 * 3600, 20 * 3600
MOST_COURSE_KM = 10_000


@dataclass(frozen=True)
class Route:
    """A row of routes.txt."""

    id: str
    short_name: str
    long_name: str
    agency: str
    type: int

    @property
    def name(self) -> str:
        return self.short_name or self.long_name or self.id


@dataclass(frozen=True, eq=False)
class Line:
    """A route, or several where the feed has one for each direction."""

    routes: tuple[Route, ...]
    courses: list[Points]  # the different ones that its trips take, the busiest first
    daytime_trips: int  # on an ordinary day, of those that anyone can board without booking

    @property
    def name(self) -> str:
        return self.routes[0].name


def read_bus_routes(feed: Feed) -> list[Route]:
    """The routes that buses drive, in order of id."""
    routes = feed.routes()
    buses = routes[routes["is_bus"]].astype({"route_type": int})
    if buses.empty:
        raise InputError(
            f"{feed.path}: routes.txt has no bus routes (route_type 3, 11, 200-299 or 700-899); "
            "give a feed with buses, or none to have routes generated"
        )
    if len(others := routes["route_id"][~routes["is_bus"]]):
        warn(f"{feed.path}: left out {len(others):,} routes that are not for buses (such as {others.iloc[0]!r})")
    fields = buses[["route_id", "route_short_name", "route_long_name", "agency_id", "route_type"]]
    return [Route(*row) for row in sorted(fields.itertuples(index=False))]


def read_lines(feed: Feed, routes: Sequence[Route], projection: Projection) -> list[Line]:
    """The lines that these routes make, less on-demand services. One warning says what was skipped."""
    skipped = Remarks()
    trips: dict[str, list[Trip]] = {route.id: [] for route in routes}
    every = read_trips(feed, trips, projection, skipped)
    if every and all(trip.on_demand and trip.course is None for trip in every):
        raise InputError(
            f"{feed.path}: the bus routes have only on-demand service, which follows no fixed line; "
            "give a feed with timetabled buses, or none to have routes generated"
        )
    if all(trip.course is None for trip in every):
        raise InputError(f"{feed.path}: no trip of the bus routes has a shape or stops; download the whole feed again")
    for trip in every:
        trips[trip.route_id].append(trip)

    courses = {}
    for route in routes:
        if not (found := _courses(trips[route.id])):
            skipped.add(route.name, "bus routes that have no trip with a fixed course")
        if found or not any(trip.on_demand for trip in trips[route.id]):
            courses[route] = found
    lines = []
    for group in _grouped(courses):
        its_trips = [trip for route in group for trip in trips[route.id]]
        public = (trip for route in group if route.type not in SPECIAL_TYPES for trip in trips[route.id])
        plausible = list(_plausible(group[0].name, _courses(its_trips), skipped))
        lines.append(Line(group, plausible, sum(map(_daytime_departures, public))))
    if skipped:
        warn(f"{feed.path}: skipped {skipped}")
    return lines


def is_circular(course: Points) -> bool:
    return bool(abs(course[-1] - course[0]) < min(SAME_TERMINUS_M, steps_m(course).sum() / 4))


def gap_m(out: Points, back: Points) -> float:
    """How far a bus would have to jump, at both ends together, to drive these two courses in turn."""
    return float(abs(back[0] - out[-1]) + abs(back[-1] - out[0]))


def are_opposite(out: Points, back: Points) -> bool:
    """Directions are known by their ends, since `direction_id` is optional and not always right."""
    return gap_m(out, back) < gap_m(out, back[::-1]) / 2


def _courses(trips: Sequence[Trip]) -> list[Points]:
    """The busiest on an ordinary day come first. A course is counted under its bytes, since two ids may draw one."""
    ordinary, every = Counter[bytes](), Counter[bytes]()
    for trip in trips:
        if trip.course is not None:
            drawn, count = trip.course.tobytes(), sum(map(len, trip.departures)) if trip.departures else 1
            every[drawn] += count
            ordinary[drawn] += count * trip.is_ordinary
    ranked = sorted(every, key=lambda drawn: (-ordinary[drawn], -every[drawn]))
    return [np.frombuffer(drawn, dtype=complex) for drawn in ranked]


def _daytime_departures(trip: Trip) -> int:
    if trip.on_demand or trip.course is None or not trip.is_ordinary:
        return 0
    return count_between(trip.departures, *DAYTIME_S) if trip.departures else 1


def _grouped(courses: dict[Route, list[Points]]) -> list[tuple[Route, ...]]:
    """Routes of one agency and short name are joined if each runs one way only, and they are each other's way back."""
    namesakes = defaultdict(list)
    for route, its in courses.items():
        if its and not (is_circular(its[0]) or any(are_opposite(its[0], other) for other in its[1:])):
            namesakes[route.agency, route.short_name.casefold()].append(route)
    pairs = nx.empty_graph(courses)
    for routes in namesakes.values():
        for one, other in combinations(routes, 2):
            out, back = courses[one][0], courses[other][0]
            # Without a name to go by, the termini must be the same.
            if are_opposite(out, back) and (one.short_name or gap_m(out, back) < 2 * SAME_TERMINUS_M):
                pairs.add_edge(one, other)
    return [tuple(sorted(group, key=lambda route: route.id)) for group in nx.connected_components(pairs)]


def _plausible(name: str, courses: list[Points], skipped: Remarks) -> Iterator[Points]:
    for course in courses:
        if steps_m(course).sum() / 1000 <= MOST_COURSE_KM:
            yield course
        else:
            skipped.add(name, f"courses over the limit of {MOST_COURSE_KM:,} km")
