"""Laying a bus line onto the roads.

The loop is the closed walk with the best score. It earns for each point of the line that it passes, in order, and pays
for each metre driven. No point is obligatory, so whatever is off the map, or on a road that only buses may use, is left
out or bridged by the shortest way; and a spur or a turn round the block has to be in the line to pay for itself.

A sparse line has only its stops, or little more. The road between two of them may wind, so each is worth a long way.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .layout import BusRoute
from .paths import Floats, Path, Points, steps_m
from .roads import Roads

MARK_SPACING_M = 10.0  # of the marks that stand for a street in the spatial index
SAMPLE_SPACING_M = 50.0  # of the points taken from a line
REACH_M = 45.0  # a street farther from a point does not pass it
LEAST_ALIGNMENT = 0.7  # nor does one at more than about 45 degrees to the line, of which this is the cosine
# Earnings are in metres of driving. A metre of line is worth just under two, so that it never pays to drive into a
# dead end and out again unless the line does so too.
LINE_WORTH = 1.9
CORNER_WORTH = 3.0  # for each metre to the next corner, since the road between two stops may wind
SPARSE_M = 150.0  # a line is sparse if its points are farther apart than this on average
STOP_WORTH = 10.0  # on a sparse line, for each metre to the farther of a stop's neighbours
MISS_COST = 1.0  # for each metre between a point and the street
STRAY_M = 150.0  # a loop farther than this from its line has left it
SEARCH_M = 250.0  # a way to a point is not looked for once it would be this much worse than the best


class _Pass(NamedTuple):
    """A place where a directed street passes a point of the line."""

    street: int
    offset_m: float
    gain_m: float


class _Point(NamedTuple):
    """A point of the line. `leg` is 0 on the way out and 1 on the way back."""

    position: complex
    leg: int
    is_corner: bool
    passes: list[_Pass]


class _Step(NamedTuple):
    """The end of a walk: its last junction, the leg of the line that it last earned on, and the walk before."""

    junction: int
    leg: int
    before: "_Step | None"


class Snapper:
    """An index of one map's streets, for snapping many lines."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        edges = list(roads.graph.edges(data=True))
        self._streets = [(start, end, street["length_m"]) for start, end, street in edges]
        self._exits: list[list[tuple[int, float]]] = [[] for _ in roads.junctions]
        for start, end, length_m in self._streets:
            self._exits[start].append((end, length_m))

        # All streets are laid end to end, so that one interpolation marks them all.
        shapes = [street["points"] for _, _, street in edges]
        sizes = np.array([len(shape) for shape in shapes])
        joined = Path.through(np.concatenate(shapes))
        lengths_m = np.array([length_m for _, _, length_m in self._streets])
        marks = np.ceil(lengths_m / MARK_SPACING_M).astype(int)
        self._street_of = street_of = np.repeat(np.arange(len(edges)), marks)
        rank = np.arange(len(street_of)) - (np.cumsum(marks) - marks)[street_of]
        self._offset_m = (rank + 0.5) * lengths_m[street_of] / marks[street_of]
        along_m = joined.along_m[np.cumsum(sizes) - sizes][street_of] + self._offset_m
        self._marks = joined.at(along_m)
        self._headings = _headings(joined, along_m, 0.001)
        self._index = index_of(self._marks)

    def on_roads(self, line: Points) -> Points:
        """Of evenly spaced points along a line, those that are beside a road."""
        points = np.concatenate((_spaced(line), self._beside_roads(line))) if _is_sparse(line) else _spaced(line)
        return points[_within(points, self._index, REACH_M)]

    def snap(self, name: str, out: Points, back: Points) -> BusRoute | None:
        """The loop that follows a line out and another back, or None if they follow no roads of this map.

        A line is a detailed shape, or only its stops.
        """
        points = self._points(out, 0) + self._points(back, 1)
        passed = [point for point in points if point.passes]
        if not passed:
            return None
        # A closed walk has to be pinned somewhere: in the stretch that fits best, where the heading tells the street.
        fit = np.array([_fit(point) for point in points])
        pin = int((fit * np.convolve(fit, np.ones(11))[5:-5]).argmax())
        steps = self._best_walk(points[pin:] + points[:pin])
        if not steps:
            return None
        junctions = [step.junction for step in steps]
        positions = self._roads.junctions[junctions]
        first = turn = int(np.abs(positions - passed[0].position).argmin())
        if len({step.leg for step in steps}) == 2:
            turn, first = (_end_of_leg(leg, steps, positions, passed) for leg in (0, 1))
        if turn == first:  # only one leg is on the map, or both end at one place
            turn = int(np.abs(positions - positions[first]).argmax())
        loop, along_m = self._roads.trace(junctions[first:] + junctions[: first + 1])
        return BusRoute(name, loop, float(along_m[(turn - first) % len(steps)]))

    def _beside_roads(self, stops: Points) -> Points:
        """A stop that is a little way off the map's roads, as in a bus station, is moved onto the nearest."""
        away_m, nearest = self._index.query(np.column_stack((stops.real, stops.imag)))
        return np.where((away_m > REACH_M) & (away_m <= STRAY_M), self._marks[nearest], stops)

    def _points(self, line: Points, leg: int) -> list[_Point]:
        """Points along a line, in order, each with the best place on every street that passes it."""
        if sparse := _is_sparse(line):
            line = self._beside_roads(line)
        path = Path.through(line)
        samples_m = np.arange(SAMPLE_SPACING_M / 2, path.length_m, SAMPLE_SPACING_M)
        # Where a line has few corners, as from stop to stop, they are sure but its heading between them is not.
        gaps_m = np.pad(steps_m(line), 1, mode="edge") if len(line) > 1 else np.zeros(2)
        if sparse:
            corners = np.ones(len(line), dtype=bool)
            corners_m = STOP_WORTH * np.maximum(np.maximum(gaps_m[:-1], gaps_m[1:]), 2 * SAMPLE_SPACING_M)
        else:
            spans_m = np.minimum(gaps_m[:-1], gaps_m[1:])
            corners = spans_m > 2 * SAMPLE_SPACING_M
            corners_m = CORNER_WORTH * spans_m[corners]
        along_m = np.concatenate((samples_m, path.along_m[corners]))
        worth_m = np.append(np.full(len(samples_m), LINE_WORTH * SAMPLE_SPACING_M), corners_m)
        points = path.at(along_m)

        pairs = index_of(points).sparse_distance_matrix(self._index, REACH_M, output_type="ndarray")
        point, mark = pairs["i"], pairs["j"]
        alignment = (_headings(path, along_m, MARK_SPACING_M)[point] * self._headings[mark].conj()).real
        aligned = (alignment > LEAST_ALIGNMENT) | (point >= len(samples_m))
        point, mark = point[aligned], mark[aligned]
        gain_m = np.round(worth_m[point] - MISS_COST * np.abs(points[point] - self._marks[mark]), 3)

        street = self._street_of[mark]
        ranked = np.lexsort((mark, -gain_m))
        best = ranked[np.unique((point * len(self._streets) + street)[ranked], return_index=True)[1]]
        passes: list[list[_Pass]] = [[] for _ in points]
        columns = (point[best], street[best], self._offset_m[mark[best]], gain_m[best])
        for i, *fields in zip(*(column.tolist() for column in columns), strict=True):
            passes[i].append(_Pass(*fields))
        order = np.argsort(along_m, kind="stable").tolist()
        return [_Point(points[i], leg, i >= len(samples_m), passes[i]) for i in order]

    def _best_walk(self, points: list[_Point]) -> list[_Step]:
        """The best closed walk through the first point, or nothing if none earns more than it costs."""
        _, leg, _, passes = points[0]
        pinned = max(passes, key=lambda each: each.gain_m)
        home, ahead, length_m = self._streets[pinned.street]
        frontier = _Frontier(self._exits)
        frontier.offer(-length_m, _Step(ahead, leg, None))
        # For each street, the last walk to earn on it: where, its score as at the street's start, and how it got there.
        driving: dict[int, tuple[float, float, _Step | None]] = {pinned.street: (pinned.offset_m, 0.0, None)}

        for _, leg, _, passes in points[1:]:
            carried = {
                street: last[1:] for street, at_m, _ in passes if (last := driving.get(street)) and last[0] <= at_m
            }
            entries = {self._streets[street][0] for street, _, _ in passes if street not in carried}
            frontier.search(entries, max((score for score, _ in carried.values()), default=-math.inf))
            earned = []
            for street, offset_m, gain_m in passes:
                start, end, length_m = self._streets[street]
                score, before = frontier.scores[start], frontier.walks[start]
                if street in carried and carried[street][0] >= score:
                    score, before = carried[street]
                if score > -math.inf:
                    driving[street] = (offset_m, score + gain_m, before)
                    earned.append((score + gain_m - length_m, _Step(end, leg, before)))
            # Only now, or one walk could earn on this point twice.
            for score, walk in earned:
                frontier.offer(score, walk)

        frontier.search({home}, -math.inf)
        score, before = frontier.scores[home], frontier.walks[home]
        # The last points may lie on the pinned street itself, short of the pin.
        offset_m, closing_score, closing = driving[pinned.street]
        if closing and offset_m <= pinned.offset_m and closing_score > score:
            score, before = closing_score, closing
        return list(_unwind(before))[::-1] if score > 0 else []


class _Frontier:
    """The best-scoring walk to each junction: Dijkstra's search, fed new walks as it goes and run only as needed."""

    def __init__(self, exits: list[list[tuple[int, float]]]) -> None:
        self.scores = [-math.inf] * len(exits)
        self.walks: list[_Step | None] = [None] * len(exits)
        self._exits = exits
        self._heap: list[tuple[float, int, _Step]] = []
        self._order = count()

    def offer(self, score: float, walk: _Step) -> None:
        if score > self.scores[walk.junction]:
            self.scores[walk.junction], self.walks[walk.junction] = score, walk
            heapq.heappush(self._heap, (-score, next(self._order), walk))

    def search(self, targets: set[int], to_beat: float) -> None:
        """Extend walks until the best to each target is known, or is far behind `to_beat` or another target's."""
        while targets and self._heap:
            score = -self._heap[0][0]
            to_beat = max(to_beat, *(self.scores[target] for target in targets))
            if score < to_beat - SEARCH_M or all(self.scores[target] >= score for target in targets):
                return
            walk = heapq.heappop(self._heap)[2]
            if walk is self.walks[walk.junction]:
                for ahead, length_m in self._exits[walk.junction]:
                    if score - length_m > self.scores[ahead]:
                        self.offer(score - length_m, _Step(ahead, walk.leg, walk))


def stray_share(route: BusRoute, out: Points, back: Points) -> float:
    """How much of a loop is far from the line that it was snapped to, because the map lacks the line's roads.

    Between two stops of a sparse line, the road may be as far from their middle as they are from each other.
    """
    loop = _spaced(route.loop.points)
    near = _within(loop, index_of(np.concatenate((_spaced(out), _spaced(back)))), STRAY_M)
    for line in filter(_is_sparse, (out, back)):
        for start, end in pairwise(line):
            near |= np.abs(loop - (start + end) / 2) <= abs(end - start)
    return 1.0 - float(near.mean())


def cut_share(route: BusRoute, out: Points, back: Points) -> float:
    """How much of a line its loop does not follow. Of a sparse line, that is each leg to a stop that it misses."""
    loop = index_of(_spaced(route.loop.points))
    cut_m = total_m = 0.0
    for line in (out, back):
        lengths_m = steps_m(line)
        if _is_sparse(line):
            reached = _within(line, loop, STRAY_M + SAMPLE_SPACING_M)
            cut_m += float(lengths_m[~(reached[:-1] & reached[1:])].sum())
        elif lengths_m.any():
            cut_m += float(lengths_m.sum() * (1 - _within(_spaced(line), loop, STRAY_M).mean()))
        total_m += float(lengths_m.sum())
    return cut_m / total_m


def _is_sparse(line: Points) -> bool:
    return bool(steps_m(line).sum() > SPARSE_M * (len(line) - 1))


def _fit(point: _Point) -> int:
    """How safe it is to take this point's best street for the right one."""
    if not point.passes:
        return 0
    return 1 if point.is_corner else round(max(each.gain_m for each in point.passes))


def _end_of_leg(leg: int, steps: list[_Step], positions: Points, passed: list[_Point]) -> int:
    """The step at a leg's terminus. That can be earned on the street before or after it, so neighbours count too."""
    last = next(i for i, step in enumerate(steps) if step.leg == leg != steps[(i + 1) % len(steps)].leg)
    terminus = next(point.position for point in reversed(passed) if point.leg == leg)
    return min((i % len(steps) for i in (last, last - 1, last + 1)), key=lambda i: abs(positions[i] - terminus))


def _spaced(line: Points) -> Points:
    path = Path.through(line)
    return path.at(np.arange(0.0, path.length_m, SAMPLE_SPACING_M))


def _within(points: Points, index: KDTree, reach_m: float) -> NDArray[np.bool_]:
    away_m, _ = index.query(np.column_stack((points.real, points.imag)), distance_upper_bound=reach_m)
    return np.asarray(np.isfinite(away_m))


def _unwind(step: _Step | None) -> Iterator[_Step]:
    while step:
        yield step
        step = step.before


def _headings(path: Path, along_m: Floats, half_chord_m: float) -> Points:
    """Unit vectors in the direction of travel."""
    chords = path.at(along_m + half_chord_m) - path.at(along_m - half_chord_m)
    return np.asarray(chords / np.maximum(np.abs(chords), 1e-9))


def index_of(points: Points) -> KDTree:
    """A spatial index of positions."""
    return KDTree(np.column_stack((points.real, points.imag)), balanced_tree=False)
