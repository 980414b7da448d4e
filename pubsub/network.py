"""Nodes and the links between them. The broker says who subscribes; a link says who is in reach, and when."""

from __future__ import annotations

import math
from collections.abc import Callable
from random import Random
from typing import Any

import msgspec

from ..broker.interface import Broker, Message
from ..randomness import stream
from ..security.jws import count_signatures
from ..security.keys import Signer
from .clock import Clock
from .inbox import Inbox
from .ledger import CONNECTED, DELIVERED, LINKS, LOST, SENT, Ledger, note
from .tokens import Notary, Signed
from .topics import Body, Topic, level


class Link:
    """A kind of radio. `loss` is the chance that one delivery fails."""

    def __init__(self, name: str, latency_s: float, rate_mbps: float, loss: float) -> None:
        self.number = LINKS.index(name)
        self.latency_s = latency_s
        self.byte_s = 8e-6 / rate_mbps
        self.loss = loss


class Connection(msgspec.Struct, eq=False):
    """A cellular call, or a WiFi contact from an EV to a relay. What cannot arrive by `end_s` is lost."""

    link: Link
    caller: Node
    callee: Node
    end_s: float = math.inf
    start_s: float = 0.0
    used: bool = False


Handler = Callable[[bytes, str, Connection], None]


class Network:
    """What all the nodes of a run share."""

    def __init__(self, clock: Clock, broker: Broker[Node], notary: Notary, wifi: Link, cellular: Link, seed: int):
        self.clock = clock
        self.broker = broker
        self.notary = notary
        self.wifi = wifi
        self.cellular = cellular
        self.seed = seed
        self.ledger = Ledger()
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
    """An agent's only way to other agents."""

    # Thousands of nodes take turns, so speed depends on how few cache lines each one fills.
    __slots__ = (
        *("_broker", "_clock", "_handlers", "_journal", "_luck", "_network", "_number", "_prefix", "_signatures"),
        *("address", "contacts", "inbox", "kind", "name"),
    )

    def __init__(self, network: Network, kind: str, name: str) -> None:
        self.kind = kind
        self.name = name
        self.address = level(name)
        self.inbox = Inbox(network.notary, network.clock)
        self.contacts: dict[Node, Connection] = {}
        self._network = network
        self._clock = network.clock
        self._broker = network.broker
        self._prefix = network.notary.prefix
        self._number = network.ledger.enrol(name, kind)
        self._journal = network.ledger.journal
        self._signatures = network.ledger.signatures
        self._luck: Random | None = None
        self._handlers: dict[Topic[Any], Handler] = {}
        network.nodes.append(self)

    def on(self, topic: Topic[Any], handler: Handler) -> None:
        """Hand a topic's messages to `handler(payload, address, connection)`, once subscribed to."""
        self._handlers[topic] = handler

    def on_signed(self, topic: Topic[Body], handler: Callable[[Signed[Body], Connection], None]) -> None:
        """Like `on`, but only for the tokens that pass the inbox."""

        def check(payload: bytes, address: str, connection: Connection) -> None:
            if signed := self.inbox.accept(payload, topic, address):
                handler(signed, connection)

        self.on(topic, check)

    def subscribe(self, topic: Topic[Any], address: str) -> None:
        """`address` may hold wildcards."""
        self._broker.subscribe(f"{self._prefix}{topic.name}/{address}", self)

    def unsubscribe(self, topic: Topic[Any], address: str) -> None:
        self._broker.unsubscribe(f"{self._prefix}{topic.name}/{address}", self)

    def seal(self, signer: Signer, topic: Topic[Body], address: str, body: Body, valid_s: float) -> bytes:
        return self._network.notary.seal(signer, topic, address, body, self._clock.now_s, valid_s)

    def publish(self, topic: Topic[Any], address: str, payload: bytes) -> None:
        """By cellular, to every subscriber."""
        message, size, due_s = self._hand_over(self._network.cellular, topic, address, payload)
        self._call_all(due_s, topic, address, message, size)

    def shout(self, topic: Topic[Any], address: str, payload: bytes) -> None:
        """By WiFi, to every subscriber in range."""
        message, size, due_s = self._hand_over(self._network.wifi, topic, address, payload)
        contacts = [pair for pair in self.open_contacts().items() if pair[0] in message.subscribers]
        self._clock.at(due_s, self._reach_all, contacts, topic, address, message, size)

    def send(self, connection: Connection, topic: Topic[Any], address: str, payload: bytes) -> None:
        """To the other end of a connection, if it subscribes."""
        message, size, due_s = self._hand_over(connection.link, topic, address, payload)
        node = connection.callee if connection.caller is self else connection.caller
        if node in message.subscribers:
            self._clock.at(due_s, Node._reach, self, node, connection, topic, address, message, size)

    def bring_in(self, topic: Topic[Any], address: str, message: Message[Node], size: int) -> None:
        """Like `publish`, for a message that an outside client has already put on the broker."""
        link, now_s = self._network.cellular, self._clock.now_s
        self._journal += note(now_s, self._number, 0, size, topic.number, link.number, SENT)
        self._call_all(now_s + link.latency_s + size * link.byte_s, topic, address, message, size)

    def open_contacts(self) -> dict[Node, Connection]:
        """The nodes in WiFi range, the latest met last."""
        now_s = self._clock.now_s
        self.contacts = {node: contact for node, contact in self.contacts.items() if contact.end_s >= now_s}
        return self.contacts

    def _hand_over(
        self, link: Link, topic: Topic[Any], address: str, payload: bytes
    ) -> tuple[Message[Node], int, float]:
        """Publish on the broker. Returns the message, its size and when it will have crossed the link."""
        name = f"{self._prefix}{topic.name}/{address}"
        size, now_s = len(name) + len(payload), self._clock.now_s
        self._journal += note(now_s, self._number, 0, size, topic.number, link.number, SENT)
        if topic.has_tokens:
            self._signatures[topic.number] += count_signatures(payload)
        return self._broker.publish(name, payload), size, now_s + link.latency_s + size * link.byte_s

    def _draw(self) -> float:
        """A stream takes 2.5 kB, so a node gets one only if a link is lossy."""
        self._luck = self._luck or stream(self._network.seed, "loss", self.kind, self.name)
        return self._luck.random()

    def _call_all(self, due_s: float, topic: Topic[Any], address: str, message: Message[Node], size: int) -> None:
        calls = [(node, Connection(self._network.cellular, self, node)) for node in message.subscribers]
        self._clock.at(due_s, self._reach_all, calls, topic, address, message, size)

    def _reach_all(
        self, ends: list[tuple[Node, Connection]], topic: Topic[Any], address: str, message: Message[Node], size: int
    ) -> None:
        for node, connection in ends:
            self._reach(node, connection, topic, address, message, size)

    def _reach(
        self, node: Node, connection: Connection, topic: Topic[Any], address: str, message: Message[Node], size: int
    ) -> None:
        link, now_s = connection.link, self._clock.now_s
        if now_s > connection.end_s or (link.loss and node._draw() < link.loss):
            self._journal += note(now_s, self._number, node._number, size, topic.number, link.number, LOST)
            return
        event = DELIVERED
        if not connection.used:
            event, connection.used = CONNECTED, True
        self._journal += note(now_s, self._number, node._number, size, topic.number, link.number, event)
        node._handlers[topic](message.payload or self._broker.collect(message), address, connection)
