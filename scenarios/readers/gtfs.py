"""Bus routes from a GTFS feed: choosing its lines, and laying them on the map."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...city.layout import BusRoute
from ...city.paths import Indices, Points
from ...city.projection import Projection
from ...city.roads import Roads
from ...city.snapping import Snapper, cut_share, index_of, stray_share
from ...errors import InputError, suggest, warn
from .feed import open_feed
from .lines import Line, Route, are_opposite, gap_m, is_circular, read_bus_routes, read_lines
from .trips import SAME_TERMINUS_M

COVERED_M = 300.0  # a line covers the junctions this near to it: the usual WiFi range
MOST_STRAY = 0.15  # the share of a loop that may be a way round roads that the map lacks
LEAST_CUT = 0.01  # a smaller share of a line is not worth a warning
REGULAR_TRIPS = 14  # one for each hour of the daytime


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A line that runs on the map. `covers` is an estimate from the feed's course until it has a `route`."""

    line: Line
    out: Points
    back: Points
    covers: Indices
    route: BusRoute | None = None


class _Choice(NamedTuple):
    line: Line
    route: BusRoute
    stray_share: float
    cut_share: float


class _Chooser:
    """Ranks the lines that run on one map by their service and by what they cover."""

    def __init__(self, roads: Roads, lines: Iterable[Line]) -> None:
        self._snapper = Snapper(roads.for_buses or roads)
        self._junctions = index_of(roads.junctions)
        self._candidates = list(self._on_map(lines))
        self._most_trips = max((each.line.daytime_trips for each in self._candidates), default=0)

    def is_regular(self, line: Line) -> bool:
        """Whether it runs hourly by day or, in a thin feed, half as often as the busiest line."""
        return line.daytime_trips >= max(1, min(REGULAR_TRIPS, self._most_trips / 2))

    def best_first(self, among: Collection[Route] | None = None) -> Iterator[_Choice]:
        """Regular lines and then the rest, in greedy order of the junctions that they add.

        Only a line that leads is snapped. Those that the map's roads cannot follow well come last of their kind.
        """
        candidates = [each for each in self._candidates if not among or any(r in among for r in each.line.routes)]
        uncovered = np.ones(self._junctions.n, dtype=bool)

        def merit(each: _Candidate) -> tuple[int, int, int]:
            new = int(np.count_nonzero(uncovered[each.covers]))
            return new * min(each.line.daytime_trips, REGULAR_TRIPS), new, len(each.covers)

        for regular in (True, False):
            left = [each for each in candidates if self.is_regular(each.line) == regular]
            straying = []
            while left:
                left.remove(best := max(left, key=merit))
                route = best.route or self._snapper.snap(best.line.name, best.out, best.back)
                if not route:
                    continue
                legs = best.out, best.back
                choice = _Choice(best.line, route, stray_share(route, *legs), cut_share(route, *legs))
                if choice.stray_share > MOST_STRAY:
                    straying.append(choice)
                elif best.route:
                    uncovered[best.covers] = False
                    yield choice
                else:
                    # First in the list, so that it wins a tie and its twins need no snapping.
                    left.insert(0, replace(best, covers=self._covered_by(route.loop.points), route=route))
            yield from straying

    def _on_map(self, lines: Iterable[Line]) -> Iterator[_Candidate]:
        """The lines that run on the map, each by the busiest of its courses that does."""
        for line in lines:
            for course in line.courses:
                if len(covers := self._covered_by(course)):
                    yield _Candidate(line, *_out_and_back(course, line.courses), covers)
                    break

    def _covered_by(self, line: Points) -> Indices:
        probes = index_of(self._snapper.on_roads(line))
        return np.asarray(
            np.unique(probes.sparse_distance_matrix(self._junctions, COVERED_M, output_type="ndarray")["j"])
        )


def read_routes(
    path: Path, roads: Roads, projection: Projection, wanted: int | Sequence[str] | None, timetabled: bool = False
) -> tuple[BusRoute, ...]:
    """Loops on `roads` for the bus lines of a feed, each under a name of its own.

    A number takes that many, each in turn the regular line that covers most new junctions, and warns if there are
    fewer. Names take those lines in that order, by short name, id or long name. None takes all that are on the map.
    `timetabled` buses do not drive these loops, so nothing is said of how well the loops fit.
    """
    with open_feed(path) as feed:
        routes = read_bus_routes(feed)
        named = {} if isinstance(wanted, int | None) else {name: _called(path, name, routes) for name in wanted}
        if wanted is not None and not wanted:
            return ()
        # A route's way back may be another route of the same short name.
        short_names = {route.short_name.casefold() for matches in named.values() for route in matches}
        needed = [route for route in routes if not named or route.short_name.casefold() in short_names]
        chooser = _Chooser(roads, read_lines(feed, needed, projection))

    chosen: dict[Line, _Choice] = {}
    if isinstance(wanted, int | None):
        chosen = {choice.line: choice for choice in islice(chooser.best_first(), wanted)}
        if not chosen:
            raise InputError(f"{path}: every bus route is off the map; give a feed and roads of the same city")
        if wanted and len(chosen) < wanted:
            warn(f"{path}: {wanted} bus routes were asked for, but the feed has only {len(chosen)} on the map")
    for name, matches in named.items():
        # Feeds reuse a name, for a line's variants or in several towns: take the one that covers most here.
        if not (best := next(chooser.best_first(matches), None)):
            raise InputError(
                f"{path}: the bus route {name!r} does not run on the map; leave it out, or use a wider map"
            )
        chosen.setdefault(best.line, best)

    if not timetabled:
        _warn_of_changes(path, chosen.values())
    if not timetabled and (rare := [repr(line.name) for line in chosen if not chooser.is_regular(line)]):
        warn(f"{path}: buses drive all day on routes that have little or no regular daytime service: {', '.join(rare)}")
    uses = Counter(line.name for line in chosen)
    return tuple(
        replace(
            route,
            name=line.name if uses[line.name] == 1 else f"{line.name} ({line.routes[0].id})",
            feed_ids=tuple(each.id for each in line.routes),
        )
        for line, route, *_ in chosen.values()
    )


def _warn_of_changes(path: Path, chosen: Collection[_Choice]) -> None:
    for line, _, share, _ in chosen:
        if share > MOST_STRAY:
            warn(f"{path}: {share:.0%} of bus route {line.name!r} is a detour round roads that the map lacks")
    if cuts := [f"{share:.0%} of {line.name!r}" for line, _, _, share in chosen if share >= LEAST_CUT]:
        warn(f"{path}: cut off the parts of bus routes that the map's roads do not reach: {', '.join(cuts)}")


def _called(path: Path, name: str, routes: list[Route]) -> list[Route]:
    names = [[getattr(route, field) for route in routes] for field in ("short_name", "id", "long_name")]
    for spelling in (str.strip, lambda text: text.strip().casefold()):
        for kind in names:
            if matches := [
                route for route, its in zip(routes, kind, strict=True) if its and spelling(its) == spelling(name)
            ]:
                return matches
    known = dict.fromkeys(its for kind in names for its in kind if its)
    raise InputError(f"{path}: no bus route is called {name!r}; {suggest(name, known)}")


def _out_and_back(course: Points, options: list[Points]) -> tuple[Points, Points]:
    """The two legs of a round trip on this course."""
    if is_circular(course):
        farthest = int(np.abs(course - course[0]).argmax())
        return course[: farthest + 1], course[farthest:]
    opposite = [other for other in options if are_opposite(course, other)]
    # Among those that share both termini the first wins, and that is the busiest.
    return course, min(opposite, key=lambda other: max(gap_m(course, other), 2 * SAME_TERMINUS_M), default=course[::-1])
