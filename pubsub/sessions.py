"""When a node is connected to the broker by cellular, and what that takes beside its messages."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from .packets import SEGMENT_HEADER_BYTES, on_cellular, packet_bytes, tcp_bytes

# An EV that subscribes to nothing hangs up this long after it last used its connection.
LINGER_S = 5.0
# The longest that every broker must accept.
CLIENT_ID_BYTES = 23
# Three to open and four to close. The handshake of TLS takes four turns, each of which ends in a short segment.
OPENING_AND_CLOSING_SEGMENTS, HANDSHAKE_TURNS = 7, 4


class Act(Enum):
    """A node does the first five, and its client the four from SUBSCRIBE on. An outage is the network's doing."""

    PUBLISH = auto()
    SWITCH_OFF = auto()
    SWITCH_ON = auto()
    SUBSCRIBE = auto()
    UNSUBSCRIBE = auto()
    CONNECT = auto()
    DISCONNECT = auto()
    OUTAGE_BEGINS = auto()
    OUTAGE_ENDS = auto()


class Step(NamedTuple):
    """`topic` is a topic's name, and `pattern` a whole topic filter."""

    time_s: float
    act: Act
    topic: str = ""
    pattern: str = ""


def client_steps(deeds: Iterable[Step], stays: bool) -> Iterator[Step]:
    """What a node's client does, given what the node did by cellular.

    It connects when it first needs to. One that `stays` hangs up only when the node is switched off, and any other
    also when it subscribes to nothing. An outage ends the connection, and none is made until it is over. A new
    connection has to subscribe again.
    """
    subscriptions: dict[str, Step] = {}
    connected, wanted, on, outage, used_s = False, False, True, False, 0.0
    for deed in (*deeds, Step(math.inf, Act.SWITCH_OFF)):
        time_s, act = deed.time_s, deed.act
        if connected and not (stays or subscriptions) and time_s > used_s + LINGER_S:
            connected = False
            yield Step(used_s + LINGER_S, Act.DISCONNECT)
        on, used_s = act is Act.SWITCH_ON or (on and act is not Act.SWITCH_OFF), time_s
        outage = act is Act.OUTAGE_BEGINS or (outage and act is not Act.OUTAGE_ENDS)
        changes = act is (Act.UNSUBSCRIBE if deed.pattern in subscriptions else Act.SUBSCRIBE)
        if changes and not subscriptions.pop(deed.pattern, None):
            subscriptions[deed.pattern] = deed
        wanted = on and bool(subscriptions or act is Act.PUBLISH or (stays and wanted))
        if connected and (outage or not on):
            connected = False
            yield deed if outage else Step(time_s, Act.DISCONNECT)
        elif connected and changes:
            yield deed
        elif wanted and not (connected or outage):
            connected = True
            yield Step(time_s, Act.CONNECT)
            yield from (each._replace(time_s=time_s) for each in subscriptions.values())


class Upkeep(NamedTuple):
    """A client pings the broker every `keep_alive_s`, unless that is 0. `handshake_bytes` are TLS's, both ways."""

    keep_alive_s: float
    handshake_bytes: int

    def between(self, steps: Iterable[Step], from_s: float, to_s: float) -> Counter[str]:
        """The bytes of one client's steps in a span of time, by layer."""
        packets: Counter[int] = Counter()  # by the length of their content
        opened, opened_s = 0, 0.0
        for step in steps:
            counts = from_s <= step.time_s < to_s
            match step.act:
                case Act.CONNECT:
                    opened, opened_s = opened + counts, step.time_s
                    packets.update((12 + CLIENT_ID_BYTES, 2) * counts)
                case Act.SUBSCRIBE:
                    packets.update((5 + len(step.pattern), 3) * counts)
                case Act.UNSUBSCRIBE:
                    packets.update((4 + len(step.pattern), 2) * counts)
                case Act.DISCONNECT | Act.OUTAGE_BEGINS:
                    pings = self._pings(min(step.time_s, to_s) - opened_s) - self._pings(from_s - opened_s)
                    packets[0] += (counts and step.act is Act.DISCONNECT) + 2 * max(0, pings)
        segments = OPENING_AND_CLOSING_SEGMENTS + 2 * (HANDSHAKE_TURNS - 1)
        headers = segments * SEGMENT_HEADER_BYTES + tcp_bytes(self.handshake_bytes)
        layers = Counter({"tls": opened * self.handshake_bytes, "tcp-ip": opened * headers})
        for content, count in packets.items():
            layers.update({layer: count * size for layer, size in on_cellular(packet_bytes(content)).items()})
        return layers

    def _pings(self, open_s: float) -> int:
        """Those before a connection has been open this long."""
        return max(0, math.ceil(open_s / self.keep_alive_s) - 1) if self.keep_alive_s else 0
