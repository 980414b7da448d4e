"""A real MQTT broker, which the run may be ahead of by a window of messages."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import closing, suppress

import msgspec

from ..errors import ChargecastError, warn
from .access import MOST_WINDOW, USUAL_QUEUE, BrokerAccess
from .connection import Connection, Lost, Silent, new_client_id, reconnect
from .diagnosis import diagnose
from .filters import S
from .interface import Message
from .local import LocalBroker
from .mosquitto import PRIVATE_SETTINGS, Mosquitto

# Messages are sent together once there are this many, or this many bytes.
BULK = 32
BULK_BYTES = 2**16
MOST_HEARD = 10_000
MOST_HEARD_BYTES = 32 * 2**20
MOST_RECONNECTS = 3
FLOOD = 100  # this many outside messages may have crowded ours out
FLOODED = "is flooded by other clients, and dropped"
ECHO_S = 2.0
ABORT_S = 0.5


class Flight(msgspec.Struct, gc=False):
    """A message that is not back yet. `number` counts those that were published before it."""

    number: int
    topic: str
    payload: bytes
    retain: bool
    packet: bytes = b""


class LiveBroker(LocalBroker[S]):
    """A `Broker` whose messages make a round trip through a real one, over one connection subscribed to `root/#`.

    Who subscribes to what stays in this process. A message is back when the broker delivers the same bytes on the same
    topic. If that was an outsider's copy, ours takes its place as the outsider's, and nobody can tell the difference.

    The window starts at the oldest message that is not back, so one that is lost soon stops the run.
    """

    def __init__(self, access: BrokerAccess, root: str, listen: bool) -> None:
        super().__init__()
        self._server = Mosquitto(f"{PRIVATE_SETTINGS}max_queued_messages {MOST_WINDOW}\n") if access.private else None
        # A private broker lets anyone in, and must not be given a login from the environment that is meant for another.
        self._access = BrokerAccess(self._server.url, "run", "unused", reconnect_s=0) if self._server else access
        self.url = self._access.url
        self._window = access.window
        self._prefix = f"{root}/"
        self._pattern = f"{root}/#"
        self._client_id = new_client_id()
        self._listen = listen
        self._published = 0
        self._outstanding: deque[Flight] = deque()
        self._to_resend: deque[Flight] = deque()
        # The topics of the last messages that were not ours, each with how many had been published when it came.
        self._strays: deque[tuple[int, str]] = deque(maxlen=self._window + FLOOD)
        self._heard: list[Message[S]] = []
        self._heard_bytes = 0
        self._unheard = 0
        self._failed: ChargecastError | None = None
        self._closed = False
        try:
            self._connection = Connection(self._access, self._client_id, self._pattern, self._receive)
        except BaseException:
            self._stop_server()
            raise
        self._connection.intercept = self._take_echo

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> Message[S]:
        if not topic.startswith(self._prefix):
            raise ValueError(f"{topic!r} is not a topic under {self._prefix}")
        if self._closed:
            raise ChargecastError(f"the run has left the broker at {self.url}")
        message = super().publish(topic, payload, retain)
        self._send(Flight(self._published, topic, payload, retain))
        self._published += 1
        if self._published - self._outstanding[0].number >= self._window:
            self._wait(self._published - self._window + 1)
        elif retain or not self._published % BULK or len(self._connection.unsent) >= BULK_BYTES:
            self.flush()
        return message

    def flush(self) -> None:
        if self._outstanding and not self._closed:
            try:
                self._connection.pump(0)
            except Lost:
                self.settle()

    def settle(self) -> None:
        if self._failed:
            raise self._failed
        if not self._closed:
            self._wait(self._published)

    def poll(self, timeout_s: float) -> list[Message[S]]:
        deadline_s = time.monotonic() + timeout_s
        # Settling first keeps a message of ours that the broker altered from passing for an outsider's.
        self.settle()
        try:
            self._connection.keep_alive()
            self._connection.pump(0)
            while not self._heard and (left_s := deadline_s - time.monotonic()) > 0:
                self._connection.pump(left_s)
        except Lost:
            self._reconnect()
            self.settle()
        heard, self._heard, self._heard_bytes = self._heard, [], 0
        return heard

    def close(self) -> None:
        if self._closed:
            return
        try:
            self.settle()
            self._clear_retained(lambda *arguments: reconnect(self._access, *arguments))
        except BaseException:
            self.abort()
            raise
        self._leave()
        if self._unheard:
            warn(f"{self._unheard:,} messages from outside clients came too fast, and were dropped")

    def abort(self) -> None:
        if self._closed:
            return
        try:
            with suppress(ChargecastError):
                self._clear_retained(lambda *arguments: Connection(self._access, *arguments, answer_s=ABORT_S))
        finally:
            self._leave()

    def _send(self, flight: Flight) -> None:
        """A connection that has broken shows when it is next read."""
        self._outstanding.append(flight)
        flight.packet = self._connection.publish(flight.topic, flight.payload, flight.retain)

    def _take_echo(self, packet: bytearray) -> bool:
        """Nearly every packet is the oldest of ours, byte for byte, and decoding it would double paho's work."""
        if self._outstanding and self._outstanding[0].packet == packet:
            self._outstanding.popleft()
            return True
        return False

    def _receive(self, topic: str, payload: bytes, stored: bool) -> None:
        if stored:
            return  # ours, or heard before the connection broke
        for place, flight in enumerate(self._outstanding):
            if flight.topic == topic and flight.payload == payload:
                del self._outstanding[place]
                return
        self._strays.append((self._published, topic))
        if not self._listen:
            return
        if len(self._heard) < MOST_HEARD and self._heard_bytes < MOST_HEARD_BYTES:
            self._heard.append(Message(topic, self._subscriptions.of(topic), payload))
            self._heard_bytes += len(topic) + len(payload)
        else:
            self._unheard += 1

    def _wait(self, count: int) -> None:
        """Until the first `count` messages are back. The agents have gone ahead, so a failure is final."""
        try:
            self._persist(count)
        except ChargecastError as error:
            self._failed = error
            raise

    def _persist(self, count: int) -> None:
        """Over new connections if need be, for as long as messages get through."""
        pace, stuck, tries = self._window, -1, 0
        while True:
            try:
                if self._come_back(count, pace):
                    return
                symptom = self._symptom()
                if symptom != FLOODED:
                    raise self._failure(symptom)
            except Silent:
                symptom = "takes too long over"
            except Lost:
                symptom = "keeps ending the connection over"
            if self._oldest() != stuck:
                stuck, tries = self._oldest(), 0
            elif tries == MOST_RECONNECTS:
                raise self._failure(symptom)
            else:
                pace = 1  # which shows the message that the broker stumbles over
            count, tries = self._published, tries + 1
            self._reconnect()

    def _come_back(self, count: int, pace: int) -> bool:
        """False if the broker has stopped returning our messages, although it answers. Resends `pace` at a time."""
        missing, deadline_s = 0, 0.0
        while self._to_resend or (self._outstanding and self._outstanding[0].number < count):
            while self._to_resend and len(self._outstanding) < pace:
                self._send(self._to_resend.popleft())
            if (still_missing := len(self._outstanding) + len(self._to_resend)) != missing:
                missing, deadline_s = still_missing, time.monotonic() + ECHO_S
            if time.monotonic() < deadline_s:
                self._connection.pump(ECHO_S)
                continue
            self._connection.catch_up()
            if len(self._outstanding) + len(self._to_resend) == missing:
                return False
        return True

    def _symptom(self) -> str:
        """What the broker did to the oldest message that is not back. One that it altered has come back as a stray."""
        oldest = self._outstanding[0]
        strays = Counter(topic for published, topic in self._strays if published > oldest.number)
        if (strays - Counter(flight.topic for flight in self._outstanding)).total() >= FLOOD:
            return FLOODED
        return "altered" if oldest.topic in strays else "dropped"

    def _oldest(self) -> int:
        flights = self._outstanding or self._to_resend
        return flights[0].number if flights else self._published

    def _failure(self, symptom: str) -> ChargecastError:
        flight = (self._outstanding or self._to_resend)[0]
        error = diagnose(self._access, flight.topic, flight.payload, flight.retain, symptom)
        if symptom == "dropped" and self._window > USUAL_QUEUE:
            return type(error)(f"{error}; its queue may be shorter than --broker-window {self._window}")
        return error

    def _reconnect(self) -> None:
        """What is not back is to be sent again, and first what should be retained, which a restart has wiped."""
        if self._closed:
            raise ChargecastError(f"the run has left the broker at {self.url}")
        oldest, missing = self._oldest(), [*self._outstanding, *self._to_resend]
        on_their_way = {flight.topic for flight in missing if flight.retain}
        wiped = [Flight(oldest, *kept, True) for kept in self._retained.items() if kept[0] not in on_their_way]
        self._outstanding, self._to_resend = deque(), deque(wiped + missing)
        self._strays.clear()
        self._connection.close()
        self._connection = reconnect(self._access, self._client_id, self._pattern, self._receive)
        self._connection.intercept = self._take_echo

    def _clear_retained(self, connect: Callable[..., Connection]) -> None:
        """Over a new connection, whose subscription lists what outsiders left, and which no Ctrl-C has cut in two."""
        if self._server:
            return
        self._connection.close()
        topics = set(self._retained)

        def note(topic: str, _: bytes, stored: bool) -> None:
            if stored:
                topics.add(topic)

        with closing(connect(self._client_id, self._pattern, note)) as connection:
            connection.catch_up()
            for topic in sorted(topics):
                connection.publish(topic, b"", retain=True)
            connection.catch_up()

    def _leave(self) -> None:
        self._closed = True
        self._connection.close()
        self._stop_server()
        super().close()

    def _stop_server(self) -> None:
        if self._server:
            self._server.stop()
