"""An EV's car: where it is, how it moves, and the charge that this takes."""

from collections.abc import Callable
from typing import NamedTuple

from ...charging.session import Session
from ...charging.vehicles import Vehicle
from ...city.drives import Drive, Spot
from ...city.paths import Trajectory
from ...city.speeds import DrawnSpeeds
from ...pubsub.clock import NO_TIMER, Clock
from ...pubsub.wifi import Antenna

Action = Callable[[], None]


class Progress(NamedTuple):
    """A car at some time: `ahead_m` before `junction`, on a trip to `destination`."""

    junction: int
    ahead_m: float
    speed_mps: float
    range_m: float
    destination: int


class Car:
    """When the battery runs out it stops where it is, and calls `on_empty`. It has no contacts after `end_s`."""

    def __init__(
        self, vehicle: Vehicle, speeds: DrawnSpeeds, clock: Clock, antenna: Antenna, end_s: float, on_empty: Action
    ) -> None:
        self.vehicle = vehicle
        self.speeds = speeds
        self.drive: Drive | None = None
        self.session: Session | None = None
        self._clock = clock
        self._antenna = antenna
        self._end_s = end_s
        self._on_empty = on_empty
        self._end_of_drive = NO_TIMER
        self._odometer_m = 0.0

    def place(self, spot: Spot, charge_kwh: float, pace: float) -> None:
        """Before the run. From then on, these describe the car when it last stopped or set off."""
        self.start_kwh = self._charge_kwh = charge_kwh
        self._spot, self._pace = spot, pace

    @property
    def spot(self) -> Spot:
        return self.drive.way.spot(self.drive.along_at(self._clock.now_s)) if self.drive else self._spot

    @property
    def position(self) -> complex:
        return self.spot.position(self.speeds.roads)

    @property
    def pace(self) -> float:
        """That of the present trip, or of the last."""
        drive = self.drive
        return drive.paces[drive.trip_at(self._clock.now_s)] if drive and drive.paces else self._pace

    @property
    def speed_mps(self) -> float:
        return self._speed_at(self._clock.now_s)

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

    def foresee(self, time_s: float) -> Progress:
        """Now, or at a later time within the present drive."""
        if not (drive := self.drive):
            return Progress(*self._spot[:2], self.speed_mps, self.range_m, self._spot.junction)
        along_m = drive.along_at(time_s)
        spot, range_m = drive.way.spot(along_m), max(0.0, self.range_m - (along_m - drive.along_at(self._clock.now_s)))
        speed_mps = self._speed_at(time_s) if spot.point is None else self.speeds.usual_mps(self.pace)
        destination = drive.stops[drive.trip_at(time_s)] if drive.stops else spot.junction
        return Progress(spot.junction, spot.ahead_m, speed_mps, range_m, destination)

    def drive_to(self, junction: int, on_arrival: Action) -> None:
        """At the pace of the present trip, and stop there."""

        def arrive() -> None:
            self.stop()
            on_arrival()

        drive, trajectory = self.speeds.plan(self.spot, [junction], [self.pace], self._clock.now_s)
        self.set_off(drive, trajectory, drive.length_m, arrive)

    def set_off(
        self, drive: Drive, trajectory: Trajectory | None, for_m: float, then: Action | None, radio_s: float = 0.0
    ) -> None:
        """Drive `for_m`, which may be all the way, and call `then`, which must stop the car or set it off again.

        Without a `trajectory` the radio is off. With one, it is on for at least `radio_s`, however short the drive.
        """
        self.stop()
        if self.range_m < for_m:
            for_m, then, radio_s = self.range_m, self._run_empty, 0.0
        self.drive = drive
        end_s = max(self._clock.now_s, drive.time_after(for_m) if for_m < drive.length_m else drive.end_s)
        if then:
            self._end_of_drive = self._clock.at(end_s, then)
        if trajectory:
            self._antenna.follow(trajectory, min(max(end_s, self._clock.now_s + radio_s), self._end_s))

    def stop(self) -> None:
        """Stand still, and unplug."""
        self._spot, self._pace = self.spot, self.pace
        self._charge_kwh, self._odometer_m = self.charge_kwh, self.odometer_m
        self.drive = self.session = None
        self._end_of_drive.cancel()
        self._antenna.stop()

    def refill(self, charge_kwh: float) -> None:
        """Stop, and be charged in no time, somewhere off the map."""
        self.stop()
        self._charge_kwh = charge_kwh

    def _speed_at(self, time_s: float) -> float:
        drive = self.drive
        return (drive.speed_at(time_s) if drive and drive.stops else 0.0) or self.speeds.usual_mps(self.pace)

    def _driven_m(self) -> float:
        """Since the car last set off."""
        return self.drive.along_at(self._clock.now_s) - self.drive.along_m[0] if self.drive else 0.0

    def _run_empty(self) -> None:
        self.stop()
        self._on_empty()
