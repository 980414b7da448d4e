"""The port: an agent's clock, radio and keys, as a protocol gets them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from random import Random
from types import MappingProxyType
from typing import Any

import msgspec

from ...charging.selection.policies import Policy
from ...charging.selection.records import Outlook
from ...pubsub.clock import Args, Clock, Timer
from ...pubsub.links import Connection
from ...pubsub.messages import Bundle
from ...pubsub.network import Handler, Node
from ...pubsub.standby import Standby
from ...pubsub.tokens import Signed, bundle
from ...pubsub.topics import TOPICS, Body, Topic
from ...pubsub.trust import Trust
from ...randomness import stream
from ...scenarios.plugins import place_of
from ...scenarios.schema import Scenario
from ...security.keys import Credential, Role, Signer
from .citymap import CityMap
from .timing import Timing

# A record is no longer passed on this long before it expires, to allow for the transfer.
TRANSFER_S = 1.0

Records = list[Signed[Any]]

_encode = msgspec.json.Encoder().encode
# Messages on other topics are a user's, and are checked more closely as they are sent.
_BUILT_IN_NAMES = frozenset(TOPICS)


@dataclass(frozen=True)
class Setup:
    """What all the ports of a run share. `make_record` gives the body of a station's record."""

    scenario: Scenario
    map: CityMap
    timing: Timing
    trust: Trust
    policy: Policy
    make_record: Callable[[Outlook], Any] | None


class Port:
    """All that a protocol can do and know at one agent. Nothing public here leads to the model or another agent.

    `address` is the agent's `name` as a topic level. `status` is the topic of stations' records, and is None under a
    selection policy that uses none. `dissemination` holds the scenario's keys of that section.
    """

    def __init__(self, setup: Setup, node: Node) -> None:
        self.name, self.address, self.kind = node.name, node.address, node.kind
        self.status = node.network.status
        self.map = setup.map
        self.timing = setup.timing
        self.dissemination = setup.scenario.dissemination
        self._setup = setup
        self._node = node
        self._inbox = node.inbox
        self._clock = node.network.clock
        self._timers: Clock | Standby = self._clock
        self._key: Signer | None = None
        self._credential: Credential | None = None
        self._streams: dict[str, Random] = {}
        self._filters: tuple[Callable[[Records], Records], ...] = ()
        self._fresh: Records = []
        self._bundle: bytes | None = None
        self._fresh_changes, self._fresh_until_s = -1, math.inf
        self._run_has_begun = False
        self._clock.after(0.0, setattr, self, "_run_has_begun", True)

    # Time and chance

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> Timer:
        return self._timers.at(time_s, _callable(action), *args)

    def after(self, delay_s: float, action: Callable[[*Args], object], *args: *Args) -> Timer:
        return self._timers.at(self._clock.now_s + delay_s, _callable(action), *args)

    def every(self, interval_s: float, action: Callable[[], object], first_s: float | None = None) -> Timer:
        """The first time is at `first_s`, or else now."""
        return self._timers.every(interval_s, _callable(action), self.now_s if first_s is None else first_s)

    def random(self, concern: str = "protocol") -> Random:
        """This agent's own stream of random numbers for one concern."""
        if concern not in self._streams:
            self._streams[concern] = self.shared_random(concern, self.kind, self.name)
        return self._streams[concern]

    def shared_random(self, *names: str | int) -> Random:
        """A new stream, which is the same at every agent that gives the same names."""
        return stream(self._setup.scenario.seed, *names)

    # Receiving

    def subscribe(
        self, topic: Topic[Any], handler: Handler | None = None, address: str = "#", *, repeats: bool = False
    ) -> None:
        """Call `handler(message, connection)` for each message that passes the topic's checks.

        `address` may hold MQTT's wildcards. Stations' records go into `records` even without a handler. One that is
        held already is passed to the handler again only with `repeats`.
        """
        _check_filter(topic, address)
        self._node.subscribe(topic, address, handler and _callable(handler), repeats)

    def unsubscribe(self, topic: Topic[Any], address: str = "#") -> None:
        self._node.unsubscribe(topic, address)

    def verify(self, token: str | bytes, topic: Topic[Body], address: str) -> Signed[Body] | None:
        """Check a token that came inside another message, as if it had come by itself on this topic and address."""
        return self._inbox.accept(token.encode() if isinstance(token, str) else token, topic, address)

    @property
    def records(self) -> Mapping[str, Signed[Any]]:
        """The newest record that this agent has of each station, by address."""
        return MappingProxyType(self._inbox.records)

    @property
    def newest_s(self) -> float | None:
        """When the newest of them was written."""
        return self._inbox.newest_s if self._inbox.records else None

    # Sending. A body is signed if its topic says so, and bytes go as they are.

    def publish(self, topic: Topic[Body], address: str, body: Body | bytes | None = None) -> None:
        """By cellular, to every subscriber."""
        if not self._node.silent:
            self._send_to_all(self._node.publish, topic, address, body)

    def send(
        self,
        connection: Connection,
        topic: Topic[Body],
        address: str,
        body: Body | bytes | None = None,
        *,
        if_lost: Callable[[], object] | None = None,
    ) -> None:
        """To the other end of a contact or a call, if it subscribes.

        A radio that fades gets acknowledgements. If it gives up on a contact that was open, `if_lost` is called two
        seconds later.
        """
        if not self._node.silent:
            payload = body if type(body) is bytes else self._pack(topic, address, body)
            self._node.send(connection, topic, address, payload, if_lost and _callable(if_lost))

    def sign(
        self,
        topic: Topic[Body],
        address: str,
        body: Body,
        *more: Body,
        key: Signer | None = None,
        valid_s: float | None = None,
    ) -> bytes:
        """A token to send now or later, signed with `key` or else with the agent's lasting one.

        A station whose plugs differ gives a record for each group.
        """
        _check_body(topic, body)
        if key is None:
            key = self._own_key(topic, address)
        valid_s = valid_s or (self.timing.record_valid_s if topic is self.status else self.timing.message_valid_s)
        return self._node.network.notary.seal(key, topic, address, body, self.now_s, valid_s, *more)

    def pseudonym(self) -> Signer | None:
        """A new key that shows only that its holder is an EV. None if this hour's are used up."""
        self._credential = self._credential or Credential(self._setup.scenario.security.reservations_per_hour)
        return self._setup.trust.pseudonym(self._credential)

    def one_time_id(self) -> str:
        """An address for an answer, which nobody can link to the agent. Let no decision depend on its value."""
        return next(self._setup.trust.one_time_ids)

    def make_record(self, outlook: Outlook) -> Any:
        """The body of the record of a station with this outlook."""
        if not self._setup.make_record:
            raise ValueError("stations have no records under this evs.selection: check that `port.status` is set")
        return self._setup.make_record(outlook)

    # Passing records on

    @property
    def fresh_records(self) -> Records:
        """The records that have not expired."""
        self._refresh()
        return list(self._fresh)

    def bundle(self, records: Iterable[Signed[Any]] | None = None) -> bytes | None:
        """Records, by default all fresh ones, packed for a topic that carries a `Bundle`. None if there are none."""
        if records is None:
            self._refresh()
            return self._bundle
        listed = list(records)
        for tamper in self._filters:
            listed = tamper(listed)
            if not isinstance(listed, list):
                raise TypeError(f"on_pass_on{place_of(tamper)} must return a list of records, not {listed!r}")
        return bundle(listed)

    def _refresh(self) -> None:
        inbox, now_s = self._inbox, self._clock.now_s
        if inbox.changes != self._fresh_changes or now_s > self._fresh_until_s:
            self._fresh = [record for record in inbox.records.values() if now_s <= record.expires_s - TRANSFER_S]
            self._fresh_until_s = min((record.expires_s - TRANSFER_S for record in self._fresh), default=math.inf)
            self._fresh_changes, self._bundle = inbox.changes, self.bundle(self._fresh)

    def _send_to_all(
        self, way: Callable[[Topic[Any], str, bytes], None], topic: Topic[Any], address: str, body: Any
    ) -> None:
        """What a part sends in `start` waits until every part has subscribed, and onlookers have the keys."""
        payload = body if type(body) is bytes else self._pack(topic, address, body)
        if self._run_has_begun:
            way(topic, address, payload)
        else:
            self._node.network.channels[topic]  # refuses an unlisted topic while the line at fault can be named
            self._clock.after(0.0, way, topic, address, payload)

    def _pack(self, topic: Topic[Any], address: str, body: Any) -> bytes:
        if topic.role:
            return self.sign(topic, address, body)
        if type(body) is not topic.body or topic.name not in _BUILT_IN_NAMES:
            _check_body(topic, body)
        return b"" if body is None else _encode(body)

    def _own_key(self, topic: Topic[Any], address: str) -> Signer:
        key = self._key
        if topic.role == Role.EV and not topic.signer:
            raise ValueError(f"the topic {topic.name!r} takes a pseudonym: send port.sign(..., key=port.pseudonym())")
        if key is None or key.role != topic.role:
            raise ValueError(f"the topic {topic.name!r} must be signed by the role {topic.role}, not by a {self.kind}")
        if not topic.admits(key.role, key.name, address):
            own = f", with port.address as the {topic.signer}" if topic.signer else ""
            raise ValueError(f"the topic {topic.name!r} needs an address like {topic.address!r}{own}, not {address!r}")
        return key


class WifiPort(Port):
    """The port of an agent that also has WiFi."""

    @property
    def contacts(self) -> list[Connection]:
        """The open ones between an EV and a relay. The latest comes last, or with fading the strongest."""
        return self._node.usable(self._node.open_contacts())

    def in_range(self, contact: Connection) -> bool:
        return self._node.is_open(contact)

    def broadcast(self, topic: Topic[Body], address: str, body: Body | bytes | None = None) -> None:
        """By WiFi, to every subscriber in range."""
        self._send_to_all(self._node.broadcast, topic, address, body)


def _check_body(topic: Topic[Any], body: object) -> None:
    if topic.body is Bundle and not isinstance(body, Bundle):
        raise TypeError(f"the topic {topic.name!r} carries records: send what port.bundle() gives, unless that is None")
    expected = topic.body or type(None)
    if isinstance(expected, type) and not isinstance(body, (int, float) if expected is float else expected):
        raise TypeError(f"the topic {topic.name!r} carries a {expected.__name__}, and was given {body!r}")
    if body is not None and topic.name not in _BUILT_IN_NAMES:
        try:
            topic.decoder.decode(_encode(body))
        except (TypeError, msgspec.ValidationError) as error:
            raise TypeError(
                f"no receiver could read {body!r} on the topic {topic.name!r}: {error}. "
                "Each field must have its declared type, and a number must be a finite int or float"
            ) from None


def _check_filter(topic: Topic[Any] | None, address: str) -> None:
    if topic is None:
        raise TypeError("the topic is None, as port.status is under an evs.selection that uses no records: test for it")
    if isinstance(topic, Topic):
        levels, expected = address.split("/"), topic.address.count("/") + 1
        if len(levels) != expected and not (levels[-1] == "#" and len(levels) <= expected + 1):
            raise ValueError(f"{address!r} matches no address of the topic {topic.name!r}, like {topic.address!r}")


def _callable(action: Any) -> Any:
    """Checked now, while the line that is at fault can still be named."""
    if not callable(action):
        raise TypeError(f"{action!r} stands where a function is expected: name the function, without calling it")
    return action
