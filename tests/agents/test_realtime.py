"""Outside clients, over a real Mosquitto."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import jwt
import pytest
from paho.mqtt import publish

import chargecast
from chargecast import CityModel
from chargecast.agents import realtime
from chargecast.broker.mosquitto import PRIVATE_SETTINGS, Mosquitto

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "external_station.py"


@contextmanager
def process(*arguments):
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    with child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture
def live(mosquitto):
    """Makes real-time models, each on a Mosquitto of its own, which keeps all for a slow client even after the run."""
    with ExitStack() as stack:

        def make(scenario, factor):
            server = Mosquitto(f"{PRIVATE_SETTINGS}max_queued_messages 1000000\n")
            stack.callback(server.stop)
            return stack.enter_context(closing(CityModel(scenario, broker=server.url, realtime=factor)))

        yield make


def keep_in_step_with_the_station(model, monkeypatch):
    """The wall clock stands still while the station owes its record, which is at the first tick of each interval."""
    broker, poll, wall_s, next_s, owed = model.network.broker, model.network.broker.poll, 1.0, 0.0, False

    def note_tick(topic, token):
        nonlocal next_s, owed
        if topic.endswith("/clock"):
            tick = jwt.decode(token, options={"verify_signature": False})
            if tick["time_s"] >= next_s:
                next_s, owed = (tick["time_s"] // tick["data"]["interval_s"] + 1) * tick["data"]["interval_s"], True

    def wait(timeout_s):
        nonlocal wall_s, owed
        heard = poll(120 if owed else 0)
        assert len(heard) == owed
        wall_s, owed = wall_s + timeout_s + 1e-6, False
        return heard

    model.network.tap(note_tick)
    monkeypatch.setattr(broker, "poll", wait)
    monkeypatch.setattr(realtime, "time", SimpleNamespace(monotonic=lambda: wall_s))


def test_the_example_station_changes_where_evs_go(town, cli, live, tmp_path, monkeypatch):
    public_key = cli("keygen", tmp_path / "key.pem", "--json").json["public_key"]
    assert (tmp_path / "key.pem").stat().st_mode & 0o077 == 0
    scenario = town(stations__external=[{"station": "cs2", "public_key": public_key}], duration_s=3600)

    def run(*options):
        model = live(scenario, 1500)
        keep_in_step_with_the_station(model, monkeypatch)
        with process(
            EXAMPLE, "cs2", tmp_path / "key.pem", "--port", urlsplit(model.network.broker.url).port, *options
        ) as station:
            assert station.stdout.readline() == "ready\n"
            model.run_model()
            printed = station.communicate(timeout=120)[0]
        result = chargecast.result_of(model)
        assert (station.returncode, result.summary["messages_rejected"]) == (0, 0)
        assert "ignored" not in printed
        assert sum("cs2" in ev.port.records for ev in model.evs) > 20
        informed = result.decisions[result.decisions.stations_known == 3]
        assert len(informed) > 5
        return (informed.station == "cs2").sum(), printed, result.visits.query("station == 'cs2'")

    chosen, printed, visits = run()
    assert chosen > 0
    assert "reservation for" in printed
    assert printed.count("arrival") == visits.arrived_s.notna().sum()
    assert printed.count("departure") == visits.ended_s.notna().sum()
    assert run("--extra-wait-s", 20_000)[0] == 0


@pytest.mark.filterwarnings("ignore:the run fell")
def test_rubbish_from_outside_is_counted_and_changes_no_decision(town, live):
    model = live(town(duration_s=1800), 3000)
    model.step()
    prefix, port = model.network.notary.prefix, urlsplit(model.network.broker.url).port
    rubbish = [("eetac-update/cs1", b"a.b.c"), ("eetac-update/cs1", b"x" * 300_000), ("query/bus1-1", b"\xff")]
    rubbish += [("nonsense", b"1"), ("beacon/bus1-1", b"1"), ("keys", b"{}")]
    publish.multiple([(prefix + topic, payload, 1) for topic, payload in rubbish], "127.0.0.1", port)
    model.run_model()
    result = chargecast.result_of(model)
    assert result.summary["rejected_by_reason"] == {"malformed": 4 + 1, "oversized": 4, "wrong_topic": 3}
    assert result.decisions.equals(chargecast.run(town(duration_s=1800)).decisions)


def test_real_time_never_runs_ahead_of_the_wall_clock(town):
    model = CityModel(town(duration_s=300), realtime=1000)
    start_s = time.monotonic()
    while model.running:
        model.step()
        assert model.now_s <= (time.monotonic() - start_s) * 1000


@pytest.mark.filterwarnings("ignore:the run fell")
def test_watch_decodes_and_verifies_a_run(town, live):
    model = live(town(attacks__fake_station=True, duration_s=1800), 3000)
    with process("-m", "chargecast", "watch", "--broker", model.network.broker.url, "--jsonl", "--all") as watch:
        assert json.loads(watch.stdout.readline())["topic"] == "keys"
        model.run_model()
        seen = []
        for line in watch.stdout:
            seen.append(json.loads(line))
            if seen[-1]["topic"] == "clock" and not seen[-1]["data"]["running"]:
                break
    assert len(seen) == chargecast.result_of(model).summary["messages_published"]  # less the keys, plus the last tick
    rejected = [(each["topic"], each["reason"]) for each in seen if each["verdict"] == "rejected"]
    assert rejected == [("eetac-update/cs1", "bad_signature")] * 5
    batch = next(each for each in seen if each["topic"].startswith("aggregated-reservations-update/"))
    assert batch["signer"].startswith("relay/")
    assert batch["data"]["reservations"][0]["station"] == batch["topic"].split("/")[1]
