"""What all agents have in common."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING, ClassVar

import mesa

from ..pubsub.network import Connection, Node
from ..pubsub.topics import Body, Topic
from ..randomness import stream
from ..security.keys import Role

if TYPE_CHECKING:
    from .model import CityModel


class Participant(mesa.Agent):
    """An agent on the network. It acts on events from the clock and on messages, so it has no `step`."""

    kind: ClassVar[str]
    model: CityModel

    def __init__(self, model: CityModel, name: str) -> None:
        super().__init__(model)
        self.name = name
        self.clock = model.clock
        self.settings = model.settings
        self.node = Node(model.network, self.kind, name)
        self.address = self.node.address

    def stream(self, concern: str) -> Random:
        return stream(self.settings.seed, concern, self.kind, self.name)

    def enrol(self, role: Role) -> None:
        """Get a lasting key."""
        self._signer = self.model.trust.authority.enrol(role, self.address)

    def sign(self, topic: Topic[Body], address: str, body: Body, valid_s: float | None = None) -> bytes:
        return self.node.seal(self._signer, topic, address, body, valid_s or self.model.timing.message_valid_s)

    def tell(self, connection: Connection | None, topic: Topic[Body], address: str, body: Body) -> None:
        """Sign a message and send it over a connection, or without one to every subscriber by cellular."""
        if connection:
            self.node.send(connection, topic, address, self.sign(topic, address, body))
        else:
            self.node.publish(topic, address, self.sign(topic, address, body))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
