"""When a moving vehicle is within range of each relay, or of other vehicles."""

import math
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .duties import Spell
from .paths import Trajectory
from .tracks import Outline, Positions, Track, track

# Time is cut into stretches, a stretch into blocks, and a block into seconds.
BLOCK_S = 16
BLOCKS = 16
STRETCH_S = BLOCKS * BLOCK_S
# Relays' positions are held for this long ahead, and no longer, so memory does not grow with the length of a run.
LOOKAHEAD_STRETCHES = 64
# A relay that is out of service is put this far away, so that a contact ends at its last whole second in service.
AWAY_M = 1e12

Singles = NDArray[np.float32]
# Rows of a relay and a stretch or block, in order of time for each relay.
Pairs = NDArray[np.intp]
Contact = tuple[float, float, int]
PACKED = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("relay", "i8")])


class ContactFinder:
    """Finds all the contacts of a whole trajectory at once.

    The result agrees with a distance check at every whole second, and a contact's ends are interpolated between two
    seconds. Most seconds are never looked at: the distances at the two edges of a stretch or a block, and how far the
    pair drives in it, show whether the limit of the range can be crossed there.

    The loops below write every candidate and count only those that pass. An `if` there would be guessed wrong so often
    that it would take most of the time.
    """

    def __init__(self, relays: Sequence[Sequence[Spell]], ranges_m: Sequence[float]) -> None:
        """Each relay's spells are in order of time."""
        self._relays = relays
        self._ranges_m = np.array(ranges_m, dtype=np.float32)
        self._held = range(0)
        self._serving = np.empty(0, np.intp)  # the relays that have a spell in the stretches that are held
        self._theirs: tuple[Positions, Outline, Outline, int, Singles]

    def find(self, mover: Trajectory, start_s: float, end_s: float) -> Iterator[Contact]:
        """(start, end, index of the relay) of each contact, cut to the given span, in order of start."""
        if not self._relays or end_s <= start_s:
            return iter(())
        stretches = range(int(start_s // STRETCH_S), math.ceil(end_s / STRETCH_S))
        if stretches.start < self._held.start or stretches.stop > self._held.stop:
            self._hold(range(stretches.start, stretches.stop + LOOKAHEAD_STRETCHES))
        positions, fine, coarse = _sample(mover, stretches)
        found = _scan(positions, fine, coarse, stretches.start, *self._theirs, start_s, end_s)
        if len(self._serving) < len(self._relays):
            found["relay"] = self._serving[found["relay"]]
        # As numbers in one buffer, contacts that wait for hours take little memory and stay together in it.
        return struct.iter_unpack("ddq", found.tobytes())

    def _hold(self, stretches: range) -> None:
        first_s, last_s = stretches.start * STRETCH_S, stretches.stop * STRETCH_S
        during = [_during(spells, first_s, last_s) for spells in self._relays]
        self._held, self._serving = stretches, np.flatnonzero([len(spells) for spells in during])
        count, seconds = len(self._serving), last_s - first_s
        positions = np.full((count, seconds + 1), AWAY_M, np.complex64)
        fine = np.zeros((count, seconds // BLOCK_S + 1, 3), np.float32)
        coarse = np.zeros((seconds // STRETCH_S + 1, 3, count), np.float32)
        for row, relay in enumerate(self._serving):
            _sample_spells(during[relay], stretches, (positions[row], fine[row], coarse[:, :, row]))
        self._theirs = positions, fine, coarse, stretches.start, self._ranges_m[self._serving]


class MutualFinder:
    """Finds the contacts among movers who may change course at any time, within one stretch.

    Each is compared, as by `ContactFinder`, with those that were added before it. They are numbered in that order.
    """

    def __init__(self, stretch: int, range_m: float) -> None:
        self.end_s = float((stretch + 1) * STRETCH_S)
        self._stretch, self._range_m = stretch, range_m
        self._count = 0
        self._positions = np.empty((0, STRETCH_S + 1), np.complex64)
        self._fine = np.empty((0, BLOCKS + 1, 3), np.float32)
        self._coarse = np.empty((2, 3, 0), np.float32)
        self._ranges_m = np.empty(0, np.float32)

    def add(self, mover: Trajectory, start_s: float) -> Iterator[Contact]:
        """(start, end, number of the other) of each contact from then to the end of the stretch."""
        number = self._count
        positions, fine, coarse = _sample(mover, range(self._stretch, self._stretch + 1))
        theirs = self._positions, self._fine, self._coarse, self._stretch, self._ranges_m[:number]
        found = _scan(positions, fine, coarse, self._stretch, *theirs, start_s, self.end_s)
        if number == len(self._positions):
            self._make_room(number + 64)
        self._positions[number], self._fine[number], self._coarse[:, :, number] = positions, fine, coarse
        self._count += 1
        return struct.iter_unpack("ddq", found.tobytes())

    def remove(self, number: int) -> None:
        self._coarse[:, :, number] = AWAY_M, AWAY_M, 0.0

    def _make_room(self, more: int) -> None:
        self._positions = np.pad(self._positions, ((0, more), (0, 0)))
        self._fine = np.pad(self._fine, ((0, more), (0, 0), (0, 0)))
        self._coarse = np.pad(self._coarse, ((0, 0), (0, 0), (0, more)))
        self._ranges_m = np.full(len(self._positions), self._range_m, np.float32)


def _during(spells: Sequence[Spell], first_s: int, last_s: int) -> Sequence[Spell]:
    first = bisect_left(spells, first_s, key=attrgetter("to_s"))
    return spells[first : bisect_right(spells, last_s, key=attrgetter("from_s"))]


def _sample_spells(spells: Sequence[Spell], stretches: range, into: Track) -> None:
    """Fill in the track of a relay that is otherwise away. Only its seconds in service are worked out."""
    positions, *outlines = into
    zero_s, spans_s = stretches.start * STRETCH_S, (BLOCK_S, STRETCH_S)
    for spell in spells:
        first, last = math.ceil(max(spell.from_s - zero_s, 0)), math.floor(min(spell.to_s - zero_s, len(positions) - 1))
        if first > last:
            continue
        begin = first - first % STRETCH_S
        sampled, *its_outlines = _sample(spell.trajectory, stretches[begin // STRETCH_S : -(-last // STRETCH_S)])
        positions[first : last + 1] = sampled[first - begin : last - begin + 1]
        for outline, its, span_s in zip(outlines, its_outlines, spans_s, strict=True):
            driven_m = outline[begin // span_s :, 2][: len(its)]
            np.maximum(driven_m, its[:, 2], out=driven_m)
            # It comes and goes with a leap, in which any limit may be crossed.
            for edge in (-(-first // span_s), last // span_s + 1):
                outline[edge : edge + 1, 2] = 4 * AWAY_M
    for outline, span_s in zip(outlines, spans_s, strict=True):
        outline[:, 0], outline[:, 1] = positions[::span_s].real, positions[::span_s].imag


def _sample(mover: Trajectory, stretches: range) -> Track:
    return track(mover, stretches.start * STRETCH_S, stretches.stop * STRETCH_S, (BLOCK_S, STRETCH_S))


@compiled
def _beyond_m(x_m: np.float32, y_m: np.float32, range_m: np.float32) -> np.float32:
    """How far beyond its range a relay is: negative within range."""
    return np.float32(np.sqrt(x_m * x_m + y_m * y_m) - range_m)


@compiled
def _doubtful_stretches(own: Outline, theirs: Outline, ranges_m: Singles) -> Pairs:
    """Where a relay may come into range or leave it. `theirs` has the relays last."""
    gaps_m, slack_m = np.empty((len(own), len(ranges_m)), np.float32), np.empty((len(own), len(ranges_m)), np.float32)
    for edge in range(len(own)):
        x_m, y_m, driven_m = own[edge, 0], own[edge, 1], own[edge, 2]
        for relay in range(len(ranges_m)):
            gap_m = abs(_beyond_m(theirs[edge, 0, relay] - x_m, theirs[edge, 1, relay] - y_m, ranges_m[relay]))
            gaps_m[edge, relay], slack_m[edge, relay] = gap_m, theirs[edge, 2, relay] + driven_m - gap_m
    pairs, count = np.empty((gaps_m.size, 2), np.intp), 0
    for edge in range(1, len(own)):
        for relay in range(len(ranges_m)):
            pairs[count, 0], pairs[count, 1] = relay, edge - 1
            count += gaps_m[edge - 1, relay] <= slack_m[edge, relay]
    return pairs[:count]


@compiled
def _doubtful_blocks(stretches: Pairs, own: Outline, theirs: Outline, shift: int, ranges_m: Singles) -> Pairs:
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
def _each_second(
    blocks: Pairs, own: Positions, theirs: Positions, shift: int, ranges_m: Singles
) -> tuple[Singles, NDArray[np.intp]]:
    """A row of `_beyond_m` for each block, and where its sign is about to change, as `row * BLOCK_S + second`."""
    beyond_m = np.empty((len(blocks), BLOCK_S + 1), np.float32)
    for row in range(len(blocks)):
        relay, second = blocks[row, 0], blocks[row, 1] * BLOCK_S
        mine, other, range_m = own[second:], theirs[relay, shift + second :], ranges_m[relay]
        for i in range(BLOCK_S + 1):
            apart = other[i] - mine[i]
            beyond_m[row, i] = _beyond_m(apart.real, apart.imag, range_m)
    changes, count = np.empty(len(blocks) * BLOCK_S, np.intp), np.uintp(0)
    for row in range(len(blocks)):
        for i in range(BLOCK_S):
            changes[count] = row * BLOCK_S + i
            count += np.uintp((beyond_m[row, i] < 0) != (beyond_m[row, i + 1] < 0))
    return beyond_m, changes[:count]


@compiled
def _scan(
    positions: Positions,
    fine: Outline,
    coarse: Outline,
    first: int,
    their_positions: Positions,
    their_fine: Outline,
    their_coarse: Outline,
    their_first: int,
    ranges_m: Singles,
    start_s: float,
    end_s: float,
) -> NDArray[np.void]:
    shift = first - their_first
    stretches = _doubtful_stretches(coarse, their_coarse[shift:], ranges_m)
    blocks = _doubtful_blocks(stretches, fine, their_fine, shift * BLOCKS, ranges_m)
    beyond_m, changes = _each_second(blocks, positions, their_positions, shift * STRETCH_S, ranges_m)

    since_s = np.full(len(ranges_m), start_s, np.float64)
    found, count = np.empty(len(changes) + len(ranges_m), PACKED), 0
    for change in changes:
        row, i = change // BLOCK_S, change % BLOCK_S
        relay, second = blocks[row, 0], first * STRETCH_S + blocks[row, 1] * BLOCK_S + i
        before_m, after_m = beyond_m[row, i], beyond_m[row, i + 1]
        crossed_s = np.rint((second + np.float64(before_m / (before_m - after_m))) * 1000) / 1000
        if after_m < 0:
            since_s[relay] = max(crossed_s, start_s)
        else:
            count = _add(found, count, since_s[relay], min(crossed_s, end_s), relay)
    last = their_coarse[shift + len(coarse) - 1]
    for relay in range(len(ranges_m)):
        if _beyond_m(last[0, relay] - coarse[-1, 0], last[1, relay] - coarse[-1, 1], ranges_m[relay]) < 0:
            count = _add(found, count, since_s[relay], end_s, relay)
    return found[:count]


@compiled
def _add(found: NDArray[np.void], count: int, start_s: float, end_s: float, relay: int) -> int:
    """Put a contact in its place among the first `count`, unless it is empty. They come stretch by stretch."""
    if start_s >= end_s:
        return count
    place = count
    while place and (found[place - 1]["start_s"], found[place - 1]["relay"]) > (start_s, relay):
        found[place] = found[place - 1]
        place -= 1
    found[place]["start_s"], found[place]["end_s"], found[place]["relay"] = start_s, end_s, relay
    return count + 1
