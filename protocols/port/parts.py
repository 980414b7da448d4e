"""The parts of a protocol: what it does at a station, a relay, an EV or a controller.

A part overrides the hooks that it needs.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from ...charging.selection.policies import Option
from ...pubsub.links import Connection
from .bodies import ControllerPort, EvPort, RelayPort, StationPort
from .port import Port, Records

AnyPort = TypeVar("AnyPort", bound=Port)


class Part(Generic[AnyPort]):
    """`settings` are the protocol's own."""

    def __init__(self, port: AnyPort, settings: Any) -> None:
        self.port = port
        self.settings = settings

    def start(self) -> None:
        """Before the run begins: subscribe, and set timers."""

    def on_pass_on(self, records: Records) -> Records:
        """Any protocol of this agent is about to bundle these records. Those that are returned go instead."""
        return records


class WifiPart(Part[AnyPort]):
    def on_contact(self, contact: Connection) -> None:
        """An EV and a relay have come into range of each other."""

    def on_contact_end(self, contact: Connection) -> None:
        """They have parted, or the EV has parked."""


class RelayPart(WifiPart[RelayPort]):
    """What a bus or a roadside unit does. A bus that comes into service as a new vehicle gets new parts."""

    def on_service_start(self) -> None:
        """A bus has come into service on the map, after the run began."""

    def on_service_end(self) -> None:
        """It is about to go out of service, perhaps for good. It can still send by cellular."""


class ControllerPart(Part[ControllerPort]):
    """What a server on the cellular network does."""


class StationPart(Part[StationPort]):
    def on_arrival(self, ticket: str | None, energy_kwh: float) -> None:
        """An EV has driven in, showing this ticket and wanting this much energy."""

    def on_departure(self, ticket: str | None, energy_kwh: float) -> None:
        """It has left, still lacking this much."""

    def on_change(self) -> None:
        """The queue, the reservations, the power or the cap may have changed."""


class Advice(NamedTuple):
    """The name of the station to go to, or in `failure` why there is none.

    A booking comes with its `ticket`, and perhaps a `promise`: the arrival that the EV stated, and its longest wait.
    `group` numbers the plugs that are meant, if the station's differ. By default it is the fastest for the car.
    """

    station: str | None = None
    ticket: str | None = None
    promise: tuple[float, float] | None = None
    failure: str = ""
    group: int | None = None


class EvPart(WifiPart[EvPort]):
    advice_s = 10.0  # how long the EV drives on for the answer to `advise`
    advice_reason = "advised"  # as the table of decisions has it

    def on_ev_contact(self, contact: Connection) -> None:
        """Another EV has come into range. EVs meet only under a protocol that has this hook or the next."""

    def on_ev_contact_end(self, contact: Connection) -> None:
        """They have parted, or one of them has parked."""

    def on_low(self) -> None:
        """The driver begins to look for a station, or looks again after being turned away."""

    def advise(self, answer: Callable[[Advice], None]) -> None:
        """Then the driver waits, until `answer` is called or `advice_s` is over.

        Without a station in the answer, the driver chooses by the records that the EV holds at that moment.
        """

    def on_choice(self, option: Option) -> None:
        """The driver has chosen, and is about to turn off."""

    def on_arrival(self, station: str) -> None:
        """The EV is at the station."""

    def on_departure(self, station: str, energy_kwh: float) -> None:
        """It leaves with this much more energy, charged or turned away."""

    def on_park(self) -> None:
        """A trip is over, and the radio is off until the next."""

    def on_unpark(self) -> None:
        """The next trip begins. The EV may have charged meanwhile."""


def hooks(parts: list[Any], name: str) -> tuple[Callable[..., Any], ...]:
    """The methods of this name that the parts override."""
    found = [getattr(part, name, None) for part in parts]
    return tuple([method for method in found if method and getattr(method, "__module__", None) != __name__])
