"""An EV's body: where it is, how it moves, and the charge that this takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..charging.site import Session
from ..charging.vehicles import Vehicle
from ..city.paths import Floats, Indices, Trajectory

if TYPE_CHECKING:
    from .ev import EV

# Random trips are planned about this far ahead, so that their contacts are found in one batch.
PLAN_AHEAD_S = 7200.0


@dataclass(frozen=True, slots=True, eq=False)
class Drive:
    """Trips one after another, each at its own speed.

    `junctions_m` is the distance along `route` to each of its junctions, and the car sets off `start_m` along it.
    """

    trajectory: Trajectory
    route: Indices
    junctions_m: Floats
    speeds_mps: Sequence[float]
    start_m: float
    length_m: float


class Car:
    """Drives until told otherwise. When the battery runs out it stops where it is and calls `on_empty`."""

    def __init__(self, ev: EV, vehicle: Vehicle, on_empty: Callable[[], None]) -> None:
        self.vehicle = vehicle
        self.drive: Drive | None = None
        self.session: Session | None = None
        self._ev = ev
        self._on_empty = on_empty
        self._clock = ev.clock
        self._roads = ev.model.city.roads
        self._trips = ev.stream("trips")
        settings = ev.settings.evs
        self.start_kwh = vehicle.battery_kwh * self._trips.uniform(settings.min_start_soc, settings.max_start_soc)
        # These describe the car when it last stopped or set off.
        self._junction, self._speed_mps = self._draw_trip()
        self._position = complex(self._roads.junctions[self._junction])
        self._charge_kwh = self.start_kwh
        self._odometer_m = 0.0

    @property
    def position(self) -> complex:
        return complex(self.drive.trajectory.at(self._clock.now_s)) if self.drive else self._position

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
        if not self.drive:
            return self._speed_mps
        trip = int(self.drive.trajectory.times_s[1:-1].searchsorted(self._clock.now_s))
        return self.drive.speeds_mps[trip]

    def ahead(self) -> tuple[int, float]:
        """The next junction, where the car can first turn, and the metres to it."""
        if not self.drive:
            return self._junction, 0.0
        index, ahead_m = self._place(self.drive)
        return self.drive.route.item(index), ahead_m

    def wander(self, low_kwh: float = 0.0, on_low: Callable[[], None] | None = None) -> None:
        """Take shortest routes to random junctions. At `low_kwh` call `on_low`, which must say where to go next."""
        low_m = max(0.0, (self.charge_kwh - low_kwh) / self.vehicle.kwh_per_m) if on_low else 0.0
        route, ends, speeds_mps = [self.ahead()[0]], [], []
        planned_m = planned_s = 0.0
        while not ends or (planned_m < low_m and planned_s < PLAN_AHEAD_S):
            destination, speed_mps = self._draw_trip()
            if destination != route[-1]:
                # The straight line is a cheap lower bound for the trip's length.
                straight_m = abs(self._roads.junctions.item(destination) - self._roads.junctions.item(route[-1]))
                planned_m += straight_m
                planned_s += straight_m / speed_mps
                route += self._roads.route(route[-1], destination)[1:]
                ends.append(len(route) - 1)
                speeds_mps.append(speed_mps)

        drive = self._plan(route, ends, speeds_mps)
        if on_low and low_m <= drive.length_m:
            self._set_off(drive, low_m, on_low)
        else:
            self._set_off(drive, drive.length_m, lambda: self.wander(low_kwh, on_low))

    def drive_to(self, junction: int, on_arrival: Callable[[], None]) -> None:
        """Take the shortest route at the current speed, and stop there."""

        def arrive() -> None:
            self.stop()
            on_arrival()

        route = self._roads.route(self.ahead()[0], junction)
        drive = self._plan(route, [len(route) - 1], [self.speed_mps])
        self._set_off(drive, drive.length_m, arrive)

    def stop(self) -> None:
        if self.drive:
            self._junction, self._speed_mps, self._position = self.ahead()[0], self.speed_mps, self.position
        self._charge_kwh, self._odometer_m = self.charge_kwh, self.odometer_m
        self.drive = self.session = None
        self._ev.model.air.park(self._ev.node)

    def _draw_trip(self) -> tuple[int, float]:
        settings = self._ev.settings.evs
        destination = int(self._trips.random() * len(self._roads.junctions))
        return destination, self._trips.uniform(settings.min_speed_mps, settings.max_speed_mps)

    def _driven_m(self) -> float:
        """Since the car last set off."""
        return self.drive.trajectory.driven_by(self._clock.now_s) - self.drive.start_m if self.drive else 0.0

    def _place(self, drive: Drive) -> tuple[int, float]:
        """The index of the next junction in the route, and the metres to it."""
        along_m = drive.trajectory.driven_by(self._clock.now_s)
        index = int(drive.junctions_m[:-1].searchsorted(along_m))
        return index, max(0.0, drive.junctions_m.item(index) - along_m)

    def _plan(self, route: list[int], ends: Sequence[int], speeds_mps: Sequence[float]) -> Drive:
        """`route` starts at the junction ahead, and `ends` are the places in it where the trips end."""
        index, ahead_m = self._place(self.drive) if self.drive else (0, 0.0)
        behind = [self.drive.route[index - 1]] if self.drive and index else []
        junctions = np.fromiter(behind + route, np.intp)
        path, junctions_m = self._roads.splice(junctions)
        from_ahead_m = junctions_m[len(behind) :]
        along_m, times_s = [from_ahead_m.item(0) - ahead_m, *from_ahead_m[ends].tolist()], [self._clock.now_s]
        for (from_m, to_m), speed_mps in zip(pairwise(along_m), speeds_mps, strict=True):
            times_s.append(times_s[-1] + (to_m - from_m) / speed_mps)
        trajectory = Trajectory(path, np.array(times_s), np.array(along_m))
        return Drive(trajectory, junctions, junctions_m, speeds_mps, along_m[0], along_m[-1] - along_m[0])

    def _set_off(self, drive: Drive, end_m: float, on_end: Callable[[], None]) -> None:
        self.stop()
        if self.range_m < end_m:
            end_m, on_end = self.range_m, self._run_empty
        self.drive = drive
        end_s = drive.trajectory.time_at(drive.start_m + end_m)
        self._clock.at(end_s, self._if_still, drive, on_end)
        self._ev.model.air.follow(self._ev.node, drive.trajectory, end_s, self._ev.radio.meet)

    def _if_still(self, drive: Drive, action: Callable[[], None]) -> None:
        if self.drive is drive:
            action()

    def _run_empty(self) -> None:
        self.stop()
        self._on_empty()
