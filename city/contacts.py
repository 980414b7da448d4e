"""When a moving vehicle is within range of each relay."""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .paths import Trajectory

BLOCK_S = 16
LOOKAHEAD_BLOCKS = 1000

Grid = NDArray[np.float32]
Contact = tuple[int, float, float]
PACKED = np.dtype("i8,f8,f8")


class Samples(NamedTuple):
    """Where movers are. Single precision is good to millimetres, and twice as fast."""

    x_m: Grid  # by block and second; a block ends with the second that the next begins with
    y_m: Grid
    edge_x_m: Grid  # at the edges of the blocks
    edge_y_m: Grid
    driven_m: Grid  # within each block


class ContactFinder:
    """Finds all the contacts of a whole trajectory at once.

    The result agrees with a distance check at every whole second, and a contact's ends are interpolated between two
    seconds. Most seconds are never looked at: the distances at the two edges of a block, and how far the pair drives in
    it, show whether the limit of the range can be crossed there.
    """

    def __init__(self, relays: Sequence[Trajectory], ranges_m: Sequence[float]) -> None:
        self._relays = relays
        self._ranges_m = np.array(ranges_m, dtype=np.float32)[:, None]
        self._held = range(0)
        self._theirs: Samples

    def find(self, mover: Trajectory, start_s: float, end_s: float) -> Iterator[Contact]:
        """(index of the relay, start, end) of each contact, cut to the given span, in order of start."""
        if not self._relays or end_s <= start_s:
            return iter(())
        blocks = range(int(start_s // BLOCK_S), math.ceil(end_s / BLOCK_S))
        self._hold(blocks)
        own, theirs = _sample(mover, blocks), self._theirs
        first = blocks.start - self._held.start
        edges = slice(first, first + len(blocks) + 1)

        # How far beyond its range each relay is: negative within range.
        beyond_m = _distance(theirs.edge_x_m[:, edges] - own.edge_x_m, theirs.edge_y_m[:, edges] - own.edge_y_m)
        beyond_m -= self._ranges_m
        at_first, at_last = (beyond_m[:, 0] < 0).nonzero()[0], (beyond_m[:, -1] < 0).nonzero()[0]
        to_cross_m = np.abs(beyond_m, out=beyond_m)[:, :-1] + beyond_m[:, 1:]
        doubtful = to_cross_m <= theirs.driven_m[:, first : first + len(blocks)] + own.driven_m
        relay, block = np.divmod(doubtful.ravel().nonzero()[0], len(blocks))

        rows = relay * len(self._held) + first + block
        beyond_m = _distance(
            theirs.x_m.take(rows, axis=0) - own.x_m.take(block, axis=0),
            theirs.y_m.take(rows, axis=0) - own.y_m.take(block, axis=0),
        )
        beyond_m = (beyond_m - self._ranges_m[relay]).ravel()
        inside = beyond_m < 0
        crossed = inside[1:] != inside[:-1]
        crossed[BLOCK_S :: BLOCK_S + 1] = False
        before = crossed.nonzero()[0]
        row, second = np.divmod(before, BLOCK_S + 1)
        fraction = beyond_m[before] / (beyond_m[before] - beyond_m[before + 1])
        crossings_s = (blocks.start + block[row]) * BLOCK_S + second + fraction.astype(float)

        # With the contacts that are open at either end, each relay's crossings alternate between in and out.
        relays = np.concatenate((at_first, relay[row], at_last))
        times_s = np.concatenate(([start_s] * len(at_first), crossings_s.round(3), [end_s] * len(at_last)))
        order = relays.argsort(kind="stable")
        from_s, to_s = np.maximum(times_s[order[::2]], start_s), np.minimum(times_s[order[1::2]], end_s)
        real = (from_s < to_s).nonzero()[0]
        real = real[from_s[real].argsort(kind="stable")]
        # As numbers in one buffer, contacts that wait for hours take little memory and stay together in it.
        packed = np.empty(len(real), dtype=PACKED)
        packed["f0"], packed["f1"], packed["f2"] = relays[order[::2]][real], from_s[real], to_s[real]
        return struct.iter_unpack("qdd", packed.tobytes())

    def _hold(self, blocks: range) -> None:
        """Have the relays' positions at hand for these blocks. Only a few hours are held at a time."""
        if blocks.start < self._held.start or blocks.stop > self._held.stop:
            self._held = range(blocks.start, blocks.stop + LOOKAHEAD_BLOCKS)
            x_m, y_m, *others = zip(*(_sample(relay, self._held) for relay in self._relays), strict=True)
            self._theirs = Samples(np.concatenate(x_m), np.concatenate(y_m), *map(np.stack, others))


def _sample(mover: Trajectory, blocks: range) -> Samples:
    times_s = np.arange(blocks.start * BLOCK_S, blocks.stop * BLOCK_S + 1, dtype=float)
    driven_m = np.interp(times_s, mover.times_s, mover.driven_m)
    positions = mover.after(driven_m)
    x_m, y_m = positions.real.astype(np.float32), positions.imag.astype(np.float32)
    edges_m = driven_m[::BLOCK_S]
    # The extra half metre covers rounding.
    in_block_m = (edges_m[1:] - edges_m[:-1] + 0.5).astype(np.float32)
    return Samples(_by_block(x_m), _by_block(y_m), x_m[::BLOCK_S].copy(), y_m[::BLOCK_S].copy(), in_block_m)


def _by_block(values: Grid) -> Grid:
    return np.concatenate((values[:-1].reshape(-1, BLOCK_S), values[BLOCK_S::BLOCK_S, None]), axis=1)


def _distance(x_m: Grid, y_m: Grid) -> Grid:
    """Works in place. Unlike hypot, these operations round alike on every platform."""
    x_m *= x_m
    y_m *= y_m
    x_m += y_m
    return np.sqrt(x_m, out=x_m)
