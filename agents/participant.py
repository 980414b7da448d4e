"""What all agents have in common."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING, ClassVar

import mesa

from ..pubsub.network import Node
from ..randomness import stream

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

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
