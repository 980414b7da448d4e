"""How a point's EVs really charge, each arriving in its own time."""

from collections.abc import Sequence
from typing import NamedTuple

from .bids import TOLERANCE_S, Bid


class Turn(NamedTuple):
    """An EV's time at its point."""

    bid: Bid
    start_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.bid.duration_s

    @property
    def wait_s(self) -> float:
        return self.start_s - self.bid.travel_s

    @property
    def late(self) -> bool:
        """Whether the promise of a longest wait is broken."""
        return self.start_s > self.bid.travel_s + self.bid.max_wait_s + TOLERANCE_S


def replay(bids: Sequence[Bid], free_in_s: float) -> list[Turn]:
    """The EVs charge in this order, each as soon as it is there and the point is free, even if that is late."""
    turns = []
    for bid in bids:
        turns.append(Turn(bid, max(free_in_s, bid.travel_s)))
        free_in_s = turns[-1].end_s
    return turns
