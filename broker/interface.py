"""What a run needs from a broker."""

from collections.abc import Mapping
from typing import Generic, Protocol

import msgspec

from .filters import S


class Message(msgspec.Struct, Generic[S]):
    """A message on its way through a broker. Until its `payload` is back, `Broker.collect` waits for it."""

    topic: str
    subscribers: Mapping[S, None]
    payload: bytes | None


class Broker(Protocol[S]):
    """MQTT's publish and subscribe, for subscribers of any hashable type.

    Publishing names the subscribers at once, so that the caller can schedule deliveries in simulated time. The bytes
    are collected when a delivery falls due, by which time they have been through the broker.
    """

    url: str | None
    """Where other clients find it, without the login. None for the one in this process."""

    def subscribe(self, pattern: str, subscriber: S) -> list[Message[S]]:
        """Subscribe to a topic filter, and return the retained messages that match it."""

    def unsubscribe(self, pattern: str, subscriber: S) -> None: ...

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> Message[S]:
        """Send a message. A retained one replaces the last on its topic; retaining an empty one clears the topic."""

    def collect(self, message: Message[S]) -> bytes:
        """The bytes as the broker returned them."""

    def poll(self, timeout_s: float) -> list[Message[S]]:
        """What other clients have published since the last call. Waits up to `timeout_s` for the first of it."""

    def close(self) -> None:
        """Check that all that was published came back, clear what is retained, and leave. Later calls do nothing."""

    def abort(self) -> None:
        """Like `close`, for after an error: it checks nothing, is quick, and does not mind if the broker has gone."""
