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
    """What paho takes for its socket. paho writes to `unsent` and reads from `offered`, and `exchange` does the I/O.

    So packets travel in bulk, and paho need not see every one. It lets a TLS context wrap the socket that it opens,
    so a stream is handed to it as one.
    """

    check_hostname = True  # tells paho that it need not

    def __init__(self, access: BrokerAccess) -> None:
        self.unsent = bytearray()
        self.last_written = b""
        self.offered = io.BytesIO()
        self.read_bytes = 0
        self._unread = bytearray()
        self._space = memoryview(bytearray(READ_BYTES))
        self._tls = _tls_context(access) if access.tls else None
        self._websocket = WebSocket(access.url) if access.websocket else None
        self._framed = bytearray() if self._websocket else self.unsent
        self._selector = selectors.DefaultSelector()
        self._socket: Any = None
        self._end: OSError | None = None

    def exchange(self, timeout_s: float) -> list[bytearray]:
        """Write what the socket takes, and return the whole packets that have come or come in time.

        Once all that came has been returned, an OSError says why the connection has ended.
        """
        if not self._end:
            self._write()
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._framed else 0)
            self._selector.modify(self._socket, events)
            # What TLS has already decrypted does not show on the socket.
            if (self._tls and self._socket.pending()) or self._selector.select(timeout_s):
                self._read()
        packets = _take_packets(self._unread)
        if self._end and not packets:
            raise self._end
        return packets

    def _write(self) -> None:
        if self._websocket:
            self._framed += self._websocket.pack(self.unsent)
            self.unsent.clear()
        # A connection that has broken says so when it is read, after its last words.
        with suppress(OSError):
            while self._framed:
                del self._framed[: self._socket.send(self._framed)]

    def _read(self) -> None:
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
        self.read_bytes += size
        if self._websocket:
            self._unread += self._websocket.unpack(bytes(self._space[:size]))
            self._end = self._end or self._websocket.end
        else:
            self._unread += self._space[:size]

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
        self.last_written = data
        return len(data)

    def recv(self, size: int) -> bytes:
        if not (data := self.offered.read(size)):
            raise BlockingIOError
        return data

    def close(self) -> None:
        if self._socket:
            self._write()
            self._socket.close()
        self._selector.close()
        self._unread.clear()
        self._socket, self._end = None, self._end or ConnectionError("closed")


def _take_packets(data: bytearray) -> list[bytearray]:
    """A packet has a byte for its type, and then the length of the rest, 7 bits a byte (MQTT 3.1.1, section 2.2)."""
    packets, start = [], 0
    with suppress(IndexError):
        while True:
            place, shift, length = start + 1, 0, data[start + 1] & 0x7F
            while data[place] & 0x80:
                if shift == 21:
                    raise ConnectionError("what it sent is not valid MQTT")
                place, shift = place + 1, shift + 7
                length |= (data[place] & 0x7F) << shift
            if (end := place + 1 + length) > len(data):
                break
            packets.append(data[start:end])
            start = end
    del data[:start]
    return packets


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
