"""The observer's notebook. The observer alone sees every agent, and no agent reads what it writes."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from ..charging.estimates import available_times
from ..charging.forecast import NEVER_S
from ..charging.selection import Choice, Option
from ..charging.session import Session
from ..scenarios.equipping import reference_kw
from .needs import Needs

if TYPE_CHECKING:
    from .ev import EV, Advice
    from .model import CityModel

PROMISE_SLACK_S = 0.1
BROKEN_BY_CAP = "broken by the cap"
BROKEN_BY_OUTAGE = "broken by an outage"


class State(StrEnum):
    ROAMING = "roaming"
    SEEKING = "seeking"
    HEADING = "heading"
    QUEUED = "queued"
    CHARGING = "charging"
    STRANDED = "stranded"


@dataclass(slots=True)
class Visit:
    """A row of the `visits` table: one attempt to charge, from the decision on."""

    visit: int
    ev: str
    model: str
    station: str
    decided_s: float
    arrived_s: float | None = None
    plugged_s: float | None = None
    ended_s: float | None = None
    outcome: str = "unfinished"
    reserved: bool = False
    admitted_as: str = ""
    forecast_wait_s: float | None = None
    arrival_soc: float | None = None
    energy_kwh: float | None = None
    stated_arrival_s: float | None = None
    promised_wait_s: float | None = None
    promise: str = ""
    need: int = 0


@dataclass(frozen=True, slots=True)
class Decision:
    """A row of the `decisions` table: what the chooser knew, how old that was, and why it chose as it did."""

    visit: int
    time_s: float
    ev: str
    soc: float
    station: str
    reason: str
    no_advice: str
    distance_m: float
    travel_s: float
    stations_in_reach: int
    stations_known: int
    record_age_s: float | None
    expected_wait_s: float | None
    believed_wait_now_s: float | None
    true_wait_now_s: float
    options: str


class Observer:
    def __init__(self, model: CityModel) -> None:
        self.states: Counter[State] = Counter()
        self.outcomes: Counter[str] = Counter()
        self.visits: list[Visit] = []
        self.decisions: list[Decision] = []
        self.under_way: dict[EV, Visit] = {}
        self.needs = Needs(model.settings, model.clock, reference_kw(model.settings, model.atlas.equipment.values()))
        self._model = model
        self._advice: dict[str, tuple[Sequence[Option], Choice]] = {}

    def advised(self, ev: str, options: Sequence[Option], choice: Choice) -> None:
        """Note what the controller knew, for when the EV acts on its advice."""
        self._advice[ev] = options, choice

    def decided(self, ev: EV, options: Sequence[Option], choice: Choice, advice: Advice) -> None:
        now_s, taken = self._model.now_s, choice.option
        options, grounds = self._advice.pop(ev.address) if choice.reason == "advised" else (options, choice)
        record = grounds.option.record
        free_s = available_times(self._model.stations[taken.station].site, now_s)[0]
        decision = Decision(
            visit=len(self.visits),
            time_s=now_s,
            ev=ev.name,
            soc=ev.soc,
            station=taken.station,
            reason=choice.reason,
            no_advice=advice.failure,
            distance_m=taken.distance_m,
            travel_s=taken.travel_s,
            stations_in_reach=sum(option.reachable for option in options),
            stations_known=sum(option.record is not None for option in options),
            record_age_s=grounds.option.age_s,
            expected_wait_s=self._wait_s(taken.arrival_s, record.start_s(taken.arrival_s)) if record else None,
            believed_wait_now_s=self._wait_s(now_s, record.start_s(now_s)) if record else None,
            true_wait_now_s=self._wait_s(now_s, free_s),
            options=_describe(options, grounds),
        )
        self.decisions.append(decision)
        self._model.network.ledger.note_decision(
            round(now_s, 3), ev.name, taken.station, choice.reason, decision.options
        )
        visit = Visit(decision.visit, ev.name, ev.car.vehicle.name, taken.station, now_s)
        visit.need = self.needs.under_way[ev].need
        if advice.promise:
            visit.stated_arrival_s, visit.promised_wait_s, visit.promise = *advice.promise, "open"
        self.visits.append(visit)
        self.under_way[ev] = visit

    @contextmanager
    def arriving(self, ev: EV, session: Session) -> Iterator[None]:
        """Notes the queue that an EV finds, and afterwards how the station received it."""
        visit, now_s = self.under_way[ev], self._model.now_s
        visit.arrived_s, visit.arrival_soc = now_s, ev.soc
        visit.forecast_wait_s = self._wait_s(now_s, available_times(self._model.stations[visit.station].site, now_s)[0])
        if visit.stated_arrival_s is not None and visit.promised_wait_s is not None:
            due_s = max(now_s, visit.stated_arrival_s) + visit.promised_wait_s
            self._model.clock.at(due_s + PROMISE_SLACK_S, self._judge, visit)
        yield
        visit.reserved, visit.admitted_as = session.reserved, session.kind.value

    def plugged_in(self, ev: EV) -> None:
        visit = self.under_way[ev]
        visit.plugged_s = self._model.now_s
        if visit.promise == "open":
            visit.promise = "kept"

    def _wait_s(self, from_s: float, start_s: float) -> float:
        """Under a cap of zero a forecast has no end, and would swamp any mean. So none counts for more than the run."""
        return min(max(0.0, start_s - from_s), self._model.settings.duration_s)

    def _judge(self, visit: Visit) -> None:
        """A matched EV has waited as long as it was promised, or has left without charging."""
        if visit.promise != "open":
            return
        assert visit.stated_arrival_s is not None
        if visit.arrived_s is None:
            visit.promise = "void, never came"
        elif visit.arrived_s > visit.stated_arrival_s + PROMISE_SLACK_S:
            visit.promise = "void, came late"
        else:
            visit.promise = self._blame(visit)

    def _blame(self, visit: Visit) -> str:
        """A cap that was known when the promise was made is no excuse."""
        station = self._model.stations[visit.station]
        batch_s = visit.decided_s - self._model.settings.matching.answer_s
        if station.last_outage_s >= batch_s:
            return BROKEN_BY_OUTAGE
        return BROKEN_BY_CAP if station.last_cut_s >= batch_s else "broken"

    def ended(self, ev: EV, outcome: str) -> None:
        self.outcomes[outcome] += 1
        if visit := self.under_way.pop(ev, None):
            if session := ev.car.session:
                self.needs.charged(ev, session)
            if visit.promise == "kept" and session and (outcome == "outage" or session.below_promise):
                visit.promise = self._blame(visit)
            self._judge(visit)
            visit.ended_s, visit.outcome = self._model.now_s, outcome
            if visit.arrival_soc is not None:
                visit.energy_kwh = (ev.soc - visit.arrival_soc) * ev.car.vehicle.battery_kwh


def _describe(options: Sequence[Option], choice: Choice, most: int = 10) -> str:
    """The best-scored options, as JSON."""
    rated = [option for option in options if option.station in choice.scores]
    rated.sort(key=lambda option: (choice.scores[option.station], option.distance_m))
    return json.dumps(
        [
            {
                "station": option.station,
                "score": round(min(max(choice.scores[option.station], -NEVER_S), NEVER_S), 3),
                "travel_s": round(option.travel_s, 1),
                "age_s": None if option.age_s is None else round(option.age_s, 1),
            }
            for option in rated[:most]
        ]
    )
