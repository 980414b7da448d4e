"""What every broker must do."""

import pytest

from chargecast.broker.local import LocalBroker


@pytest.fixture
def broker():
    broker = LocalBroker()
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
