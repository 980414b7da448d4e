import socket
import subprocess
import sys

import pytest

from chargecast import BrokerAccess, InputError
from chargecast.broker.access import PASSWORD_VARIABLE, USER_VARIABLE


@pytest.mark.parametrize(
    ("url", "address", "tls"),
    [
        ("mqtt://example.org", ("example.org", 1883), False),
        ("MQTTS://example.org/", ("example.org", 8883), True),
        ("mqtt://[::1]:1999", ("::1", 1999), False),
        ("ws://example.org", ("example.org", 80), False),
        ("wss://example.org/a/b", ("example.org", 443), True),
        ("wss://[::1]:8884/", ("::1", 8884), True),
    ],
)
def test_an_address_gives_host_port_and_tls(url, address, tls):
    assert (BrokerAccess(url).address, BrokerAccess(url).tls) == (address, tls)


def test_a_websocket_keeps_its_path_and_has_the_usual_one_by_default():
    urls = [BrokerAccess(url).url for url in ("ws://host", "ws://host/", "wss://ann:p/w@host:8884/Hub/ws")]
    assert urls == ["ws://host:80/mqtt", "ws://host:80/", "wss://host:8884/Hub/ws"]


def test_the_login_is_the_first_of_argument_url_file_and_environment(monkeypatch, tmp_path):
    def login(url, **more):
        access = BrokerAccess(url, **more)
        assert access.url == "mqtt://host:1883"
        assert access.password not in repr(access)
        return access.user, access.password

    monkeypatch.setenv(USER_VARIABLE, "eve")
    monkeypatch.setenv(PASSWORD_VARIABLE, "from the environment")
    file = tmp_path / "password"
    file.write_bytes(b"from a file \r\nmore\n")
    assert login("mqtt://host") == ("eve", "from the environment")
    assert login("mqtt://host", password_file=file) == ("eve", "from a file ")
    assert login("mqtt://a%40b:p@s/s:%23@host", password_file=file) == ("a@b", "p@s/s:#")
    assert login("mqtt://a:b@host", user="ann", password="given") == ("ann", "given")
    assert BrokerAccess("mosquitto").password is None


@pytest.mark.parametrize(
    "url",
    [
        *("", "host:1883", "mqtt://", "mqtt://host:0", "mqtt://host:70000", "mqtt://host/path"),
        *("http://ann:hunter2@host", "ann:hunter2@host", "mqtt://ann:hunter2", "mqtt://host?password=hunter2"),
        *("wss://host/mqtt?token=hunter2", "ws://ann:hunter2/mqtt", "ws://host/a b"),
    ],
)
def test_a_bad_address_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="write mqtt://HOST:PORT") as error:
        BrokerAccess(url)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--broker-user ann", "--broker-user needs a broker"),
        ("--broker mosquitto --broker-user ann", "has no login"),
        ("--broker mosquitto --broker-wait nan", "give 0 or more"),
        ("--broker-window 5", "--broker-window needs a broker"),
        ("--broker mosquitto --broker-window 0", "window cannot be 0"),
        ("--broker mqtt://:secret@127.0.0.1:{port}", "but no user"),
        ("--broker mqtt://127.0.0.1:{port} --broker-ca junk", "does not use TLS"),
        ("--broker mqtt://ann@127.0.0.1:{port} --broker-password-file missing", "missing: cannot read the password"),
        ("--broker mqtt://ann@127.0.0.1:{port} --broker-password-file empty", "empty: the first line is empty"),
        ("--broker mqtt://ann@127.0.0.1:{port} --broker-password-file junk", "must be UTF-8"),
        ("--broker mqtts://127.0.0.1:{port} --broker-key junk", "needs its certificate"),
        ("--broker mqtts://127.0.0.1:{port} --broker-ca missing", "missing: cannot read a certificate"),
        ("--broker mqtts://127.0.0.1:{port} --broker-cert junk", "junk: cannot read a client certificate"),
        ("--broker mqtt://127.0.0.1:{port}", "the connection was refused"),
    ],
)
def test_options_that_cannot_work_exit_2(cli, town_options, closed_port, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").touch()
    (tmp_path / "junk").write_bytes(b"\xff\xfe")
    outcome = cli("run", *town_options, *options.format(port=closed_port).split())
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.fixture
def closed_port():
    """Bound, so that nothing else takes it, but not listening."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def test_paho_loads_only_for_a_real_broker():
    code = "import sys, chargecast.cli.main, chargecast.broker.opening; sys.exit('paho' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
