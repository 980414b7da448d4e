"""What every broker must do."""

import pytest

from chargecast.pubsub.topics import level

# Mosquitto 2.0 needs seconds for a large message over a WebSocket, so whole runs test that way.
WAYS = ["mosquitto mqtt 1", "mosquitto mqtt 1000", "mosquitto mqtts 7", "nats mqtt 1", "nats wss 1000"]


@pytest.fixture(params=["in-process", *WAYS])
def broker(request, join):
    """Closing it fails unless every message has come back unchanged."""
    broker = join(request.getfixturevalue("way")(request.param) if request.param in WAYS else None)
    yield broker
    broker.close()


def carry(broker, topic, payloads):
    messages = [broker.publish(topic, payload) for payload in payloads]
    broker.settle()
    assert [message.payload for message in messages] == payloads


def test_any_bytes_come_back_whole(broker):
    carry(broker, "t/a", [b"", bytes(range(256)), b"same", b"same", b"z" * 100_000])


def test_any_name_makes_one_level_of_a_topic(broker):
    broker.subscribe("t/+", "x")
    for name in ("St. Mary", "Market (2)", "[3]", ".", "a..b.", "*", ">", "a/+/#", "$SYS", "Töölö ~"):
        assert list(broker.publish(f"t/{level(name)}", b"1").subscribers) == ["x"]
    broker.settle()


def test_wildcards_select_the_subscribers_each_once(broker):
    for pattern, subscriber in [("t/+/c", "x"), ("t/#", "x"), ("t/b/c", "y"), ("t/+", "z")]:
        broker.subscribe(pattern, subscriber)
    assert sorted(broker.publish("t/b/c", b"1").subscribers) == ["x", "y"]
    broker.unsubscribe("t/b/c", "y")
    assert list(broker.publish("t/b/c", b"2").subscribers) == ["x"]


def test_a_late_subscriber_gets_the_last_retained_message(broker):
    broker.publish("t/a", b"old", retain=True)
    broker.publish("t/a", b"new", retain=True)
    broker.publish("t/a", b"passing")
    broker.publish("t/b", b"cleared", retain=True)
    broker.publish("t/b", b"", retain=True)
    assert [(message.topic, message.payload) for message in broker.subscribe("t/+", "x")] == [("t/a", b"new")]


def test_a_wildcard_cannot_be_published_to(broker):
    with pytest.raises(ValueError, match="not a topic"):
        broker.publish("t/+", b"")


def test_a_long_burst_arrives_whole(broker):
    carry(broker, "t/a", [b"%d" % (i % 7) * 3000 for i in range(1100)])


def test_messages_larger_than_a_socket_buffer_pass_each_other(broker):
    carry(broker, "t/ä", [bytes([i]) * 3_000_000 for i in range(3)])


def test_polling_does_not_return_our_own_messages(broker):
    broker.publish("t/a", b"ours")
    assert broker.poll(0.01) == []


def test_leaving_twice_does_no_harm(broker):
    broker.publish("t/a", b"kept", retain=True)
    broker.close()
    broker.close()
    broker.abort()
