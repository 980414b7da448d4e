import pytest

from chargecast.broker.local import LocalBroker
from chargecast.protocols.pull import BEACON, QUERY
from chargecast.pubsub.clock import Clock
from chargecast.pubsub.links import Connection, Link
from chargecast.pubsub.network import Network, Node
from chargecast.pubsub.sessions import Upkeep
from chargecast.pubsub.tokens import Notary
from chargecast.pubsub.wire import Wire
from chargecast.security.keys import Keyring

# With its topic, a message of 1000 bytes: a second at 0.008 Mbit/s.
PAYLOAD = b"x" * (1000 - len("chargecast/run/beacon/a"))


def pair(loss=0.0):
    links = Link("wifi", 0.25, 0.008, loss), Link("cellular", 2.0, 0.008, loss)
    network = Network(
        Clock(), LocalBroker(), Notary("run", Keyring(), [BEACON, QUERY]), None, *links, Wire(Upkeep(60, 0)), 1
    )
    a, b, heard = Node(network, "bus", "a"), Node(network, "ev", "b"), []
    b.subscribe(BEACON, "+", lambda message, connection: heard.append((network.clock.now_s, message.address)))
    return network, a, b, heard


@pytest.mark.parametrize(("end_s", "arrives"), [(1.26, True), (1.24, False)])
def test_a_message_that_cannot_finish_inside_the_contact_is_lost(end_s, arrives):
    network, a, b, heard = pair()
    a.send(Connection(network.wifi, b, a, end_s), BEACON, "a", PAYLOAD)
    network.clock.run_until(10)
    assert heard == [(pytest.approx(1.25), "a")] * arrives
    assert network.ledger.table().lost.sum() == 1 - arrives


def test_cellular_messages_are_late_by_the_latency_and_lost_at_the_stated_rate():
    network, a, _, heard = pair(loss=0.3)
    for _ in range(4000):
        a.publish(BEACON, "a", PAYLOAD)
    network.clock.run_until(10)
    assert heard[0][0] == pytest.approx(3)
    assert len(heard) == pytest.approx(2800, abs=4 * (4000 * 0.3 * 0.7) ** 0.5)


def test_wifi_reaches_only_subscribers_in_range():
    network, a, b, heard = pair()
    a.broadcast(BEACON, "unheard", b"")
    a.contacts[b] = Connection(network.wifi, b, a, 5)
    a.broadcast(BEACON, "heard", b"")
    a.broadcast(QUERY, "a", b"not subscribed to")
    network.clock.run_until(10)
    assert [address for _, address in heard] == ["heard"]


def test_the_ledger_counts_a_contact_once_and_each_call():
    network, a, b, _ = pair()
    contact = Connection(network.wifi, b, a)
    for _ in range(2):
        a.send(contact, BEACON, "a", PAYLOAD)
        a.publish(BEACON, "a", PAYLOAD)
    network.clock.run_until(10)
    assert network.ledger.table().to_numpy().tolist() == [
        ["a", "bus", "wifi", "beacon", 2, 2000, 0, 0, 0, 1],
        ["a", "bus", "cellular", "beacon", 2, 2000, 0, 0, 0, 2],
        ["b", "ev", "wifi", "beacon", 0, 0, 2, 2000, 0, 1],
        ["b", "ev", "cellular", "beacon", 0, 0, 2, 2000, 0, 2],
    ]
    assert network.ledger.published == 4
