"""One MQTT connection, driven by its caller: there is no thread, and nothing happens between calls."""

import io
import secrets
import struct
import time
from collections.abc import Callable
from itertools import filterfalse
from typing import Any

from paho.mqtt import MQTTException
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from ..errors import ChargecastError, InputError
from . import refusals
from .access import BrokerAccess
from .stream import Stream

# Takes the topic, the payload, and whether the broker had it in store from before the subscription.
Receiver = Callable[[str, bytes, bool], None]

ANSWER_S = 4.0
KEEPALIVE_S = 60
RETRY_S = 0.1


class Lost(ChargecastError):
    """The connection has ended, or the broker no longer answers on it."""


class Silent(Lost):
    """The broker did not answer in time."""


def new_client_id() -> str:
    """At most 23 letters and digits, which every broker must accept."""
    return f"chargecast{secrets.token_hex(6)}"


class Connection:
    """Logged in and subscribed to `pattern` once made; if that fails, an InputError says what to mend.

    All travels at QoS 0, by default over MQTT 3.1.1, on which paho is twice as fast as on MQTT 5. A second connection
    with the same `client_id` ends the first. What is published waits in `unsent` for the next `pump`.

    Each packet that comes is first shown to `intercept`. If that returns true, paho is spared decoding it.
    """

    def __init__(
        self,
        access: BrokerAccess,
        client_id: str,
        pattern: str,
        receive: Receiver,
        *,
        version: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311,
        answer_s: float | None = None,
    ) -> None:
        self._url = access.url
        self._answer_s = answer_s or ANSWER_S
        self._answers: list[list[ReasonCode]] = []
        self._receive = receive
        self.intercept: Callable[[bytearray], bool] = lambda _: False
        self._stream = Stream(access)
        self.unsent = self._stream.unsent
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
        self.client.on_message = self._note_message
        self.client.on_connect = lambda _, __, ___, reason, ____: self._answers.append([reason])
        self.client.on_subscribe = self.client.on_unsubscribe = self._note_answer
        try:
            self._log_in(access)
            self.client.subscribe(pattern)
            if any(reason.is_failure for reason in self._await_answer()):
                raise InputError(refusals.denied(access, f"subscribe to {pattern}"))
        except BaseException:
            self.close()
            raise

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bytes:
        """Returns the packet. Unless it is retained, a broker delivers the very same bytes."""
        self._stream.last_written = b""
        self.client.publish(topic, payload, 0, retain)
        return self._stream.last_written

    def pump(self, timeout_s: float) -> None:
        """Write what is waiting, and read what has come or comes in time."""
        try:
            for packet in filterfalse(self.intercept, self._stream.exchange(timeout_s)):
                self._stream.offered = io.BytesIO(packet)
                self.client.loop_read()
        except OSError as error:
            raise Lost(f"the connection to the broker at {self._url} has ended ({error})") from None
        except (MQTTException, ValueError, LookupError, struct.error) as error:
            self._stream.close()
            raise Lost(f"the broker at {self._url} sent what is not valid MQTT ({error})") from None

    def pump_until(self, done: Callable[[], object]) -> None:
        """Only the time spent listening counts against the broker, which is not to blame if this process pauses."""
        left_s = self._answer_s
        while not done():
            if left_s <= 0:
                raise Silent(f"the broker at {self._url} did not answer within {self._answer_s:g} s")
            read_bytes, began_s = self._stream.read_bytes, time.monotonic()
            self.pump(left_s)
            left_s -= time.monotonic() - began_s
            # On a slow line, the answer may be behind much else.
            if self._stream.read_bytes > read_bytes and self.client.is_connected():
                left_s = self._answer_s

    def keep_alive(self) -> None:
        """Ping if it is time to. A caller that may publish nothing for a minute must call this now and then."""
        self.client.loop_misc()

    def catch_up(self) -> None:
        """Return once the broker has dealt with all that was sent, and its replies have been read."""
        # A request that changes nothing and that onlookers do not see.
        self.client.unsubscribe("nothing")
        self._await_answer()

    def close(self) -> None:
        self.client.disconnect()
        self._stream.close()

    def _log_in(self, access: BrokerAccess) -> None:
        client = self.client
        client.connect_timeout = self._answer_s
        client.username_pw_set(access.user, access.password)
        client.tls_set_context(self._stream)  # type: ignore[arg-type]
        try:
            client.connect(*access.address, KEEPALIVE_S)
            (reason,) = self._await_answer()
        except (OSError, UnicodeError, Lost) as error:
            raise InputError(refusals.unreachable(access, error)) from None
        if reason.is_failure:
            raise InputError(refusals.turned_away(access, str(reason)))

    def _note_message(self, _: object, __: Any, message: MQTTMessage) -> None:
        self._receive(message.topic, bytes(message.payload), message.retain)

    def _note_answer(self, _: object, __: Any, ___: int, reasons: list[ReasonCode], ____: object) -> None:
        self._answers.append(reasons)

    def _await_answer(self) -> list[ReasonCode]:
        self.pump_until(lambda: self._answers)
        return self._answers.pop()


def reconnect(access: BrokerAccess, client_id: str, pattern: str, receive: Receiver) -> Connection:
    """Keep trying for as long as `access` allows."""
    deadline_s = time.monotonic() + access.reconnect_s
    while True:
        try:
            return Connection(access, client_id, pattern, receive)
        except ChargecastError as error:
            if time.monotonic() >= deadline_s:
                raise ChargecastError(
                    f"the broker was lost and not back within {access.reconnect_s:g} s: {error}"
                ) from None
        time.sleep(RETRY_S)
