"""Charging while the car is parked anyway: at home, or at a public AC plug within a walk."""

from collections.abc import Callable, Mapping, Sequence

from ...charging.session import Kind, Outcome, Session
from ...pubsub.clock import Clock
from ...scenarios.schema import EvSettings
from .car import Car
from .events import HOME, Event, ParkedPluggedIn, ParkedUnplugged
from .station import Station, Visitor


class Parking:
    """At home the power is steady, so the charge is worked out when it is asked for, and takes no events."""

    def __init__(
        self,
        ev: str,
        car: Car,
        settings: EvSettings,
        stations: Mapping[str, Station],
        clock: Clock,
        emit: Callable[[Event], None],
    ) -> None:
        self._ev = ev
        self._car = car
        self._settings = settings
        self._stations = stations
        self._clock = clock
        self._emit = emit
        self._station: Station | None = None

    def at_home(self) -> None:
        vehicle, session = self._car.vehicle, self._session()
        if session.charge_kwh < session.target_kwh:
            power_kw = min(self._settings.home_kw, vehicle.ac_kw, vehicle.curve.peak_kw)
            session.draw(power_kw, power_kw, self._clock.now_s)
            self._car.session = session
            self._emit(ParkedPluggedIn(self._ev, HOME))

    def near(self, stations: Sequence[str], until_s: float) -> None:
        """The driver looks at each of these stations, and takes the first AC plug that is free."""
        if (
            self._car.charge_kwh
            >= min(self._settings.plug_in_soc, self._settings.target_soc) * self._car.vehicle.battery_kwh
        ):
            return
        session = self._session()
        session.leaves_s = until_s
        if name := next((name for name in stations if self._stations[name].offers_parking(session)), None):
            self._car.session, self._station = session, self._stations[name]
            self._station.drive_in(
                session, Visitor(None, lambda: self._emit(ParkedPluggedIn(self._ev, name)), self._unplug)
            )

    def leave(self) -> None:
        if self._station and self._car.session:
            self._station.drive_out(self._car.session, Outcome.CHARGED)
        elif self._car.session:
            self._unplug()

    def _unplug(self) -> None:
        """The driver is back, or the station has an outage."""
        self._emit(ParkedUnplugged(self._ev))
        self._station = None
        self._car.stop()

    def _session(self) -> Session:
        vehicle, target_kwh = self._car.vehicle, self._settings.target_soc * self._car.vehicle.battery_kwh
        return Session(
            self._car.charge_kwh, target_kwh, vehicle.battery_kwh, vehicle.curve, Kind.PARKED, inlet=vehicle.inlet
        )
