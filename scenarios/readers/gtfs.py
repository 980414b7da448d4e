"""Bus routes from a GTFS feed: choosing its lines, and laying them on the map."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...city.layout import BusRoute
from ...city.paths import Indices, Points, steps_m
from ...city.projection import Projection
from ...city.roads import Roads
from ...city.snapping import Snapper, index_of, stray_share
from ...errors import InputError, suggest, warn
from .feed import open_feed
from .lines import Line, read_courses, read_lines

COVERED_M = 300.0  # a line covers the junctions this near to it: the usual WiFi range
SAME_TERMINUS_M = 200.0
MOST_STRAY = 0.15  # the share of a loop that may be a way round roads that the map lacks


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A line that runs on the map. `covers` is an estimate from the feed's course until it has a `route`."""

    line: Line
    out: Points
    back: Points
    covers: Indices
    route: BusRoute | None = None


class _Chooser:
    """Ranks lines by what they cover of one map."""

    def __init__(self, path: Path, roads: Roads) -> None:
        self._path = path
        self._snapper = Snapper(roads)
        self._junctions = index_of(roads.junctions)

    def on_map(self, courses: dict[Line, list[Points]]) -> Iterator[_Candidate]:
        """The lines that run on the map, each by the busiest of its courses that does."""
        for line, options in courses.items():
            for course in options:
                if len(covers := self._covered_by(course)):
                    yield _Candidate(line, *_out_and_back(course, options), covers)
                    break

    def best_first(self, candidates: Iterable[_Candidate]) -> Iterator[tuple[Line, BusRoute]]:
        """Lines in greedy order of the junctions that they add. Only a line that leads is snapped.

        Those that the map's roads cannot follow well come last, with a warning.
        """
        left = list(candidates)
        uncovered = np.ones(self._junctions.n, dtype=bool)
        straying = []
        while left:
            best = max(left, key=lambda each: (np.count_nonzero(uncovered[each.covers]), len(each.covers)))
            left.remove(best)
            if best.route:
                uncovered[best.covers] = False
                yield best.line, best.route
            elif route := self._snapper.snap(best.line.name, best.out, best.back):
                if (share := stray_share(route, best.out, best.back)) > MOST_STRAY:
                    straying.append((best.line, route, share))
                else:
                    # First in the list, so that it wins a tie and its twins need no snapping.
                    left.insert(0, replace(best, covers=self._covered_by(route.loop.points), route=route))
        for line, route, share in straying:
            warn(f"{self._path}: {share:.0%} of bus route {line.name!r} is a detour round roads that the map lacks")
            yield line, route

    def _covered_by(self, line: Points) -> Indices:
        probes = index_of(self._snapper.on_roads(line))
        return np.asarray(
            np.unique(probes.sparse_distance_matrix(self._junctions, COVERED_M, output_type="ndarray")["j"])
        )


def read_routes(path: Path, roads: Roads, projection: Projection, wanted: int | Sequence[str]) -> tuple[BusRoute, ...]:
    """Loops on `roads` for the bus lines of a feed, each under a name of its own.

    A number takes that many, each in turn the line that covers most new junctions, and warns if there are fewer.
    Names take those lines in that order, by short name, id or long name.
    """
    with open_feed(path) as feed:
        lines = read_lines(feed)
        named = {} if isinstance(wanted, int) else {name: _called(path, name, lines) for name in wanted}
        if not wanted:
            return ()
        needed = [line for line in lines if not named or any(line in matches for matches in named.values())]
        courses = read_courses(feed, needed, projection)
    chooser = _Chooser(path, roads)
    candidates = list(chooser.on_map(courses))

    chosen: dict[Line, BusRoute] = {}
    if isinstance(wanted, int):
        chosen.update(islice(chooser.best_first(candidates), wanted))
        if not chosen:
            raise InputError(f"{path}: every bus route is off the map; give a feed and roads of the same city")
        if len(chosen) < wanted:
            warn(f"{path}: {wanted} bus routes were asked for, but the feed has only {len(chosen)} on the map")
    for name, matches in named.items():
        # Feeds reuse a name, for a line's variants or in several towns: take the one that covers most here.
        best = next(chooser.best_first(each for each in candidates if each.line in matches), None)
        if best is None:
            raise InputError(
                f"{path}: the bus route {name!r} does not run on the map; leave it out, or use a wider map"
            )
        chosen.setdefault(*best)

    uses = Counter(line.name for line in chosen)
    return tuple(
        route if uses[line.name] == 1 else replace(route, name=f"{line.name} ({line.id})")
        for line, route in chosen.items()
    )


def _called(path: Path, name: str, lines: list[Line]) -> list[Line]:
    names = [[getattr(line, field) for line in lines] for field in ("short_name", "id", "long_name")]
    for spelling in (str.strip, lambda text: text.strip().casefold()):
        for kind in names:
            if matches := [
                line for line, its in zip(lines, kind, strict=True) if its and spelling(its) == spelling(name)
            ]:
                return matches
    known = dict.fromkeys(its for kind in names for its in kind if its)
    raise InputError(f"{path}: no bus route is called {name!r}; {suggest(name, known)}")


def _out_and_back(course: Points, options: list[Points]) -> tuple[Points, Points]:
    """The two legs of a round trip on this course.

    The opposite direction is known by its ends, since `direction_id` is optional and not always right.
    """
    start, end = course[0], course[-1]
    if abs(end - start) < min(SAME_TERMINUS_M, steps_m(course).sum() / 4):
        farthest = int(np.abs(course - start).argmax())
        return course[: farthest + 1], course[farthest:]

    def gap_m(other: Points) -> float:
        return float(abs(other[0] - end) + abs(other[-1] - start))

    opposite = [other for other in options if gap_m(other) < gap_m(other[::-1]) / 2]
    # Among those that share both termini the first wins, and that is the busiest.
    return course, min(opposite, key=lambda other: max(gap_m(other), 2 * SAME_TERMINUS_M), default=course[::-1])
