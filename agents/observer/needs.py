"""Needs: each driver's whole effort to get one charge, and the time that it lost."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...charging.equipment import Plugs
from ...charging.station.meter import ratio
from ...protocols import State
from ...pubsub.clock import Clock
from ...scenarios.schema import Scenario
from ..bodies.ev import EV
from ..bodies.events import Events, Left, NeedEnded, NeedOutcome, StateChanged

MOST_OPEN_SHARE = 0.1
FEWEST_NEEDS = 30


@dataclass(slots=True)
class Need:
    """A row of the `needs` table. `charging_s` is what its energy would have taken at the reference plug."""

    need: int
    ev: str
    began_s: float
    ended_s: float | None = None
    outcome: NeedOutcome = NeedOutcome.OPEN
    time_lost_s: float = 0.0
    energy_kwh: float = 0.0
    charging_s: float = 0.0


class Needs:
    """Follows every need. Those that begin in the measuring window are counted."""

    def __init__(
        self, settings: Scenario, clock: Clock, events: Events, evs: Mapping[str, EV], reference: Plugs
    ) -> None:
        self._reference = reference
        self.under_way: dict[str, Need] = {}
        self._evs = evs
        self._settings = settings
        self._clock = clock
        self._counted: list[Need] = []
        self._begun = 0
        self._needy: set[str] = set()
        self._stranded = 0
        events.on(StateChanged, self._changed)
        events.on(Left, self._left)
        events.on(NeedEnded, self._ended)

    @property
    def all_ended(self) -> bool:
        return not any(map(self._counts, self.under_way.values()))

    def rows(self) -> list[Need]:
        """The counted needs. An open one has lost its time up to now."""
        so_far = {}
        for ev, need in self.under_way.items():
            so_far[need.need] = row = replace(need)
            if session := self._evs[ev].car.session:
                self._credit(row, session.start_kwh, session.charge_at(self._clock.now_s))
            self._time(row)
        return [so_far.get(need.need, need) for need in self._counted]

    def figures(self) -> dict[str, Any]:
        rows = self.rows()
        outcomes, lost_s = Counter(need.outcome for need in rows), [need.time_lost_s for need in rows]
        open_s = math.fsum(need.time_lost_s for need in rows if need.outcome == NeedOutcome.OPEN)
        return {
            "mean_time_lost_s": ratio(math.fsum(lost_s), len(rows)),
            "p95_time_lost_s": float(np.quantile(lost_s, 0.95)) if rows else None,
            "needs": len(rows),
            "needs_open": outcomes[NeedOutcome.OPEN],
            "stranded": self._stranded,
            "gave_up": outcomes[NeedOutcome.GAVE_UP],
            "open_time_lost_share": ratio(open_s, math.fsum(lost_s)),
            "evs_with_need": len(self._needy),
            "reference_kw": float(self._reference.power_kw),
        }

    def _changed(self, event: StateChanged) -> None:
        if event.new is State.SEEKING:
            self._of(event.ev)

    def _left(self, event: Left) -> None:
        self._credit(self.under_way[event.ev], event.from_kwh, event.to_kwh)

    def _ended(self, event: NeedEnded) -> None:
        need = self._of(event.ev)  # an EV with a threshold of zero may run empty before it decides anything
        need.ended_s, need.outcome = self._clock.now_s, event.outcome
        self._time(self.under_way.pop(event.ev))
        # An EV that ran empty in the warm-up is still missing from the city, so it counts too.
        self._stranded += event.outcome is NeedOutcome.STRANDED and need.began_s < self._settings.duration_s

    def _counts(self, need: Need) -> bool:
        return self._settings.measure.warmup_s <= need.began_s < self._settings.duration_s

    def _of(self, ev: str) -> Need:
        """A driver who chooses again is still on the same need."""
        if ev not in self.under_way:
            need = self.under_way[ev] = Need(self._begun, ev, self._clock.now_s)
            self._begun += 1
            if need.began_s < self._settings.duration_s:
                self._needy.add(ev)
            if self._counts(need):
                self._counted.append(need)
        return self.under_way[ev]

    def _credit(self, need: Need, from_kwh: float, to_kwh: float) -> None:
        ev = self._evs[need.ev]
        vehicle, session = ev.vehicle, ev.car.session
        need.energy_kwh += to_kwh - from_kwh
        if ev.errand and session and session.plugged_s is not None:
            # The logged stay was the driver's own choice. Only what goes beyond it is lost, and nothing is gained.
            stay_s = ev.errand.stay_s * (to_kwh - from_kwh) / ev.errand.energy_kwh or math.inf
            need.charging_s += min(stay_s, self._clock.now_s - session.plugged_s)
            return
        power_kw = min(self._reference.power_kw, vehicle.inlet.limit_kw(self._reference.current))
        need.charging_s += vehicle.curve.seconds(vehicle.battery_kwh, from_kwh, to_kwh, power_kw)

    def _time(self, need: Need) -> None:
        need.time_lost_s = self._clock.now_s - need.began_s - need.charging_s


def cautions(summary: Mapping[str, Any], settings: Scenario) -> list[str]:
    """Why a run's time lost may mislead. The texts hold no figures, so that a sweep says each once."""
    found = []
    if (summary.get("open_time_lost_share") or 0.0) > MOST_OPEN_SHARE:
        found.append(
            "needs that were still open at the end hold over a tenth of the time lost, so its mean is only a lower "
            "bound: raise measure.follow_s to follow them to their end"
        )
    if not settings.evs.roam:
        # On a real day most cars need no station, so it is the count that matters.
        if summary["evs"] and summary["needs"] < FEWEST_NEEDS:
            found.append(
                f"there were under {FEWEST_NEEDS} needs for a charge, so the figures rest on few drivers: "
                "use more EVs or a longer run, or start the EVs with less charge"
            )
    elif 2 * summary.get("evs_with_need", settings.evs.count) < settings.evs.count:
        found.append(
            "under half of the EVs ever needed a charge, so the figures rest on few of them: "
            "raise duration_s, or start the EVs with less charge"
        )
    return found
