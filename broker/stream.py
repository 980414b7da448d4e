"""The bytes under an MQTT connection: TCP, with TLS and a WebSocket if the address asks for them."""

import io
import selectors
import socket
import ssl
from contextlib import suppress
from typing import Any, Self

from ..errors import InputError
from .access import BrokerAccess
from .websocket import WebSocket

READ_BYTES = 2**20
NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """What paho takes for its socket. paho reads and writes buffers, and `exchange` moves them in bulk.

    On a bare socket paho makes four or five system calls for each message, which take longer than the run itself.
    It lets a TLS context wrap the socket that it opens, so a stream is handed to it as one.
    """

    check_hostname = True  # tells paho that it need not

    def __init__(self, access: BrokerAccess) -> None:
        self.unsent = bytearray()
        self.unread_bytes = 0
        self._unread = io.BytesIO()
        self._space = memoryview(bytearray(READ_BYTES))
        self._tls = _tls_context(access) if access.tls else None
        self._websocket = WebSocket(access.url) if access.websocket else None
        self._framed = bytearray() if self._websocket else self.unsent
        self._selector = selectors.DefaultSelector()
        self._socket: Any = None
        self._end: OSError | None = None

    def exchange(self, timeout_s: float) -> None:
        """Write what the socket takes, and read what has come or comes in time.

        Once all that came has been read, an OSError says why the connection has ended.
        """
        if not self._end:
            self._write()
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._framed else 0)
            self._selector.modify(self._socket, events)
            # What TLS has already decrypted does not show on the socket.
            if (self._tls and self._socket.pending()) or self._selector.select(timeout_s):
                data = self._unread.read() + self._read()
                self._unread, self.unread_bytes = io.BytesIO(data), len(data)
        if self._end and not self.unread_bytes:
            raise self._end

    def _write(self) -> None:
        if self._websocket:
            self._framed += self._websocket.pack(self.unsent)
            self.unsent.clear()
        # A connection that has broken says so when it is read, after its last words.
        with suppress(OSError):
            while self._framed:
                del self._framed[: self._socket.send(self._framed)]

    def _read(self) -> bytes:
        size = 0
        try:
            while size < READ_BYTES:
                if not (count := self._socket.recv_into(self._space[size:])):
                    raise ConnectionError("closed by the broker")
                size += count
        except NOT_NOW:
            pass
        except OSError as error:
            self._end = error
        data = bytes(self._space[:size])
        if self._websocket:
            data = self._websocket.unpack(data)
            self._end = self._end or self._websocket.end
        return data

    # The rest is what paho calls: the methods of an ssl.SSLContext and an ssl.SSLSocket.

    def wrap_socket(self, opened: socket.socket, server_hostname: str, do_handshake_on_connect: bool) -> Self:
        self._socket = opened
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        if self._tls:
            self._socket = self._tls.wrap_socket(opened, server_hostname=server_hostname, do_handshake_on_connect=False)
        self._selector.register(self._socket, selectors.EVENT_READ)
        return self

    def settimeout(self, _: float) -> None:
        """The handshakes keep the time limit for connecting. paho would allow them a whole keep-alive."""

    def do_handshake(self) -> None:
        if self._tls:
            self._socket.do_handshake()
        if self._websocket:
            self._websocket.open(self._socket)

    def setblocking(self, flag: bool) -> None:
        self._socket.setblocking(flag)

    def send(self, data: bytes) -> int:
        self.unsent += data
        return len(data)

    def recv(self, size: int) -> bytes:
        if not self.unread_bytes:
            raise BlockingIOError
        data = self._unread.read(size)
        self.unread_bytes -= len(data)
        return data

    def close(self) -> None:
        if self._socket:
            self._write()
            self._socket.close()
        self._selector.close()
        self.unread_bytes = 0
        self._socket, self._end = None, self._end or ConnectionError("closed")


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
