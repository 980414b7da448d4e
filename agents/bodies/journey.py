"""Following an itinerary: each kind of leg, turned into drives from wherever the car has got to."""

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from ...city.drives import Drive, Spot
from ...city.itineraries import OUTSIDE_MPS, Itinerary, Leg, Shift, Trace, Trip
from ...city.paths import Path, Trajectory
from ...pubsub.clock import Clock
from ...scenarios.readers.movements.placing import on_map
from .car import Car

# Random trips are planned about this far ahead, so that their contacts are found in one batch.
PLAN_AHEAD_S = 7200.0


class Stretch(NamedTuple):
    """The next drive of a leg, of which `length_m` is driven. `done` notes that, and says whether the leg is over."""

    drive: Drive
    trajectory: Trajectory | None
    length_m: float
    done: Callable[[], bool]


class Journey:
    """`leg` is the one under way, or while the car is parked the next. Random trips are planned up to `horizon_s`."""

    def __init__(self, itinerary: Itinerary, car: Car, clock: Clock, rng: Random, horizon_s: float) -> None:
        self.home = itinerary.home
        self.outside = itinerary.outside
        self.is_traced = isinstance(itinerary.origin, complex)
        self.leg: Leg | None = None
        self._legs = iter(itinerary.legs)
        self._car = car
        self._clock = clock
        self._rng = rng
        self._horizon_s = horizon_s
        self._outside_until_m = 0.0  # on the odometer, where the present drive off the map ends
        self._past_destination = False
        self._delay_s = 0.0  # how far charging has put the car behind its trace
        self._left_trace_s: float | None = None  # by the trace's own clock

    def start(self, origin: int | complex | None, charge_kwh: float) -> None:
        junction, pace = self._draw_trip()
        if isinstance(origin, complex):
            self._car.place(Spot.off_road(self._car.speeds.roads, origin), charge_kwh, pace)
        else:
            self._car.place(Spot(junction if origin is None else origin), charge_kwh, pace)
        self.next_leg()

    @property
    def depart_s(self) -> float:
        return self.leg.depart_s + self._delay_s if self.leg else math.inf

    @property
    def is_at_home(self) -> bool:
        return not self.outside and self._car.spot.junction == self.home

    @property
    def is_off_the_map(self) -> bool:
        """Unlike a trip, a trace says where the car is out there."""
        if self.is_traced and self._left_trace_s is None:
            return not on_map(np.array([self._car.position]), self._car.speeds.roads).item()
        return self.outside

    def next_leg(self) -> None:
        self.leg = next(self._legs, None)
        self._past_destination = False
        if isinstance(self.leg, Trip):
            self._outside_until_m = self._car.odometer_m + self.leg.inbound_m
            self._pace = self.leg.pace or self._car.speeds.pace(self._rng.random())

    def turn_off(self) -> None:
        """The car leaves its way, for a station."""
        if isinstance(self.leg, Trace) and self._left_trace_s is None:
            self._left_trace_s = min(self._clock.now_s - self._delay_s, self.leg.times_s.item(-1))

    def plan(self, enough_m: float = math.inf, for_s: float = 0.0) -> Stretch:
        """Random trips are planned for `for_s` at least, and for `enough_m` at most."""
        match self.leg:
            case Trip():
                return self._on_trip(self.leg)
            case Shift():
                return self._on_shift(self.leg, enough_m, for_s)
            case Trace():
                return (
                    self._on_trace(self.leg)
                    if self._left_trace_s is None
                    else self._back_to(self.leg, self._left_trace_s)
                )
        raise RuntimeError("the itinerary has ended")

    def _on_trip(self, trip: Trip) -> Stretch:
        car, now_s = self._car, self._clock.now_s
        if self.outside:
            left_m = max(0.0, self._outside_until_m - car.odometer_m)
            times_s, along_m = np.array([now_s, now_s + left_m / OUTSIDE_MPS]), np.array([0.0, left_m])
            drive = Drive.freely(car.speeds.roads, Path.through(np.array([car.position])), times_s, along_m)

            def back_or_there() -> bool:
                self.outside = self._past_destination
                return self.outside

            return Stretch(drive, None, left_m, back_or_there)

        def there_or_out() -> bool:
            self.outside = self._past_destination = trip.outbound_m > 0
            self._outside_until_m = car.odometer_m + trip.outbound_m
            return not self.outside

        drive, trajectory = car.speeds.plan(car.spot, [trip.destination], [self._pace], now_s)
        return Stretch(drive, trajectory, drive.length_m, there_or_out)

    def _on_shift(self, shift: Shift, enough_m: float, for_s: float) -> Stretch:
        car, now_s, junctions = self._car, self._clock.now_s, self._car.speeds.roads.junctions
        left_s = self._horizon_s - now_s
        ahead_s = min(left_s if 0 < left_s < PLAN_AHEAD_S else PLAN_AHEAD_S, shift.until_s - now_s)
        spot = car.spot
        stops, paces, planned_m, planned_s = [spot.junction], [], 0.0, 0.0
        while planned_s <= for_s or (planned_m < enough_m < math.inf and planned_s < ahead_s):
            destination, pace = self._draw_trip()
            if destination != stops[-1]:
                # The straight line is a cheap lower bound for the trip's length.
                straight_m = abs(junctions.item(destination) - junctions.item(stops[-1]))
                planned_m += straight_m
                planned_s += straight_m / car.speeds.usual_mps(pace)
                stops.append(destination)
                paces.append(pace)

        # Trips after the battery has run low are never driven. Finding contacts looks on to the next whole second,
        # so two more seconds of route are ample.
        enough_m += 2 * max(map(car.speeds.usual_mps, paces))
        drive, trajectory = car.speeds.plan(spot, stops[1:], paces, now_s, enough_m)
        last_s = drive.stops_s[drive.trip_at(shift.until_s)]
        length_m = drive.length_m if last_s == drive.stops_s[-1] else drive.along_at(last_s) - drive.along_m[0]
        return Stretch(drive, trajectory, length_m, lambda: last_s >= shift.until_s)

    def _on_trace(self, trace: Trace) -> Stretch:
        now_s, times_s = self._clock.now_s, trace.times_s + self._delay_s
        ahead = times_s > now_s
        points = np.concatenate(
            ([np.interp(now_s, times_s, trace.points)], trace.points[ahead if ahead.any() else [-1]])
        )
        path, times_s = Path.through(points), np.concatenate(([now_s], times_s[ahead] if ahead.any() else [now_s]))
        drive = Drive.freely(self._car.speeds.roads, path, times_s, path.along_m)
        return Stretch(
            drive, None if trace.gap else Trajectory(path, times_s, path.along_m), drive.length_m, lambda: True
        )

    def _back_to(self, trace: Trace, left_s: float) -> Stretch:
        """By road to where the car left its trace, which then goes on later by that much."""
        car = self._car
        there = Spot.off_road(car.speeds.roads, complex(np.interp(left_s, trace.times_s, trace.points)))

        def rejoin() -> bool:
            self._delay_s, self._left_trace_s = self._clock.now_s - left_s, None
            return False

        drive, trajectory = car.speeds.plan(car.spot, [there.junction], [car.pace], self._clock.now_s, tail=there.point)
        return Stretch(drive, trajectory, drive.length_m, rejoin)

    def _draw_trip(self) -> tuple[int, float]:
        speeds = self._car.speeds
        return int(self._rng.random() * len(speeds.roads.junctions)), speeds.pace(self._rng.random())
