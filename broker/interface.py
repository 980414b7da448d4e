"""What a run needs from a broker."""

from collections.abc import Mapping
from typing import Generic, Protocol

import msgspec

from .filters import S


class Message(msgspec.Struct, Generic[S]):
    """A message, and who subscribes to its topic."""

    topic: str
    subscribers: Mapping[S, None]
    payload: bytes


class Broker(Protocol[S]):
    """MQTT's publish and subscribe, for subscribers of any hashable type.

    Publishing names the subscribers at once, so that the caller can schedule deliveries in simulated time. A real
    broker must return each message unchanged. If it does not, this call or a later one fails, `close` at the latest.
    """

    url: str | None
    """Where other clients find it, without the login. None for the one in this process."""

    def subscribe(self, pattern: str, subscriber: S) -> list[Message[S]]:
        """Subscribe to a topic filter, and return the retained messages that match it."""

    def unsubscribe(self, pattern: str, subscriber: S) -> None: ...

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> Message[S]:
        """Send a message. A retained one replaces the last on its topic; retaining an empty one clears the topic."""

    def flush(self) -> None:
        """Send what has been held back to go in bulk, without waiting for it."""

    def settle(self) -> None:
        """Check that all that was published came back."""

    def poll(self, timeout_s: float) -> list[Message[S]]:
        """What other clients have published since the last call. Waits up to `timeout_s` for the first of it."""

    def close(self) -> None:
        """Settle, clear what is retained, and leave. Later calls do nothing."""

    def abort(self) -> None:
        """Like `close`, for after an error: it checks nothing, is quick, and does not mind if the broker has gone."""
