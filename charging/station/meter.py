"""A station's own statistics. Whatever varies in time is averaged over time, not over events."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..power import scores
from ..session import Kind, Outcome, Session


class Allocation(NamedTuple):
    """One round of sharing: what the EVs who share asked for and got, of `cap_kw`."""

    requests_kw: Sequence[float]
    grants_kw: Sequence[float]
    cap_kw: float
    module_kw: float | None

    @property
    def left_kw(self) -> float:
        return max(0.0, self.cap_kw - math.fsum(self.grants_kw))


@dataclass
class Score:
    """The least value, and the sum for the mean."""

    least: float = math.inf
    total: float = 0.0
    weight: float = 0.0

    @property
    def mean(self) -> float | None:
        return self.total / self.weight if self.weight else None

    def add(self, value: float, weight: float) -> None:
        self.least, self.total, self.weight = min(self.least, value), self.total + value * weight, self.weight + weight


@dataclass
class Tally:
    """The fate of one class of EVs."""

    arrived: int = 0
    admitted: int = 0
    outcomes: Counter[str | None] = field(default_factory=Counter)
    queue_s: float = 0.0
    charging_s: float = 0.0

    def figures(self, duration_s: float) -> dict[str, float | None]:
        """Blocking and outages are per arrival, preemption and queueing per plug-in, and charging time per charge."""
        charged = self.outcomes[Outcome.CHARGED]
        return {
            "blocked": ratio(self.outcomes[Outcome.BLOCKED], self.arrived),
            "preempted": ratio(self.outcomes[Outcome.PREEMPTED], self.admitted),
            "finished_per_h": ratio(charged * 3600, duration_s),
            "mean_queue_s": ratio(self.queue_s, self.admitted),
            "mean_charging_s": ratio(self.charging_s, charged),
            "outage": ratio(self.outcomes[Outcome.OUTAGE], self.arrived),
        }


class Meter:
    def __init__(self) -> None:
        self.power_kw = self._busy = 0.0
        self._allocation: Allocation | None = None
        self.restart(0.0)

    def restart(self, now_s: float) -> None:
        """Count from now on."""
        self.tallies = {kind: Tally() for kind in Kind}
        self.scores = {"envy_freeness": Score(), "efficiency": Score(), "utility": Score()}
        self.start_s = self._read_s = now_s
        self.peak_kw = self._kwh = self._busy_s = 0.0

    def delivered_kwh(self, now_s: float) -> float:
        return self._kwh + self.power_kw * (now_s - self._read_s) / 3600

    def utilisation(self, now_s: float) -> float | None:
        """The share of the station's units that were giving power."""
        return ratio(self._busy_s + self._busy * (now_s - self._read_s), now_s - self.start_s)

    def note(self, now_s: float, power_kw: float, busy: float, allocation: Allocation | None) -> None:
        """From now on the station draws `power_kw`, with the share `busy` of its units in use."""
        span_s = now_s - self._read_s
        if span_s > 0:
            self._kwh, self._busy_s = self.delivered_kwh(now_s), self._busy_s + self._busy * span_s
            self.peak_kw = max(self.peak_kw, self.power_kw)
            if self._allocation:
                self._score(self._allocation, span_s)
        self._read_s, self.power_kw, self._busy, self._allocation = now_s, power_kw, busy, allocation

    def note_plug_in(self, session: Session, now_s: float) -> None:
        tally = self.tallies[session.kind]
        tally.admitted += 1
        tally.queue_s += now_s - session.arrived_s

    def note_departure(self, session: Session, now_s: float) -> None:
        tally = self.tallies[session.kind]
        tally.outcomes[session.outcome] += 1
        if session.outcome is Outcome.CHARGED and session.plugged_s is not None:
            tally.charging_s += now_s - session.plugged_s

    def _score(self, allocation: Allocation, span_s: float) -> None:
        requests_kw, grants_kw, _, module_kw = allocation
        if requests_kw is grants_kw:
            envy_freeness, efficiency, utilities = 1.0, 1.0, [1.0] * len(requests_kw)
        else:
            envy_freeness = scores.envy_freeness(requests_kw, grants_kw, module_kw)
            efficiency, utilities = scores.efficiency(*allocation), scores.utilities(requests_kw, grants_kw)
        self.scores["envy_freeness"].add(envy_freeness, span_s)
        self.scores["efficiency"].add(efficiency, span_s)
        for utility in utilities:
            self.scores["utility"].add(utility, span_s)


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
