"""MQTT's bytes in WebSocket frames (MQTT 3.1.1, section 6).

paho's own WebSocket loses a packet that the socket does not take at once, and masks byte by byte in Python.
"""

import logging
import socket

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

FRAME_BYTES = 2**15  # some servers refuse large frames


class NoWebSocket(ConnectionError):
    """The server did not agree to a WebSocket."""


class WebSocket:
    """The client's end. `end` says why it has closed, once it has."""

    def __init__(self, url: str) -> None:
        # The library's usual logger would show the frame with the password to a program that logs at DEBUG.
        unheard = logging.Logger(__name__, logging.CRITICAL)
        self._protocol = ClientProtocol(
            parse_uri(url), subprotocols=[Subprotocol("mqtt")], max_size=None, logger=unheard
        )
        self.end: OSError | None = None

    def open(self, link: socket.socket) -> None:
        protocol = self._protocol
        protocol.send_request(protocol.connect())
        link.sendall(b"".join(protocol.data_to_send()))
        while protocol.state is State.CONNECTING and not protocol.handshake_exc:
            if not (data := link.recv(FRAME_BYTES)):
                raise ConnectionError("closed by the broker")
            protocol.receive_data(data)
        if protocol.handshake_exc:
            raise NoWebSocket(str(protocol.handshake_exc))

    def pack(self, data: bytearray) -> bytes:
        """The frames for `data`, after the answers that are owed to the server's pings."""
        if self._protocol.state is State.OPEN:
            for start in range(0, len(data), FRAME_BYTES):
                self._protocol.send_binary(data[start : start + FRAME_BYTES])
        return b"".join(self._protocol.data_to_send())

    def unpack(self, data: bytes) -> bytes:
        self._protocol.receive_data(data)
        if self._protocol.state is not State.OPEN:
            self.end = ConnectionError("the WebSocket was closed")
        frames = (event for event in self._protocol.events_received() if isinstance(event, Frame))
        return b"".join(frame.data for frame in frames if frame.opcode in (Opcode.BINARY, Opcode.CONT))
