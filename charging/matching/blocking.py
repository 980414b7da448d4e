"""Blocking pairs in a market: counting them, and using them to spare a large batch its hopeless proposals.

A pair blocks if the EV prefers the point to what it has, and the point gains by it: it has a feasible order, from its
EVs and this one, with more energy than all its EVs have now. Such an order cannot do without this EV.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .batch import Market
from .bids import Bid, by_falling_energy
from .rounds import Rounds
from .sequencing import FIELDS, Indices, first_gain, gainful, tabulate

# A point reviews only the largest few of the EVs by which it gains; a vacancy can have thousands.
AT_ONCE = 6
# Large batches with long queues may never settle. Reviews end once they have looked at this many pairs.
MOST_REVIEWED_PAIRS = 15_000_000


class _Gains:
    """Tells which points gain by which EVs, once it has been told whom they hold."""

    def __init__(self, market: Market) -> None:
        self._market = market
        places = np.array([min(opening.places, len(market.orders)) for opening in market.openings], dtype=np.intp)
        frees_in_s = np.array([opening.free_in_s for opening in market.openings], dtype=float)
        self._held = np.empty((len(places), places.max(initial=0), FIELDS))
        self._counts = np.zeros_like(places)
        self._state = (market.terms, market.max_waits_s, (self._held, self._counts, frees_in_s, places))

    def hold(self, point: int, bids: Sequence[Bid]) -> None:
        self._held[point, : len(bids)] = tabulate(by_falling_energy(bids))
        self._counts[point] = len(bids)

    def next_position(self, ev: int, position: int) -> int:
        """The first position from this one in the EV's ranking whose point may gain by it, or else the end."""
        return first_gain(ev, self._market.orders[ev], position, *self._state)

    def blockers(self, point: int, positions: Indices, most: int) -> tuple[Indices, bool]:
        """The `most` largest EVs that block with the point from their `positions`, and if the search was complete."""
        evs = np.flatnonzero(self._market.positions[point] < positions)
        evs = evs[np.argsort(-self._market.terms[evs, point, -1], kind="stable")]
        return gainful(point, evs, most, *self._state)


def count_blocking_pairs(market: Market, held: Mapping[int, Sequence[Bid]]) -> tuple[int, bool]:
    """The number of blocking pairs, whichever rule made the matching, and whether every search was complete."""
    gains = _Gains(market)
    positions = np.array([len(order) for order in market.orders], dtype=np.intp)
    for point, bids in held.items():
        gains.hold(point, bids)
        for bid in bids:
            positions[bid.ev] = market.positions[point, bid.ev]
    pairs, complete = 0, True
    for point in range(len(market.openings)):
        evs, searched = gains.blockers(point, positions, len(positions))
        pairs += len(evs)
        complete &= searched
    return pairs, complete


class ScreenedRounds(Rounds):
    """Stabilising rounds in which an EV passes over the points that do not gain by it.

    Where EVs outnumber places, each one left over would be refused by every point in turn: millions of asks. This
    takes knowing every point's opening, so it is only for matching in one place.
    """

    def __init__(self, market: Market) -> None:
        self._market = market
        self._gains_by = _Gains(market)
        self._changed: set[int] = set()
        self._resuming: dict[int, int] = {}
        self._reviewed_pairs = 0
        super().__init__(market.rankings, stabilise=True)

    def _prepare(self, free: Iterable[int]) -> None:
        starts = {ev: self._positions[ev] for ev in free} | self._resuming
        self._resuming = {}
        for ev, position in starts.items():
            self._positions[ev] = self._gains_by.next_position(ev, position)
        super()._prepare(starts)

    def _suitors(self) -> dict[int, list[Bid]]:
        if self._reviewed_pairs > MOST_REVIEWED_PAIRS:
            return {}
        self._reviewed_pairs += len(self._changed) * len(self._positions)
        positions = np.array(self._positions, dtype=np.intp)
        # EVs that passed a point over are on none of its lists, so it looks at all that prefer it.
        for point in sorted(self._changed):
            evs, _ = self._gains_by.blockers(point, positions, AT_ONCE)
            self._doubted[point] = {ev: self._market.positions.item(point, ev) for ev in evs.tolist()}
        suitors = super()._suitors()
        self._changed = set(suitors)
        return suitors

    def _displace(self, ev: int) -> None:
        # Put to all its other points at once, it would be wanted by hundreds of them. It goes on proposing instead.
        self._resuming[ev] = self._positions[ev] + 1
        self._positions[ev] = self._lengths[ev]

    def _move_up(self, ev: int, position: int) -> None:
        super()._move_up(ev, position)
        self._resuming.pop(ev, None)

    def _hold(self, point: int, bids: list[Bid]) -> None:
        super()._hold(point, bids)
        self._gains_by.hold(point, bids)
        self._changed.add(point)
