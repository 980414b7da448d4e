"""Bus routes from a GTFS feed: choosing its lines, and laying them on the map."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ...city.layout import BusRoute
from ...city.paths import Indices, Points, steps_m
from ...city.projection import Projection
from ...city.roads import Roads
from ...city.snapping import Snapper
from ...errors import InputError, suggest, warn
from .feed import open_feed
from .lines import Line, read_courses, read_lines

COVERED_M = 300.0  # a line covers the junctions this near to it: the usual WiFi range
PROBE_SPACING_M = 100.0
LEAST_PROBES = 2  # a line with fewer beside a road only grazes the map
SAME_TERMINUS_M = 200.0


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A line that runs on the map, with the junctions that it covers."""

    line: Line
    out: Points
    back: Points
    covers: Indices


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
    if not any(courses.values()):
        raise InputError(f"{path}: no trip of the bus routes has a shape or stops; download the whole feed again")
    snapper = Snapper(roads)
    candidates = list(_on_map(courses, roads, snapper))

    chosen: dict[Line, BusRoute] = {}
    if isinstance(wanted, int):
        chosen.update(islice(_by_coverage(candidates, roads, snapper), wanted))
        if not chosen:
            raise InputError(f"{path}: every bus route is off the map; give a feed and roads of the same city")
        if len(chosen) < wanted:
            warn(f"{path}: {wanted} bus routes were asked for, but the feed has only {len(chosen)} on the map")
    for name, matches in named.items():
        # Feeds reuse a name, for a line's variants or in several towns: take the one that covers most here.
        best = next(_by_coverage([each for each in candidates if each.line in matches], roads, snapper), None)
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


def _on_map(courses: dict[Line, list[Points]], roads: Roads, snapper: Snapper) -> Iterator[_Candidate]:
    """The lines that run on the map, each by the busiest of its courses that does."""
    junctions = KDTree(np.column_stack((roads.junctions.real, roads.junctions.imag)))
    for line, options in courses.items():
        for course in options:
            probes = snapper.on_roads(course, PROBE_SPACING_M)
            if len(probes) >= LEAST_PROBES:
                near = KDTree(np.column_stack((probes.real, probes.imag)))
                covers = np.unique(near.sparse_distance_matrix(junctions, COVERED_M, output_type="ndarray")["j"])
                yield _Candidate(line, *_out_and_back(course, options), covers)
                break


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


def _by_coverage(candidates: list[_Candidate], roads: Roads, snapper: Snapper) -> Iterator[tuple[Line, BusRoute]]:
    """Lines in greedy order of the junctions that they add. Each is snapped only when it is asked for."""
    left = list(candidates)
    uncovered = np.ones(len(roads.junctions), dtype=bool)
    while left:
        best = max(left, key=lambda each: (np.count_nonzero(uncovered[each.covers]), len(each.covers)))
        left.remove(best)
        if route := snapper.snap(best.line.name, best.out, best.back):
            uncovered[best.covers] = False
            yield best.line, route
