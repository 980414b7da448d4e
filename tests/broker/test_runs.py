"""Whole runs through a real broker."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

import jwt
import pytest

import chargecast
from chargecast import BrokerAccess, ChargecastError, CityModel
from chargecast.broker.access import PASSWORD_VARIABLE
from chargecast.protocols.choice import BUILT_IN_TOPICS

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.InputWarning")


def digest(model):
    while model.running:
        model.step()
    return chargecast.result_of(model).summary["digest"]


@pytest.mark.parametrize(
    "changes",
    [
        *({"dissemination__mode": mode} for mode in ["pull", "bridged", "broadcast", "central"]),
        *({"dissemination__reservations": way} for way in ["none", "cellular", "relayed"]),
        {"radio__loss": 0.3, "cellular__loss": 0.3, "radio__latency_s": 5},
    ],
    ids=lambda case: "-".join(map(str, case.values())),
)
def test_the_summary_is_the_in_process_one(town, mosquitto, changes):
    scenario = town(**changes, duration_s=3600, evs__count=24)
    assert chargecast.run(scenario, broker=mosquitto).summary == chargecast.run(scenario).summary


@pytest.fixture(scope="module")
def village(town, tmp_path_factory):
    """A short run whose stations have awkward names, and its digest."""
    stations = tmp_path_factory.mktemp("village") / "stations.csv"
    stations.write_text("id,x_km,y_km,slots,power_kw\nSt. Mary,1,1,2,50\nMarket (2),2,1.5,2,50\n[P.1],0.5,0.5,2,50\n")
    scenario = town(stations__file=str(stations), duration_s=1800, evs__count=20)
    return scenario, chargecast.run(scenario).summary["digest"]


@pytest.mark.parametrize(
    "text", ["mosquitto mqtt 1", "mosquitto ws 1000", "mosquitto wss 1000", "nats mqtt 1000", "nats wss 7"]
)
def test_the_digest_is_the_same_on_any_broker_and_window(village, way, text):
    assert chargecast.run(village[0], broker=way(text)).summary["digest"] == village[1]


def test_a_run_with_an_altered_message_saves_nothing(cli, town_options, meddler, tmp_path, window):
    url = meddler(lambda packet: packet[:-1] + b"?" if packet[0] == 0x30 and b"-update/cs2" in packet[:60] else packet)
    options = ["--set=duration_s=300", "--broker", url, "--broker-window", window, "--out", tmp_path / "out"]
    outcome = cli("run", *town_options, *options)
    assert (outcome.code, outcome.out, list(tmp_path.rglob("*.*"))) == (1, "", [])
    assert "altered a message" in outcome.err


def test_a_result_so_far_waits_for_what_is_on_its_way(town, meddler):
    model = CityModel(
        town(), broker=meddler(lambda packet: b"" if b"-update/cs2" in packet[:60] and packet[0] == 0x30 else packet)
    )
    model.step()
    with pytest.raises(ChargecastError, match="does not deliver it"):
        chargecast.result_of(model)
    model.network.broker.abort()
    with pytest.raises(ChargecastError, match="does not deliver it"):
        chargecast.result_of(model)


def test_tls_with_a_login_and_a_client_certificate(cli, town_options, secured, secrets_folder, tmp_path, monkeypatch):
    url, town_options = secured(client_certificates=True)("emulator").url, [*town_options, "--set=duration_s=900"]
    monkeypatch.chdir(secrets_folder)
    monkeypatch.setenv(PASSWORD_VARIABLE, "emulator-secret")
    options = "--broker-user emulator --broker-ca broker.crt --broker-cert clients.crt --broker-key clients.key"
    outcome = cli("run", *town_options, "--json", "--out", tmp_path / "out", "--broker", url, *options.split())
    assert outcome.json["digest"] == cli("run", *town_options, "--json").json["digest"]
    saved = [file.read_text() for file in (tmp_path / "out").iterdir()]
    assert not any("emulator-secret" in text for text in [outcome.out, outcome.err, *saved])


def test_two_runs_share_a_broker_and_leave_nothing_retained(town, mosquitto, retained):
    models = [CityModel(town(seed=seed, duration_s=900), broker=mosquitto) for seed in (1, 2)]
    while models[0].running:
        for model in models:
            model.step()
    assert [digest(model) for model in models] == [
        digest(CityModel(town(seed=seed, duration_s=900))) for seed in (1, 2)
    ]
    assert [retained(mosquitto, model.network.notary.prefix[:-1]) for model in models] == [{}, {}]


def test_a_run_outlasts_restarts_and_retains_its_keys_again(village, serve, retained, window):
    server = serve()
    model = CityModel(village[0], broker=BrokerAccess(server.url, window=window))
    for until_s in (500, 1000):
        model.advance_to(until_s)
        server.stop()
        server = serve(port=server.port)
    model.advance_to(1500)
    assert list(retained(server.url, "chargecast")) == [f"{model.network.notary.prefix}keys"]
    assert digest(model) == village[1]


def test_mosquitto_sub_sees_the_four_topics_and_pyjwt_verifies_them(town, serve, outsider):
    server = serve("max_queued_messages 1000000")  # or it would drop what a slow onlooker has not read
    outsider(server.url, ("chargecast/-/start", b"-"), retain=True)
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(server.port), "-v", "-W", "600", "-t", "chargecast/#"]
    chatter = ["-T", "chargecast/+/query/+", "-T", "chargecast/+/reply/+"]
    with (
        subprocess.Popen(command + chatter, stdout=subprocess.PIPE, text=True) as onlooker,
        ThreadPoolExecutor() as pool,
    ):
        try:
            onlooker.stdout.readline()
            lines = pool.submit(lambda: list(takewhile(lambda line: "/-/end" not in line, onlooker.stdout)))
            for selection in ("atc", "eetac"):
                chargecast.run(town(evs__selection=selection), broker=server.url)
            outsider(server.url, ("chargecast/-/end", b"-"))
            seen = [line.rstrip("\n").split(" ", 1) for line in lines.result()]
        finally:
            onlooker.terminate()

    keys, verified = {}, set()
    for topic, payload in seen:
        _, run, name, *_ = topic.split("/")
        if name == "keys" and payload != "(null)":
            keys |= {(run, key["kid"]): jwt.PyJWK(key) for key in json.loads(payload)["keys"]}
        elif BUILT_IN_TOPICS[name].role:
            claims = jwt.decode(payload, keys[run, jwt.get_unverified_header(payload)["kid"]], algorithms=["EdDSA"])
            assert (claims["run"], claims["topic"]) == (run, topic)
            verified.add(name)
    assert verified >= {"atc-update", "eetac-update", "reservations-aggregation", "aggregated-reservations-update"}
