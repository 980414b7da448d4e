"""Laying a bus line onto the roads.

The loop is the closed walk with the best score. It earns for each point of the line that it passes, in order, and pays
for each metre driven. No point is obligatory, so whatever is off the map, or on a road that only buses may use, is left
out or bridged by the shortest way; and a spur or a turn round the block has to be in the line to pay for itself.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .layout import BusRoute
from .paths import Floats, Path, Points, steps_m
from .roads import Roads

MARK_SPACING_M = 10.0  # of the marks that stand for a street in the spatial index
SAMPLE_SPACING_M = 50.0  # of the points taken from a line
REACH_M = 45.0  # a street farther from a point does not pass it
LEAST_ALIGNMENT = 0.7  # nor does one at more than about 45 degrees to the line, of which this is the cosine
WORTH = 3.0  # the metres of driving that a metre of line is worth, and that a metre beside it costs
SEARCH_M = 250.0  # a way to a point is not looked for once it would be this much worse than the best


class _Pass(NamedTuple):
    """A place where a directed street passes a point of the line."""

    street: int
    offset_m: float
    gain_m: float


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
        self._index = _index_of(self._marks)

    def on_roads(self, line: Points, spacing_m: float) -> Points:
        """Of points at this spacing along a line, those that are beside a road."""
        path = Path.through(line)
        points = path.at(np.arange(0.0, path.length_m, spacing_m))
        away_m, _ = self._index.query(np.column_stack((points.real, points.imag)), distance_upper_bound=REACH_M)
        return np.asarray(points[np.isfinite(away_m)])

    def snap(self, name: str, out: Points, back: Points) -> BusRoute | None:
        """The loop that follows a line out and another back, or None if they follow no roads of this map.

        A line is a detailed shape, or only its stops.
        """
        points = [(leg, passes) for leg, line in enumerate((out, back)) for passes in self._passes(line)]
        if not any(passes for _, passes in points):
            return None
        # A closed walk has to be pinned somewhere: in the stretch that fits best, well away from the turns.
        fit_m = np.array([max((each.gain_m for each in passes), default=0.0) for _, passes in points])
        fit_m = np.round(np.minimum(fit_m, WORTH * SAMPLE_SPACING_M))
        pin = int((fit_m * np.convolve(fit_m, np.ones(11))[5:-5]).argmax())
        steps = self._best_walk(points[pin:] + points[:pin])
        return self._close(name, steps) if steps else None

    def _passes(self, line: Points) -> list[list[_Pass]]:
        """For points along a line, in order, the best place on each street that passes them."""
        path = Path.through(line)
        samples_m = np.arange(SAMPLE_SPACING_M / 2, path.length_m, SAMPLE_SPACING_M)
        # Where a line has few corners, as from stop to stop, they are sure but its heading between them is not.
        gaps_m = np.concatenate(([np.inf], steps_m(line), [np.inf]))
        spans_m = np.minimum(np.minimum(gaps_m[:-1], gaps_m[1:]), path.length_m)
        corners = spans_m > 2 * SAMPLE_SPACING_M
        along_m = np.concatenate((samples_m, path.along_m[corners]))
        stands_for_m = np.concatenate((np.full(len(samples_m), SAMPLE_SPACING_M), spans_m[corners]))
        points = path.at(along_m)

        pairs = _index_of(points).sparse_distance_matrix(self._index, REACH_M, output_type="ndarray")
        point, mark = pairs["i"], pairs["j"]
        alignment = (_headings(path, along_m, MARK_SPACING_M)[point] * self._headings[mark].conj()).real
        aligned = (alignment > LEAST_ALIGNMENT) | (point >= len(samples_m))
        point, mark = point[aligned], mark[aligned]
        gain_m = np.round(WORTH * (stands_for_m[point] - np.abs(points[point] - self._marks[mark])), 3)

        street = self._street_of[mark]
        ranked = np.lexsort((mark, -gain_m))
        best = ranked[np.unique((point * len(self._streets) + street)[ranked], return_index=True)[1]]
        passes: list[list[_Pass]] = [[] for _ in points]
        columns = (point[best], street[best], self._offset_m[mark[best]], gain_m[best])
        for i, *fields in zip(*(column.tolist() for column in columns), strict=True):
            passes[i].append(_Pass(*fields))
        return [passes[i] for i in np.argsort(along_m, kind="stable")]

    def _best_walk(self, points: list[tuple[int, list[_Pass]]]) -> list[_Step]:
        """The best closed walk through the first point, or nothing if none earns more than it costs."""
        leg, passes = points[0]
        pinned = max(passes, key=lambda each: each.gain_m)
        home, ahead, length_m = self._streets[pinned.street]
        frontier = _Frontier(self._exits)
        frontier.offer(-length_m, _Step(ahead, leg, None))
        # For each street, the last walk to earn on it: where, its score as at the street's start, and how it got there.
        driving: dict[int, tuple[float, float, _Step | None]] = {pinned.street: (pinned.offset_m, 0.0, None)}

        for leg, passes in points[1:]:
            carried = {
                street: last[1:] for street, at_m, _ in passes if (last := driving.get(street)) and last[0] <= at_m
            }
            entries = {self._streets[street][0] for street, _, _ in passes if street not in carried}
            frontier.search(entries, max((score for score, _ in carried.values()), default=-math.inf))
            for street, offset_m, gain_m in passes:
                start, end, length_m = self._streets[street]
                score, before = frontier.scores[start], frontier.walks[start]
                if street in carried and carried[street][0] >= score:
                    score, before = carried[street]
                if score > -math.inf:
                    driving[street] = (offset_m, score + gain_m, before)
                    frontier.offer(score + gain_m - length_m, _Step(end, leg, before))

        frontier.search({home}, -math.inf)
        return list(_unwind(frontier.walks[home]))[::-1] if frontier.scores[home] > 0 else []

    def _close(self, name: str, steps: list[_Step]) -> BusRoute:
        """Start a closed walk where its way out begins, and find where its way back does."""
        turns = [i for i, step in enumerate(steps) if step.leg != steps[(i + 1) % len(steps)].leg]
        first = next((i for i in turns if steps[i].leg == 1), 0)
        junctions = [step.junction for step in steps[first:] + steps[: first + 1]]
        loop, along_m = self._roads.trace(junctions)
        if turns:
            turn = (next(i for i in turns if steps[i].leg == 0) - first) % len(steps)
        else:
            turn = int(np.abs(self._roads.junctions[junctions] - loop.points[0]).argmax())
        return BusRoute(name, loop, float(along_m[turn]))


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


def _unwind(step: _Step | None) -> Iterator[_Step]:
    while step:
        yield step
        step = step.before


def _headings(path: Path, along_m: Floats, half_chord_m: float) -> Points:
    """Unit vectors in the direction of travel."""
    chords = path.at(along_m + half_chord_m) - path.at(along_m - half_chord_m)
    return np.asarray(chords / np.maximum(np.abs(chords), 1e-9))


def _index_of(points: Points) -> KDTree:
    return KDTree(np.column_stack((points.real, points.imag)), balanced_tree=False)
