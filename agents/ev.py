"""An EV's day: roam until the battery is low, then choose, reserve, drive, queue, charge, and roam again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ..charging.selection import Battery, Choice, Option, choose
from ..charging.session import Kind, Session
from ..charging.vehicles import Vehicle
from ..pubsub.messages import Reservation
from .car import Car
from .needs import Fate
from .observer import State
from .participant import Participant
from .radio import Radio

if TYPE_CHECKING:
    from .model import CityModel

# An EV that has been turned away by every station in reach waits this long where it is, and starts again.
RETRY_S = 300.0
# It has enough charge to drive on if it is this far above its threshold.
SPARE_SOC = 0.05


class Advice(NamedTuple):
    """Where to charge, or in `failure` why there is no advice.

    A match comes with the `ticket` of its booking and a `promise`: the EV's stated arrival, and the longest wait.
    """

    choice: Choice | None = None
    ticket: str | None = None
    promise: tuple[float, float] | None = None
    failure: str = ""


class Adviser(Protocol):
    """Somebody whom an EV asks where to charge."""

    longest_s: float

    def ask(self, then: Callable[[Advice], None]) -> None:
        """Calls `then` exactly once, within `longest_s`."""

    def charged(self, station: str, energy_kwh: float) -> None: ...


class EV(Participant):
    kind = "ev"

    def __init__(self, model: CityModel, name: str, vehicle: Vehicle) -> None:
        super().__init__(model, name)
        self.state = State.ROAMING
        self.radio = Radio(self)
        self.car = Car(self, vehicle, on_empty=self._strand)
        self.target_kwh = self.settings.evs.target_soc * vehicle.battery_kwh
        self.ultra_fast = self.stream("ultra-fast").random() < self.settings.evs.ultra_fast_share
        self.advisers: list[Adviser] = []  # asked in turn, until one has advice
        self.station: str | None = None  # where it is heading, waiting or charging
        self._observer = model.observer
        self._choices = self.stream("selection")
        self.turned_away_by: set[str] = set()
        self._errors = self.stream("arrival error")
        self._arrival_error = 0.0
        self._observer.states[self.state] += 1
        self.clock.at(0.0, self._roam)

    @property
    def position(self) -> complex:
        return self.car.position

    @property
    def soc(self) -> float:
        """State of charge, from 0 to 1."""
        return self.car.charge_kwh / self.car.vehicle.battery_kwh

    def options(self, time_s: float | None = None) -> list[Option]:
        """The stations as the EV sees them, now or a little later, less those that have just turned it away."""
        time_s = time_s or self.clock.now_s
        then = self.car.foresee(time_s)
        options = self.model.atlas.options(*then[:4], self.battery(then.range_m), self.radio.records, time_s)
        return [option for option in options if option.station not in self.turned_away_by]

    def battery(self, range_m: float) -> Battery:
        """As it is when it has this range left."""
        vehicle = self.car.vehicle
        charge_kwh = range_m * vehicle.kwh_per_m
        return Battery(vehicle.battery_kwh, charge_kwh, self.target_kwh, vehicle.kwh_per_m, vehicle.curve)

    def reported_arrival_s(self, option: Option) -> float:
        return round(option.arrival_s + self._arrival_error * option.travel_s, 3)

    def _roam(self) -> None:
        self._become(State.ROAMING)
        self.turned_away_by.clear()
        vehicle = self.car.vehicle
        self.car.wander(vehicle.threshold_soc * vehicle.battery_kwh, on_low=self._seek)

    def _seek(self) -> None:
        self._become(State.SEEKING)
        self._observer.needs.begin(self)
        self._arrival_error = self.settings.evs.arrival_error * self._errors.uniform(-1, 1)
        self._consult(self.advisers, Advice())

    def _consult(self, advisers: Sequence[Adviser], advice: Advice) -> None:
        """The EV drives on while it waits for an answer. Of several failures, the first is the one that is noted."""
        if self.state is not State.SEEKING:
            return
        if advice.choice or not advisers:
            self._decide(advice)
        else:
            self.car.wander(for_s=advisers[0].longest_s)
            advisers[0].ask(
                lambda new: self._consult(advisers[1:], new._replace(failure=advice.failure or new.failure))
            )

    def _decide(self, advice: Advice) -> None:
        options = self.options()
        choice = advice.choice or choose(self.model.policy, options, self._choices)
        station = self.station = choice.option.station
        self._observer.decided(self, options, choice, advice)
        self._become(State.HEADING)
        ticket = advice.ticket or self._reserve(choice.option)
        self.car.drive_to(self.model.atlas.places[station].junction, lambda: self._arrive(station, ticket))

    def _reserve(self, option: Option) -> str | None:
        if self.ultra_fast:
            return None
        vehicle, port_kw = self.car.vehicle, self.model.atlas.equipment[option.station].port_kw
        left_kwh = max(0.0, self.car.charge_kwh - option.distance_m * vehicle.kwh_per_m)
        charge_s = vehicle.curve.seconds(vehicle.battery_kwh, left_kwh, self.target_kwh, port_kw)
        return self.radio.reserve(Reservation(option.station, self.reported_arrival_s(option), round(charge_s, 3)))

    def _arrive(self, station: str, ticket: str | None) -> None:
        self.radio.drop_unsent()
        self._become(State.QUEUED)
        vehicle, port_kw = self.car.vehicle, self.model.atlas.equipment[station].port_kw
        kind = Kind.OPPORTUNISTIC if self.ultra_fast and vehicle.curve.peak_kw > port_kw else Kind.WALK_IN
        session = self.car.session = Session(
            self.car.charge_kwh, self.target_kwh, vehicle.battery_kwh, vehicle.curve, kind
        )
        with self._observer.arriving(self, session):
            self.model.stations[station].drive_in(self, session, ticket)

    def plug_in(self) -> None:
        self._become(State.CHARGING)
        self._observer.plugged_in(self)

    def leave(self, session: Session, outcome: str) -> None:
        """Charged, or turned away. An EV that was turned away drives on if it can, and otherwise chooses again."""
        assert self.station
        self._observer.ended(self, outcome)
        for adviser in self.advisers if session.plugged_s is not None else ():
            adviser.charged(self.station, session.charge_kwh - session.start_kwh)
        self.turned_away_by.add(self.station)
        self.station = None
        self.car.stop()
        if outcome == "charged" or self.soc > self.car.vehicle.threshold_soc + SPARE_SOC:
            self._observer.needs.end(self, Fate.MET if outcome == "charged" else Fate.GAVE_UP)
            self._roam()
        elif any(option.reachable for option in self.options()):
            self._seek()
        else:
            self._become(State.SEEKING)
            self.turned_away_by.clear()
            self.clock.after(RETRY_S, self._seek)

    def _strand(self) -> None:
        self.radio.drop_unsent()
        self._observer.ended(self, "stranded")
        self._observer.needs.end(self, Fate.STRANDED)
        self.station = None
        self._become(State.STRANDED)

    def _become(self, state: State) -> None:
        self._observer.states[self.state] -= 1
        self._observer.states[state] += 1
        self.state = state
