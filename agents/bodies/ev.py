"""An EV's day: drive and park as its itinerary says. When the battery is low: choose, drive there, queue and charge."""

import math
from collections.abc import Mapping

from ...charging.equipment import Plugs
from ...charging.selection.policies import Battery, Choice, Option, choose
from ...charging.session import Kind, Outcome, Session
from ...charging.vehicles import Vehicle
from ...city.itineraries import Itinerary, Leg, Shift, Trace, Trip
from ...protocols import Advice, EvPort, Situation, State
from ...pubsub.clock import NO_TIMER
from ...pubsub.wifi import Antenna, Coverage
from .body import Body, World
from .car import Car
from .consultation import Answers, Consultation
from .events import (
    Arrived,
    ChargedOutside,
    Chose,
    Left,
    NeedEnded,
    NeedOutcome,
    Received,
    StateChanged,
    TripBegan,
    TripEnded,
)
from .journey import Journey
from .parking import Parking
from .station import Station, Visitor

# An EV that has been turned away by every station in reach waits this long where it is, and starts again.
RETRY_S = 300.0
# It has enough charge to drive on if it is this far above its threshold.
SPARE_SOC = 0.05
# A leg that is due this soon after the last follows it without a stop.
ROUNDING_S = 1e-6
# On the roads and beyond the map, no car is taken to go faster.
FASTEST_MPS = 70.0

NEXT_STATES = {
    State.PARKED: {State.ROAMING},
    State.ROAMING: {State.SEEKING, State.STRANDED, State.PARKED},
    State.SEEKING: {State.SEEKING, State.HEADING, State.STRANDED},
    State.HEADING: {State.QUEUED, State.STRANDED},
    State.QUEUED: {State.CHARGING, State.SEEKING, State.ROAMING},
    State.CHARGING: {State.SEEKING, State.ROAMING},
    State.STRANDED: set(),
}


class EV(Body):
    def __init__(
        self, world: World, itinerary: Itinerary, vehicle: Vehicle, coverage: Coverage, stations: Mapping[str, Station]
    ) -> None:
        super().__init__(world, "ev", itinerary.name)
        self._map, self._policy, self._stations = world.setup.map, world.setup.policy, stations
        settings, evs, trips = self.settings, self.settings.evs, self.stream("trips")
        self.vehicle = vehicle
        self.car = Car(
            vehicle, self._map.speeds, self.clock, Antenna(coverage, self.node), settings.end_s, self._strand
        )
        self.journey = Journey(itinerary, self.car, self.clock, trips, settings.duration_s)
        steady = evs.start_state == "steady"
        # A car with a plug at home is topped up every night.
        least_soc = vehicle.threshold_soc if itinerary.home is None else evs.target_soc
        socs = (least_soc, evs.target_soc) if steady else (evs.min_start_soc, evs.max_start_soc)
        start_kwh, self.target_kwh = vehicle.battery_kwh * trips.uniform(*socs), evs.target_soc * vehicle.battery_kwh
        self.errand = itinerary.errand
        if self.errand:
            low_kwh = vehicle.threshold_soc * vehicle.battery_kwh
            start_kwh = low_kwh + self.errand.seeks_after_m * vehicle.kwh_per_m
            self.target_kwh = low_kwh + self.errand.energy_kwh
        self.journey.start(itinerary.origin, start_kwh)
        self.state = State.PARKED if self.journey.depart_s > 0 else State.ROAMING
        self.ultra_fast = evs.ultra_fast_share > 0 and self.stream("ultra-fast").random() < evs.ultra_fast_share
        self.station: str | None = None  # where it is heading, waiting or charging
        self.plugs: Plugs | None = None
        self.ticket: str | None = None
        self.turned_away_by: set[str] = set()
        self.arrival_error = 0.0
        self.port = EvPort(world.setup, self.node, self)
        self._parking = Parking(self.name, self.car, evs, stations, self.clock, self._emit)
        self._consultation: Consultation | None = None
        self._patience = NO_TIMER
        self._has_sought = self._has_charged = False  # on the present leg
        self._seeks_at_m = math.inf  # on the odometer, by the plan for the present trip
        self.clock.at(0.0, self._park if self.state is State.PARKED else self._depart)

    # Its day

    def _park(self) -> None:
        journey, until_s = self.journey, self.journey.depart_s
        self._tell_parts("on_park")
        if journey.is_at_home:
            self._parking.at_home()
        elif not (journey.outside or journey.is_traced or self.errand):
            self._parking.near(self._map.within_walk(self.car.spot.junction), until_s)
        if until_s < self.settings.end_s:
            self.clock.at(until_s, self._depart)

    def _depart(self) -> None:
        self._parking.leave()
        if was_parked := self.state is State.PARKED:
            self._become(State.ROAMING)
        self._has_sought = self._has_charged = False
        if purpose := _purpose(self.journey.leg):
            self._emit(TripBegan(self.name, purpose))
        self._drive()
        if was_parked:
            self._tell_parts("on_unpark")

    def _drive(self) -> None:
        """Go on with the leg, until it ends or the battery is low."""
        self.turned_away_by.clear()
        car, journey, vehicle = self.car, self.journey, self.vehicle
        low_soc = max(vehicle.threshold_soc, min(SPARE_SOC, self.settings.evs.target_soc / 2) * journey.outside)
        low_m = max(0.0, (car.charge_kwh - low_soc * vehicle.battery_kwh) / vehicle.kwh_per_m)
        drive, trajectory, length_m, done = journey.plan(low_m)
        if isinstance(journey.leg, Trip) and not journey.outside:
            low_m = self._low_on(journey.leg, length_m, low_m)
            self._seeks_at_m = car.odometer_m + low_m
        if low_m <= length_m:
            car.set_off(drive, trajectory, low_m, self._run_low)
        else:
            car.set_off(drive, trajectory, length_m, lambda: self._end_leg() if done() else self._drive())

    def _low_on(self, trip: Trip, length_m: float, low_m: float) -> float:
        """A driver who can get home to a plug does not stop on the way. Nor does one who has charged on this trip, and
        can finish it and then reach a station. One who could not come back from beyond the map looks for a station
        half way to its edge, unless the battery is nearer to its target than to its threshold.
        """
        vehicle = self.vehicle
        beyond_m = self.car.range_m - length_m - SPARE_SOC * vehicle.battery_kwh / vehicle.kwh_per_m
        if trip.destination == self.journey.home and not trip.outbound_m:
            return math.inf if beyond_m >= 0 else low_m
        if self._has_charged and beyond_m >= (0.0 if trip.outbound_m else self._to_station_m(trip.destination)):
            return math.inf
        half_empty = self.soc < (vehicle.threshold_soc + self.settings.evs.target_soc) / 2
        too_far = trip.outbound_m and low_m < length_m + 2 * trip.outbound_m
        return min(low_m, length_m / 2) if too_far and half_empty and not self._has_sought else low_m

    def _to_station_m(self, junction: int) -> float:
        there = self.situation()._replace(junction=junction, ahead_m=0.0)
        return min(option.distance_m for option in self._map.options(there, {}, self.clock.now_s))

    def _run_low(self) -> None:
        if self.journey.is_off_the_map:
            self._charge_outside()
        else:
            self._seek()

    def _charge_outside(self) -> None:
        """The stations beyond the map are not emulated."""
        self._emit(ChargedOutside(self.name, self.target_kwh - self.car.charge_kwh))
        self.car.refill(self.target_kwh)
        self._drive()

    def _end_leg(self) -> None:
        self.car.stop()
        self._seeks_at_m = math.inf
        self._emit(TripEnded(self.name))
        self.journey.next_leg()
        if self.journey.depart_s <= self.clock.now_s + ROUNDING_S:
            self._depart()
        else:
            self._become(State.PARKED)
            self._park()

    # Its need for a charge

    def _seek(self) -> None:
        self._become(State.SEEKING)
        self._has_sought, self._seeks_at_m = True, math.inf
        self.arrival_error = self.settings.evs.arrival_error * self.port.random("arrival error").uniform(-1, 1)
        self._tell_parts("on_low")
        self._consultation = Consultation(self.parts, self._drive_on, self.clock, self.options, then=self._choose)
        self._consultation.begin()

    def _drive_on(self, for_s: float) -> None:
        """While the driver waits for advice. Where the way ends first, the car stands there with its radio on."""
        drive, trajectory, _, _ = self.journey.plan(for_s=for_s)
        self.car.set_off(drive, trajectory, drive.length_m, None, radio_s=for_s)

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
        self.journey.turn_off()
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
        if (
            (patience_s := self.settings.evs.patience_s) is not None
            and self.state is State.QUEUED
            and not session.outcome
        ):
            wait_s = 0.0 if station.wait_s(session) > patience_s else patience_s
            self._patience = self.clock.after(wait_s, self._lose_patience, station, session)

    def _lose_patience(self, station: Station, session: Session) -> None:
        """A driver with a promise stays, and so does one with nowhere else to go."""
        elsewhere = any(option.reachable and option.station != station.name for option in self.options())
        if self.state is State.QUEUED and elsewhere and not session.promised_kw:
            station.drive_out(session, Outcome.LEFT)

    def _leave(self, station: str, session: Session) -> None:
        """Charged, or turned away. An EV that was turned away drives on if it can, and otherwise chooses again."""
        assert session.outcome
        self._patience.cancel()
        self._emit(Received(self.name, session.kind, session.reserved, session.group))
        self._emit(Left(self.name, session.outcome, session.start_kwh, session.charge_kwh, session.below_promise))
        self.plugs = self._map.equipment[station].groups[session.group]
        self._tell_parts("on_departure", station, session.charge_kwh - session.start_kwh)
        self.turned_away_by.add(station)
        self.station = self.ticket = None
        self.car.stop()
        charged = session.outcome is Outcome.CHARGED
        self._has_charged |= charged
        if charged or (self.soc > self.vehicle.threshold_soc + SPARE_SOC and not self.errand):
            self._emit(NeedEnded(self.name, NeedOutcome.MET if charged else NeedOutcome.GAVE_UP))
            self._become(State.ROAMING)
            self._drive()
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

    def top_soc_per_s(self) -> float:
        """The fastest that its charge can fall. A trace may jump any distance."""
        top_mps = math.inf if self.journey.is_traced else max(self._map.speeds.top_mps, FASTEST_MPS)
        return top_mps * self.vehicle.kwh_per_m / self.vehicle.battery_kwh

    def low_in_s(self) -> float:
        spare_kwh = self.car.charge_kwh - self.vehicle.threshold_soc * self.vehicle.battery_kwh
        spare_m = min(spare_kwh / self.vehicle.kwh_per_m, self._seeks_at_m - self.car.odometer_m)
        return max(0.0, spare_m) / self.car.speed_mps

    def route(self) -> list[complex]:
        return list(self.car.drive.points_ahead(self.clock.now_s).tolist()) if self.car.drive else []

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
        if self.errand:
            options = [each._replace(usual=True) if each.station == self.errand.station else each for each in options]
        return [option for option in options if option.station not in self.turned_away_by]

    def charge_s(self, option: Option) -> float:
        vehicle, plugs = self.vehicle, self._map.equipment[option.station].groups[option.group]
        plug_kw = min(plugs.power_kw, vehicle.inlet.limit_kw(plugs.current))
        left_kwh = max(0.0, self.car.charge_kwh - option.distance_m * vehicle.kwh_per_m)
        return vehicle.curve.seconds(vehicle.battery_kwh, left_kwh, self.target_kwh, plug_kw)


def _purpose(leg: Leg | None) -> str | None:
    """As the table of trips has it. Endless roaming and the gaps of a trace are no trips."""
    match leg:
        case Trip():
            return leg.purpose or "trip"
        case Shift():
            return "shift" if leg.until_s < math.inf else None
        case Trace():
            return None if leg.gap else "trace"
    return None
