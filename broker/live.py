"""A real MQTT broker, in lock-step with the run."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress

from ..errors import ChargecastError, warn
from .access import BrokerAccess
from .connection import Connection, Lost, new_client_id, reconnect
from .diagnosis import diagnose
from .filters import S
from .interface import Message
from .local import LocalBroker
from .mosquitto import Mosquitto

# Mosquitto silently drops what exceeds a subscriber's queue, which by default holds 1,000 messages.
MOST_OUTSTANDING = 100
MOST_HEARD = 10_000
MOST_HEARD_BYTES = 32 * 2**20
MOST_RECONNECTS = 3
FLOOD = 100  # this many outside messages during one wait may have crowded ours out
ECHO_S = 2.0
ABORT_S = 0.5


class LiveBroker(LocalBroker[S]):
    """A `Broker` whose messages make a round trip through a real one, over one connection subscribed to `root/#`.

    Who subscribes to what stays in this process. A message is back when the broker delivers the same bytes on the same
    topic. If that was an outsider's copy, ours takes its place as the outsider's, and nobody can tell the difference.
    """

    def __init__(self, access: BrokerAccess, root: str, listen: bool) -> None:
        super().__init__()
        self._server = Mosquitto() if access.private else None
        # A private broker lets anyone in, and must not be given a login from the environment that is meant for another.
        self._access = BrokerAccess(self._server.url, "run", "unused", reconnect_s=0) if self._server else access
        self.url = self._access.url
        self._prefix = f"{root}/"
        self._pattern = f"{root}/#"
        self._client_id = new_client_id()
        self._listen = listen
        self._outstanding: deque[tuple[Message[S], bytes, bool]] = deque()
        self._unchecked = 0
        self._outside_topics: deque[str] = deque(maxlen=FLOOD)
        self._heard: list[Message[S]] = []
        self._heard_bytes = 0
        self._unheard = 0
        self._closed = False
        try:
            self._connection = Connection(self._access, self._client_id, self._pattern, self._receive)
        except BaseException:
            self._stop_server()
            raise

    def subscribe(self, pattern: str, subscriber: S) -> list[Message[S]]:
        if retained := super().subscribe(pattern, subscriber):
            self._settle()
        return retained

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> Message[S]:
        if not topic.startswith(self._prefix):
            raise ValueError(f"{topic!r} is not a topic under {self._prefix}")
        if self._unchecked >= MOST_OUTSTANDING:
            self._settle()
        message = super().publish(topic, payload, retain)
        message.payload = None
        self._send(message, payload, retain)
        return message

    def collect(self, message: Message[S]) -> bytes:
        if message.payload is None:
            self._wait(lambda: message.payload is not None)
        return super().collect(message)

    def poll(self, timeout_s: float) -> list[Message[S]]:
        deadline_s = time.monotonic() + timeout_s
        # Settling first keeps a message of ours that the broker altered from passing for an outsider's.
        self._settle()
        try:
            self._connection.keep_alive()
            for _ in range(MOST_HEARD):
                if not self._connection.pump(0 if self._heard else max(deadline_s - time.monotonic(), 0)):
                    break
        except Lost:
            self._reconnect()
        heard, self._heard, self._heard_bytes = self._heard, [], 0
        return heard

    def close(self) -> None:
        if self._closed:
            return
        try:
            self._settle()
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

    def _send(self, message: Message[S], payload: bytes, retain: bool) -> None:
        """A connection that has broken shows when the message is waited for."""
        self._outstanding.append((message, payload, retain))
        self._unchecked += 1
        self._connection.client.send(message.topic, payload, retain)

    def _receive(self, topic: str, payload: bytes, stored: bool) -> None:
        if stored:
            return  # ours, or heard before the connection broke
        for place, (message, sent, _) in enumerate(self._outstanding):
            if message.topic == topic and sent == payload:
                message.payload = payload
                del self._outstanding[place]
                return
        self._outside_topics.append(topic)
        if not self._listen:
            return
        if len(self._heard) < MOST_HEARD and self._heard_bytes < MOST_HEARD_BYTES:
            self._heard.append(Message(topic, self._subscriptions.of(topic), payload))
            self._heard_bytes += len(topic) + len(payload)
        else:
            self._unheard += 1

    def _settle(self) -> None:
        """Wait for every message, so that the loss of one that nobody collects shows too."""
        self._wait(lambda: not self._outstanding)
        self._unchecked = 0
        self._outside_topics.clear()

    def _wait(self, done: Callable[[], bool]) -> None:
        reconnects = 0
        while True:
            try:
                if self._comes_back(done):
                    return
                if len(self._outside_topics) < FLOOD:
                    altered = self._outstanding[0][0].topic in self._outside_topics
                    raise self._failure("altered" if altered else "dropped")
                symptom = "is flooded by other clients, and dropped"
            except Lost:
                symptom = "keeps ending the connection over"
            if reconnects == MOST_RECONNECTS:
                raise self._failure(symptom)
            reconnects += 1
            self._reconnect()

    def _comes_back(self, done: Callable[[], bool]) -> bool:
        """False if the broker has stopped returning our messages, although it answers."""
        outstanding, deadline_s = 0, 0.0
        while not done():
            if len(self._outstanding) != outstanding:
                outstanding, deadline_s = len(self._outstanding), time.monotonic() + ECHO_S
            elif time.monotonic() > deadline_s:
                self._connection.catch_up()
                if len(self._outstanding) == outstanding:
                    return False
                continue
            self._connection.pump(ECHO_S)
        return True

    def _failure(self, symptom: str) -> ChargecastError:
        message, payload, retain = self._outstanding[0]
        return diagnose(self._access, message.topic, payload, retain, symptom)

    def _reconnect(self) -> None:
        """Send again what is not back, and first what should be retained, which a restarted broker has forgotten."""
        if self._closed:
            raise ChargecastError(f"the run has left the broker at {self.url}")
        self._connection.close()
        self._connection = reconnect(self._access, self._client_id, self._pattern, self._receive)
        missing, self._outstanding = self._outstanding, deque()
        on_their_way = {message.topic for message, _, retain in missing if retain}
        for topic, payload in self._retained.items():
            if topic not in on_their_way:
                self._send(Message(topic, {}, None), payload, True)
        for flight in missing:
            self._send(*flight)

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
                connection.client.send(topic, b"", retain=True)
            connection.catch_up()

    def _leave(self) -> None:
        self._closed = True
        self._connection.close()
        self._stop_server()
        super().close()

    def _stop_server(self) -> None:
        if self._server:
            self._server.stop()
