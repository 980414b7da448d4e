"""When a station will have a free slot: Cao and Wang (2017), Algorithms 1-6.

Each record is what a station publishes. Its `start_s(arrival_s)` is what an EV reads from it.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

import msgspec

from ..queueing import FreeTimes

EETAC_TIMES = 10
RECENT_S = 1800.0
# For a station that has seen no EV yet.
USUAL_CHARGE_S = 900.0
# JSON has no infinity.
NEVER_S = 1e12

Seconds = Annotated[float, msgspec.Meta(ge=0, le=NEVER_S)]
Times = Annotated[tuple[Seconds, ...], msgspec.Meta(min_length=1)]


class Expected(NamedTuple):
    """An EV that has reserved and is on its way."""

    arrival_s: Seconds
    charge_s: Seconds


class Atc(msgspec.Struct, frozen=True):
    """Available time for charging: when each slot is next free."""

    atc_s: Times

    def start_s(self, arrival_s: float) -> float:
        return max(min(self.atc_s), arrival_s)


class Eetac(msgspec.Struct, frozen=True):
    """Expected earliest time available for charging, for an EV that arrives at each of `times_s`."""

    times_s: Times
    eetac_s: Times

    def __post_init__(self) -> None:
        if len(self.times_s) != len(self.eetac_s) or any(a > b for a, b in pairwise(self.times_s)):
            raise ValueError("times_s must rise, and have one eetac_s each")

    def read(self, arrival_s: float, as_published: bool = False) -> float:
        """Algorithm 6: interpolated, and held flat outside the published times.

        The paper interpolates by arrival / next time, which depends on where the clock started. `as_published`
        leaves that in.
        """
        after = bisect_right(self.times_s, arrival_s)
        if after == 0:
            return self.eetac_s[0]
        if after == len(self.times_s):
            return self.eetac_s[-1]
        origin_s = 0.0 if as_published else self.times_s[after - 1]
        share = (arrival_s - origin_s) / (self.times_s[after] - origin_s)
        return self.eetac_s[after - 1] + share * (self.eetac_s[after] - self.eetac_s[after - 1])

    def start_s(self, arrival_s: float) -> float:
        return max(self.read(arrival_s), arrival_s)


class ReservationList(msgspec.Struct, frozen=True):
    """The authors' earlier scheme (Section IV-I): one queue time for the station, and its raw reservations."""

    as_of_s: Seconds
    queue_s: Seconds
    slots: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)]
    reservations: tuple[Expected, ...]

    def start_s(self, arrival_s: float) -> float:
        """The record says nothing of single slots, so all of them share the work of each EV that comes earlier."""
        free_s = self.as_of_s + self.queue_s
        for other in sorted(self.reservations):
            if other.arrival_s < arrival_s:
                free_s = max(free_s, other.arrival_s) + other.charge_s / self.slots
        return max(free_s, arrival_s)


class Demand(msgspec.Struct, frozen=True):
    """For `soonest` and `balanced`: the slots, the reservations, and how busy the station has been of late."""

    as_of_s: Seconds
    atc_s: Times
    reservations: tuple[Expected, ...]
    arrivals_per_h: Annotated[float, msgspec.Meta(ge=0, le=1e9)]
    mean_charge_s: Annotated[float, msgspec.Meta(ge=1, le=NEVER_S)]

    def start_s(self, arrival_s: float) -> float:
        """As the record stands, with no allowance for EVs that have chosen since."""
        plugs = FreeTimes(self.atc_s)
        for other in sorted(self.reservations):
            if other.arrival_s < arrival_s:
                plugs.serve(*other)
        return max(plugs.first_s, arrival_s)


Record = Atc | Eetac | ReservationList | Demand


class Outlook(NamedTuple):
    """What a station knows when it publishes. `atc_s` is sorted, and `recent` holds its last arrivals."""

    now_s: float
    horizon_s: float
    atc_s: Sequence[float]
    expected: Sequence[Expected]
    recent: Sequence[Expected] = ()


def available_times(now_s: float, slots: int, finishes_s: Iterable[float], waiting_s: Iterable[float]) -> list[float]:
    """Algorithm 1: when each slot is free, sorted, after the EVs that are charging and those that wait in turn."""
    busy_s = list(finishes_s)
    plugs = FreeTimes(busy_s + [now_s] * (slots - len(busy_s)))
    for charge_s in waiting_s:
        plugs.serve(-math.inf, charge_s)
    return plugs.times_s()


def atc(outlook: Outlook) -> Atc:
    return Atc(milliseconds(outlook.atc_s))


def eetac(outlook: Outlook, as_published: bool = False) -> Eetac:
    """Algorithms 2-5.

    For a free station with no earlier reservation, the paper's Algorithm 4 gives now instead of the time asked about.
    `as_published` leaves that in.
    """
    now_s, horizon_s, atc_s, expected, _ = outlook
    plugs = FreeTimes(atc_s)
    coming = sorted(expected, reverse=True)
    times_s = [now_s + i * horizon_s / EETAC_TIMES for i in range(EETAC_TIMES)]
    eetac_s = []
    for time_s in times_s:
        while coming and coming[-1].arrival_s < time_s:
            plugs.serve(*coming.pop())
        untouched = len(coming) == len(expected) and plugs.first_s <= now_s
        eetac_s.append(now_s if as_published and untouched else max(plugs.first_s, time_s))
    return Eetac(milliseconds(times_s), milliseconds(eetac_s))


def reservation_list(outlook: Outlook) -> ReservationList:
    now_s, _, atc_s, expected, _ = outlook
    as_of_s, queue_s = milliseconds((now_s, atc_s[0] - now_s))
    return ReservationList(as_of_s, queue_s, len(atc_s), tuple(sorted(expected)))


def demand(outlook: Outlook) -> Demand:
    now_s, _, atc_s, expected, recent = outlook
    count = sum(each.arrival_s > now_s - RECENT_S for each in recent)
    charges_s = [each.charge_s for each in (*recent, *expected)] or [USUAL_CHARGE_S]
    as_of_s, mean_charge_s = milliseconds((now_s, max(math.fsum(charges_s) / len(charges_s), 1.0)))
    return Demand(as_of_s, milliseconds(atc_s), tuple(sorted(expected)), count * 3600 / RECENT_S, mean_charge_s)


def milliseconds(times_s: Iterable[float]) -> tuple[float, ...]:
    return tuple(round(min(time_s, NEVER_S), 3) for time_s in times_s)
