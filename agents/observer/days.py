"""Trips, and the charging that is no need: at home, while parked at a station, and beyond the map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...pubsub.clock import Clock
from ..bodies.ev import EV
from ..bodies.events import HOME, OUTSIDE, ChargedOutside, Event, ParkedPluggedIn, ParkedUnplugged, TripBegan, TripEnded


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

    def __init__(self, clock: Clock, evs: Mapping[str, EV]) -> None:
        self._clock = clock
        self._evs = evs
        self._trips: list[TripRow] = []
        self._charges: list[ParkedCharge] = []
        # By EV: the place of its open row, and the odometer or the charge when that began.
        self._driving: dict[str, tuple[int, float]] = {}
        self._plugged: dict[str, tuple[int, float]] = {}
        self._before = dict.fromkeys(self._totals(), 0)

    def note(self, event: Event) -> None:
        match event:
            case TripBegan(ev, purpose):
                self._driving[ev] = len(self._trips), self._evs[ev].car.odometer_m
                self._trips.append(TripRow(ev, purpose, self._clock.now_s))
            case TripEnded(ev) if ev in self._driving:
                row = self._driving[ev][0]
                self._trips[row] = replace(self._trip_so_far(ev), arrive_s=self._clock.now_s)
                del self._driving[ev]
            case ParkedPluggedIn(ev, place):
                self._plugged[ev] = len(self._charges), self._evs[ev].car.charge_kwh
                self._charges.append(ParkedCharge(ev, place, self._clock.now_s))
            case ParkedUnplugged(ev):
                row = self._plugged[ev][0]
                self._charges[row] = replace(self._charge_so_far(ev), ended_s=self._clock.now_s)
                del self._plugged[ev]
            case ChargedOutside(ev, energy_kwh):
                self._charges.append(ParkedCharge(ev, OUTSIDE, self._clock.now_s, self._clock.now_s, energy_kwh))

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

    def _trip_so_far(self, ev: str) -> TripRow:
        row, from_m = self._driving[ev]
        return replace(self._trips[row], length_m=self._evs[ev].car.odometer_m - from_m)

    def _charge_so_far(self, ev: str) -> ParkedCharge:
        row, from_kwh = self._plugged[ev]
        return replace(self._charges[row], energy_kwh=self._evs[ev].car.charge_kwh - from_kwh)
