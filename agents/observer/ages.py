"""The age of what driving EVs know."""

import math
from collections.abc import Sequence

from ...charging.station.meter import ratio
from ...pubsub.clock import Clock
from ...randomness import stream
from ..bodies.ev import EV

SAMPLE_EVS = 16
PERIOD_S = 60.0


class Ages:
    """Samples the age of the newest record of a few EVs, each time of other ones.

    The moment is drawn anew in each period, since a fixed one would always fall equally long after a publication.
    """

    def __init__(self, evs: Sequence[EV], clock: Clock, seed: int) -> None:
        self._evs = evs
        self._clock = clock
        self._rng = stream(seed, "age samples")
        self._total_s, self._count = 0.0, 0
        self._unread_s: list[float] = []
        self._last_read_s = math.nan
        clock.at(self._rng.uniform(0, PERIOD_S), self._sample, 1)

    @property
    def mean_s(self) -> float | None:
        return ratio(self._total_s, self._count)

    def restart(self) -> None:
        self._total_s, self._count = 0.0, 0

    def read_s(self) -> float:
        """The mean of the samples since the last reading, or without any that reading again."""
        if self._unread_s:
            self._last_read_s = math.fsum(self._unread_s) / len(self._unread_s)
            self._unread_s.clear()
        return self._last_read_s

    def _sample(self, taken: int) -> None:
        stride = max(len(self._evs) // SAMPLE_EVS, 1)
        informed = (
            ev.node.inbox
            for ev in self._evs[taken % stride :: stride]
            if ev.car.drive and not ev.journey.outside and ev.node.inbox.records
        )
        ages_s = [self._clock.now_s - inbox.newest_s for inbox in informed]
        self._total_s, self._count = self._total_s + math.fsum(ages_s), self._count + len(ages_s)
        self._unread_s += ages_s
        self._clock.at((taken + self._rng.random()) * PERIOD_S, self._sample, taken + 1)
