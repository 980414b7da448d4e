"""A broker inside this process."""

import time
from typing import Generic

from .filters import S, Subscriptions, matches
from .interface import Message


class LocalBroker(Generic[S]):
    """A `Broker` with MQTT's wildcards and retained messages, and no network."""

    url: str | None = None

    def __init__(self) -> None:
        self._subscriptions: Subscriptions[S] = Subscriptions()
        self._retained: dict[str, bytes] = {}

    def subscribe(self, pattern: str, subscriber: S) -> list[Message[S]]:
        self._subscriptions.add(pattern, subscriber)
        retained = self._retained.items()
        return [Message(topic, {subscriber: None}, payload) for topic, payload in retained if matches(pattern, topic)]

    def unsubscribe(self, pattern: str, subscriber: S) -> None:
        self._subscriptions.remove(pattern, subscriber)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> Message[S]:
        # A topic that a filter has named was checked with that filter.
        subscribers = self._subscriptions.named.get(topic)
        if subscribers is None:
            if not topic or "+" in topic or "#" in topic or "\0" in topic:
                raise ValueError(f"{topic!r} is not a topic: it must be non-empty and free of wildcards")
            subscribers = self._subscriptions.of(topic)
        if retain:
            self._retained[topic] = payload
            if not payload:
                del self._retained[topic]
        return Message(topic, subscribers, payload)

    def flush(self) -> None:
        pass

    def settle(self) -> None:
        pass

    def poll(self, timeout_s: float) -> list[Message[S]]:
        time.sleep(timeout_s)
        return []

    def close(self) -> None:
        self._retained.clear()

    def abort(self) -> None:
        self.close()
