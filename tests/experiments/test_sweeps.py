"""Whole sweeps, in real processes. Each needs seconds to start its workers, so the tests share what they can."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import SimpleNamespace

import distributed
import pandas as pd
import psutil
import pytest

import chargecast
from chargecast import InputError, InputWarning
from chargecast.experiments.parallel import cluster
from chargecast.experiments.parallel.identity import fingerprint_inputs, run_name, source_fingerprint
from chargecast.experiments.parallel.runs import claimed, run_batch
from chargecast.scenarios.loading import to_toml

pytestmark = [pytest.mark.xdist_group("sweeps"), pytest.mark.filterwarnings("ignore::chargecast.InputWarning")]

TABLES = ("runs.csv", "summary.csv", "differences.csv")
STATIONS = "id,x_km,y_km,power_kv\nwest,0.5,0.5,50\neast,2,1.5,50\n"
POLICIES = """
import gc, os, pathlib, time

if log := os.environ.get("POLICY_LOG"):
    models = sum(type(each).__name__ == "CityModel" for each in gc.get_objects())
    with open(log, "a") as file:
        print(models, __file__, file=file)

def farthest(options, rng):
    print("a policy may print")
    if gate := os.environ.get("POLICY_GATE"):
        pathlib.Path(gate).touch()
        time.sleep(600)
    return [-option.arrival_s for option in options]

def raises(options, rng):
    return 1 / 0

def dies(options, rng):
    os.kill(os.getpid(), 9)
"""


class Project:
    """A user's folder, with a scenario, a station list and policies."""

    def __init__(self, folder, town):
        self.folder, self.file, self.out = folder, folder / "town.toml", folder / "out"
        self.stations, self.policies = folder / "stations.csv", folder / "mine.py"
        self.stations.write_text(STATIONS)
        self.policies.write_text(POLICIES)
        self.scenario = town(stations__file=self.stations, duration_s=3600)
        self.file.write_text(to_toml(self.scenario))
        self.vary = {"evs.selection": ["atc", f"{self.policies}:farthest"]}
        self.arguments = ["sweep", self.file, "--vary", "evs.selection=" + ",".join(self.vary["evs.selection"])]

    def assert_same_tables(self, folder):
        for table in TABLES:
            assert (folder / table).read_text() == (self.out / table).read_text()


@pytest.fixture(scope="module")
def project(tmp_path_factory, town):
    """With a finished sweep on one worker."""
    made = Project(tmp_path_factory.mktemp("project"), town)
    with pytest.MonkeyPatch.context() as patch, pytest.warns(InputWarning) as made.warnings:
        patch.setenv("POLICY_LOG", str(made.folder / "log"))
        made.sweep = chargecast.sweep(made.scenario, made.vary, 2, made.out, workers=1)
    return made


@pytest.fixture
def copy(project, tmp_path):
    return shutil.copytree(project.out, tmp_path / "copy")


def saved_runs(folder):
    return {file.parent.name: file.read_bytes() for file in folder.glob("runs/[!.]*/keys.json")}  # keys are fresh


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_rows_and_saved_results_are_those_of_single_runs(project):
    runs = project.sweep.runs
    assert runs[["evs.selection", "seed"]].to_numpy().tolist() == [
        [policy, seed] for policy in project.vary["evs.selection"] for seed in (1, 2)
    ]
    assert runs.digest.nunique() == 4
    row = runs.iloc[-1]
    alone = chargecast.run(chargecast.load_scenario(project.file, {"evs.selection": row["evs.selection"], "seed": 2}))
    assert row.digest == alone.summary["digest"]
    assert row.time_lost_s == row.mean_time_lost_s == alone.summary["mean_time_lost_s"]
    saved = chargecast.load_result(project.out / row.run)
    assert (saved.scenario, saved.summary) == (alone.scenario, alone.summary)
    pd.testing.assert_frame_equal(saved.decisions, alone.decisions)


def test_a_warning_is_given_once_and_a_worker_holds_one_model_at_a_time(project):
    said = [str(warning.message) for warning in project.warnings]
    assert len(said) == len(set(said))
    assert sum("'power_kv' is not used" in text for text in said) == 1
    assert {line.split()[0] for line in (project.folder / "log").read_text().splitlines()} == {"1"}


def test_two_workers_give_the_same_rows_from_a_script_without_a_guard(project, tmp_path):
    script = tmp_path / "script.py"
    call = f"chargecast.sweep({str(project.file)!r}, {project.vary}, [1, 2], 'two', workers=2)"
    script.write_text(f"import chargecast\nprint(len({call}.runs))")
    assert subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True) == "4\n"
    project.assert_same_tables(tmp_path / "two")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_rows(project, tmp_path, cli, blow):
    out, gate = tmp_path / "out", tmp_path / "gate"
    arguments = [*project.arguments, "--seeds=2", "--workers=1", "--out", out]
    options = {"env": os.environ | {"POLICY_GATE": str(gate)}, "stderr": subprocess.PIPE, "start_new_session": True}
    with started("chargecast", *arguments, **options) as process:
        wait_until(lambda: gate.exists() and len(saved_runs(out)) == 2)
        assert "in use by another" in cli(*arguments).err
        workers = psutil.Process(process.pid).children()
        (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
        wait_until(lambda: all(map(has_ended, workers)))
        assert workers and b"Traceback" not in process.stderr.read()
        assert process.wait() == (130 if blow == signal.SIGINT else -blow)
    with pytest.raises(InputError, match="has not finished"):
        chargecast.load_sweep(out)

    before = saved_runs(out)
    assert len(cli(*arguments, "--json").json["runs"]) == 4
    assert before.items() < saved_runs(out).items()
    project.assert_same_tables(out)


def test_dask_gives_the_same_rows_from_copies_of_the_files(project, tmp_path):
    card, log = tmp_path / "scheduler.json", tmp_path / "log"
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={card}"]
    options = {"cwd": tmp_path, "env": os.environ | {"POLICY_LOG": str(log), "TMPDIR": str(tmp_path)}}
    with (
        started("dask", "scheduler", "--port=0", *common, **options),
        started("dask", "worker", "--nthreads=1", "--no-nanny", *common, **options),
    ):
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with pytest.warns(InputWarning, match=f"{project.stations}, line 1"):
            chargecast.sweep(project.scenario, project.vary, 2, tmp_path / "dask", scheduler=address)
        project.assert_same_tables(tmp_path / "dask")
        assert log.read_text() and str(project.policies) not in log.read_text()

        push = Path(cluster.__file__).parents[2] / "examples" / "protocol.py"
        pushing = chargecast.load_scenario(project.scenario, {"dissemination.mode": f"{push}:Push"})
        there = chargecast.sweep(pushing, {"protocol.every_s": [45]}, 1, scheduler=address)
        here = chargecast.run(chargecast.load_scenario(pushing, {"protocol.every_s": 45}))
        assert list(there.runs.wifi_bytes) == [here.summary["wifi_bytes"]]

        other = shutil.copytree(
            Path(cluster.__file__).parents[2],
            tmp_path / "other" / "chargecast",
            ignore=shutil.ignore_patterns(".*", "tests", "docs", "build"),
        )
        with (other / "randomness.py").open("a") as source:
            source.write("# another version\n")
        command = [sys.executable, "-m", "chargecast", "sweep", f"--scheduler={address}", "--out=refused"]
        refused = subprocess.run(command, cwd=other.parent, capture_output=True, text=True)
        assert refused.returncode == 2 and "another version of chargecast" in refused.stderr


def test_dask_goes_on_with_the_files_when_its_only_worker_is_replaced(project, monkeypatch):
    # A run here only reads its input, which saves starting a process for it.
    reader = SimpleNamespace(do=lambda job: cluster.Reply(warnings=[Path(job.scenario.stations.file).read_text()]))
    monkeypatch.setattr(cluster, "_borrowed", lambda _: nullcontext(reader))
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as dask,
        cluster.cluster_pool(dask.scheduler_address) as do_all,
    ):
        jobs = [cluster.Job(project.scenario)]
        before = list(do_all(jobs))
        dask.sync(dask.workers.pop(0).close)
        dask.worker_spec.clear()
        dask.scale(1)
        after = list(do_all(jobs))
    assert [reply.warnings for _, reply in before + after] == [[STATIONS]] * 2


def test_a_run_that_raises_or_kills_its_worker_fails_alone(project, copy, cli):
    policies = f"evs.selection={project.policies}:dies,{project.policies}:raises,eetac"
    outcome = cli("sweep", project.file, "--vary", policies, "--seeds=1", "--workers=1", "--out", copy)
    result = chargecast.load_sweep(copy)
    assert outcome.code == 1 and "2 of 3 runs failed" in outcome.err
    assert list(result.runs["evs.selection"]) == ["eetac"] and list(result.summary.runs) == [0, 0, 1]
    for error, words in zip(result.failures.error, ["signal 9", "ZeroDivisionError"], strict=True):
        assert words in error and error in outcome.err


@pytest.mark.usefixtures("without_workers")
def test_a_full_disk_loses_nothing_and_the_folder_is_then_extended_and_repaired(project, copy, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = saved_runs(copy)
    with monkeypatch.context() as patch, pytest.raises(chargecast.ChargecastError, match=r"No space.*resumes"):
        patch.setattr(os, "fsync", full)
        chargecast.sweep(project.scenario, project.vary, 3, copy, workers=1)
    project.assert_same_tables(chargecast.load_sweep(copy).folder)

    damaged = copy / project.sweep.runs.run[0]
    (damaged / "visits.csv").unlink()
    runs = chargecast.sweep(project.scenario, project.vary, 3, copy, workers=1).runs
    assert list(runs.seed) == [1, 2, 3] * 2 and list(runs.digest[runs.seed < 3]) == list(project.sweep.runs.digest)
    assert {name for name, _ in before.items() - saved_runs(copy).items()} == {damaged.name}


@pytest.mark.usefixtures("without_workers")
def test_changed_input_is_refused_or_run_again(project, copy, town, tmp_path):
    with pytest.raises(InputError, match=r"evs\.count has changed.*--overwrite"):
        chargecast.sweep(chargecast.load_scenario(project.scenario, {"evs.count": 9}), project.vary, 2, copy)

    (tmp_path / "moved").mkdir()
    moved = Project(tmp_path / "moved", town)
    chargecast.sweep(moved.scenario, moved.vary, 2, copy)
    assert saved_runs(copy) == saved_runs(project.out)

    moved.policies.write_text(POLICIES.replace("-option", "option"))
    with pytest.raises(InputError, match=r"mine\.py has changed"):
        chargecast.sweep(moved.scenario, moved.vary, 2, copy)
    runs = chargecast.sweep(moved.scenario, moved.vary, 2, copy, workers=1, overwrite=True).runs
    assert list(runs.digest == project.sweep.runs.digest) == [True, True, False, False]


@pytest.mark.usefixtures("without_workers")
def test_cells_share_the_fastest_plug_as_reference_even_when_it_is_added_later(town, tmp_path):
    def extended(*powers_kw):
        return chargecast.sweep(town(duration_s=1800), {"stations.power_kw": powers_kw}, 1, tmp_path, workers=1).runs

    before, after = extended(20, 40), extended(20, 40, 60)
    assert (list(before.reference_kw), list(after.reference_kw)) == ([40, 40], [60, 60, 60])
    assert after.mean_time_lost_s.is_monotonic_decreasing
    assert list(after.digest[:2]) == list(before.digest)
    saved = saved_runs(tmp_path)
    assert extended(20, 40, 60).equals(after)
    assert saved_runs(tmp_path) == saved


def test_a_policy_on_the_path_counts_as_input(town, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    scenario, names = town(evs__selection="installed_policies:farthest"), set()
    for source in (POLICIES, POLICIES + "# edited"):
        (tmp_path / "installed_policies.py").write_text(source)
        names.add(run_name(scenario, fingerprint_inputs([scenario])))
    assert len(names) == 2


def test_a_batch_answers_in_order_and_shares_equal_runs(project, copy):
    first, second = (chargecast.load_scenario(project.file, {"evs.selection": "atc", "seed": seed}) for seed in (1, 2))
    outcomes = run_batch([second, first, second], copy)
    assert [outcome.summary["digest"] for outcome in outcomes] == list(project.sweep.runs.digest[[1, 0, 1]])
    with claimed(copy / "runs"), pytest.raises(InputError, match="in use"):
        run_batch([first], copy)


def test_a_bad_file_in_the_last_cell_stops_the_sweep_before_any_run(project, tmp_path):
    (tmp_path / "bad.csv").write_text("id,x_km,y_km\nwest,0.5,north\n")
    vary = {"stations.file": [project.stations, tmp_path / "bad.csv"]}
    with pytest.raises(InputError, match=r"bad\.csv, line 2"):
        chargecast.sweep(project.scenario, vary, 2, tmp_path / "out", workers=1)
    assert not saved_runs(tmp_path / "out")


@pytest.mark.parametrize(("name", "counts"), [("habits.csv", True), ("daytime.py", True), ("sweep_report.py", False)])
def test_saved_runs_are_outdated_by_whatever_makes_a_result(monkeypatch, name, counts):
    before, read = source_fingerprint.__wrapped__(), Path.read_text
    monkeypatch.setattr(Path, "read_text", lambda file, **options: read(file, **options) + "#" * (file.name == name))
    assert (source_fingerprint.__wrapped__() != before) == counts
