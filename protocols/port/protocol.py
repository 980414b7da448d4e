"""A protocol: its topics, its settings, and its part for each kind of agent."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from ...charging.selection.records import Outlook
from ...pubsub.topics import Topic
from ...scenarios.workload import Traffic
from ...security.keys import Role
from .bodies import EvPort, RelayPort, StationPort
from .parts import ControllerPart, EvPart, Part, RelayPart, StationPart
from .port import Port


class Server(NamedTuple):
    """An agent without a body, on the cellular network. With a `role` it has a lasting key."""

    kind: str
    name: str
    role: Role | None
    part: type[Part[Any]]


class Protocol:
    """Subclass this, and give it the parts that it needs as nested classes.

    `Settings` is a dataclass, which the scenario's `[protocol]` table fills. `topics` lists its own topics, beside
    those of the protocols that it extends.
    """

    Settings: ClassVar[type | None] = None
    topics: ClassVar[Sequence[Topic[Any]]] = ()
    # With a topic here, stations publish what `record` gives, in place of what the selection policy asks for.
    status: ClassVar[Topic[Any] | None] = None
    # Whether stations publish each interval. Only then does a relay hold reservations for the next publication.
    periodic: ClassVar[bool] = True
    # The keys of `[dissemination]` that it reads, of those that only some protocols do. The others give a warning.
    reads: ClassVar[Sequence[str]] = ("conditional", "region_m", "lead_s")

    Station: ClassVar[type[StationPart] | None] = None
    Relay: ClassVar[type[RelayPart] | None] = None
    EV: ClassVar[type[EvPart] | None] = None
    Controller: ClassVar[type[ControllerPart] | None] = None

    def __init__(self, settings: Any = None) -> None:
        self.settings = settings

    @classmethod
    def all_topics(cls) -> list[Topic[Any]]:
        listed = [topic for each in reversed(cls.__mro__) for topic in vars(each).get("topics", ())]
        return list(dict.fromkeys([*listed, cls.status] if cls.status else listed))

    def part_for(self, port: Port) -> type[Part[Any]] | None:
        """Override this where only some agents of a kind take part."""
        kinds = ((StationPort, self.Station), (RelayPort, self.Relay), (EvPort, self.EV))
        return next((part for kind, part in kinds if isinstance(port, kind)), None)

    def servers(self) -> Iterator[Server]:
        if self.Controller:
            yield Server("controller", "controller", Role.CONTROLLER, self.Controller)

    def record(self, outlook: Outlook) -> Any:
        """A station's record for the topic `status`. Its `start_s(arrival_s)` says when an EV could plug in."""
        raise NotImplementedError(f"{type(self).__name__} has a status topic, so it needs a method record(outlook)")

    def status_connections_per_h(self, traffic: Traffic) -> float | None:
        """The connections that it expects one station to take part in to spread its status. None if it cannot say."""
        return None
