"""What every broker must do."""

import pytest


@pytest.fixture(params=["in-process", "mosquitto"])
def broker(request, join):
    broker = join(request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None)
    yield broker
    broker.close()


def test_bytes_come_back_whole_and_in_any_order(broker):
    broker.subscribe("t/a", "x")
    payloads = [b"", bytes(range(256)), b"same", b"same", b"z" * 100_000]
    messages = [broker.publish("t/a", payload) for payload in payloads]
    assert [broker.collect(message) for message in reversed(messages)] == payloads[::-1]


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
    assert [(message.topic, broker.collect(message)) for message in broker.subscribe("t/+", "x")] == [("t/a", b"new")]


def test_a_wildcard_cannot_be_published_to(broker):
    with pytest.raises(ValueError, match="not a topic"):
        broker.publish("t/+", b"")


def test_a_long_burst_arrives_whole(broker):
    payloads = [b"%d" % (i % 7) * 3000 for i in range(5000)]
    messages = [broker.publish("t/a", payload) for payload in payloads]
    assert [broker.collect(message) for message in messages] == payloads


def test_messages_larger_than_a_socket_buffer_pass_each_other(broker):
    messages = [broker.publish("t/ä", bytes([i]) * 4_000_000) for i in range(3)]
    assert [broker.collect(message) for message in messages] == [bytes([i]) * 4_000_000 for i in range(3)]


def test_polling_does_not_return_our_own_messages(broker):
    broker.publish("t/a", b"ours")
    assert broker.poll(0.01) == []


def test_leaving_twice_does_no_harm(broker):
    broker.publish("t/a", b"kept", retain=True)
    broker.close()
    broker.close()
    broker.abort()
