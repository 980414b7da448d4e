import subprocess
import sys

import pytest

from chargecast.experiments import sizing

ROUGH = "--precision=0.5"


def test_by_default_the_simulation_is_within_a_hundredth_of_the_reference_values(cli):
    result = cli("size", "--json").json
    reference = {"utilisation": 0.8957, "scheduled_blocked": 0.2146, "opportunistic_blocked": 0.4036}
    for name, value in (reference | {"preempted": 0.6301}).items():
        assert result["exact"][name] == pytest.approx(value, abs=5e-5)
        assert result["simulated"][name] == pytest.approx(value, abs=0.01)
        low, high = result["intervals"][name]
        assert low < result["simulated"][name] < high <= low + 0.01
    assert result["simulation"]["precise"]


def test_the_table_shows_the_station_that_was_asked_for(cli):
    flags = "--chargers 10 --multiple 2 --queue 1 --scheduled-per-h 15 --opportunistic-per-h 15 --service-per-h 3"
    outcome = cli("size", *flags.split(), "--throttle", ROUGH)
    assert (outcome.code, outcome.err) == (0, "")
    assert "Opportunistic preempted 0.0541" in " ".join(outcome.out.split())


def test_a_class_with_no_arrivals_has_shares_of_zero(cli):
    result = cli("size", "--chargers=1", "--opportunistic-per-h=0", ROUGH, "--json").json
    assert result["exact"]["scheduled_blocked"] == pytest.approx(10 / 11)
    for side in ("exact", "simulated"):
        assert result[side]["opportunistic_blocked"] == result[side]["preempted"] == 0


def test_a_target_finds_the_chargers(cli):
    result = cli("size", "--max-scheduled-blocked=0.01", ROUGH, "--json").json
    assert (result["chargers"], result["targets"]) == (18, {"scheduled_blocked": 0.01})


def test_a_simulation_cut_short_says_so(cli, monkeypatch):
    monkeypatch.setattr(sizing, "MOST_STEPS", 15_000)
    outcome = cli("size", "--json")
    assert not outcome.json["simulation"]["precise"]
    assert "reached its limit" in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--chargers=0", "--chargers is '0': give a whole number from 1 to 500"),
        ("--chargers=2.5", "a whole number"),
        ("--queue=-1", "--queue is '-1'"),
        ("--seed=x", "--seed is 'x'"),
        ("--scheduled-per-h=nan", "--scheduled-per-h is 'nan': give 0 or a number"),
        ("--opportunistic-per-h=inf", "--opportunistic-per-h is 'inf'"),
        ("--service-per-h=0", "--service-per-h is '0'"),
        ("--precision=0", "--precision is '0'"),
        ("--max-preempted=0", "--max-preempted is '0'"),
        ("--max-preempted=5", "to 1"),
        ("--scheduled-per-h=0 --opportunistic-per-h=0", "no EVs arrive"),
        ("--scheduled-per-h=90000 --service-per-h=1", "raise --service-per-h"),
        ("--chargers=3 --multiple=4", "--multiple of at most 3"),
        ("--chargers=300 --queue=20 --throttle", "a shorter --queue"),
        ("--chargers=9 --max-preempted=0.1", "leave out either"),
        ("--scheduled-per-h=6000 --max-scheduled-blocked=0.01", "no station of up to 500 chargers"),
        ("--opportunistic-per-h=6000 --max-opportunistic-blocked=0.01 --throttle --queue=9", "or shorten --queue"),
    ],
)
def test_bad_input_is_refused_with_the_mend(cli, flags, words):
    outcome = cli("size", *flags.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_sizing_does_without_mesa(tmp_path):
    code = "import sys, chargecast.cli.main, chargecast.experiments.sizing; sys.exit('mesa' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
