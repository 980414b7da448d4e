"""An EV's day: roam until the battery is low, then choose, drive there, queue, charge, and roam again."""

from collections.abc import Mapping

from ...charging.equipment import Plugs
from ...charging.selection.policies import Battery, Choice, Option, choose
from ...charging.session import Kind, Outcome, Session
from ...charging.vehicles import Vehicle
from ...protocols import Advice, EvPort, Situation, State
from ...pubsub.wifi import Antenna, Coverage
from .body import Body, World
from .car import Car
from .consultation import Answers, Consultation
from .events import Arrived, Chose, Left, NeedEnded, NeedOutcome, Received, StateChanged
from .station import Station, Visitor

# An EV that has been turned away by every station in reach waits this long where it is, and starts again.
RETRY_S = 300.0
# It has enough charge to drive on if it is this far above its threshold.
SPARE_SOC = 0.05

NEXT_STATES = {
    State.ROAMING: {State.SEEKING, State.STRANDED},
    State.SEEKING: {State.SEEKING, State.HEADING, State.STRANDED},
    State.HEADING: {State.QUEUED, State.STRANDED},
    State.QUEUED: {State.CHARGING, State.SEEKING, State.ROAMING},
    State.CHARGING: {State.SEEKING, State.ROAMING},
    State.STRANDED: set(),
}


class EV(Body):
    def __init__(
        self, world: World, name: str, vehicle: Vehicle, coverage: Coverage, stations: Mapping[str, Station]
    ) -> None:
        super().__init__(world, "ev", name)
        self.state = State.ROAMING
        self.vehicle = vehicle
        antenna, trips = Antenna(coverage, self.node), self.stream("trips")
        self.car = Car(vehicle, world.city.roads, self.clock, self.settings, trips, antenna, on_empty=self._strand)
        self.target_kwh = self.settings.evs.target_soc * vehicle.battery_kwh
        self.ultra_fast = self.stream("ultra-fast").random() < self.settings.evs.ultra_fast_share
        self.station: str | None = None  # where it is heading, waiting or charging
        self.plugs: Plugs | None = None
        self.ticket: str | None = None
        self.turned_away_by: set[str] = set()
        self.arrival_error = 0.0
        self.port = EvPort(world.setup, self.node, self)
        self._map, self._policy = world.setup.map, world.setup.policy
        self._stations = stations
        self._consultation: Consultation | None = None
        self.clock.at(0.0, self._roam)

    # Its story

    def _roam(self) -> None:
        self.turned_away_by.clear()
        self.car.wander(self.vehicle.threshold_soc * self.vehicle.battery_kwh, on_low=self._seek)

    def _seek(self) -> None:
        self._become(State.SEEKING)
        self.arrival_error = self.settings.evs.arrival_error * self.port.random("arrival error").uniform(-1, 1)
        self._tell_parts("on_low")
        self._consultation = Consultation(self.parts, self.car, self.clock, self.options, then=self._choose)
        self._consultation.begin()

    def _choose(self, advice: Advice, answers: Answers) -> None:
        options = self.options()
        if advice.station:
            fastest = next(each for each in options if each.station == advice.station)
            option = next((each for each in fastest.slower if each.group == advice.group), fastest)
            choice = Choice(option, answers[-1][0], {})
        else:
            choice = choose(self._policy, options, self.port.random("selection"))
        self.station, self.ticket = choice.option.station, advice.ticket
        self._emit(Chose(self.name, options, choice, answers))
        self._become(State.HEADING)
        self._tell_parts("on_choice", choice.option)
        station = self._stations[self.station]
        self.car.drive_to(self._map.places[self.station].junction, lambda: self._arrive(station))

    def _arrive(self, station: Station) -> None:
        self._become(State.QUEUED)
        self._tell_parts("on_arrival", station.name)
        vehicle, kind = self.vehicle, Kind.OPPORTUNISTIC if self.ultra_fast else Kind.WALK_IN
        session = Session(
            self.car.charge_kwh, self.target_kwh, vehicle.battery_kwh, vehicle.curve, kind, inlet=vehicle.inlet
        )
        self.car.session = session
        self._emit(Arrived(self.name))
        visitor = Visitor(self.ticket, lambda: self._become(State.CHARGING), lambda: self._leave(station.name, session))
        station.drive_in(session, visitor)
        if not session.outcome:
            self._emit(Received(self.name, session.kind, session.reserved, session.group))

    def _leave(self, station: str, session: Session) -> None:
        """Charged, or turned away. An EV that was turned away drives on if it can, and otherwise chooses again."""
        assert session.outcome
        self._emit(Received(self.name, session.kind, session.reserved, session.group))
        self._emit(Left(self.name, session.outcome, session.start_kwh, session.charge_kwh, session.below_promise))
        self.plugs = self._map.equipment[station].groups[session.group]
        self._tell_parts("on_departure", station, session.charge_kwh - session.start_kwh)
        self.turned_away_by.add(station)
        self.station = self.ticket = None
        self.car.stop()
        charged = session.outcome is Outcome.CHARGED
        if charged or self.soc > self.vehicle.threshold_soc + SPARE_SOC:
            self._emit(NeedEnded(self.name, NeedOutcome.MET if charged else NeedOutcome.GAVE_UP))
            self._become(State.ROAMING)
            self._roam()
        elif any(option.reachable for option in self.options()):
            self._seek()
        else:
            self._become(State.SEEKING)
            self.turned_away_by.clear()
            self.clock.after(RETRY_S, self._seek)

    def _strand(self) -> None:
        if self._consultation:
            self._consultation.cancel()
        if self.station:
            self._emit(Left(self.name, Outcome.STRANDED))
        self._emit(NeedEnded(self.name, NeedOutcome.STRANDED))
        self.station = None
        self._become(State.STRANDED)

    def _become(self, state: State) -> None:
        if state not in NEXT_STATES[self.state]:
            raise RuntimeError(f"{self.name} is {self.state} at {self.clock.now_s} s, and cannot become {state}")
        old, self.state = self.state, state
        self._emit(StateChanged(self.name, old, state))

    # What it knows of itself

    @property
    def position(self) -> complex:
        return self.car.position

    @property
    def soc(self) -> float:
        """State of charge, from 0 to 1."""
        return self.car.charge_kwh / self.vehicle.battery_kwh

    def low_in_s(self) -> float:
        spare_kwh = self.car.charge_kwh - self.vehicle.threshold_soc * self.vehicle.battery_kwh
        return max(0.0, spare_kwh) / self.vehicle.kwh_per_m / self.car.speed_mps

    def route(self) -> list[complex]:
        return self.car.route()

    def situation(self, time_s: float | None = None) -> Situation:
        vehicle = self.vehicle
        junction, ahead_m, speed_mps, range_m, destination = self.car.foresee(time_s or self.clock.now_s)
        battery = Battery(
            vehicle.battery_kwh,
            range_m * vehicle.kwh_per_m,
            self.target_kwh,
            vehicle.kwh_per_m,
            vehicle.curve,
            vehicle.inlet,
        )
        return Situation(junction, ahead_m, speed_mps, range_m, battery, destination)

    def options(self, time_s: float | None = None) -> list[Option]:
        options = self._map.options(self.situation(time_s), self.node.inbox.records, time_s or self.clock.now_s)
        return [option for option in options if option.station not in self.turned_away_by]

    def charge_s(self, option: Option) -> float:
        vehicle, plugs = self.vehicle, self._map.equipment[option.station].groups[option.group]
        plug_kw = min(plugs.power_kw, vehicle.inlet.limit_kw(plugs.current))
        left_kwh = max(0.0, self.car.charge_kwh - option.distance_m * vehicle.kwh_per_m)
        return vehicle.curve.seconds(vehicle.battery_kwh, left_kwh, self.target_kwh, plug_kw)
