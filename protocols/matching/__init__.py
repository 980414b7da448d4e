"""Khanda, Satpathy, Vangala and Das (2025), as messages: RSUs match subscribers to stations' plugs in batches."""

from typing import Any

from .. import EvPort, Part, Port, Protocol
from . import messages
from .ev import Subscriber
from .rsu import Matchmaker
from .station import BookingStation
from .terms import Terms


class Matching(Protocol):
    settings: Terms
    topics = messages.TOPICS

    Station = BookingStation
    Relay = Matchmaker
    EV = Subscriber

    def part_for(self, port: Port) -> type[Part[Any]] | None:
        if isinstance(port, EvPort) and port.random("subscription").random() >= self.settings.keys.subscriber_share:
            return None
        return None if port.kind == "bus" else super().part_for(port)
