"""What EVs ask of a plug, and what it keeps. Times count from the batch."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

# Differences smaller than these are rounding: they make no EV late and no coalition better.
TOLERANCE_S = 1e-6
TOLERANCE_KWH = 1e-6
# Stands in for an endless wait or charge, which arithmetic cannot take.
FOR_EVER_S = 1e12


class Bid(NamedTuple):
    """What one EV asks of one point. It arrives after `travel_s`, and is promised a start within `max_wait_s` more."""

    ev: int
    travel_s: float
    duration_s: float
    energy_kwh: float
    max_wait_s: float


class Opening(NamedTuple):
    """A point takes at most `places` EVs, one after another, once it is free."""

    free_in_s: float
    places: int


class Coalition(NamedTuple):
    """The bids that a point keeps, in charging order. It is not `complete` if the search for it was cut short."""

    bids: tuple[Bid, ...]
    complete: bool = True


def total_kwh(bids: Iterable[Bid]) -> float:
    return math.fsum(bid.energy_kwh for bid in bids)


def by_falling_energy(bids: Iterable[Bid]) -> list[Bid]:
    """Of equals, the EV with the lower number comes first."""
    return sorted(sorted(bids), key=attrgetter("energy_kwh"), reverse=True)
