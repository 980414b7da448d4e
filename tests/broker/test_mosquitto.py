"""The private broker."""

import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from chargecast import BrokerAccess, ChargecastError
from chargecast.broker import mosquitto as private
from chargecast.broker.access import PASSWORD_VARIABLE

pytestmark = pytest.mark.usefixtures("mosquitto")


def connect(url):
    return socket.create_connection(BrokerAccess(url).address, timeout=120)


def test_a_run_starts_its_own_broker_and_stops_it(cli, town_options, monkeypatch):
    town_options = [*town_options, "--set=duration_s=900"]
    monkeypatch.setenv(PASSWORD_VARIABLE, "meant for another broker")
    outcome = cli("run", *town_options, "--json", "--broker", "mosquitto")
    assert outcome.json["digest"] == cli("run", *town_options, "--json").json["digest"]
    monkeypatch.undo()
    with pytest.raises(ConnectionRefusedError):
        connect(next(word for word in outcome.err.split() if word.startswith("mqtt://")))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name)
def test_it_does_not_outlive_its_process(ending):
    code = "from chargecast.broker.opening import open_broker as o; b = o('mosquitto', 't'); print(b.url); b.poll(600)"
    with (
        subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as owner,
        connect(owner.stdout.readline().decode().strip()) as link,
        suppress(ConnectionResetError),
    ):
        owner.send_signal(ending)
        assert link.recv(1) == b""


def test_it_is_found_in_sbin_and_otherwise_the_error_says_how_to_install_it(cli, town_options, monkeypatch, tmp_path):
    program = private.find_mosquitto()
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(private, "SERVER_FOLDERS", [str(Path(program).parent)])
    assert private.find_mosquitto() == program
    monkeypatch.setattr(private, "SERVER_FOLDERS", [])
    outcome = cli("run", *town_options, "--broker", "mosquitto")
    assert outcome.code == 2
    assert "apt install mosquitto" in outcome.err


def test_a_failed_start_gives_mosquittos_reason(serve):
    with pytest.raises(ChargecastError, match=r"did not start.*Address already in use"):
        serve(port=serve().port)
