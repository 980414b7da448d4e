"""paho's client with short cuts for QoS 0, which save a quarter of the time of a run.

This is the only use of paho's private parts, and the reason for the narrow bound on its version.
"""

from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

# Takes the topic, the payload, and whether the broker had it in store from before the subscription.
Receiver = Callable[[str, bytes, bool], None]

RETAIN_BIT = 0b0001
QOS_BITS = 0b0110


class LeanClient(Client):
    """Hands every message to `receive`, and never reconnects by itself."""

    def __init__(self, client_id: str, version: MQTTProtocolVersion, receive: Receiver) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
        self.on_message = lambda _, __, message: receive(message.topic, bytes(message.payload), message.retain)
        self._receive = receive
        self._has_properties = version is MQTTProtocolVersion.MQTTv5
        self._unread_receipt = MQTTMessageInfo(0)

    def send(self, topic: str, payload: bytes, retain: bool) -> None:
        """`publish` at QoS 0, without making a receipt and its lock for each message."""
        self._send_publish(0, topic.encode(), payload, 0, retain, False, self._unread_receipt)

    def _handle_publish(self) -> MQTTErrorCode:
        """MQTT 3.1.1, section 3.3. paho's own way leaves a reference cycle behind for each message."""
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        if flags & QOS_BITS or self._has_properties:
            return super()._handle_publish()
        topic_end = 2 + (packet[0] << 8 | packet[1])
        self._receive(packet[2:topic_end].decode(), bytes(packet[topic_end:]), bool(flags & RETAIN_BIT))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _easy_log(self, level: Any, fmt: str, *args: Any) -> None:
        if self._on_log:
            super()._easy_log(level, fmt, *args)
