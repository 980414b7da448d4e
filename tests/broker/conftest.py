import datetime
import getpass
import ipaddress
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import paho.mqtt.publish
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import CallbackAPIVersion, Client

from chargecast import BrokerAccess
from chargecast.broker import connection, live
from chargecast.broker.access import PASSWORD_VARIABLE, USER_VARIABLE
from chargecast.broker.mosquitto import PRIVATE_SETTINGS, Mosquitto
from chargecast.broker.opening import open_broker

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "mosquitto"


@pytest.fixture(autouse=True)
def _no_login_and_much_patience(monkeypatch):
    """A slow machine must not pass for a broker that does not answer."""
    monkeypatch.delenv(USER_VARIABLE, raising=False)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    monkeypatch.setattr(connection, "ANSWER_S", 60.0)
    monkeypatch.setattr(live, "ABORT_S", 60.0)


@pytest.fixture
def quick_to_ask(monkeypatch):
    """A run soon asks after a missing message. Mosquitto answers in order, so asking early accuses it of nothing."""
    monkeypatch.setattr(live, "ECHO_S", 0.05)


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(mosquitto, cleanup):
    """Starts a Mosquitto for this test alone, with more lines in its configuration."""

    def start(more="", port=None, settings=PRIVATE_SETTINGS, folder=None):
        # Started by root, Mosquitto would become a user who cannot read the test's files.
        server = Mosquitto(f"{settings}\nuser {getpass.getuser()}\n{more}\n", port, folder)
        cleanup.callback(server.stop)
        return server

    return start


@pytest.fixture(params=[1, 7, 1000], ids="window-{}".format)
def window(request):
    return request.param


@pytest.fixture
def join(cleanup):
    """Opens a broker for the topics under `t`. Keywords are those of `BrokerAccess`."""

    def open_(access, listen=False, **more):
        broker = open_broker(BrokerAccess(access, **more) if more else access, "t", listen)
        cleanup.callback(broker.abort)
        return broker

    return open_


@pytest.fixture(scope="session")
def urls(mosquitto, secrets_folder):
    """The URLs of one Mosquitto, by scheme. Its certificate is `broker.crt` in the secrets' folder."""
    ports = free_ports("mqtt", "mqtts", "ws", "wss")
    settings = f"user {getpass.getuser()}\n{PRIVATE_SETTINGS}"
    for scheme, port in list(ports.items())[1:]:
        settings += f"listener {port} 127.0.0.1\nsocket_domain ipv4\n"
        settings += "protocol websockets\n" * scheme.startswith("ws")
        settings += "certfile broker.crt\nkeyfile broker.key\n" * (scheme != "ws")
    server = Mosquitto(settings, ports["mqtt"], secrets_folder)
    yield {scheme: f"{scheme}://127.0.0.1:{port}" for scheme, port in ports.items()}
    server.stop()


@pytest.fixture
def way(request, secrets_folder):
    """Makes the access that a text such as `nats wss 7` stands for: the broker, the scheme and the window."""

    def access(text):
        server, scheme, window = text.split()
        url = request.getfixturevalue({"mosquitto": "urls", "nats": "nats"}[server])[scheme]
        ca_file = secrets_folder / "broker.crt" if scheme in ("mqtts", "wss") else None
        return BrokerAccess(url, window=int(window), ca_file=ca_file)

    return access


@pytest.fixture(scope="session")
def nats(need, secrets_folder, tmp_path_factory):
    """The URLs of a NATS server, by scheme."""
    program = need(shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin"), "nats-server")
    folder, ports = tmp_path_factory.mktemp("nats"), free_ports("mqtt", "wss")
    shutil.copytree(secrets_folder, folder, dirs_exist_ok=True)
    (folder / "nats.conf").write_text(
        "server_name: test\nlisten: 127.0.0.1:-1\njetstream { store_dir: store }\n"
        f"mqtt {{ listen: 127.0.0.1:{ports['mqtt']} }}\n"
        f"websocket {{ listen: 127.0.0.1:{ports['wss']}, tls {{ cert_file: broker.crt, key_file: broker.key }} }}\n"
    )
    with subprocess.Popen([program, "-c", "nats.conf"], cwd=folder, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any("Server is ready" in line for line in server.stderr)
            threading.Thread(target=server.stderr.read, daemon=True).start()
            yield {scheme: f"{scheme}://127.0.0.1:{port}" for scheme, port in ports.items()}
        finally:
            server.kill()


@pytest.fixture(scope="session")
def secrets_folder(mosquitto, tmp_path_factory):
    """The files that the example configuration names. A user's password is the name with `-secret`."""
    folder = tmp_path_factory.mktemp("mosquitto")
    shutil.copy(EXAMPLE / "acl", folder)
    for name in ("broker", "clients", "stranger"):
        _make_certificate(folder, name)
    (folder / "passwords").write_text("".join(f"{user}:{user}-secret\n" for user in ("emulator", "cs1", "onlooker")))
    subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True, capture_output=True)
    return folder


@pytest.fixture
def secured(serve, secrets_folder):
    """Starts the example configuration, and returns a maker of logins to it."""

    def start(client_certificates=False):
        settings = (EXAMPLE / "mosquitto.conf").read_text().replace("8883", "{port}")
        if client_certificates:
            settings = settings.replace("#require_certificate", "require_certificate").replace("#cafile", "cafile")
        url = f"mqtts://127.0.0.1:{serve(settings=settings, folder=secrets_folder).port}"
        usual = {"url": url, "ca_file": secrets_folder / "broker.crt"}
        return lambda user, **changes: BrokerAccess(**usual | {"user": user, "password": f"{user}-secret"} | changes)

    return start


@pytest.fixture(scope="session")
def outsider():
    """Another client, which publishes `(topic, payload)` pairs and returns once the broker has them."""

    def publish(access, *messages, retain=False):
        access = BrokerAccess(access) if isinstance(access, str) else access
        paho.mqtt.publish.multiple(
            [(topic, payload, 1, retain) for topic, payload in messages],
            *access.address,
            auth=access.user and {"username": access.user, "password": access.password},
            tls={"ca_certs": str(access.ca_file)} if access.tls else None,
        )

    return publish


@pytest.fixture(scope="session")
def retained():
    """All that a broker retains under a root. Messages that merely pass meanwhile lack the retain flag."""

    def read(url, root):
        found, end, ended = {}, f"{root}/~", []

        def note(client, _, message):
            if message.retain:
                found[message.topic] = message.payload
            elif message.topic == end:
                ended.append(client.disconnect())

        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_message = note
        client.on_subscribe = lambda *_: client.publish(end)  # which queues behind all that is retained
        client.connect(*BrokerAccess(url).address)
        client.subscribe(f"{root}/#")
        client.loop_forever()
        assert ended
        return found

    return read


def free_ports(*names):
    """A different one for each name."""
    with ExitStack() as held:
        return {name: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in names}


def _packets(source):
    """Whole MQTT packets, however they are cut up on the way."""
    with source.makefile("rb") as data:
        while len(header := data.read(2)) == 2:
            while header[-1] & 0x80:
                header += data.read(1) or b"\0"
            yield header + data.read(sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:])))


@pytest.fixture
def meddler(mosquitto, cleanup, quick_to_ask):
    """Gives the URL of a proxy to the shared broker, which passes each of the broker's packets through `change`.

    If that raises an OSError, the connection ends.
    """

    def carry(source, sink, change):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            for packet in _packets(source):
                sink.sendall(change(packet))
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def accept(listener, change):
        with suppress(OSError), ExitStack() as sockets:
            while True:
                client = sockets.enter_context(listener.accept()[0])
                broker = sockets.enter_context(socket.create_connection(BrokerAccess(mosquitto).address))
                for way in ((client, broker, bytes), (broker, client, change)):
                    threading.Thread(target=carry, args=way, daemon=True).start()

    def stop(listener, accepting):
        """A thread left waiting on a closed socket could take the next one's clients."""
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)
            accepting.join()

    def start(change):
        listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        accepting = threading.Thread(target=accept, args=(listener, change), daemon=True)
        accepting.start()
        cleanup.callback(stop, listener, accepting)
        return f"mqtt://127.0.0.1:{listener.getsockname()[1]}"

    return start


def _make_certificate(folder, name):
    """Self-signed, for 127.0.0.1."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject, day = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.timedelta(days=1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.crt").write_bytes(
        builder.add_extension(host, False).sign(key, hashes.SHA256()).public_bytes(pem)
    )
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, pkcs8, serialization.NoEncryption()))
