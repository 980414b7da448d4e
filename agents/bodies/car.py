"""An EV's car: where it is, how it moves, and the charge that this takes."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from ...charging.session import Session
from ...charging.vehicles import Vehicle
from ...city.paths import Floats, Indices, Trajectory
from ...city.roads import Roads
from ...pubsub.clock import NO_TIMER, Clock
from ...pubsub.wifi import Antenna
from ...scenarios.schema import Scenario

# Random trips are planned about this far ahead, so that their contacts are found in one batch.
PLAN_AHEAD_S = 7200.0


@dataclass(frozen=True, slots=True, eq=False)
class Drive:
    """Trips one after another: the car is `along_m[i]` along its route at `times_s[i]`.

    Only the route's junctions are kept. Its whole shape is needed just once, to find the contacts.
    """

    stops: Sequence[int]
    junctions: Indices
    junctions_m: Floats
    times_s: list[float]
    along_m: list[float]
    speeds_mps: Sequence[float]

    @property
    def length_m(self) -> float:
        return self.along_m[-1] - self.along_m[0]

    def trip_at(self, time_s: float) -> int:
        return bisect_left(self.times_s, time_s, 1, len(self.times_s) - 1) - 1

    def along_at(self, time_s: float) -> float:
        trip = self.trip_at(time_s)
        return min(self.along_m[trip] + (time_s - self.times_s[trip]) * self.speeds_mps[trip], self.along_m[-1])

    def time_after(self, driven_m: float) -> float:
        along_m = self.along_m[0] + driven_m
        trip = bisect_left(self.along_m, along_m, 1, len(self.along_m) - 1) - 1
        return self.times_s[trip] + (along_m - self.along_m[trip]) / self.speeds_mps[trip]

    def street_at(self, time_s: float) -> tuple[int | None, int, float]:
        """The junction behind (None at the very start), the junction ahead, and the metres to it."""
        along_m = self.along_at(time_s)
        # Rounding must not carry a car that has just reached a junction past it.
        index = int(self.junctions_m[:-1].searchsorted(along_m - 1e-6))
        ahead_m = max(0.0, self.junctions_m.item(index) - along_m)
        return self.junctions.item(index - 1) if index else None, self.junctions.item(index), ahead_m


class Progress(NamedTuple):
    """A car at some time: `ahead_m` before `junction`, on a trip to `destination`."""

    junction: int
    ahead_m: float
    speed_mps: float
    range_m: float
    destination: int


class Car:
    """Drives until told otherwise. When the battery runs out it stops where it is and calls `on_empty`."""

    def __init__(
        self,
        vehicle: Vehicle,
        roads: Roads,
        clock: Clock,
        scenario: Scenario,
        trips: Random,
        antenna: Antenna,
        on_empty: Callable[[], None],
    ) -> None:
        self.vehicle = vehicle
        self.drive: Drive | None = None
        self.session: Session | None = None
        self._settings = scenario
        self._antenna = antenna
        self._on_empty = on_empty
        self._clock = clock
        self._roads = roads
        self._trips = trips
        self._end_of_drive = NO_TIMER
        settings = scenario.evs
        steady = settings.start_state == "steady"
        socs = (
            (vehicle.threshold_soc, settings.target_soc) if steady else (settings.min_start_soc, settings.max_start_soc)
        )
        self.start_kwh = vehicle.battery_kwh * self._trips.uniform(*socs)
        # These describe the car when it last stopped or set off.
        junction, self._speed_mps = self._draw_trip()
        self._street: tuple[int | None, int, float] = None, junction, 0.0
        self._charge_kwh = self.start_kwh
        self._odometer_m = 0.0

    @property
    def position(self) -> complex:
        behind, junction, ahead_m = self._street_now()
        street, _ = self._roads.trace([junction] if behind is None else [behind, junction])
        return complex(street.at(street.length_m - ahead_m))

    @property
    def odometer_m(self) -> float:
        return self._odometer_m + self._driven_m()

    @property
    def charge_kwh(self) -> float:
        if self.session:
            return self.session.charge_at(self._clock.now_s)
        return max(0.0, self._charge_kwh - self._driven_m() * self.vehicle.kwh_per_m)

    @property
    def range_m(self) -> float:
        return self.charge_kwh / self.vehicle.kwh_per_m

    @property
    def speed_mps(self) -> float:
        """The speed of the current trip, or of the last."""
        return self.drive.speeds_mps[self.drive.trip_at(self._clock.now_s)] if self.drive else self._speed_mps

    def ahead(self) -> tuple[int, float]:
        """The next junction, where the car can first turn, and the metres to it."""
        return self._street_now()[1:]

    def route(self) -> list[complex]:
        """The junctions that lie ahead on the present trip."""
        if not (drive := self.drive):
            return []
        now_s = self._clock.now_s
        ahead = (drive.junctions_m >= drive.along_at(now_s)) & (
            drive.junctions_m <= drive.along_m[drive.trip_at(now_s) + 1]
        )
        return list(self._roads.junctions[drive.junctions[ahead]].tolist())

    def foresee(self, time_s: float) -> Progress:
        """Now, or at a later time within the present drive."""
        if not self.drive:
            return Progress(*self.ahead(), self.speed_mps, self.range_m, self.ahead()[0])
        drive, trip = self.drive, self.drive.trip_at(time_s)
        range_m = max(0.0, self.range_m - (drive.along_at(time_s) - drive.along_at(self._clock.now_s)))
        return Progress(*drive.street_at(time_s)[1:], drive.speeds_mps[trip], range_m, drive.stops[trip + 1])

    def wander(self, low_kwh: float = 0.0, on_low: Callable[[], None] | None = None, for_s: float = 0.0) -> None:
        """Take shortest routes to random junctions. At `low_kwh` call `on_low`, which must say where to go next.

        The present drive then lasts at least `for_s`.
        """
        low_m = max(0.0, (self.charge_kwh - low_kwh) / self.vehicle.kwh_per_m) if on_low else 0.0
        stops = [self.ahead()[0]]
        speeds_mps: list[float] = []
        planned_m = planned_s = 0.0
        left_s = self._settings.duration_s - self._clock.now_s
        ahead_s = left_s if 0 < left_s < PLAN_AHEAD_S else PLAN_AHEAD_S
        while planned_s <= for_s or (planned_m < low_m and planned_s < ahead_s):
            destination, speed_mps = self._draw_trip()
            if destination != stops[-1]:
                # The straight line is a cheap lower bound for the trip's length.
                straight_m = abs(self._roads.junctions.item(destination) - self._roads.junctions.item(stops[-1]))
                planned_m += straight_m
                planned_s += straight_m / speed_mps
                stops.append(destination)
                speeds_mps.append(speed_mps)

        # Trips after the battery has run low are never driven. Finding contacts looks on to the next whole second,
        # so two more seconds of route are ample.
        enough_m = low_m + 2 * max(speeds_mps) if on_low else math.inf
        drive, trajectory = self._plan(stops, speeds_mps, enough_m)
        if on_low and low_m <= drive.length_m:
            self._set_off(drive, trajectory, low_m, on_low)
        else:
            self._set_off(drive, trajectory, drive.length_m, lambda: self.wander(low_kwh, on_low))

    def drive_to(self, junction: int, on_arrival: Callable[[], None]) -> None:
        """Take the shortest route at the current speed, and stop there."""

        def arrive() -> None:
            self.stop()
            on_arrival()

        drive, trajectory = self._plan([self.ahead()[0], junction], [self.speed_mps])
        self._set_off(drive, trajectory, drive.length_m, arrive)

    def stop(self) -> None:
        self._street, self._speed_mps = self._street_now(), self.speed_mps
        self._charge_kwh, self._odometer_m = self.charge_kwh, self.odometer_m
        self.drive = self.session = None
        self._end_of_drive.cancel()
        self._antenna.stop()

    def _draw_trip(self) -> tuple[int, float]:
        settings = self._settings.evs
        destination = int(self._trips.random() * len(self._roads.junctions))
        return destination, self._trips.uniform(settings.min_speed_mps, settings.max_speed_mps)

    def _driven_m(self) -> float:
        """Since the car last set off."""
        return self.drive.along_at(self._clock.now_s) - self.drive.along_m[0] if self.drive else 0.0

    def _street_now(self) -> tuple[int | None, int, float]:
        return self.drive.street_at(self._clock.now_s) if self.drive else self._street

    def _plan(
        self, stops: Sequence[int], speeds_mps: Sequence[float], enough_m: float = math.inf
    ) -> tuple[Drive, Trajectory]:
        """The first stop is the junction ahead. A car in mid-street drives on to it. See `Roads.tour` for the rest."""
        behind, _, ahead_m = self._street_now()
        tour = self._roads.tour(stops, behind, enough_m)
        stops, speeds_mps = stops[: len(tour.stops_m)], speeds_mps[: len(tour.stops_m) - 1]
        along_m, times_s = tour.stops_m.tolist(), [self._clock.now_s]
        along_m[0] = max(0.0, along_m[0] - ahead_m)
        for (from_m, to_m), speed_mps in zip(pairwise(along_m), speeds_mps, strict=True):
            times_s.append(times_s[-1] + (to_m - from_m) / speed_mps)
        drive = Drive(stops, tour.junctions, tour.junctions_m, times_s, along_m, speeds_mps)
        return drive, Trajectory(tour.path, np.array(times_s), np.array(along_m))

    def _set_off(self, drive: Drive, trajectory: Trajectory, end_m: float, on_end: Callable[[], None]) -> None:
        self.stop()
        if self.range_m < end_m:
            end_m, on_end = self.range_m, self._run_empty
        self.drive = drive
        end_s = drive.time_after(end_m)
        self._end_of_drive = self._clock.at(end_s, on_end)
        self._antenna.follow(trajectory, min(end_s, self._settings.end_s))

    def _run_empty(self) -> None:
        self.stop()
        self._on_empty()
