"""An EV's day: roam until the battery is low, then choose, reserve, drive, queue, charge, and roam again."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from ..charging.selection import Choice, Option, choose
from ..charging.session import Kind, Session
from ..charging.vehicles import Vehicle
from ..pubsub.messages import Reservation
from .car import Car
from .observer import State, Visit
from .participant import Participant
from .radio import Radio

if TYPE_CHECKING:
    from .model import CityModel

# An EV that has been turned away by every station in reach waits this long where it is, and starts again.
RETRY_S = 300.0
# It has enough charge to drive on if it is this far above its threshold.
SPARE_SOC = 0.05


class Adviser(Protocol):
    """Somebody whom an EV asks where to charge."""

    def ask(self, then: Callable[[Choice | None], None]) -> None:
        """Calls `then` exactly once: with None if no advice came in time."""


class EV(Participant):
    kind = "ev"

    def __init__(self, model: CityModel, name: str, vehicle: Vehicle) -> None:
        super().__init__(model, name)
        self.state = State.ROAMING
        self.radio = Radio(self)
        self.car = Car(self, vehicle, on_empty=self._strand)
        self.target_kwh = self.settings.evs.target_soc * vehicle.battery_kwh
        self.ultra_fast = self.stream("ultra-fast").random() < self.settings.evs.ultra_fast_share
        self.adviser: Adviser | None = None
        self.visit: Visit | None = None
        self._observer = model.observer
        self._choices = self.stream("selection")
        self._turned_away_by: set[str] = set()
        self._errors = self.stream("arrival error")
        self._observer.states[self.state] += 1
        self.clock.at(0.0, self._roam)

    @property
    def soc(self) -> float:
        """State of charge, from 0 to 1."""
        return self.car.charge_kwh / self.car.vehicle.battery_kwh

    def options(self) -> list[Option]:
        """The stations as the EV sees them, less those that have turned it away since it last roamed."""
        car = self.car
        options = self.model.atlas.options(
            *car.ahead(), car.speed_mps, car.range_m, self.radio.records, self.clock.now_s
        )
        return [option for option in options if option.station not in self._turned_away_by]

    def _roam(self) -> None:
        self._become(State.ROAMING)
        self._turned_away_by.clear()
        vehicle = self.car.vehicle
        self.car.wander(vehicle.threshold_soc * vehicle.battery_kwh, on_low=self._seek)

    def _seek(self) -> None:
        self._become(State.SEEKING)
        if self.adviser:
            self.car.wander()
            self.adviser.ask(then=self._decide)
        else:
            self._decide(None)

    def _decide(self, advice: Choice | None) -> None:
        if self.state is not State.SEEKING:
            return
        options = self.options()
        choice = advice or choose(self.model.policy, options, self._choices)
        visit = self.visit = self._observer.decided(self, options, choice)
        self._become(State.HEADING)
        ticket = self._reserve(choice.option)
        self.car.drive_to(self.model.atlas.places[visit.station].junction, lambda: self._arrive(visit, ticket))

    def _reserve(self, option: Option) -> str | None:
        if self.ultra_fast:
            return None
        vehicle, port_kw = self.car.vehicle, self.model.atlas.equipment[option.station].port_kw
        left_kwh = max(0.0, self.car.charge_kwh - option.distance_m * vehicle.kwh_per_m)
        charge_s = vehicle.curve.seconds(vehicle.battery_kwh, left_kwh, self.target_kwh, port_kw)
        arrival_s = option.arrival_s + self.settings.evs.arrival_error * self._errors.uniform(-1, 1) * option.travel_s
        return self.radio.reserve(Reservation(option.station, round(arrival_s, 3), round(charge_s, 3)))

    def _arrive(self, visit: Visit, ticket: str | None) -> None:
        self.radio.drop_unsent()
        self._become(State.QUEUED)
        vehicle, port_kw = self.car.vehicle, self.model.atlas.equipment[visit.station].port_kw
        kind = Kind.OPPORTUNISTIC if self.ultra_fast and vehicle.curve.peak_kw > port_kw else Kind.WALK_IN
        self.car.session = Session(self.car.charge_kwh, self.target_kwh, vehicle.battery_kwh, vehicle.curve, kind)
        self._observer.arrived(self)
        self.model.stations[visit.station].drive_in(self, self.car.session, ticket)

    def plug_in(self) -> None:
        assert self.visit
        self._become(State.CHARGING)
        self.visit.plugged_s = self.clock.now_s

    def leave(self, outcome: str) -> None:
        """Charged, or turned away. An EV that was turned away drives on if it can, and otherwise chooses again."""
        assert self.visit
        self._turned_away_by.add(self.visit.station)
        self._observer.ended(self, outcome)
        self.visit = None
        self.car.stop()
        if outcome == "charged" or self.soc > self.car.vehicle.threshold_soc + SPARE_SOC:
            self._roam()
            return
        self._become(State.SEEKING)
        if any(option.reachable for option in self.options()):
            self._decide(None)
        else:
            self._turned_away_by.clear()
            self.clock.after(RETRY_S, self._decide, None)

    def _strand(self) -> None:
        self.radio.drop_unsent()
        self._observer.ended(self, "stranded")
        self.visit = None
        self._become(State.STRANDED)

    def _become(self, state: State) -> None:
        self._observer.states[self.state] -= 1
        self._observer.states[state] += 1
        self.state = state
