"""Wire bytes, worked out by hand."""

import math

import pytest
from pytest import approx

import chargecast
from chargecast.pubsub.packets import mqtt_bytes, on_cellular, on_wifi
from chargecast.pubsub.sessions import Act, Step, Upkeep, client_steps
from chargecast.pubsub.wire import Wire

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")


def test_the_length_of_a_packet_takes_a_byte_for_each_seven_bits():
    assert [mqtt_bytes(size) - size for size in (0, 125, 126, 16_381, 16_382)] == [4, 4, 5, 5, 6]


def test_a_long_message_has_several_records_segments_and_frames():
    # 20,006 + 2 x 22 bytes fill 14 segments, which get 7 acknowledgements.
    assert on_cellular(mqtt_bytes(20_000), 20_000) == {"payload": 20_000, "mqtt": 6, "tls": 44, "tcp-ip": 21 * 52}
    assert on_wifi(2995, True) == {"payload": 2995, "mqtt": 5, "frames": 76, "acknowledgements": 28}
    assert on_wifi(2996, False) == {"payload": 2996, "mqtt": 5, "frames": 114, "acknowledgements": 0}


def test_an_ev_that_calls_now_and_then_connects_each_time():
    deeds = [
        *(Step(10, Act.SUBSCRIBE, "t", "t/1"), Step(10, Act.PUBLISH), Step(30, Act.UNSUBSCRIBE, "t", "t/1")),
        *(Step(30, Act.PUBLISH), Step(100, Act.PUBLISH)),
    ]
    acts = [(step.time_s, step.act.name) for step in client_steps(deeds, stays=False)]
    assert acts == [
        *((10, "CONNECT"), (10, "SUBSCRIBE"), (30, "UNSUBSCRIBE"), (35, "DISCONNECT")),
        *((100, "CONNECT"), (105, "DISCONNECT")),
    ]


def test_spans_of_time_add_up():
    steps, upkeep = list(client_steps([Step(5, Act.SUBSCRIBE, "t", "t/#")], stays=True)), Upkeep(60, 3000)
    assert upkeep.between(steps, 0, 125) + upkeep.between(steps, 125, 700) == upkeep.between(steps, 0, 700)
    # At 125, 185, ..., 665 s: a ping and its answer, each with a record, a segment and an acknowledgement.
    assert +upkeep.between(steps, 125, 700) == {"mqtt": 20 * 2, "tls": 20 * 22, "tcp-ip": 20 * 104}


def test_what_is_lost_is_paid_for(town):
    keys = {"duration_s": 1500, "dissemination__mode": "broadcast", "dissemination__reservations": "none"}
    clear, lossy = (chargecast.run(town(cellular__loss=loss, **keys)).summary for loss in (0, 0.3))
    assert lossy["cellular_bytes"] == approx(0.7 * clear["cellular_bytes"], rel=0.08)
    assert lossy["cellular_wire_bytes"] == approx(clear["cellular_wire_bytes"], rel=0.01)


def test_an_outage_ends_connections_and_nothing_is_kept_up_until_it_is_over():
    wire = Wire(Upkeep(60, 3000), [(100, 400), (300, 1000)])
    wire.note_publish("station", "cs1", "t", 10, 0)
    for time_s in (98, 500, 1200):
        wire.note_publish("ev", "ev1", "t", 10, time_s)
    assert {name: [(step.time_s, step.act.name) for step in steps] for _, name, steps in wire.clients()} == {
        "cs1": [(0, "CONNECT"), (100, "OUTAGE_BEGINS"), (1000, "CONNECT"), (math.inf, "DISCONNECT")],
        "ev1": [(98, "CONNECT"), (100, "OUTAGE_BEGINS"), (1200, "CONNECT"), (1205, "DISCONNECT")],
    }
    # CONNECT has 37 bytes and its answer 4, and there are pings at 60 and 1060 s.
    assert wire.table(1100).query("kind == 'station' and layer == 'mqtt' and topic != 't'").bytes.sum() == 2 * (41 + 4)


def test_in_an_outage_only_senders_pay(town):
    outage = {"faults__cellular_outages": [{"from_s": 400, "to_s": 2000}], "dissemination__mode": "broadcast"}
    result = chargecast.run(town(duration_s=1500, measure__warmup_s=400, **outage))
    wire, ledger = (table.query("link == 'cellular'") for table in (result.tables["wire"], result.messages))
    assert "(upkeep)" not in set(wire.topic) and ledger.lost.sum() > ledger.sent.sum()
    assert wire.query("layer == 'payload'").bytes.sum() == ledger.sent_bytes.sum() > 0


def test_the_payload_on_the_wire_is_the_ledgers_in_the_same_window(town):
    result = chargecast.run(town(duration_s=1500, measure__warmup_s=500, radio__loss=0.2))
    payload = result.tables["wire"].query("layer == 'payload'").groupby("link").bytes.sum()
    totals = result.messages.groupby("link")[["sent_bytes", "received_bytes"]].sum()
    assert payload["wifi"] == totals.sent_bytes["wifi"]
    assert payload["cellular"] == totals.loc["cellular"].sum()
    assert (
        result.tables["wire"].bytes.sum() == result.summary["wifi_wire_bytes"] + result.summary["cellular_wire_bytes"]
    )
