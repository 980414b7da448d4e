"""When a moving vehicle is within range of each relay."""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .paths import Floats, Points, Trajectory

BLOCK_S = 16
# Relays' positions are held for this long ahead, and no longer, so memory does not grow with the length of a run.
LOOKAHEAD_BLOCKS = 1000

# Single precision is good to millimetres. A track is the position at each second. Its outline has three rows: x and y
# at the edges of the blocks, and the metres driven in the block before each edge.
Track = NDArray[np.complex64]
Outline = NDArray[np.float32]
Contact = tuple[float, float, int]
PACKED = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("relay", "i8")])


class ContactFinder:
    """Finds all the contacts of a whole trajectory at once.

    The result agrees with a distance check at every whole second, and a contact's ends are interpolated between two
    seconds. Most seconds are never looked at: the distances at the two edges of a block, and how far the pair drives in
    it, show whether the limit of the range can be crossed there.
    """

    def __init__(self, relays: Sequence[Trajectory], ranges_m: Sequence[float]) -> None:
        self._relays = relays
        self._ranges_m = np.array(ranges_m, dtype=np.float32)
        self._held = range(0)
        self._theirs: tuple[Track, Outline]

    def find(self, mover: Trajectory, start_s: float, end_s: float) -> Iterator[Contact]:
        """(start, end, index of the relay) of each contact, cut to the given span, in order of start."""
        if not self._relays or end_s <= start_s:
            return iter(())
        blocks = range(int(start_s // BLOCK_S), math.ceil(end_s / BLOCK_S))
        if blocks.start < self._held.start or blocks.stop > self._held.stop:
            self._held = range(blocks.start, blocks.stop + LOOKAHEAD_BLOCKS)
            tracks, outlines = zip(*(_sample(relay, self._held) for relay in self._relays), strict=True)
            self._theirs = np.stack(tracks), np.stack(outlines)
        own = _sample(mover, blocks)
        found = _scan(*own, blocks.start, *self._theirs, self._held.start, self._ranges_m, start_s, end_s)
        # As numbers in one buffer, contacts that wait for hours take little memory and stay together in it.
        return struct.iter_unpack("ddq", found.tobytes())


def _sample(mover: Trajectory, blocks: range) -> tuple[Track, Outline]:
    path = mover.path
    return _walk(mover.times_s, mover.driven_m, path.along_m, path.points, mover.looped, blocks.start, len(blocks))


@compiled
def _walk(
    times_s: Floats, driven_m: Floats, along_m: Floats, points: Points, looped: bool, first_block: int, blocks: int
) -> tuple[Track, Outline]:
    """`Trajectory.at` for each second in turn, which needs only one pass along the trajectory and its path."""
    track, outline = np.empty(blocks * BLOCK_S + 1, np.complex64), np.empty((3, blocks + 1), np.float32)
    knot = point = 0
    edge_m = 0.0
    for second in range(len(track)):
        time_s = min(max(first_block * BLOCK_S + second, times_s[0]), times_s[-1])
        while knot + 1 < len(times_s) and times_s[knot + 1] <= time_s:
            knot += 1
        distance_m = driven_m[knot]
        if time_s > times_s[knot]:
            distance_m += (
                (driven_m[knot + 1] - distance_m) * (time_s - times_s[knot]) / (times_s[knot + 1] - times_s[knot])
            )

        at_m = distance_m % along_m[-1] if looped else distance_m
        if at_m < along_m[point]:
            point = 0
        while point + 1 < len(points) and along_m[point + 1] <= at_m:
            point += 1
        position = points[point]
        if point + 1 < len(points):
            position += (points[point + 1] - position) * (
                (at_m - along_m[point]) / (along_m[point + 1] - along_m[point])
            )
        track[second] = position

        if second % BLOCK_S == 0:
            edge = second // BLOCK_S
            # The extra half metre covers rounding.
            outline[0, edge], outline[1, edge], outline[2, edge] = (
                position.real,
                position.imag,
                distance_m - edge_m + 0.5,
            )
            edge_m = distance_m
    return track, outline


@compiled
def _beyond_m(x_m: np.float32, y_m: np.float32, range_m: np.float32) -> np.float32:
    """How far beyond its range a relay is: negative within range."""
    return np.float32(np.sqrt(x_m * x_m + y_m * y_m) - range_m)


@compiled
def _scan(
    track: Track,
    outline: Outline,
    first_block: int,
    tracks: Track,
    outlines: Outline,
    first_held: int,
    ranges_m: Outline,
    start_s: float,
    end_s: float,
) -> NDArray[np.void]:
    shift, edges = first_block - first_held, outline.shape[1]
    at_edges_m, within_m = np.empty(edges, np.float32), np.empty(BLOCK_S + 1, np.float32)
    doubtful = np.empty(edges, np.intp)
    found = [(0.0, 0.0, 0)][:0]
    for relay in range(len(tracks)):
        x_m, y_m, driven_m = outlines[relay, 0, shift:], outlines[relay, 1, shift:], outlines[relay, 2, shift:]
        theirs, range_m = tracks[relay, shift * BLOCK_S :], ranges_m[relay]
        for edge in range(edges):
            at_edges_m[edge] = _beyond_m(x_m[edge] - outline[0, edge], y_m[edge] - outline[1, edge], range_m)
        count = 0
        for edge in range(1, edges):
            doubtful[count] = edge - 1
            count += abs(at_edges_m[edge - 1]) + abs(at_edges_m[edge]) <= driven_m[edge] + outline[2, edge]

        since_s = start_s
        for block in doubtful[:count]:
            for i in range(BLOCK_S + 1):
                apart = theirs[block * BLOCK_S + i] - track[block * BLOCK_S + i]
                within_m[i] = _beyond_m(apart.real, apart.imag, range_m)
            for i in range(BLOCK_S):
                before_m, after_m = float(within_m[i]), float(within_m[i + 1])
                if (before_m < 0) != (after_m < 0):
                    second = (first_block + block) * BLOCK_S + i
                    crossed_s = np.rint((second + before_m / (before_m - after_m)) * 1000) / 1000
                    if after_m < 0:
                        since_s = max(crossed_s, start_s)
                    elif since_s < min(crossed_s, end_s):
                        found.append((since_s, min(crossed_s, end_s), relay))
        if at_edges_m[-1] < 0 and since_s < end_s:
            found.append((since_s, end_s, relay))

    packed = np.empty(len(found), PACKED)
    for i, place in enumerate(np.argsort(np.array([contact[0] for contact in found]), kind="mergesort")):
        packed[i]["start_s"], packed[i]["end_s"], packed[i]["relay"] = found[place]
    return packed
