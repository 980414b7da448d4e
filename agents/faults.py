"""Outages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..pubsub.clock import Clock
from ..scenarios.schema import Outage

if TYPE_CHECKING:
    from .model import CityModel


def schedule_faults(model: CityModel) -> None:
    def set_cellular(working: bool) -> None:
        model.network.cellular.loss = model.settings.cellular.loss if working else 1.0

    faults = model.settings.faults
    _switch(model.clock, faults.cellular_outages, set_cellular)
    for name, station in model.stations.items():
        _switch(model.clock, [each for each in faults.station_outages if each.station == name], station.set_in_service)


def _switch(clock: Clock, outages: Sequence[Outage], set_working: Callable[[bool], None]) -> None:
    """Outages may overlap. One that begins with the run holds before anything else happens."""
    for time_s in sorted({time_s for outage in outages for time_s in (outage.from_s, outage.to_s)}):
        working = not any(outage.from_s <= time_s < outage.to_s for outage in outages)
        if time_s:
            clock.at(time_s, set_working, working)
        else:
            set_working(working)
