import gc
import json
import os
import pickle
import signal
from contextlib import nullcontext, suppress
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

import chargecast
from chargecast.broker.local import LocalBroker
from chargecast.broker.mosquitto import Mosquitto, find_mosquitto
from chargecast.cli.main import main
from chargecast.experiments.parallel import runs, workers

# Shrinking a failure can take five minutes. To get the smallest case, run with --hypothesis-profile=default.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
# Hypothesis also draws constants from the modules loaded so far, so its examples would depend on the tests before.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants

# A shell's background job ignores Ctrl-C, and so would the processes that tests send it to.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    with suppress(ValueError):  # outside the main thread
        signal.signal(signal.SIGINT, signal.default_int_handler)

# A busy little town: an hour and a half of it runs in a fraction of a second, with queues at every station.
TOWN = {
    "duration_s": 5400,
    "city.width_m": 2500,
    "city.height_m": 2000,
    "evs.count": 40,
    "evs.min_start_soc": 0.45,
    "evs.max_start_soc": 0.7,
    "relays.routes": 2,
    "relays.per_route": 2,
    "stations.count": 3,
    "stations.slots": 2,
}


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the search for garbage can pass them over."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 5, 5)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["CHARGECAST_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample data is not beside the repository")
    return folder


@pytest.fixture(scope="session")
def town():
    """Makes the town's scenario. In a keyword, two underscores stand for the dot: `town(evs__count=3)`."""
    return lambda **changes: chargecast.load_scenario(
        "city", TOWN | {key.replace("__", "."): value for key, value in changes.items()}
    )


@pytest.fixture(scope="session")
def town_options():
    return [f"--set={key}={value}" for key, value in TOWN.items()]


@pytest.fixture(scope="session")
def need():
    """Passes on what was found of a program. Without it the test is skipped, except in CI."""
    miss = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return lambda found, name: found or miss(f"{name} is not installed")


@pytest.fixture(scope="session")
def mosquitto(need):
    """The URL of a broker on loopback that the tests share."""
    try:
        find_mosquitto()
    except chargecast.InputError:
        need(None, "Mosquitto")
    server = Mosquitto()
    yield server.url
    server.stop()


@pytest.fixture(scope="session")
def in_this_process():
    """A context in which sweeps, plans and studies start no worker, which takes seconds. Jobs are still pickled."""

    def copied(value):
        return pickle.loads(pickle.dumps(value))

    def do_all(jobs):
        return ((index, copied(workers._attempt(copied(job)))) for index, job in enumerate(jobs))

    return lambda: mock.patch.object(runs, "local_pool", lambda _: nullcontext(do_all))


@pytest.fixture
def without_workers(in_this_process):
    with in_this_process():
        yield


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file whose name says nothing of its format, and returns the path."""

    def write(content, name="download"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


class Outcome:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process."""

    def call(*arguments):
        return Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return call


@pytest.fixture
def overheard(monkeypatch):
    """Every (topic, payload) that passes through the broker."""
    messages, publish = [], LocalBroker.publish

    def tap(broker, topic, payload, retain=False):
        messages.append((topic, payload))
        return publish(broker, topic, payload, retain)

    monkeypatch.setattr(LocalBroker, "publish", tap)
    return messages
