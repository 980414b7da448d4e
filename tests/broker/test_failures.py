"""Each way in which a broker can fail ends in an error that names it, or in recovery."""

import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from types import SimpleNamespace

import pytest

from chargecast import BrokerAccess, ChargecastError, InputError
from chargecast.broker import connection, live

pytestmark = pytest.mark.usefixtures("quick_to_ask")


def round_trip(broker, payload=b"payload", topic="t/a", retain=False):
    broker.publish(topic, payload, retain)
    broker.settle()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"password": "hunter2"}, "refused the login of the user 'emulator'"),
        ({"user": None, "password": None}, "refused the login of an anonymous client"),
        ({"ca_file": "stranger.crt"}, "its certificate is not trusted"),
        ({"ca_file": None}, "its certificate is not trusted"),
        ({"certificate_file": None, "key_file": None}, "client certificate"),
        ({"certificate_file": "stranger.crt", "key_file": "stranger.key"}, "client certificate"),
        ({"key_file": "stranger.key"}, "cannot read a client certificate"),
    ],
)
def test_a_bad_login_or_certificate(secured, secrets_folder, join, monkeypatch, changes, words):
    monkeypatch.chdir(secrets_folder)
    good = secured(client_certificates=True)("emulator", certificate_file="clients.crt", key_file="clients.key")
    with pytest.raises(InputError, match=words) as error:
        join(replace(good, **changes))
    assert "hunter2" not in str(error.value)


def test_a_certificate_for_another_host(secured, join):
    good = secured()("emulator")
    with pytest.raises(InputError, match="not valid for 'localhost'"):
        join(replace(good, url=good.url.replace("127.0.0.1", "localhost")))


def test_tls_on_one_side_only(secured, mosquitto, join):
    with pytest.raises(InputError, match="write mqtts://"):
        join(secured()("emulator").url.replace("mqtts", "mqtt"))
    with pytest.raises(InputError, match="write mqtt://"):
        join(mosquitto.replace("mqtt", "mqtts"))


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
def test_a_server_that_never_answers(join, monkeypatch, scheme):
    monkeypatch.setattr(connection, "ANSWER_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="no answer in time"):
        join(f"{scheme}://127.0.0.1:{mute.getsockname()[1]}")


@pytest.mark.parametrize(
    ("written", "meant", "words"),
    [("ws", "mqtt", "mqtt://"), ("ws", "wss", "wss://"), ("wss", "ws", "ws://"), ("mqtt", "ws", "WebSocket")],
)
def test_a_websocket_on_one_side_only(urls, join, written, meant, words):
    with pytest.raises(InputError, match=f"cannot connect .*: .*{words}"):
        join(urls[meant].replace(meant, written))


def test_a_websocket_with_a_wrong_path_or_certificate(urls, join):
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as web:
        threading.Thread(target=web.handle_request, daemon=True).start()
        with pytest.raises(InputError, match=r"/nowhere: it did not open a WebSocket .*the path"):
            join(f"ws://127.0.0.1:{web.server_port}/nowhere")
    with pytest.raises(InputError, match="its certificate is not trusted"):
        join(urls["wss"])


def test_a_server_that_speaks_something_else(meddler, join):
    with pytest.raises(InputError, match="did not answer in plain MQTT"):
        join(meddler(lambda _: b"\x20\x01?"))


def test_a_refused_subscription(meddler, join):
    # Mosquitto's ACL file grants every subscription, so the proxy turns its SUBACK into a refusal.
    with pytest.raises(InputError, match="does not allow an anonymous client to subscribe to t/#"):
        join(meddler(lambda data: data[:-1] + b"\x80" if data[0] == 0x90 else data))


def test_a_user_who_may_not_publish_exits_2(cli, town_options, secured):
    access = secured()("onlooker")
    url = access.url.replace("//", "//onlooker:onlooker-secret@")
    outcome = cli("run", *town_options, "--broker", url, "--broker-ca", access.ca_file)
    assert outcome.code == 2
    assert "does not allow the user 'onlooker' to publish on chargecast/" in outcome.err
    assert "onlooker-secret" not in outcome.err


@pytest.mark.parametrize(
    ("rule", "words"), [("topic read t/#", "to publish on t/a"), ("topic write t/#", "does not allow reading")]
)
def test_closing_notices_a_denied_message_among_others(serve, join, tmp_path, rule, words):
    (tmp_path / "acl").write_text(f"{rule}\ntopic readwrite t/allowed\n")
    broker = join(serve(f"acl_file {tmp_path / 'acl'}").url)
    broker.publish("t/a", b"denied")
    broker.publish("t/allowed", b"1")
    with pytest.raises(ChargecastError, match=words):
        broker.close()


@pytest.mark.parametrize("qos", [0, 2])
@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_a_size_limit_names_the_message_that_is_too_large(serve, join, retained, setting, qos):
    url = serve(f"{setting} 1000\nmax_qos {qos}").url
    broker = join(url)
    broker.publish("t/kept", b"1", retain=True)
    with pytest.raises(ChargecastError, match="2,000 bytes on t/a as too large"):
        for size in [900] * 40 + [2000] + [900] * 40:
            broker.publish("t/a", bytes(size))
        broker.settle()
    broker.abort()
    assert retained(url, "t") == {}


def test_a_dot_in_a_protocols_own_topic_on_nats(nats, join):
    with pytest.raises(ChargecastError, match="a dot for a separator"):
        round_trip(join(nats["mqtt"]), topic="t/1.5")


@pytest.mark.parametrize("qos", [0, 2])
def test_a_broker_that_retains_nothing(serve, join, qos):
    with pytest.raises(ChargecastError, match=r"Retain not supported|refused to retain"):
        round_trip(join(serve(f"retain_available false\nmax_qos {qos}").url), retain=True)


@pytest.mark.parametrize(
    ("old", "new", "words"), [(b"\x30\x0c\x00\x03t/apayload", b"", "dropped"), (b"payload", b"PAYLOAD", "altered")]
)
def test_a_dropped_or_altered_message_stops_the_run_one_window_later(meddler, join, window, old, new, words):
    broker, sent = join(meddler(lambda data: data.replace(old, new)), listen=True, window=window), 0
    round_trip(broker, b"other")
    with pytest.raises(ChargecastError, match=f"{words} a message of 7 bytes on t/a") as error:
        for payload in [b"payload"] + [b"other"] * 2000:
            sent += 1
            broker.publish("t/a", payload)
    assert sent == window
    assert not isinstance(error.value, InputError)


def test_a_broker_that_alters_everything_is_not_taken_for_outsiders(meddler, join):
    broker = join(meddler(lambda data: data.replace(b"payload", b"PAYLOAD")), listen=True)
    for _ in range(3 * live.FLOOD):
        broker.publish("t/a", b"payload")
    with pytest.raises(ChargecastError, match="altered a message"):
        broker.poll(0)


def test_a_drop_under_a_very_large_window_points_to_the_window(meddler, join):
    with pytest.raises(ChargecastError, match=r"dropped a message.*--broker-window 5000"):
        round_trip(join(meddler(lambda data: b"" if b"payload" in data else data), window=5000))


def test_a_connection_that_keeps_breaking_is_borne_while_messages_get_through(meddler, join, window):
    echoed = []

    def cut_now_and_then(packet):
        if packet[0] == 0x30:
            echoed.append(packet[7:])
            if len(echoed) % 10 == 0:
                echoed[-1] = None
                raise ConnectionError
        return packet

    broker = join(meddler(cut_now_and_then), window=window)
    for number in range(60):
        broker.publish("t/a", b"%d" % number)
    broker.close()
    assert set(echoed) == {None, *(b"%d" % number for number in range(60))}


def test_a_broker_that_never_comes_back(serve, join, window):
    server = serve()
    broker = join(server.url, reconnect_s=0.1, window=window)
    server.stop()
    with pytest.raises(ChargecastError, match=r"not back within 0\.1 s.*refused") as error:
        round_trip(broker)
    assert not isinstance(error.value, InputError)


def test_a_pause_of_our_own_does_not_pass_for_a_silent_broker(mosquitto, join, monkeypatch):
    # Each look at the clock finds that an hour has gone by.
    monkeypatch.setattr(connection, "time", SimpleNamespace(monotonic=count(step=3600).__next__))
    round_trip(join(mosquitto))


def test_a_broker_that_freezes(meddler, join, monkeypatch):
    frozen = threading.Event()
    broker = join(BrokerAccess(meddler(lambda data: b"" if frozen.is_set() else data), reconnect_s=0))
    for owner, limit in ((broker._connection, "_answer_s"), (connection, "ANSWER_S"), (live, "ABORT_S")):
        monkeypatch.setattr(owner, limit, 0.1)
    frozen.set()
    with pytest.raises(ChargecastError, match="no answer in time"):
        round_trip(broker)


def test_messages_published_while_the_broker_is_down_arrive_when_it_is_back(serve, join, retained, window):
    server = serve()
    broker = join(server.url, window=window)
    round_trip(broker, b"1", "t/kept", retain=True)
    round_trip(broker, b"old", "t/replaced", retain=True)
    server.stop()
    restart = threading.Timer(0.05, serve, kwargs={"port": server.port})
    restart.start()
    for payload in (b"", b"", b"x"):
        broker.publish("t/a", payload)
    round_trip(broker, b"new", "t/replaced", retain=True)
    restart.join()
    assert retained(server.url, "t") == {"t/kept": b"1", "t/replaced": b"new"}


def test_a_connection_that_the_broker_ended_is_renewed_without_hearing_old_messages(serve, join, monkeypatch):
    # A second client with the same id ends the connection just as a missed keep-alive does, but at once.
    monkeypatch.setattr(live, "new_client_id", lambda: "twin")
    url = serve().url
    broker = join(url, listen=True)
    round_trip(broker, b"1", "t/kept", retain=True)
    join(url)
    round_trip(broker)
    assert broker.poll(0) == []
