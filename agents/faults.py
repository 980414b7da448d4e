"""Outages."""

from collections.abc import Callable, Mapping, Sequence

from ..pubsub.clock import Clock
from ..pubsub.network import Network
from ..scenarios.schema import Outage, Scenario
from .bodies.station import Station


def schedule_faults(settings: Scenario, network: Network, stations: Mapping[str, Station]) -> None:
    def set_cellular(working: bool) -> None:
        network.cellular.loss = settings.cellular.loss if working else 1.0

    faults = settings.faults
    _switch(network.clock, faults.cellular_outages, set_cellular)
    for name, station in stations.items():
        _switch(
            network.clock, [each for each in faults.station_outages if each.station == name], station.set_in_service
        )


def _switch(clock: Clock, outages: Sequence[Outage], set_working: Callable[[bool], None]) -> None:
    """Outages may overlap. One that begins with the run holds before anything else happens."""
    for time_s in sorted({time_s for outage in outages for time_s in (outage.from_s, outage.to_s)}):
        working = not any(outage.from_s <= time_s < outage.to_s for outage in outages)
        if time_s:
            clock.at(time_s, set_working, working)
        else:
            set_working(working)
