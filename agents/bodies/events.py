"""What bodies report as it happens. The observer listens, and no agent does. EVs are given by name."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import Any, TypeVar

import msgspec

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


class Event(msgspec.Struct, frozen=True):
    pass


class StateChanged(Event, frozen=True):
    ev: str
    old: State
    new: State


class ControllerChose(Event, frozen=True):
    """On behalf of the EV with this address, which may or may not get the advice."""

    address: str
    options: Sequence[Option]
    choice: Choice


class Chose(Event, frozen=True):
    """`answers` has what each of the EV's advisers said, by the reason that its advice goes under."""

    ev: str
    options: Sequence[Option]
    choice: Choice
    answers: Sequence[tuple[str, Advice]]


class Arrived(Event, frozen=True):
    """At the station, which has not yet seen the EV."""

    ev: str


class Received(Event, frozen=True):
    """How the station has classed the EV, and the group of plugs that it is at or waits for."""

    ev: str
    kind: Kind
    reserved: bool
    group: int


class Left(Event, frozen=True):
    """A visit has ended. At the station, the battery went from `from_kwh` to `to_kwh`."""

    ev: str
    outcome: Outcome
    from_kwh: float = 0.0
    to_kwh: float = 0.0
    below_promise: bool = False


class NeedEnded(Event, frozen=True):
    ev: str
    outcome: NeedOutcome


class TripBegan(Event, frozen=True):
    ev: str
    purpose: str


class TripEnded(Event, frozen=True):
    ev: str


class ParkedPluggedIn(Event, frozen=True):
    """`place` is a station or `HOME`."""

    ev: str
    place: str


class ParkedUnplugged(Event, frozen=True):
    ev: str


class ChargedOutside(Event, frozen=True):
    ev: str
    energy_kwh: float


E = TypeVar("E", bound=Event)


class Events:
    def __init__(self) -> None:
        self._listeners: defaultdict[type[Event], list[Callable[[Any], object]]] = defaultdict(list)

    def on(self, kind: type[E], listener: Callable[[E], object]) -> None:
        """The listeners to one kind of event hear it in the order in which they asked."""
        self._listeners[kind].append(listener)

    def emit(self, event: Event) -> None:
        for listener in self._listeners[type(event)]:
            listener(event)
