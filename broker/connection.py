"""One MQTT connection, driven by its caller: there is no thread, and nothing happens between calls."""

import secrets
import selectors
import socket
import ssl
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from paho.mqtt import MQTTException
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from ..errors import ChargecastError, InputError
from . import refusals
from .access import BrokerAccess
from .lean_client import LeanClient, Receiver

ANSWER_S = 4.0
KEEPALIVE_S = 60
RETRY_S = 0.1


class Lost(ChargecastError):
    """The connection has ended, or the broker no longer answers on it."""


def new_client_id() -> str:
    """At most 23 letters and digits, which every broker must accept."""
    return f"chargecast{secrets.token_hex(6)}"


class Connection:
    """Logged in and subscribed to `pattern` once made; if that fails, an InputError says what to mend.

    All travels at QoS 0, by default over MQTT 3.1.1, on which paho is twice as fast as on MQTT 5. A second connection
    with the same `client_id` ends the first.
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
        self._selector = selectors.DefaultSelector()
        self.client = LeanClient(client_id, version, receive)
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

    def pump(self, timeout_s: float) -> bool:
        """Write what is waiting, and read one packet if it comes in time. Returns whether there was work."""
        client = self.client
        if client.socket() is None:
            raise Lost(f"the broker at {self._url} closed the connection")
        if client.want_write():
            self._selector.modify(self._socket, selectors.EVENT_READ | selectors.EVENT_WRITE)
            ready = bool(self._selector.select(timeout_s))
            self._selector.modify(self._socket, selectors.EVENT_READ)
            client.loop_write()
        else:
            # What TLS has already decrypted does not show on the socket.
            ready = bool(self._decrypted_bytes() or self._selector.select(timeout_s))
        if ready:
            try:
                client.loop_read()
            except (MQTTException, ValueError, LookupError, struct.error) as error:
                raise Lost(f"the broker at {self._url} sent what is not valid MQTT ({error})") from None
        return ready

    def pump_until(self, done: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + self._answer_s
        while not done():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise Lost(f"the broker at {self._url} did not answer within {self._answer_s:g} s")
            self.pump(left_s)

    def keep_alive(self) -> None:
        """Ping if it is time to. A caller that may publish nothing for a minute must call this now and then."""
        self.client.loop_misc()

    def catch_up(self) -> None:
        """Return once the broker has dealt with all that was sent, and its replies have been read."""
        # A request that changes nothing and that onlookers do not see.
        self.client.unsubscribe("nothing")
        self._await_answer()

    def close(self) -> None:
        with suppress(OSError):
            self.client.disconnect()
        if unflushed := self.client.socket():
            unflushed.close()
        self._selector.close()

    def _log_in(self, access: BrokerAccess) -> None:
        client, log = self.client, list[str]()
        client.connect_timeout = self._answer_s
        client.username_pw_set(access.user, access.password)
        if access.tls:
            client.tls_set_context(_tls_context(access))
        # Under TLS 1.3 a client certificate is refused after the handshake, which paho tells only to its log.
        client.on_log = lambda _, __, ___, line: log.append(line)
        client.on_socket_open = self._adopt
        try:
            client.connect(*access.address, KEEPALIVE_S)
            (reason,) = self._await_answer()
        except (OSError, UnicodeError, Lost) as error:
            raise InputError(refusals.unreachable(access, error, log)) from None
        client.on_log = None
        if reason.is_failure:
            raise InputError(refusals.turned_away(access, str(reason)))

    def _adopt(self, _: object, __: Any, opened: object) -> None:
        self._socket = cast(socket.socket, opened)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._selector.register(self._socket, selectors.EVENT_READ)
        self._decrypted_bytes = opened.pending if isinstance(opened, ssl.SSLSocket) else lambda: 0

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


def _tls_context(access: BrokerAccess) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=access.ca_file)
    except OSError as error:
        raise InputError(f"{access.ca_file}: cannot read a certificate in PEM form: {error.strerror}") from None
    if access.certificate_file:
        try:
            # With no passphrase given, OpenSSL would stop to ask for one.
            context.load_cert_chain(access.certificate_file, access.key_file, password="")
        except OSError as error:
            files = " and ".join(str(file) for file in (access.certificate_file, access.key_file) if file)
            raise InputError(
                f"{files}: cannot read a client certificate and its unencrypted key in PEM form: {error.strerror}"
            ) from None
    return context
