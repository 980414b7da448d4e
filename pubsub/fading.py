"""A radio that fades: each node sends frames, one at a time, and some do not arrive. Timings are those of 802.11p."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from ..city.propagation import Propagation
from .clock import Clock
from .links import Connection
from .packets import ACK_BYTES, FRAME_HEADER_BYTES, frames_of, mqtt_bytes

TRIES = 7
SLOT_S, SIFS_S = 13e-6, 32e-6
# Before a frame, a sender waits this long, and then for up to 15 slots: twice as many after each failure.
DIFS_S = SIFS_S + 2 * SLOT_S
FIRST_WINDOW = 15
# Cars move a metre or two in this time, after which a long message has its distance measured again.
STEADY_S = 0.05


class Fading(NamedTuple):
    """What all transmitters share. `loss` is the chance that a frame is lost although it is strong enough."""

    propagation: Propagation
    rate_mbps: float
    loss: float

    def airtime_s(self, size: int) -> float:
        return (40 + 8 * math.ceil((22 + 8 * size) / (8 * self.rate_mbps))) * 1e-6


class Sent(NamedTuple):
    """What became of a message: the contacts over which all of it arrived, and the bytes that went on the air.

    `packet_bytes` are those of the message itself, short of its whole if the sender gave up.
    """

    arrived: Sequence[Connection]
    packet_bytes: int = 0
    frames: int = 0
    retry_bytes: int = 0
    acks: int = 0


class Message(NamedTuple):
    contacts: Sequence[Connection]
    size: int
    broadcast: bool
    then: Callable[[Sent], object]
    queued_s: float


class Transmitter:
    """Sends a node's messages in turn. `busy_s` is its time on the air by minute, with the pauses between frames.

    Each try fades independently. An acknowledgement always arrives: it follows too soon for the channel to change.
    """

    def __init__(self, fading: Fading, clock: Clock, rng: Random) -> None:
        self.busy_s: defaultdict[int, float] = defaultdict(float)
        self.longest_wait_s = 0.0
        self._fading = fading
        self._clock = clock
        self._rng = rng
        self._queue: deque[Message] = deque()

    def restart(self) -> None:
        self.busy_s.clear()
        self.longest_wait_s = 0.0

    def send(self, contacts: Sequence[Connection], size: int, broadcast: bool, then: Callable[[Sent], object]) -> None:
        self._queue.append(Message(contacts, size, broadcast, then, self._clock.now_s))
        if len(self._queue) == 1:
            self._start()

    def _start(self) -> None:
        message, now_s = self._queue[0], self._clock.now_s
        self.longest_wait_s = max(self.longest_wait_s, now_s - message.queued_s)
        sent, end_s = self._transmit(message, now_s)
        for minute in range(int(now_s // 60), int(end_s // 60) + 1):
            self.busy_s[minute] += min(end_s, 60 * minute + 60) - max(now_s, 60 * minute)
        self._clock.at(end_s, self._finish, sent)

    def _finish(self, sent: Sent) -> None:
        message = self._queue.popleft()
        if self._queue:
            self._start()
        message.then(sent)

    def _transmit(self, message: Message, time_s: float) -> tuple[Sent, float]:
        """A message for one receiver is given up with the first frame that fails all its tries, or with the contact."""
        fading, draw, unicast = self._fading, self._rng.random, not message.broadcast
        listening = [contact for contact in message.contacts if contact._end_s >= time_s]
        chances: dict[Connection, float] = {}
        measured_s, packet_bytes, frames, retry_bytes, acks = -math.inf, 0, 0, 0, 0
        for size in frames_of(mqtt_bytes(message.size)):
            if unicast and not listening:
                break
            if time_s > measured_s + STEADY_S:
                chance, measured_s = fading.propagation.chance, time_s
                chances = {each: chance(each._distance_m(time_s)) * (1 - fading.loss) for each in listening}
            frame_s = DIFS_S + fading.airtime_s(size + FRAME_HEADER_BYTES)
            frame_s += unicast * (SIFS_S + fading.airtime_s(ACK_BYTES))
            for failures in range(TRIES if unicast else 1):
                time_s += frame_s + SLOT_S * int(draw() * ((FIRST_WINDOW + 1) << failures))
                if heard := [contact for contact in listening if draw() < chances[contact]]:
                    break
            listening, packet_bytes, frames = heard, packet_bytes + size, frames + 1
            retry_bytes += failures * (size + FRAME_HEADER_BYTES)
            acks += unicast and bool(heard)
        return Sent(listening, packet_bytes, frames, retry_bytes, acks), time_s
