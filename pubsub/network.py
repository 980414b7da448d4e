"""Nodes, and the way of a message between them. The broker says who subscribes; a link who is in reach, and when."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from ..broker.interface import Broker, Message
from ..randomness import stream
from ..security.jws import count_signatures
from .clock import Clock
from .inbox import Inbox
from .ledger import CONNECTED, DELIVERED, LOST, SENT, Ledger, note
from .links import Connection, Link
from .messages import Bundle
from .tokens import Notary
from .topics import Topic, level, numbered

Handler = Callable[[Any, Connection], object]
ContactHandler = Callable[[Connection], object]


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    """A topic in one run: the start of its full names, and its number in the ledger."""

    topic: Topic[Any]
    prefix: str
    number: int
    has_tokens: bool


class Channels(dict[Topic[Any], Channel]):
    def __missing__(self, topic: Topic[Any]) -> Channel:
        if not isinstance(topic, Topic):
            raise TypeError(f"{topic!r} stands where a Topic is expected")
        raise ValueError(f"the topic {topic.name!r} is not among the protocol's `topics`: list it there")


class Network:
    """What all the nodes of a run share. Stations' records travel on `status`, if the run has any."""

    def __init__(
        self,
        clock: Clock,
        broker: Broker[Node],
        notary: Notary,
        status: Topic[Any] | None,
        wifi: Link,
        cellular: Link,
        seed: int,
    ) -> None:
        self.clock = clock
        self.broker = broker
        self.notary = notary
        self.status = status
        self.wifi = wifi
        self.cellular = cellular
        self.seed = seed
        self.ledger = Ledger(numbered(notary.topics.values()))
        self.channels = Channels()
        for name, topic in notary.topics.items():
            has_tokens = topic.role is not None or topic.body is Bundle
            self.channels[topic] = Channel(topic, f"{notary.prefix}{name}/", self.ledger.topics.index(name), has_tokens)
        self.nodes: list[Node] = []
        clock.every(60.0, self.ledger.settle_if_long)

    def announce(self, topic: Topic[Any], payload: bytes, retain: bool) -> None:
        """Publish for onlookers. It crosses no link and reaches no agent."""
        self.ledger.note_announcement()
        self.broker.publish(self.notary.prefix + topic.name, payload, retain)

    def tap(self, listener: Callable[[str, bytes], None]) -> None:
        """Show `listener` the topic and payload of every publish from now on. A run without a tap pays nothing."""
        publish = self.broker.publish

        def tapped(topic: str, payload: bytes, retain: bool = False) -> Message[Node]:
            listener(topic, payload)
            return publish(topic, payload, retain)

        self.broker.publish = tapped  # type: ignore[method-assign]


class Node:
    """An agent's only way to other agents. While it is `silent` it sends nothing, and while `away` it gets nothing."""

    # Thousands of nodes take turns, so speed depends on how few cache lines each one fills.
    __slots__ = (
        *("_broker", "_channels", "_clock", "_handlers", "_journal", "_losses", "_number", "_signatures"),
        *("address", "away", "contacts", "inbox", "kind", "name", "network", "on_contact", "on_contact_end", "silent"),
    )

    def __init__(self, network: Network, kind: str, name: str) -> None:
        self.network = network
        self.kind = kind
        self.name = name
        self.address = level(name)
        self.silent = self.away = False
        self.inbox = Inbox(network.notary, network.clock, network.status)
        self.contacts: dict[Node, Connection] = {}
        self.on_contact: tuple[ContactHandler, ...] = ()
        self.on_contact_end: tuple[ContactHandler, ...] = ()
        self._clock = network.clock
        self._broker = network.broker
        self._channels = network.channels
        self._number = network.ledger.enrol(name, kind)
        self._journal = network.ledger.journal
        self._signatures = network.ledger.signatures
        self._losses: Random | None = None
        self._handlers: dict[Channel, tuple[tuple[Handler, ...], bool]] = {}
        network.nodes.append(self)

    def subscribe(self, topic: Topic[Any], address: str, handler: Handler | None, repeats: bool = False) -> None:
        """Each of a topic's handlers gets all of its messages that pass the inbox. `address` may hold wildcards."""
        channel = self._channels[topic]
        handlers, repeated = self._handlers.get(channel, ((), False))
        self._handlers[channel] = (
            (*handlers, handler) if handler and handler not in handlers else handlers,
            repeats or repeated,
        )
        self._broker.subscribe(channel.prefix + address, self)

    def unsubscribe(self, topic: Topic[Any], address: str) -> None:
        self._broker.unsubscribe(self._channels[topic].prefix + address, self)

    def forget(self) -> None:
        """Drop all that the node has received, and all its handlers. It stays subscribed."""
        self.inbox.clear()
        self.contacts = {}
        self._handlers = dict.fromkeys(self._handlers, ((), False))

    def publish(self, topic: Topic[Any], address: str, payload: bytes) -> None:
        """By cellular, to every subscriber."""
        if not self.silent:
            channel = self._channels[topic]
            message, size, due_s = self._hand_over(self.network.cellular, channel, address, payload)
            self._call_all(due_s, channel, address, message, size)

    def broadcast(self, topic: Topic[Any], address: str, payload: bytes) -> None:
        """By WiFi, to every subscriber in range."""
        if not self.silent:
            channel = self._channels[topic]
            message, size, due_s = self._hand_over(self.network.wifi, channel, address, payload)
            contacts = [pair for pair in self.open_contacts().items() if pair[0] in message.subscribers]
            self._clock.at(due_s, self._reach_all, contacts, channel, address, message, size)

    def send(self, connection: Connection, topic: Topic[Any], address: str, payload: bytes) -> None:
        """To the other end of a connection, if it subscribes."""
        if not self.silent:
            channel = self._channels[topic]
            message, size, due_s = self._hand_over(connection._link, channel, address, payload)
            node = connection._callee if connection._caller is self else connection._caller
            if node in message.subscribers:
                self._clock.at(due_s, Node._reach, self, node, connection, channel, address, message, size)

    def bring_in(self, topic: Topic[Any], address: str, message: Message[Node], size: int) -> None:
        """Like `publish`, for a message that an outside client has already put on the broker."""
        link, now_s, channel = self.network.cellular, self._clock.now_s, self._channels[topic]
        self._journal += note(now_s, self._number, 0, size, channel.number, link.number, SENT)
        self._call_all(now_s + link.latency_s + size * link.byte_s, channel, address, message, size)

    def is_open(self, connection: Connection) -> bool:
        return connection._end_s >= self._clock.now_s

    def open_contacts(self) -> dict[Node, Connection]:
        """The nodes in WiFi range, the latest met last."""
        now_s = self._clock.now_s
        self.contacts = {node: contact for node, contact in self.contacts.items() if contact._end_s >= now_s}
        return self.contacts

    def _hand_over(
        self, link: Link, channel: Channel, address: str, payload: bytes
    ) -> tuple[Message[Node], int, float]:
        """Publish on the broker. Returns the message, its size and when it will have crossed the link."""
        name = channel.prefix + address
        size, now_s = len(name) + len(payload), self._clock.now_s
        self._journal += note(now_s, self._number, 0, size, channel.number, link.number, SENT)
        if channel.has_tokens:
            self._signatures[channel.number] += count_signatures(payload)
        return self._broker.publish(name, payload), size, now_s + link.latency_s + size * link.byte_s

    def _draw(self) -> float:
        """A stream takes 2.5 kB, so a node gets one only if a link is lossy."""
        self._losses = self._losses or stream(self.network.seed, "loss", self.kind, self.name)
        return self._losses.random()

    def _call_all(self, due_s: float, channel: Channel, address: str, message: Message[Node], size: int) -> None:
        link, now_s = self.network.cellular, self._clock.now_s
        calls = [(node, Connection(link, self, node, start_s=now_s)) for node in message.subscribers if not node.away]
        self._clock.at(due_s, self._reach_all, calls, channel, address, message, size)

    def _reach_all(
        self, ends: list[tuple[Node, Connection]], channel: Channel, address: str, message: Message[Node], size: int
    ) -> None:
        for node, connection in ends:
            self._reach(node, connection, channel, address, message, size)

    def _reach(
        self, node: Node, connection: Connection, channel: Channel, address: str, message: Message[Node], size: int
    ) -> None:
        link, now_s = connection._link, self._clock.now_s
        if now_s > connection._end_s or node.away or (link.loss and node._draw() < link.loss):
            self._journal += note(now_s, self._number, node._number, size, channel.number, link.number, LOST)
            return
        event = DELIVERED
        if not connection._used:
            event, connection._used = CONNECTED, True
        self._journal += note(now_s, self._number, node._number, size, channel.number, link.number, event)
        handlers, repeats = node._handlers[channel]
        checked = node.inbox.read(channel.topic, message.payload, address, repeats)
        if checked is not None:
            for handler in handlers:
                handler(checked, connection)
