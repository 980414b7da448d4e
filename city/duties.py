"""When relays are in service on the map, and where they are then."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from .layout import BusRoute
from .paths import Trajectory

# Contacts are found at whole seconds, so this much between two duties of one relay keeps their contacts apart.
HANDOVER_S = 2.0


class Spell(NamedTuple):
    """A span of time in which a relay is in service on the map. By default it never ends."""

    trajectory: Trajectory
    from_s: float = 0.0
    to_s: float = math.inf
    route: BusRoute | None = None


class Duty(NamedTuple):
    """What one vehicle does: at least one spell, in order of time. It keeps its cache from one to the next."""

    name: str
    spells: Sequence[Spell]


def within(duties: Iterable[Duty], end_s: float) -> list[Duty]:
    """Without the spells that lie outside a run."""
    kept = (Duty(name, [each for each in spells if each.to_s > 0 and each.from_s < end_s]) for name, spells in duties)
    return [duty for duty in kept if duty.spells]


def share_out(duties: Iterable[Duty]) -> list[list[Duty]]:
    """Among as few relays as can do them, one after another. So a day needs no more agents than its busiest minute."""
    relays: list[list[Duty]] = []
    free: list[tuple[float, int]] = []
    for duty in sorted(duties, key=lambda duty: duty.spells[0].from_s):
        if free and free[0][0] <= duty.spells[0].from_s:
            number = heappop(free)[1]
        else:
            number = len(relays)
            relays.append([])
        relays[number].append(duty)
        heappush(free, (duty.spells[-1].to_s + HANDOVER_S, number))
    return relays


class Headcount:
    """How many relays are in service as time goes on."""

    def __init__(self, spells: Iterable[Spell]) -> None:
        changes = [(0.0, 0)]
        for spell in spells:
            changes += [(max(spell.from_s, 0.0), 1), (spell.to_s, -1)]
        times_s, steps = np.array(sorted(change for change in changes if change[0] < math.inf)).T
        counts = np.cumsum(steps)
        self._times_s: list[float] = times_s.tolist()
        self._counts: list[float] = counts.tolist()
        self._served_s: list[float] = [0.0, *np.cumsum(counts[:-1] * np.diff(times_s)).tolist()]

    def served_s(self, time_s: float) -> float:
        """The time in service of all relays together, from second 0 until then."""
        last = bisect_right(self._times_s, time_s) - 1
        return self._served_s[last] + self._counts[last] * (time_s - self._times_s[last])

    def mean(self, from_s: float, to_s: float) -> float:
        """A whole number if nothing changes in that time."""
        first = bisect_right(self._times_s, from_s) - 1
        if bisect_left(self._times_s, to_s) - 1 <= first:
            return int(self._counts[first])
        return (self.served_s(to_s) - self.served_s(from_s)) / (to_s - from_s)
