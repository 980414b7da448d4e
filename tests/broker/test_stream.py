from hypothesis import example, given
from hypothesis import strategies as st

from chargecast.broker.stream import _take_packets

# The limits of each width of the length field, from table 2.4 of MQTT 3.1.1.
LENGTHS = {0: b"\x00", 127: b"\x7f", 128: b"\x80\x01", 16_383: b"\xff\x7f", 16_384: b"\x80\x80\x01"}
LENGTHS |= {2_097_152: b"\x80\x80\x80\x01"}


@given(st.lists(st.sampled_from(list(LENGTHS)[:-1]), max_size=4), st.lists(st.integers(1, 5) | st.integers(1, 20_000)))
@example([2_097_152, 0], [1, 1, 1, 1, 1])
def test_packets_are_found_however_the_bytes_are_cut_up(lengths, pieces):
    packets = [b"\x30" + LENGTHS[length] + b"\xff" * length for length in lengths]
    rest, unread, found = b"".join(packets), bytearray(), []
    for size in [*pieces, len(rest)]:
        unread += rest[:size]
        rest = rest[size:]
        found += _take_packets(unread)
    assert (found, unread) == (packets, b"")
