import pytest

from chargecast.broker.local import LocalBroker


@pytest.fixture
def overheard(monkeypatch):
    """Every (topic, payload) that passes through the broker."""
    messages, publish = [], LocalBroker.publish

    def tap(broker, topic, payload, retain=False):
        messages.append((topic, payload))
        return publish(broker, topic, payload, retain)

    monkeypatch.setattr(LocalBroker, "publish", tap)
    return messages
