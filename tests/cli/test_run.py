import json
import os
import subprocess
import sys

import pytest

import chargecast


def test_json_is_what_out_saves_and_what_python_returns(cli, town, town_options, tmp_path):
    printed = cli("run", *town_options, "--seed", 3, "--json", "--out", tmp_path / "out").json
    assert (
        printed == json.loads((tmp_path / "out" / "summary.json").read_text()) == chargecast.run(town(seed=3)).summary
    )
    assert cli("run", tmp_path / "out" / "scenario.toml", "--json").json == printed


def test_the_summary_is_readable(cli, town, town_options):
    lines = [" ".join(line.split()) for line in cli("run", *town_options).out.splitlines()]
    summary = chargecast.run(town()).summary
    assert lines[3:5] == [
        f"Mean time lost {summary['mean_time_lost_s']:,.0f} s",
        f"95th percentile of time lost {summary['p95_time_lost_s']:,.0f} s",
    ]
    assert {f"Charges finished {summary['charged']}", f"Needs still open at the end {summary['needs_open']}"} < set(
        lines
    )
    assert "start-up wave" in cli("run", *town_options, "--set=evs.min_start_soc=0.7").out


def test_init_writes_the_default_city_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", tmp_path / "s.toml").code == 0
    assert chargecast.load_scenario(tmp_path / "s.toml") == chargecast.load_scenario("city")
    assert cli("init", tmp_path / "s.toml").code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "evs.count"], "KEY=VALUE"),
        (["--set", "evs.count=many"], "evs.count = 'many'"),
        (["--seed", "1.5"], "whole number"),
        (["--set", "city.roads=nowhere.osm"], "nowhere.osm: there is no such file"),
        (["ctiy"], "did you mean 'city'"),
        (["\x1b[2J.toml"], "\\x1b[2J.toml"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    outcome = cli("run", "--json", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_another_process_under_another_hash_seed_gives_the_same_digest(town, town_options):
    command = [sys.executable, "-m", "chargecast", "run", "--json", *town_options]
    for hash_seed in ("1", "2"):
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": hash_seed})
        assert json.loads(printed)["digest"] == chargecast.run(town()).summary["digest"]


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--set", "evs.cuont=1"], ["run", "--set", "city.roads=no.pbf"]]
)
def test_help_and_scenario_errors_do_not_wait_for_mesa(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "chargecast", *arguments]
    imported = {
        line.rpartition("|")[2].strip()
        for line in subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    }
    assert "chargecast.cli.main" in imported
    assert not imported & {"mesa", "pandas", "numba"}
