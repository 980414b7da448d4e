"""Wire bytes against the real thing: a run's cellular traffic, replayed through Mosquitto by a client for each node."""

import datetime
import getpass
import ipaddress
import socket
import ssl
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from statistics import median_low

import paho.mqtt.client as mqtt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from pytest import approx

import chargecast
from chargecast.broker.mosquitto import PRIVATE_SETTINGS, Mosquitto, free_port
from chargecast.pubsub.ledger import LINKS, SENT
from chargecast.pubsub.sessions import Act, Step, Upkeep
from chargecast.scenarios.schema import MODES

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

SMALL = {"duration_s": 800, "evs__count": 10, "evs__min_start_soc": 0.5, "evs__max_start_soc": 0.51}
SMALL |= {"evs__threshold_soc": 0.495, "measure__deliveries": True, "cellular__keep_alive_s": 0}
# The first leaves the map and comes back, and so has to connect twice.
BUSES = "id,time_s,x_m,y_m\n" + "\n".join(
    f"bus{bus},{time_s},{x_m},1000"
    for bus, places in enumerate([(2000, 3600, 3700, 2000, 1500), (300, 1200, 2100, 1200, 300)])
    for time_s, x_m in zip(range(0, 1000, 200), places, strict=True)
)
CASES = {mode: {"dissemination__mode": mode} for mode in MODES}
CASES["none"] |= {"dissemination__reservations": "cellular", "evs__count": 25}
CASES["on-demand"] |= {"dissemination__reservations": "cellular", "cellular__loss": 0.3}
CASES["central"] |= {"dissemination__reservations": "cellular"}
CASES["matching"] = {"evs__selection": "matching", "relays__kind": "both", "radio__rsu_range_m": 1500}


def certificate(name, key, issuer, issuer_key):
    subject, now = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.datetime.now(datetime.UTC)
    day, is_ca = datetime.timedelta(days=1), name != "broker"
    builder = x509.CertificateBuilder(
        x509.Name.from_rfc4514_string(f"CN={issuer}"), subject, key.public_key(), 1, now - day, now + day
    )
    builder = builder.add_extension(x509.BasicConstraints(is_ca, None), True)
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
    )
    return builder.sign(issuer_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


@pytest.fixture(scope="module")
def broker(mosquitto, tmp_path_factory):
    """The plain port, the one with TLS 1.3, and a client's context. Like public ones, it has two RSA keys."""
    folder, port = tmp_path_factory.mktemp("wire"), free_port()
    ca, key = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    authority = certificate("authority", ca, "authority", ca)
    (folder / "chain").write_bytes(certificate("broker", key, "authority", ca) + authority)
    layout = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / "key").write_bytes(key.private_bytes(*layout))
    more = f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\ncertfile chain\nkeyfile key\n"
    server = Mosquitto(PRIVATE_SETTINGS + more, folder=folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(cadata=authority.decode())
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    yield server.port, port, context
    server.stop()


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.0005)


class Proxy:
    """Counts the bytes that pass, both ways."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self._sizes, self._pumps = self._listener.getsockname()[1], [], []
        self._accepting = threading.Thread(target=self._accept, args=[port], daemon=True)
        self._accepting.start()

    def _accept(self, port):
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for source, sink in (ends, ends[::-1]):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    pump = threading.Thread(target=self._pump, args=[source, sink], daemon=True)
                    self._pumps.append((pump, source))
                    pump.start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self._sizes.append(len(data))
                sink.sendall(data)

    def total(self):
        """Once all clients have left. A thread left waiting on a closed socket could take the next one's clients."""
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
            self._accepting.join(120)
        for pump, _ in self._pumps:
            pump.join(120)
        for each in (self._listener, *(source for _, source in self._pumps)):
            each.close()
        return sum(self._sizes)


class Client:
    def __init__(self, name, port, context, received):
        self._client, self._acks = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name.ljust(23, "x")), []
        self._client.on_message = lambda _, __, message: received.append(message)
        self._client.on_subscribe = self._client.on_unsubscribe = lambda _, __, mid, *___: self._acks.append(mid)
        self._client.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.publish, self._log = self._client.publish, []
        self._client.on_log = lambda *entry: self._log.append(entry[-1])
        self._client.on_disconnect = lambda *_: self._log.append("left")
        if context:
            self._client.tls_set_context(context)
        self._client.connect_timeout = 120
        self._client.connect("127.0.0.1", port, 600)
        self._client.loop_start()
        wait_until(self._client.is_connected)

    def change(self, act, pattern):
        _, mid = (self._client.subscribe if act is Act.SUBSCRIBE else self._client.unsubscribe)(pattern)
        wait_until(lambda: mid in self._acks)

    def ping(self):
        """A keep-alive short enough to wait for would send a second ping, or expire, on a slow machine."""
        self._client._send_pingreq()
        wait_until(lambda: "Received PINGRESP" in self._log)

    def leave(self):
        """paho's thread then ends by itself, and `loop_stop` could trip over that."""
        self._client.disconnect()
        wait_until(lambda: "left" in self._log)


def record(scenario):
    """The result, and what its clients did by cellular, in order."""
    model, published, entries = chargecast.CityModel(scenario), [], []
    model.network.tap(lambda topic, payload: topic.endswith("/keys") or published.append((topic, payload)))
    model.network.ledger.readers.append(lambda new: entries.extend(new[new["event"] == SENT]))
    model.advance_to(scenario.end_s)
    result, names = chargecast.result_of(model), model.network.ledger.names
    script = [
        (entry["time_s"], 1, names[entry["sender"]], Act.PUBLISH, message)
        for entry, message in zip(entries, published, strict=True)
        if LINKS[entry["link"]] == "cellular"
    ]
    for _, name, steps in model.network.wire.clients():
        for time_s, act, _, pattern in steps:
            script.append((time_s, 0 if act in (Act.CONNECT, Act.SUBSCRIBE) else 2, name, act, pattern))
    return result, sorted(script, key=lambda line: line[:2])


def replay(script, deliveries, broker, tls):
    """What each client received, and the bytes at the proxy. An onlooker tells when the broker has a message."""
    proxy, clients, received, seen, sent = Proxy(broker[tls]), {}, defaultdict(list), [], 0
    onlooker = Client("onlooker", broker[0], None, seen)
    onlooker.change(Act.SUBSCRIBE, "chargecast/#")
    for time_s, _, name, act, detail in script:
        if act is Act.PUBLISH:
            clients[name].publish(*detail)
            sent += 1
            continue
        wait_until(lambda: len(seen) == sent)  # noqa: B023
        if act is Act.CONNECT:
            clients[name] = Client(name, proxy.port, broker[2] if tls else None, received[name])
        elif act is Act.DISCONNECT:
            due = ((deliveries.receiver == name) & (deliveries.time_s < time_s + 1)).sum()
            wait_until(lambda: len(received[name]) >= due)  # noqa: B023
            clients.pop(name).leave()
        else:
            clients[name].change(act, detail)
    onlooker.leave()
    sizes = Counter(
        (name, each.topic.split("/")[2], len(each.topic) + len(each.payload))
        for name, messages in received.items()
        for each in messages
    )
    return sizes, proxy.total()


def one_connection(broker, tls, ping=False):
    """The median of several, since one TLS handshake in some hundreds is 16 bytes shorter by chance."""
    totals = []
    for _ in range(7):
        proxy = Proxy(broker[tls])
        client = Client("one", proxy.port, broker[2] if tls else None, [])
        if ping:
            client.ping()
        client.leave()
        totals.append(proxy.total())
    return median_low(totals)


@pytest.fixture(scope="module")
def handshake_bytes(broker):
    """It depends on the version of OpenSSL. CONNECT, CONNACK and DISCONNECT have a record each."""
    return one_connection(broker, tls=True) - one_connection(broker, tls=False) - 3 * 22


def test_the_default_handshake_is_a_measured_one(handshake_bytes, town):
    # Newer clients add over 2 kB of keys against quantum computers.
    assert -300 < handshake_bytes - town().cellular.handshake_bytes < 2800


def test_a_ping_costs_what_the_ledger_says(broker, handshake_bytes):
    steps = [Step(0, Act.CONNECT), Step(1.5, Act.DISCONNECT)]
    layers = Upkeep(1, handshake_bytes).between(steps, 0, 2)
    assert one_connection(broker, True, ping=True) == layers["mqtt"] + layers["tls"]


@pytest.mark.parametrize("case", CASES)
def test_real_clients_get_the_ledgers_messages_and_take_its_bytes(case, town, write, broker, handshake_bytes):
    keys = SMALL | CASES[case] | {"cellular__handshake_bytes": handshake_bytes, "relays__file": str(write(BUSES))}
    result, script = record(town(**keys))
    deliveries = result.tables["deliveries"].query("link == 'cellular'")
    expected = Counter(deliveries[["receiver", "topic", "bytes"]].itertuples(index=False, name=None))
    (plain, mqtt_bytes), (secured, all_bytes) = (replay(script, deliveries, broker, tls) for tls in (False, True))
    assert plain == secured == expected and expected.total() > 15

    layers = result.tables["wire"].query("link == 'cellular'").groupby("layer").bytes.sum()
    assert layers["payload"] + layers["mqtt"] == approx(mqtt_bytes, rel=0.002)
    assert layers["tls"] == approx(all_bytes - mqtt_bytes, rel=0.02)
    connections = Counter(name for _, _, name, act, _ in script if act is Act.CONNECT)
    assert connections["cs1"] == 1
    assert case != "pull" or sorted(count for name, count in connections.items() if "bus" in name) == [1, 2]
