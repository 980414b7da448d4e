"""When a moving vehicle is within range of each relay."""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .paths import Floats, Trajectory
from .tracks import Track, track

# Time is cut into stretches, a stretch into blocks, and a block into seconds.
BLOCK_S = 16
BLOCKS = 16
STRETCH_S = BLOCKS * BLOCK_S
# Relays' positions are held for this long ahead, and no longer, so memory does not grow with the length of a run.
LOOKAHEAD_STRETCHES = 64

# A row for each edge of the stretches or the blocks: x, y, and the metres driven since the edge before.
Outline = NDArray[np.float32]
Contact = tuple[float, float, int]
PACKED = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("relay", "i8")])


class ContactFinder:
    """Finds all the contacts of a whole trajectory at once.

    The result agrees with a distance check at every whole second, and a contact's ends are interpolated between two
    seconds. Most seconds are never looked at: the distances at the two edges of a stretch or a block, and how far the
    pair drives in it, show whether the limit of the range can be crossed there.
    """

    def __init__(self, relays: Sequence[Trajectory], ranges_m: Sequence[float]) -> None:
        self._relays = relays
        self._ranges_m = np.array(ranges_m, dtype=np.float32)
        self._held = range(0)
        self._theirs: tuple[Track, Outline, Outline]

    def find(self, mover: Trajectory, start_s: float, end_s: float) -> Iterator[Contact]:
        """(start, end, index of the relay) of each contact, cut to the given span, in order of start."""
        if not self._relays or end_s <= start_s:
            return iter(())
        stretches = range(int(start_s // STRETCH_S), math.ceil(end_s / STRETCH_S))
        if stretches.start < self._held.start or stretches.stop > self._held.stop:
            self._held = range(stretches.start, stretches.stop + LOOKAHEAD_STRETCHES)
            tracks, fine, coarse = zip(*(_sample(relay, self._held) for relay in self._relays), strict=True)
            self._theirs = np.stack(tracks), np.stack(fine), np.stack(coarse, axis=-1)
        own = _sample(mover, stretches)
        found = _scan(*own, stretches.start, *self._theirs, self._held.start, self._ranges_m, start_s, end_s)
        # As numbers in one buffer, contacts that wait for hours take little memory and stay together in it.
        return struct.iter_unpack("ddq", found.tobytes())


def _sample(mover: Trajectory, stretches: range) -> tuple[Track, Outline, Outline]:
    positions, driven_m = track(mover, stretches.start * STRETCH_S, len(stretches) * STRETCH_S + 1)
    return positions, _outline(positions, driven_m, BLOCK_S), _outline(positions, driven_m, STRETCH_S)


@compiled
def _outline(positions: Track, driven_m: Floats, span_s: int) -> Outline:
    outline = np.empty((len(positions) // span_s + 1, 3), np.float32)
    for edge in range(len(outline)):
        second = edge * span_s
        outline[edge, 0], outline[edge, 1] = positions[second].real, positions[second].imag
        # The extra half metre covers rounding.
        outline[edge, 2] = driven_m[second] - driven_m[max(second - span_s, 0)] + 0.5
    return outline


@compiled
def _beyond_m(x_m: np.float32, y_m: np.float32, range_m: np.float32) -> np.float32:
    """How far beyond its range a relay is: negative within range."""
    return np.float32(np.sqrt(x_m * x_m + y_m * y_m) - range_m)


@compiled
def _doubtful_stretches(own: Outline, theirs: Outline, ranges_m: Outline) -> NDArray[np.intp]:
    """Rows of a relay and a stretch in which it may come into range or leave it. `theirs` has the relays last."""
    gaps_m, slack_m = np.empty((len(own), len(ranges_m)), np.float32), np.empty((len(own), len(ranges_m)), np.float32)
    for edge in range(len(own)):
        x_m, y_m, driven_m = own[edge, 0], own[edge, 1], own[edge, 2]
        for relay in range(len(ranges_m)):
            gaps_m[edge, relay] = abs(
                _beyond_m(theirs[edge, 0, relay] - x_m, theirs[edge, 1, relay] - y_m, ranges_m[relay])
            )
            slack_m[edge, relay] = theirs[edge, 2, relay] + driven_m - gaps_m[edge, relay]
    pairs, count = np.empty((gaps_m.size, 2), np.intp), 0
    for edge in range(1, len(own)):
        for relay in range(len(ranges_m)):
            pairs[count, 0], pairs[count, 1] = relay, edge - 1
            count += gaps_m[edge - 1, relay] <= slack_m[edge, relay]
    return pairs[:count]


@compiled
def _doubtful_blocks(
    stretches: NDArray[np.intp], own: Outline, theirs: Outline, shift: int, ranges_m: Outline
) -> NDArray[np.intp]:
    """The same for the blocks in those stretches. `theirs` has the relays first, and starts `shift` blocks earlier."""
    pairs, count = np.empty((len(stretches) * BLOCKS + 1, 2), np.intp), 0
    for row in range(len(stretches)):
        relay, first = stretches[row, 0], stretches[row, 1] * BLOCKS
        mine, other, before_m = own[first:], theirs[relay, shift + first :], np.float32(np.inf)
        for edge in range(BLOCKS + 1):
            gap_m = abs(_beyond_m(other[edge, 0] - mine[edge, 0], other[edge, 1] - mine[edge, 1], ranges_m[relay]))
            pairs[count, 0], pairs[count, 1] = relay, first + edge - 1
            count += before_m + gap_m <= other[edge, 2] + mine[edge, 2]
            before_m = gap_m
    return pairs[:count]


@compiled
def _scan(
    positions: Track,
    fine: Outline,
    coarse: Outline,
    first: int,
    their_positions: Track,
    their_fine: Outline,
    their_coarse: Outline,
    their_first: int,
    ranges_m: Outline,
    start_s: float,
    end_s: float,
) -> NDArray[np.void]:
    shift = first - their_first
    stretches = _doubtful_stretches(coarse, their_coarse[shift:], ranges_m)
    blocks = _doubtful_blocks(stretches, fine, their_fine, shift * BLOCKS, ranges_m)
    # All distances are found before any is judged, so that the waits for memory overlap.
    beyond_m = np.empty((len(blocks), BLOCK_S + 1), np.float32)
    for row in range(len(blocks)):
        relay, second = blocks[row, 0], blocks[row, 1] * BLOCK_S
        mine, other = positions[second:], their_positions[relay, shift * STRETCH_S + second :]
        for i in range(BLOCK_S + 1):
            apart = other[i] - mine[i]
            beyond_m[row, i] = _beyond_m(apart.real, apart.imag, ranges_m[relay])

    since_s = np.full(len(ranges_m), start_s, np.float64)
    found = [(0.0, 0, 0.0)][:0]
    for row in range(len(blocks)):
        relay = blocks[row, 0]
        for i in range(BLOCK_S):
            before_m, after_m = float(beyond_m[row, i]), float(beyond_m[row, i + 1])
            if (before_m < 0) != (after_m < 0):
                second = first * STRETCH_S + blocks[row, 1] * BLOCK_S + i
                crossed_s = np.rint((second + before_m / (before_m - after_m)) * 1000) / 1000
                if after_m < 0:
                    since_s[relay] = max(crossed_s, start_s)
                elif since_s[relay] < min(crossed_s, end_s):
                    found.append((since_s[relay], relay, min(crossed_s, end_s)))
    last = their_coarse[shift + len(coarse) - 1]
    for relay in range(len(ranges_m)):
        within = _beyond_m(last[0, relay] - coarse[-1, 0], last[1, relay] - coarse[-1, 1], ranges_m[relay]) < 0
        if within and since_s[relay] < end_s:
            found.append((since_s[relay], relay, end_s))

    found.sort()
    packed = np.empty(len(found), PACKED)
    for i in range(len(found)):
        packed[i]["start_s"], packed[i]["relay"], packed[i]["end_s"] = found[i]
    return packed
