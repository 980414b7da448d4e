"""Each way in which a broker can fail ends in an error that names it, or in recovery."""

import socket
import threading
from dataclasses import replace

import pytest

from chargecast import BrokerAccess, ChargecastError, InputError
from chargecast.broker import connection, live


def round_trip(broker, payload=b"payload"):
    return broker.collect(broker.publish("t/a", payload))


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


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
def test_a_server_that_never_answers(join, monkeypatch, scheme):
    monkeypatch.setattr(connection, "ANSWER_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="no answer in time"):
        join(f"{scheme}://127.0.0.1:{mute.getsockname()[1]}")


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
def test_closing_notices_a_denied_message_that_nobody_collected(serve, join, tmp_path, rule, words):
    (tmp_path / "acl").write_text(f"{rule}\ntopic readwrite t/allowed\n")
    broker = join(serve(f"acl_file {tmp_path / 'acl'}").url)
    broker.publish("t/a", b"denied")
    assert broker.collect(broker.publish("t/allowed", b"1")) == b"1"
    with pytest.raises(ChargecastError, match=words):
        broker.close()


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_a_size_limit(serve, join, retained, setting):
    url = serve(f"{setting} 1000").url
    broker = join(url)
    broker.publish("t/kept", b"1", retain=True)
    with pytest.raises(ChargecastError, match="2,000 bytes on t/a as too large"):
        round_trip(broker, bytes(2000))
    broker.abort()
    assert retained(url, "t") == {}


def test_a_broker_that_retains_nothing(serve, join):
    broker = join(serve("retain_available false").url)
    with pytest.raises(ChargecastError, match="Retain not supported"):
        broker.collect(broker.publish("t/a", b"1", retain=True))


@pytest.mark.parametrize(
    ("old", "new", "words"), [(b"\x30\x0c\x00\x03t/apayload", b"", "dropped"), (b"payload", b"PAYLOAD", "altered")]
)
def test_a_broker_that_drops_or_alters_a_message(meddler, join, old, new, words):
    broker = join(meddler(lambda data: data.replace(old, new)), listen=True)
    assert round_trip(broker, b"other") == b"other"
    broker.publish("t/a", b"payload")
    with pytest.raises(ChargecastError, match=f"{words} a message of 7 bytes on t/a") as error:
        broker.poll(0)
    assert not isinstance(error.value, InputError)


def test_a_broker_that_never_comes_back(serve, join):
    server = serve()
    broker = join(BrokerAccess(server.url, reconnect_s=0.2))
    server.stop()
    with pytest.raises(ChargecastError, match=r"not back within 0\.2 s.*refused") as error:
        round_trip(broker)
    assert not isinstance(error.value, InputError)


def test_a_broker_that_freezes(meddler, join, monkeypatch):
    frozen = threading.Event()
    monkeypatch.setattr(connection, "ANSWER_S", 0.5)
    broker = join(BrokerAccess(meddler(lambda data: b"" if frozen.is_set() else data), reconnect_s=0))
    frozen.set()
    with pytest.raises(ChargecastError, match="no answer in time"):
        round_trip(broker)


def test_messages_published_while_the_broker_is_down_arrive_when_it_is_back(serve, join, retained):
    server = serve()
    broker = join(server.url)
    broker.collect(broker.publish("t/kept", b"1", retain=True))
    broker.collect(broker.publish("t/replaced", b"old", retain=True))
    server.stop()
    broker.publish("t/replaced", b"new", retain=True)
    messages = [broker.publish("t/a", payload) for payload in (b"", b"", b"x")]
    restart = threading.Timer(0.3, serve, kwargs={"port": server.port})
    restart.start()
    assert [broker.collect(message) for message in messages] == [b"", b"", b"x"]
    restart.join()
    assert retained(server.url, "t") == {"t/kept": b"1", "t/replaced": b"new"}


def test_a_connection_that_the_broker_ended_is_renewed_without_hearing_old_messages(serve, join, monkeypatch):
    # A second client with the same id ends the connection just as a missed keep-alive does, but at once.
    monkeypatch.setattr(live, "new_client_id", lambda: "twin")
    url = serve().url
    broker = join(url, listen=True)
    broker.collect(broker.publish("t/kept", b"1", retain=True))
    join(url)
    assert round_trip(broker) == b"payload"
    assert broker.poll(0) == []
