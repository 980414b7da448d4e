"""The sizes of packets, as the specifications of MQTT 3.1.1, TLS 1.3, TCP and 802.11 encode them."""

FRAME_BYTES, FRAME_HEADER_BYTES, ACK_BYTES = 1500, 38, 14
TLS_RECORD_BYTES, TLS_RECORD_HEADER_BYTES = 16_384, 22
# With IPv4, and TCP's timestamps.
SEGMENT_BYTES, SEGMENT_HEADER_BYTES = 1448, 52


def mqtt_bytes(size: int) -> int:
    """A PUBLISH at QoS 0, of a topic and a payload that are this long together."""
    return packet_bytes(2 + size)


def packet_bytes(content: int) -> int:
    """Any MQTT packet has a byte for its type, and gives its length in bytes of seven bits."""
    return 1 + max(1, -(-content.bit_length() // 7)) + content


def frames_of(size: int) -> list[int]:
    """What each frame of a packet carries."""
    return [min(FRAME_BYTES, size - start) for start in range(0, size, FRAME_BYTES)]


def on_wifi(size: int, acknowledged: bool) -> dict[str, int]:
    """The bytes of a message whose frames all get through at the first try, by layer."""
    frames = len(frames_of(packet := mqtt_bytes(size)))
    headers = {"frames": frames * FRAME_HEADER_BYTES, "acknowledgements": acknowledged * frames * ACK_BYTES}
    return {"payload": size, "mqtt": packet - size, **headers}


def on_cellular(packet: int, payload: int = 0) -> dict[str, int]:
    """The bytes of an MQTT packet between a client and the broker, by layer."""
    tls = TLS_RECORD_HEADER_BYTES * -(-packet // TLS_RECORD_BYTES)
    return {"payload": payload, "mqtt": packet - payload, "tls": tls, "tcp-ip": tcp_bytes(packet + tls)}


def tcp_bytes(size: int) -> int:
    """The headers of the segments that carry this much, and an acknowledgement for every two."""
    segments = -(-size // SEGMENT_BYTES)
    return SEGMENT_HEADER_BYTES * (segments + -(-segments // 2))
