"""Trips, and the charging that is no need: at home, while parked at a station, and beyond the map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...pubsub.clock import Clock
from ..bodies.ev import EV
from ..bodies.events import (
    HOME,
    OUTSIDE,
    ChargedOutside,
    Events,
    ParkedPluggedIn,
    ParkedUnplugged,
    TripBegan,
    TripEnded,
)


@dataclass(slots=True)
class TripRow:
    """A row of the `trips` table. Its length includes any way to a station, and what was driven off the map."""

    ev: str
    purpose: str
    depart_s: float
    arrive_s: float | None = None
    length_m: float = 0.0


@dataclass(slots=True)
class ParkedCharge:
    """A row of the `parking` table."""

    ev: str
    place: str
    plugged_s: float
    ended_s: float | None = None
    energy_kwh: float = 0.0


class Days:
    """Rows that are under way are shown as far as they have got."""

    def __init__(self, clock: Clock, events: Events, evs: Mapping[str, EV]) -> None:
        self._clock = clock
        self._evs = evs
        self._trips: list[TripRow] = []
        self._charges: list[ParkedCharge] = []
        # By EV: the place of its open row, and the odometer or the charge when that began.
        self._driving: dict[str, tuple[int, float]] = {}
        self._plugged: dict[str, tuple[int, float]] = {}
        self._before = dict.fromkeys(self._totals(), 0)
        events.on(TripBegan, self._began)
        events.on(TripEnded, self._ended)
        events.on(ParkedPluggedIn, self._plugged_in)
        events.on(ParkedUnplugged, self._unplugged)
        events.on(ChargedOutside, self._charged_outside)

    def trips(self) -> list[TripRow]:
        rows = list(self._trips)
        for ev, (row, _) in self._driving.items():
            rows[row] = self._trip_so_far(ev)
        return rows

    def charges(self) -> list[ParkedCharge]:
        rows = list(self._charges)
        for ev, (row, _) in self._plugged.items():
            rows[row] = self._charge_so_far(ev)
        return rows

    def restart(self) -> None:
        self._before = self._totals()

    def figures(self) -> dict[str, Any]:
        return {name: total - self._before[name] for name, total in self._totals().items()}

    def _totals(self) -> dict[str, Any]:
        charges = self.charges()
        public = [charge for charge in charges if charge.place not in (HOME, OUTSIDE)]
        return {
            "trips": len(self._trips),
            "energy_driven_kwh": math.fsum(ev.car.odometer_m * ev.vehicle.kwh_per_m for ev in self._evs.values()),
            "home_energy_kwh": math.fsum(charge.energy_kwh for charge in charges if charge.place == HOME),
            "outside_energy_kwh": math.fsum(charge.energy_kwh for charge in charges if charge.place == OUTSIDE),
            "parked_charges": len(public),
            "parked_energy_kwh": math.fsum(charge.energy_kwh for charge in public),
        }

    def _began(self, event: TripBegan) -> None:
        self._driving[event.ev] = len(self._trips), self._evs[event.ev].car.odometer_m
        self._trips.append(TripRow(event.ev, event.purpose, self._clock.now_s))

    def _ended(self, event: TripEnded) -> None:
        if event.ev in self._driving:
            self._trips[self._driving[event.ev][0]] = self._trip_so_far(event.ev, self._clock.now_s)
            del self._driving[event.ev]

    def _plugged_in(self, event: ParkedPluggedIn) -> None:
        self._plugged[event.ev] = len(self._charges), self._evs[event.ev].car.charge_kwh
        self._charges.append(ParkedCharge(event.ev, event.place, self._clock.now_s))

    def _unplugged(self, event: ParkedUnplugged) -> None:
        self._charges[self._plugged[event.ev][0]] = self._charge_so_far(event.ev, self._clock.now_s)
        del self._plugged[event.ev]

    def _charged_outside(self, event: ChargedOutside) -> None:
        self._charges.append(ParkedCharge(event.ev, OUTSIDE, self._clock.now_s, self._clock.now_s, event.energy_kwh))

    def _trip_so_far(self, ev: str, arrive_s: float | None = None) -> TripRow:
        row, from_m = self._driving[ev]
        begun = self._trips[row]
        return TripRow(ev, begun.purpose, begun.depart_s, arrive_s, self._evs[ev].car.odometer_m - from_m)

    def _charge_so_far(self, ev: str, ended_s: float | None = None) -> ParkedCharge:
        row, from_kwh = self._plugged[ev]
        begun = self._charges[row]
        return ParkedCharge(ev, begun.place, begun.plugged_s, ended_s, self._evs[ev].car.charge_kwh - from_kwh)
