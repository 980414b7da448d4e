"""What all agents have in common."""

from dataclasses import dataclass
from random import Random
from typing import Any

import mesa

from ...city.layout import City
from ...protocols import Part, Port
from ...protocols.port.parts import hooks
from ...protocols.port.port import Setup
from ...pubsub.network import Network, Node
from ...randomness import stream
from .events import Events


@dataclass(frozen=True)
class World:
    """What every body is placed in."""

    model: mesa.Model
    city: City
    network: Network
    setup: Setup
    events: Events


class Body(mesa.Agent):
    """An agent. It acts on events from the clock, so it has no `step`. Its `parts` talk for it, through its `port`."""

    port: Port

    def __init__(self, world: World, kind: str, name: str, address: str | None = None) -> None:
        super().__init__(world.model)
        self.kind = kind
        self.name = name
        self.clock = world.network.clock
        self.settings = world.setup.scenario
        self.node = Node(world.network, kind, name, address)
        self.address = self.node.address
        self.parts: list[Part[Any]] = []
        self._emit = world.events.emit

    def stream(self, concern: str) -> Random:
        return stream(self.settings.seed, concern, self.kind, self.name)

    def attach(self, part: Part[Any]) -> None:
        self.parts.append(part)
        self.node.on_contact = hooks(self.parts, "on_contact")
        self.node.on_contact_end = hooks(self.parts, "on_contact_end")
        self.node.on_ev_contact = hooks(self.parts, "on_ev_contact")
        self.node.on_ev_contact_end = hooks(self.parts, "on_ev_contact_end")
        self.port._filters = hooks(self.parts, "on_pass_on")
        part.start()

    def _tell_parts(self, hook: str, *arguments: object) -> None:
        for part in self.parts:
            if method := getattr(part, hook, None):
                method(*arguments)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
