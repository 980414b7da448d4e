"""What clients outside a run need: to join late, to bring their own keys, to spell a name, and to check a schema."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from chargecast import CityModel
from chargecast.errors import recorded_warnings
from chargecast.pubsub.topics import level
from chargecast.security.keys import key_text

SCHEMAS = Path(__file__).resolve().parents[2] / "docs" / "schemas"


@pytest.fixture
def begun(town, mosquitto, outsider, cleanup):
    """A run under way. One of its stations' records is retained too, so that `watch` has something to show."""
    model = CityModel(town(), broker=mosquitto)
    cleanup.callback(model.close)
    published = []
    model.network.tap(lambda *message: published.append(message))
    model.step()
    model.network.broker.settle()
    outsider(mosquitto, next(message for message in published if "/eetac-update/cs1" in message[0]), retain=True)
    return model, ["--run", model.network.notary.run, "--topic=eetac-update", "--count=1", "--jsonl"]


def test_watch_joins_late_on_a_broker_that_gives_a_wildcard_no_retained_keys(begun, meddler, cli):
    subscriptions = []

    def withhold_from_the_first_subscription(packet):
        subscriptions.extend([packet] * (packet[0] == 0x90))
        return b"" if len(subscriptions) == 1 and b"/keys" in packet[:40] else packet

    sighting = cli("watch", "--broker", meddler(withhold_from_the_first_subscription), *begun[1]).json
    assert (sighting["verdict"], sighting["signer"]) == ("verified", "station/cs1")


def test_watch_passes_over_what_it_does_not_know_in_a_key_set(begun, mosquitto, cli, write):
    def watch(keys):
        return cli("watch", "--broker", mosquitto, "--keys", write(json.dumps({"keys": keys, "by": 1})), *begun[1])

    foreign = [{"kty": "RSA", "kid": "station/cs1", "n": "AQAB"}, {"crv": "Ed25519", "kid": 7}, {"crv": "Ed25519"}]
    more = {"key_ops": ["verify"], "ext": True, "alg": "Ed25519", "exp": 5, "x5c": None}
    ours = [key | more for key in begun[0].trust.all_keys()["keys"]]
    assert watch(foreign + ours).json["verdict"] == "verified"
    assert watch([key for key in ours if key["kid"] != "station/cs1"]).json["reason"] == "unknown_key"
    assert (watch(foreign).code, watch([{"crv": "Ed25519", "kid": "station/cs1", "x": 1}]).code) == (2, 2)


@pytest.mark.parametrize(
    ("name", "late_s", "warnings"),
    [
        ("St.%20Mary%20%282%29", 0, []),
        ("St.%20Mary%20%282%29", 100, ["key 'station/St.%20Mary%20%282%29' (rejected from outside: 1 from_the_f"]),
        ("St.%20Mary%20(2)", 0, ["its kid must be 'station/St.%20Mary%20%282%29'", "1 unknown_key"]),
        ("St. Mary (2)", 0, ["signs as 'station/St. Mary (2)'", "1 unknown_key"]),
        (None, 0, ["is its client running"]),
    ],
)
def test_a_run_says_when_an_outside_key_was_never_accepted(town, mosquitto, outsider, write, name, late_s, warnings):
    key = Ed25519PrivateKey.generate()
    external = [{"station": "St. Mary (2)", "public_key": key_text(key.public_key().public_bytes_raw())}]
    stations = write("id,x_km,y_km,slots,power_kw\nSt. Mary (2),1,1,2,50\n", "stations.csv")
    with recorded_warnings():
        scenario = town(stations__file=stations, stations__external=external, evs__selection="atc", duration_s=10)
        model = CityModel(scenario, broker=mosquitto, realtime=1000)
    if name:
        run, topic = model.network.notary.run, f"{model.network.notary.prefix}atc-update/{name}"
        claims = {"run": run, "topic": topic, "seq": 1, "time_s": late_s, "expires_s": 900, "data": {"atc_s": [0]}}
        outsider(mosquitto, (topic, jwt.encode(claims, key, "EdDSA", headers={"kid": f"station/{name}"})))
    with recorded_warnings() as said:
        model.run_model()
    said = [text for text in said if "outside" in text]
    assert len(said) == len(warnings)
    assert all(words in text for words, text in zip(warnings, said, strict=True)), said


@pytest.mark.parametrize("name", ["St. Mary", "St.%20Mary", "St%2E%20Mary"])
def test_a_revoked_key_may_be_spelt_in_any_way(town, write, name):
    stations = write("id,x_km,y_km,slots,power_kw\nSt. Mary,1,1,2,50\n", "stations.csv")
    with recorded_warnings():
        model = CityModel(town(stations__file=stations, security__revoked=[{"key": f"station/{name}", "from_s": 7}]))
    assert model.trust.authority.keyring.identities["station/St%2E%20Mary"].revoked_s == 7


def test_the_manuals_spellings_and_its_javascript_agree_with_the_run(need):
    manual = (SCHEMAS.parent / "broker.md").read_text(encoding="utf-8")
    spelt = dict(re.findall(r"^\| `(.+)` \| `/(.+)` \| `station/\2` \|$", manual, re.MULTILINE))
    assert len(spelt) > 2
    assert {name: level(name) for name in spelt} == spelt
    name = "".join(map(chr, range(1, 300))) + "🔌"
    code = re.search(r"```js\n(.*)", manual)[1] + f"console.log(spell({json.dumps(name)}))"
    assert subprocess.check_output([need(shutil.which("node"), "Node.js"), "-e", code], text=True) == level(name) + "\n"


COMPILE = """
const ajv = new (require("ajv/dist/2020"))(), check = {};
for (const file of process.argv.slice(1)) check[require("path").basename(file)] = ajv.compile(require(file));
const valid = ["a1", "a1\\n", "a1Z!"].map(reply_to => check["query.json"]({ reply_to }));
console.log(JSON.stringify([Object.keys(check).length, valid]));
"""


def test_the_schemas_compile_in_ajv(need):
    """`npm install --prefix .venv ajv@8` puts Ajv where this test looks for it."""
    folders = [SCHEMAS.parents[1] / ".venv" / "node_modules", *os.environ.get("NODE_PATH", "").split(os.pathsep)]
    modules = need(next((folder for folder in folders if Path(folder, "ajv/dist/2020.js").exists()), None), "Ajv 8")
    files = sorted(SCHEMAS.glob("*.json"))
    command = [need(shutil.which("node"), "Node.js"), "-e", COMPILE, *files]
    done = subprocess.run(command, env=os.environ | {"NODE_PATH": str(modules)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [len(files), [True, False, False]]
