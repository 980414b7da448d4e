"""How people use their cars, as the shares that a travel survey gives."""

import math
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

HOME = "home"
# The first class of lengths has no lower bound in a table. It is taken to begin at this share of its upper one.
SHORTEST_SHARE = 0.25


class Shares(Generic[T]):
    """Some values, each with its share of the whole. The weights may have any positive sum."""

    def __init__(self, weights: Iterable[tuple[T, float]]) -> None:
        self.values, amounts = zip(*weights, strict=True)
        sums = list(accumulate(amounts))
        self.shares = [amount / sums[-1] for amount in amounts]
        self._sums = [each / sums[-1] for each in sums]

    def locate(self, quantile: float) -> tuple[int, float]:
        """Which value holds a quantile from 0 up to 1, and how far through that value's share it lies."""
        i = bisect(self._sums, quantile)
        return i, 1 - (self._sums[i] - quantile) / self.shares[i]

    def at(self, quantile: float) -> T:
        value: T = self.values[bisect(self._sums, quantile)]
        return value


class Purpose(NamedTuple):
    """Why a trip is made, with percentiles of the time for which the car is then parked."""

    name: str
    p10_s: float
    p50_s: float
    p90_s: float

    def parked_s(self, quantile: float) -> float:
        """The logarithm of the time is a straight line on each side of the median."""
        ratio = self.p90_s / self.p50_s if quantile > 0.5 else self.p50_s / self.p10_s
        return self.p50_s * math.pow(ratio, (quantile - 0.5) / 0.4)


class Length(NamedTuple):
    """The length that is wanted of a trip, and the bounds of its class in the table."""

    wanted_m: float
    over_m: float
    up_to_m: float


@dataclass(frozen=True, eq=False)
class Day:
    """The habits of one kind of day. `purposes` are those away from home, and `home_share` is of all trips."""

    trips: Shares[int]
    departure_hours: Shares[int]  # all 24, in order
    lengths_up_to_m: Shares[float]  # rising
    purposes: Shares[Purpose]
    home: Purpose
    home_share: float

    @property
    def mean_trips(self) -> float:
        return math.fsum(count * share for count, share in zip(self.trips.values, self.trips.shares, strict=True))

    @property
    def mean_length_m(self) -> float:
        return math.fsum(self.length((i + 0.5) / 10_000).wanted_m for i in range(10_000)) / 10_000

    @cached_property
    def possible_home_shares(self) -> tuple[float, float]:
        """The share of trips that go home if only each day's last one does, and if as many do as can."""
        days = [(count, share) for count, share in zip(self.trips.values, self.trips.shares, strict=True) if count]
        least, most = math.fsum(share for _, share in days), math.fsum(count // 2 * share for count, share in days)
        return least / self.mean_trips, most / self.mean_trips

    def length(self, quantile: float) -> Length:
        """Within a class the logarithm of the length is spread evenly, since shorter trips are the more common."""
        i, part = self.lengths_up_to_m.locate(quantile)
        up_to_m = self.lengths_up_to_m.values[i]
        over_m = self.lengths_up_to_m.values[i - 1] if i else 0.0
        least_m = over_m or SHORTEST_SHARE * up_to_m
        return Length(least_m * math.pow(up_to_m / least_m, part), over_m, up_to_m)


class Habits(NamedTuple):
    """`weekend` is None if Saturdays and Sundays are like any other day. `taxi_m` is what a taxi drives in a day."""

    weekday: Day
    weekend: Day | None
    taxi_m: float
