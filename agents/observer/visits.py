"""Every choice of a station, and what came of it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from ...charging.selection.policies import Choice, Option
from ...charging.selection.records import NEVER_S
from ...charging.session import Outcome
from ...protocols import State
from ...pubsub.network import Network
from ...scenarios.schema import Scenario
from ..bodies.ev import EV
from ..bodies.events import Arrived, Chose, ControllerChose, Events, Left, Received, StateChanged
from ..bodies.station import Station
from .needs import Needs

PROMISE_SLACK_S = 0.1


class Promise(StrEnum):
    NONE = ""
    OPEN = "open"
    KEPT = "kept"
    BROKEN = "broken"
    BROKEN_BY_CAP = "broken by the cap"
    BROKEN_BY_OUTAGE = "broken by an outage"
    CAME_LATE = "void, came late"
    NEVER_CAME = "void, never came"


BROKEN = (Promise.BROKEN, Promise.BROKEN_BY_CAP, Promise.BROKEN_BY_OUTAGE)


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
    outcome: Outcome = Outcome.UNFINISHED
    reserved: bool = False
    admitted_as: str = ""
    forecast_wait_s: float | None = None
    arrival_soc: float | None = None
    energy_kwh: float | None = None
    stated_arrival_s: float | None = None
    promised_wait_s: float | None = None
    promise: Promise = Promise.NONE
    need: int = 0
    plug: float | None = None
    plug_kw: float | None = None
    current: str = ""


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


class Logbook:
    """The rows of `visits` and `decisions`, and the EVs that ask to be matched."""

    def __init__(
        self,
        settings: Scenario,
        network: Network,
        events: Events,
        evs: Mapping[str, EV],
        stations: Mapping[str, Station],
        needs: Needs,
    ) -> None:
        self.visits: list[Visit] = []
        self.decisions: list[Decision] = []
        self.subscribers: set[str] = set()
        self._settings = settings
        self._clock, self._ledger = network.clock, network.ledger
        self._evs = evs
        self._stations = stations
        self._needs = needs
        self._under_way: dict[str, Visit] = {}
        self._waits_on_arrival_s: dict[str, list[float]] = {}
        self._controller_chose: dict[str, ControllerChose] = {}
        events.on(ControllerChose, self._advised)
        events.on(Chose, self._chose)
        events.on(Arrived, self._arrived)
        events.on(Received, self._received)
        events.on(StateChanged, self._changed)
        events.on(Left, self._left)

    def _advised(self, event: ControllerChose) -> None:
        self._controller_chose[event.address] = event

    def _chose(self, event: Chose) -> None:
        ev, now_s, taken = self._evs[event.ev], self._clock.now_s, event.choice.option
        options, grounds = event.options, event.choice
        # An EV that follows advice acts on what the controller knew.
        remote = self._controller_chose.pop(ev.address, None)
        if remote and grounds.reason == "advised" and remote.choice.option.station == taken.station:
            options, grounds = remote.options, remote.choice
        record = grounds.option.record
        decision = Decision(
            visit=len(self.visits),
            time_s=now_s,
            ev=ev.name,
            soc=ev.soc,
            station=taken.station,
            reason=event.choice.reason,
            no_advice=next((advice.failure for _, advice in event.answers if advice.failure), ""),
            distance_m=taken.distance_m,
            travel_s=taken.travel_s,
            stations_in_reach=sum(option.reachable for option in options),
            stations_known=sum(option.record is not None for option in options),
            record_age_s=grounds.option.age_s,
            expected_wait_s=self._wait_s(taken.arrival_s, record.start_s(taken.arrival_s)) if record else None,
            believed_wait_now_s=self._wait_s(now_s, record.start_s(now_s)) if record else None,
            true_wait_now_s=self._true_wait_s(taken.station, taken.group),
            options=_describe(options, grounds),
        )
        self.decisions.append(decision)
        self._ledger.note_decision(round(now_s, 3), ev.name, taken.station, decision.reason, decision.options)
        need = self._needs.under_way[ev.name].need
        visit = self._under_way[ev.name] = Visit(
            decision.visit, ev.name, ev.vehicle.name, taken.station, now_s, need=need
        )
        self.visits.append(visit)
        for reason, advice in event.answers:
            if reason == "matched":
                self.subscribers.add(ev.name)
            if advice.promise:
                (visit.stated_arrival_s, visit.promised_wait_s), visit.promise = advice.promise, Promise.OPEN

    def _arrived(self, event: Arrived) -> None:
        visit, now_s = self._under_way[event.ev], self._clock.now_s
        visit.arrived_s, visit.arrival_soc = now_s, self._evs[visit.ev].soc
        groups = range(len(self._stations[visit.station].site.lines))
        self._waits_on_arrival_s[visit.ev] = [self._true_wait_s(visit.station, group) for group in groups]
        if visit.stated_arrival_s is not None and visit.promised_wait_s is not None:
            due_s = max(now_s, visit.stated_arrival_s) + visit.promised_wait_s
            self._clock.at(due_s + PROMISE_SLACK_S, self._judge, visit)

    def _received(self, event: Received) -> None:
        visit = self._under_way[event.ev]
        visit.admitted_as, visit.reserved = event.kind.value, event.reserved
        visit.forecast_wait_s = self._waits_on_arrival_s[visit.ev][event.group]

    def _changed(self, event: StateChanged) -> None:
        if event.new is State.CHARGING:
            self._plugged_in(self._under_way[event.ev])

    def _plugged_in(self, visit: Visit) -> None:
        session = self._evs[visit.ev].car.session
        assert session
        plugs = self._stations[visit.station].site.equipment.groups[session.group]
        visit.plugged_s, visit.plug = self._clock.now_s, session.plug
        visit.plug_kw, visit.current = plugs.power_kw, plugs.current or ""
        if visit.promise is Promise.OPEN:
            visit.promise = Promise.KEPT

    def _left(self, event: Left) -> None:
        visit = self._under_way.pop(event.ev)
        if visit.promise is Promise.KEPT and (event.outcome is Outcome.OUTAGE or event.below_promise):
            visit.promise = self._blame(visit)
        self._judge(visit)
        visit.ended_s, visit.outcome = self._clock.now_s, event.outcome
        if visit.arrival_soc is not None:
            ev = self._evs[visit.ev]
            visit.energy_kwh = (ev.soc - visit.arrival_soc) * ev.vehicle.battery_kwh

    def _judge(self, visit: Visit) -> None:
        """A matched EV has waited as long as it was promised, or has left without charging."""
        if visit.promise is not Promise.OPEN:
            return
        assert visit.stated_arrival_s is not None
        if visit.arrived_s is None:
            visit.promise = Promise.NEVER_CAME
        elif visit.arrived_s > visit.stated_arrival_s + PROMISE_SLACK_S:
            visit.promise = Promise.CAME_LATE
        else:
            visit.promise = self._blame(visit)

    def _blame(self, visit: Visit) -> Promise:
        """A cap that was known when the promise was made is no excuse."""
        site, batch_s = self._stations[visit.station].site, visit.decided_s - self._settings.matching.answer_s
        if site.last_outage_s >= batch_s:
            return Promise.BROKEN_BY_OUTAGE
        return Promise.BROKEN_BY_CAP if site.last_cut_s >= batch_s else Promise.BROKEN

    def _true_wait_s(self, station: str, group: int) -> float:
        now_s = self._clock.now_s
        return self._wait_s(now_s, self._stations[station].site.available_times(group, now_s)[0])

    def _wait_s(self, from_s: float, start_s: float) -> float:
        """Under a cap of zero a forecast has no end, and would swamp any mean. So none counts for more than the run."""
        return min(max(0.0, start_s - from_s), self._settings.duration_s)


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
