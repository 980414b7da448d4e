"""The sizes of packets, as the specifications of MQTT 3.1.1 and 802.11 encode them."""

FRAME_BYTES, FRAME_HEADER_BYTES, ACK_BYTES = 1500, 38, 14


def mqtt_bytes(size: int) -> int:
    """A PUBLISH at QoS 0, of a topic and a payload that are this long together."""
    return packet_bytes(2 + size)


def packet_bytes(content: int) -> int:
    """Any MQTT packet has a byte for its type, and gives its length in bytes of seven bits."""
    return 1 + max(1, -(-content.bit_length() // 7)) + content


def frames_of(size: int) -> list[int]:
    """What each frame of a packet carries."""
    return [min(FRAME_BYTES, size - start) for start in range(0, size, FRAME_BYTES)]
