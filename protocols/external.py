"""A station whose mind is an outside client. Its plugs stay emulated, and report to that client."""

from typing import Any, Literal

import msgspec

from ..charging.selection.records import milliseconds
from ..pubsub.messages import Amount
from . import Part, Port, Protocol, Seconds, StationPart, StationPort, Topic


class PlugEvent(msgspec.Struct, frozen=True):
    """What an external station's plugs tell it.

    `ticket` is the pseudonym of the EV's reservation, if it made one. `energy_kwh` is what the EV still wants, and
    `atc_s` when each slot will be free, after this event.
    """

    event: Literal["arrival", "departure"]
    ticket: str | None
    energy_kwh: Amount
    atc_s: tuple[Seconds, ...]


PLUG_EVENT = Topic("plug-event", "station", PlugEvent, "plugs", signer="station")


class External(Protocol):
    """Its settings are the names of those stations."""

    topics = (PLUG_EVENT,)

    class Station(StationPart):
        def on_arrival(self, ticket: str | None, energy_kwh: float) -> None:
            self._report("arrival", ticket, energy_kwh)

        def on_departure(self, ticket: str | None, energy_kwh: float) -> None:
            self._report("departure", ticket, energy_kwh)

        def _report(self, event: Literal["arrival", "departure"], ticket: str | None, energy_kwh: float) -> None:
            report = PlugEvent(event, ticket, round(energy_kwh, 3), milliseconds(self.port.outlook().atc_s))
            self.port.publish(PLUG_EVENT, self.port.address, report)

    def part_for(self, port: Port) -> type[Part[Any]] | None:
        return self.Station if isinstance(port, StationPort) and port.name in self.settings else None
