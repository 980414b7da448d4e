"""Nodes, and the way of a message between them. The broker says who subscribes; a link who is in reach, and when."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

import msgspec

from ..broker.interface import Broker, Message
from ..city.paths import Trajectory
from ..randomness import stream
from ..security.jws import count_signatures
from .clock import Clock
from .fading import Fading, Sent, Transmitter
from .inbox import Inbox
from .ledger import CONNECTED, DELIVERED, LOST, SENT, Ledger, note
from .links import Connection, Link
from .logs import Logs
from .messages import Bundle
from .sessions import Act, Step
from .tokens import Notary
from .topics import Topic, level, numbered
from .wire import BROADCAST, UNICAST, Wire

Handler = Callable[[Any, Connection], object]
Action = Callable[[], object]
Ends = Iterable[tuple["Node", Connection]]
ContactHandler = Callable[[Connection], object]

# A sender hears this much later that its radio gave up. By then the cars have moved some way.
RETRY_S = 2.0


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


class Letter(msgspec.Struct, eq=False):
    """A message that has been published, on its way over a link. `size` counts the topic too."""

    channel: Channel
    address: str
    payload: bytes
    subscribers: Mapping[Node, None]
    size: int
    due_s: float
    is_broadcast: bool = False


class Network:
    """What all the nodes of a run share. Stations' records travel on `status`, if the run has any.

    Without `fading`, WiFi is a disc. With `logged`, every delivery and contact is noted in `logs`.
    """

    def __init__(
        self,
        clock: Clock,
        broker: Broker[Node],
        notary: Notary,
        status: Topic[Any] | None,
        wifi: Link,
        cellular: Link,
        wire: Wire,
        seed: int,
        fading: Fading | None = None,
        evs_meet: bool = False,
        logged: bool = False,
    ) -> None:
        self.clock = clock
        self.broker = broker
        self.notary = notary
        self.status = status
        self.wifi = wifi
        self.cellular = cellular
        self.wire = wire
        self.seed = seed
        self.ledger = Ledger(numbered(notary.topics.values()))
        self.fading = fading
        self.logs = Logs(self.ledger) if logged else None
        self.evs_meet = evs_meet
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
        *("_broker", "_channels", "_clock", "_handlers", "_journal", "_logs", "_losses", "_signatures", "_unicasts"),
        *("address", "away", "contacts", "ev_contacts", "inbox", "kind", "name", "network", "number", "on_contact"),
        *("on_contact_end", "on_ev_contact", "on_ev_contact_end", "silent", "trajectory", "transmitter"),
    )

    trajectory: Trajectory  # of a relay, and of an EV if `Coverage.needs_positions`

    def __init__(self, network: Network, kind: str, name: str, address: str | None = None) -> None:
        self.network = network
        self.kind = kind
        self.name = name
        self.address = address or level(name)
        self.silent = self.away = False
        self.inbox = Inbox(network.notary, network.clock, network.status)
        self.contacts: dict[Node, Connection] = {}  # an EV's with relays, and a relay's with EVs
        self.ev_contacts: dict[Node, Connection] = {}
        self.transmitter: Transmitter | None = None
        self.on_contact: tuple[ContactHandler, ...] = ()
        self.on_contact_end: tuple[ContactHandler, ...] = ()
        self.on_ev_contact: tuple[ContactHandler, ...] = ()
        self.on_ev_contact_end: tuple[ContactHandler, ...] = ()
        self._logs = network.logs
        self._unicasts = network.wire.messages[kind, UNICAST]
        self._clock = network.clock
        self._broker = network.broker
        self._channels = network.channels
        self.number = network.ledger.enrol(name, kind)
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
        self._note(Act.SUBSCRIBE, topic.name, channel.prefix + address)

    def unsubscribe(self, topic: Topic[Any], address: str) -> None:
        self._broker.unsubscribe(pattern := self._channels[topic].prefix + address, self)
        self._note(Act.UNSUBSCRIBE, topic.name, pattern)

    def switch(self, on: bool) -> None:
        """While it is off, a node is silent and away, and has no connection to pay for."""
        self.silent = self.away = not on
        self._note(Act.SWITCH_ON if on else Act.SWITCH_OFF)

    def forget(self) -> None:
        """Drop all that the node has received, and all its handlers. It stays subscribed."""
        self.inbox.clear()
        self.contacts = {}
        self._handlers = dict.fromkeys(self._handlers, ((), False))

    def publish(self, topic: Topic[Any], address: str, payload: bytes, call: Connection | None = None) -> None:
        """By cellular, to every subscriber. The one at the other end of `call` needs no new connection."""
        if not self.silent:
            self._call_all(self._post(self.network.cellular, topic, address, payload), call)

    def broadcast(self, topic: Topic[Any], address: str, payload: bytes) -> None:
        """By WiFi, to every subscriber in range."""
        if not self.silent:
            letter = self._post(self.network.wifi, topic, address, payload)
            letter.is_broadcast = True
            in_range = (*self.open_contacts().items(), *self.open_ev_contacts().items())
            ends = [(node, contact) for node, contact in in_range if contact._joined and node in letter.subscribers]
            if self.network.fading:
                self._transmit(letter, ends, [contact for _, contact in ends], None)
            else:
                self.network.wire.messages[self.kind, BROADCAST][topic.name][letter.size] += 1
                self._clock.at(letter.due_s, self._reach_all, ends, letter)

    def send(
        self, connection: Connection, topic: Topic[Any], address: str, payload: bytes, if_lost: Action | None = None
    ) -> None:
        """To the other end of a contact, if it subscribes. Only a radio that fades knows if a message is lost,
        or that the contact has ended, and then it sends nothing.

        An answer to a call goes through the broker, and so to all who subscribe to its address.
        """
        network = self.network
        if connection._link is network.cellular:
            self.publish(topic, address, payload, connection)
        elif not self.silent and (not network.fading or self.is_open(connection)):
            letter = self._post(network.wifi, topic, address, payload)
            node = connection._callee if connection._caller is self else connection._caller
            if network.fading:
                self._transmit(
                    letter, [(node, connection)] if node in letter.subscribers else [], [connection], if_lost
                )
            else:
                self._unicasts[topic.name][letter.size] += 1
                if node in letter.subscribers:
                    self._clock.at(letter.due_s, Node._reach, self, node, connection, letter)

    def bring_in(self, topic: Topic[Any], address: str, message: Message[Node], size: int) -> None:
        """Like `publish`, for a message that an outside client has already put on the broker."""
        link, now_s, channel = self.network.cellular, self._clock.now_s, self._channels[topic]
        self._journal += note(now_s, self.number, 0, size, channel.number, link.number, SENT)
        due_s = now_s + link.latency_s + size * link.byte_s
        self._call_all(Letter(channel, address, message.payload, message.subscribers, size, due_s))

    def is_open(self, connection: Connection) -> bool:
        return connection._end_s >= self._clock.now_s

    def open_contacts(self) -> dict[Node, Connection]:
        """The nodes in WiFi range, the latest met last."""
        now_s = self._clock.now_s
        self.contacts = {node: contact for node, contact in self.contacts.items() if contact._end_s >= now_s}
        return self.contacts

    def open_ev_contacts(self) -> dict[Node, Connection]:
        if self.ev_contacts:
            now_s = self._clock.now_s
            self.ev_contacts = {node: each for node, each in self.ev_contacts.items() if each._end_s >= now_s}
        return self.ev_contacts

    def usable(self, contacts: Mapping[Node, Connection]) -> list[Connection]:
        """Those that have been joined. A radio that fades can tell which are the strongest, and puts them last."""
        joined, now_s = [contact for contact in contacts.values() if contact._joined], self._clock.now_s
        return sorted(joined, key=lambda contact: -contact._distance_m(now_s)) if self.network.fading else joined

    def _post(self, link: Link, topic: Topic[Any], address: str, payload: bytes) -> Letter:
        """Publish on the broker."""
        channel, now_s = self._channels[topic], self._clock.now_s
        name = channel.prefix + address
        size = len(name) + len(payload)
        self._journal += note(now_s, self.number, 0, size, channel.number, link.number, SENT)
        if channel.has_tokens:
            self._signatures[channel.number] += count_signatures(payload)
        subscribers = self._broker.publish(name, payload).subscribers
        return Letter(channel, address, payload, subscribers, size, now_s + link.latency_s + size * link.byte_s)

    def _draw(self) -> float:
        """A stream takes 2.5 kB, so a node gets one only if a link is lossy."""
        self._losses = self._losses or stream(self.network.seed, "loss", self.kind, self.name)
        return self._losses.random()

    def _note(self, act: Act, topic: str = "", pattern: str = "") -> None:
        self.network.wire.deeds[self.kind, self.name].append(Step(self._clock.now_s, act, topic, pattern))

    def _call_all(self, letter: Letter, call: Connection | None = None) -> None:
        link, wire, now_s = self.network.cellular, self.network.wire, self._clock.now_s
        called = [node for node in letter.subscribers if not node.away]
        wire.note_publish(self.kind, self.name, letter.channel.topic.name, letter.size, now_s)
        wire.note_passing_on([node.kind for node in called], letter.channel.topic.name, letter.size, letter.due_s)
        other = call and (call._callee if call._caller is self else call._caller)
        # Each call is made only as it is answered, or a city's would fill the processor's cache.
        calls = (call if call and node is other else Connection(link, self, node, math.inf, now_s) for node in called)
        self._clock.at(letter.due_s, self._reach_all, zip(called, calls, strict=False), letter)

    def _transmit(self, letter: Letter, ends: Ends, contacts: list[Connection], if_lost: Action | None) -> None:
        """By the radio that fades, over `contacts`. Of the nodes at their other ends, `ends` has the subscribers."""
        network, latency_s = self.network, self.network.wifi.latency_s
        if not self.transmitter:
            assert network.fading
            rng = stream(network.seed, "fading", self.kind, self.name)
            self.transmitter = Transmitter(network.fading, self._clock, rng)

        def arrive(sent: Sent) -> None:
            network.wire.note_faded(self.kind, letter.channel.topic.name, letter.size, sent)
            if if_lost and not (sent.arrived and self.is_open(contacts[0])):
                self._clock.after(RETRY_S, if_lost)
            for node, contact in ends:
                self._reach(node, contact, letter, faded=contact not in sent.arrived)

        self.transmitter.send(
            contacts, letter.size, letter.is_broadcast, lambda sent: self._clock.after(latency_s, arrive, sent)
        )

    def _reach_all(self, ends: Ends, letter: Letter) -> None:
        for node, connection in ends:
            self._reach(node, connection, letter)

    def _reach(self, node: Node, connection: Connection, letter: Letter, faded: bool = False) -> None:
        link, channel, now_s = connection._link, letter.channel, self._clock.now_s
        if faded or now_s > connection._end_s or node.away or (link.loss and node._draw() < link.loss):
            event = LOST
        else:
            event, connection._used = DELIVERED if connection._used else CONNECTED, True
        self._journal += note(now_s, self.number, node.number, letter.size, channel.number, link.number, event)
        if self._logs:
            facts = channel.number, self.number, node.number, letter.size, event != LOST, letter.is_broadcast
            self._logs.note_delivery(now_s, connection, *facts)
        if event != LOST:
            handlers, repeats = node._handlers[channel]
            if (checked := node.inbox.read(channel.topic, letter.payload, letter.address, repeats)) is not None:
                for handler in handlers:
                    handler(checked, connection)
