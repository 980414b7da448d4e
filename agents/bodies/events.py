"""What bodies report as it happens. The observer listens, and no agent does. EVs are given by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from ...charging.selection.policies import Choice, Option
from ...charging.session import Kind, Outcome
from ...protocols import Advice, State

# Where an EV may charge, beside the stations.
HOME, OUTSIDE = "(home)", "(outside)"


class NeedOutcome(StrEnum):
    MET = "met"
    STRANDED = "stranded"
    GAVE_UP = "gave up"
    OPEN = "open"


@dataclass(frozen=True, slots=True)
class StateChanged:
    ev: str
    old: State
    new: State


@dataclass(frozen=True, slots=True)
class ControllerChose:
    """On behalf of the EV with this address, which may or may not get the advice."""

    address: str
    options: Sequence[Option]
    choice: Choice


@dataclass(frozen=True, slots=True)
class Chose:
    """`answers` has what each of the EV's advisers said, by the reason that its advice goes under."""

    ev: str
    options: Sequence[Option]
    choice: Choice
    answers: Sequence[tuple[str, Advice]]


@dataclass(frozen=True, slots=True)
class Arrived:
    """At the station, which has not yet seen the EV."""

    ev: str


@dataclass(frozen=True, slots=True)
class Received:
    """How the station has classed the EV, and the group of plugs that it is at or waits for."""

    ev: str
    kind: Kind
    reserved: bool
    group: int


@dataclass(frozen=True, slots=True)
class Left:
    """A visit has ended. At the station, the battery went from `from_kwh` to `to_kwh`."""

    ev: str
    outcome: Outcome
    from_kwh: float = 0.0
    to_kwh: float = 0.0
    below_promise: bool = False


@dataclass(frozen=True, slots=True)
class NeedEnded:
    ev: str
    outcome: NeedOutcome


@dataclass(frozen=True, slots=True)
class TripBegan:
    ev: str
    purpose: str


@dataclass(frozen=True, slots=True)
class TripEnded:
    ev: str


@dataclass(frozen=True, slots=True)
class ParkedPluggedIn:
    """`place` is a station or `HOME`."""

    ev: str
    place: str


@dataclass(frozen=True, slots=True)
class ParkedUnplugged:
    ev: str


@dataclass(frozen=True, slots=True)
class ChargedOutside:
    ev: str
    energy_kwh: float


Event = (
    StateChanged
    | ControllerChose
    | Chose
    | Arrived
    | Received
    | Left
    | NeedEnded
    | TripBegan
    | TripEnded
    | ParkedPluggedIn
    | ParkedUnplugged
    | ChargedOutside
)


class Events:
    def __init__(self) -> None:
        self.listeners: list[Callable[[Event], None]] = []

    def emit(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)
