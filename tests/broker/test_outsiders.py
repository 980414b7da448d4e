"""Other clients on the same broker."""

import pytest

from chargecast import ChargecastError, InputError, InputWarning
from chargecast.broker import live
from chargecast.broker.opening import listen


def hear(broker):
    """What outsiders have published so far: it is ahead of a new message of ours in the broker's queue."""
    broker.publish("t/marker", b"")
    return [(message.topic, message.payload, list(message.subscribers)) for message in broker.poll(0)]


@pytest.mark.parametrize("listening", [True, False])
def test_only_a_listening_run_hears_outsiders_even_their_exact_copies(serve, join, outsider, listening):
    url = serve().url
    broker = join(url, listening)
    broker.subscribe("t/a", "x")
    outsider(url, ("t/a", b"same"), ("t/b", b""), ("elsewhere", b"1"))
    broker.publish("t/a", b"same")
    assert sorted(hear(broker)) == ([("t/a", b"same", ["x"]), ("t/b", b"", [])] if listening else [])


def test_polling_returns_with_the_first_message(mosquitto, join, outsider):
    broker = join(mosquitto, listen=True)
    outsider(mosquitto, ("t/a", b"1"))
    assert [message.payload for message in broker.poll(3600)] == [b"1"]


@pytest.mark.parametrize(("limit", "value"), [("MOST_HEARD", 10), ("MOST_HEARD_BYTES", 1000)])
def test_a_flood_is_cut_short_with_a_warning(mosquitto, join, outsider, monkeypatch, limit, value):
    monkeypatch.setattr(live, limit, value)
    broker = join(mosquitto, listen=True)
    outsider(mosquitto, *[("t/a", bytes(97))] * 50)
    assert len(hear(broker)) == 10
    with pytest.warns(InputWarning, match="40 messages from outside"):
        broker.close()


def test_a_message_that_a_flood_crowded_out_is_sent_again(meddler, mosquitto, join, outsider):
    lost = []

    def lose_ours_once(data):
        ours = b"\x30\x09\x00\x03t/aours"
        if ours in data and not lost:
            lost.append(ours)
            return data.replace(ours, b"")
        return data

    broker = join(meddler(lose_ours_once))
    outsider(mosquitto, *[("t/b", b"noise")] * live.FLOOD)
    broker.publish("t/a", b"ours")
    broker.settle()
    assert lost


@pytest.mark.parametrize("leave", ["close", "abort"])
def test_leaving_clears_what_anyone_retained_under_the_root_and_no_more(serve, join, outsider, retained, leave):
    url = serve().url
    broker = join(url)
    broker.publish("t/ours", b"1", retain=True)
    broker.settle()
    outsider(url, ("t/theirs", b"2"), ("t2/other", b"3"), retain=True)
    assert retained(url, "t") == {"t/ours": b"1", "t/theirs": b"2"}
    getattr(broker, leave)()
    assert (retained(url, "t"), retained(url, "t2")) == ({}, {"t2/other": b"3"})
    with pytest.raises(ChargecastError, match="has left the broker"):
        broker.publish("t/a", b"")


def test_the_example_acl_lets_a_station_write_only_its_own_status(secured, outsider):
    login = secured()
    outsider(login("onlooker"), ("chargecast/r/atc-update/cs1", b"denied"), retain=True)
    topics = ["atc-update/cs2", "keys", "plug-event/cs1", "eetac-update/cs1"]
    outsider(login("cs1"), *[(f"chargecast/r/{topic}", b"1") for topic in topics], retain=True)
    messages = listen(login("onlooker"), "chargecast/#")
    assert next(messages) == ("chargecast/r/eetac-update/cs1", b"1")
    outsider(login("emulator"), ("chargecast/r/keys", b"2"))
    assert next(messages) == ("chargecast/r/keys", b"2")


def test_an_onlooker_gets_what_is_retained_and_outlasts_a_restart(serve, outsider):
    server = serve()
    outsider(server.url, ("t/a", b"before"), retain=True)
    messages = listen(server.url, "t/#")
    assert next(messages) == ("t/a", b"before")
    server.stop()
    outsider(serve(port=server.port).url, ("t/a", b"after"), retain=True)
    assert next(messages) == ("t/a", b"after")


def test_there_is_nothing_to_watch_on_a_private_broker():
    with pytest.raises(InputError, match="nothing to show"):
        next(listen("mosquitto", "#"))
