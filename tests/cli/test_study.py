import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import chargecast
from chargecast.experiments.storage.findings import load_study
from chargecast.experiments.studies.parameters import DESIGNS, TOWN
from chargecast.experiments.studies.request import Request, conduct

pytestmark = pytest.mark.usefixtures("without_workers")


def small(name):
    """The options for the quick size of a study, but with verdicts."""
    return ["--seeds=2", *(f"--set={key}={value}" for key, value in DESIGNS[name].quick.items())]


@pytest.fixture
def study(cli, tmp_path):
    """Runs a study at a small size, checks that it saved what it printed, and gives its claims and figures."""

    def conduct(name, *options):
        printed = cli("study", name, *small(name), "--out", tmp_path, "--json", *options).json
        saved = load_study(tmp_path)
        assert printed["claims"] == [vars(claim) for claim in saved.claims]
        assert all(claim.note.startswith("Rule: ") and "no data" not in claim.measured for claim in saved.claims)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert page.count("<figure") == len(saved.figures)
        return saved.claims, {figure.name: figure.data.set_index(["series", "x"]).y for figure in saved.figures}

    return conduct


def about(claims, words):
    return {claim.holds for claim in claims if words in claim.claim}


def test_the_quick_size_gives_measurements_and_no_verdicts(cli, tmp_path):
    arguments = "study", "admission", "--quick", "--seeds=1", "--out", tmp_path
    assert {claim["holds"] for claim in cli(*arguments, "--json").json["claims"]} == {None}
    printed = cli(*arguments).out
    assert "Measured: 78.5%" in printed
    assert not re.search(r"^(yes|no|unclear|Claims that hold)\b", printed, re.MULTILINE)
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert claims.holds.isna().all()

    # Earlier releases saved verdicts at this size too.
    claims.assign(holds="no").to_csv(tmp_path / "claims.csv", index=False)
    page = chargecast.write_report(tmp_path).read_text(encoding="utf-8")
    assert "78.5%" in page
    assert not re.search(r'class="verdict|Verdict|not hold|bear out', page)


def test_dissemination(study, tmp_path):
    claims, figures = study("dissemination", "--seeds", 1)
    assert {claim.source for claim in claims} == {"Figure 6", "Figure 7", "Figure 8"}
    assert {claim.holds for claim in claims} == {"unclear"}
    accesses = figures["figure-7-info_accesses"]
    assert accesses["pull", "100 m"] < accesses["pull", "300 m"]
    # Of 26 cases: 3 intervals in two modes and 1 in the others, 2 shorter ranges, and 5 other sets of relays.
    assert len(list(tmp_path.glob("runs/*/summary.json"))) == 15


def test_reservations(study):
    claims, figures = study("reservations", "--seeds", 1)
    assert {claim.source for claim in claims} >= {"Table X", "Table XI", *(f"Figure {n}" for n in range(11, 15))}
    made = figures["tables-x-and-xi-reservation_connections"]
    assert made["cellular", "3600 s"] >= made["relayed", "3600 s"] > made["aggregated", "3600 s"]


def test_attacks_on_a_city_of_ones_own_and_again_without_a_run(study, cli, tmp_path):
    options = "--seeds", 1, "--set", "stations.slots=1", "--seed", 7
    claims, figures = study("attacks", *options)
    changes = {"stations.slots": 1, "seed": 7, "attacks.relay": "alter", "security.verify": False}
    changes |= {"evs.selection": "soonest", "measure.warmup_s": TOWN["duration_s"] / 4}
    alone = chargecast.run(chargecast.load_scenario("steady", TOWN | changes)).summary
    assert figures["attacks-mean_time_lost_s"]["verification off", "altering relays"] == alone["mean_time_lost_s"]
    rejected = figures["attacks-messages_rejected"]
    assert rejected["verification on", "a fake station"] > rejected["verification off", "a fake station"] == 0

    saved = {file: file.stat().st_mtime_ns for file in tmp_path.glob("runs/*/summary.json")}
    again = cli("study", "attacks", *small("attacks"), "--out", tmp_path, *options)
    assert all(claim.measured in " ".join(again.out.split()) for claim in claims)
    assert {file: file.stat().st_mtime_ns for file in tmp_path.glob("runs/*/summary.json")} == saved


def test_real_day(study, tmp_path):
    tiny = "duration_s=1200", "city.block_m=500", "evs.count=4", "evs.threshold_soc=0.97", "evs.taxi_share=1"
    # These leave nothing to do for three of the steps, so that they take no runs.
    plain = "city.speeds=drawn", "relays.timetable=false", "radio.model=disc"
    _, figures = study("real-day", "--quick", "--seeds=1", "--workers=1", *(f"--set={each}" for each in tiny + plain))
    wifi, cellular = figures["steps-wifi_mb_per_h"], figures["steps-cellular_mb_per_h"]
    assert wifi["central"].max() == wifi["none"].max() == cellular["none"].max() == 0 < wifi["pull", "papers"]
    assert cellular["central", "wire bytes"] > cellular["central", "fading"] == cellular["central", "mixed plugs"]
    # Two pilots; four steps with four modes and two rules for none; and a third rule among mixed plugs.
    assert len(list(tmp_path.glob("runs/*/summary.json"))) == 2 + 4 * 6 + 1
    # Taxis work in shifts, so it takes more of them than of EVs that roam all day.
    roaming, daily, pilot = sorted(
        {json.loads(file.read_bytes())["evs"] for file in tmp_path.glob("runs/*/summary.json")}
    )
    assert roaming == 4 < daily < pilot == 100


def test_a_study_says_that_a_key_has_no_effect_only_of_the_users_keys_and_once(cli, tmp_path):
    options = "--set=duration_s=300", "--set=stations.public_only=true", "--set=dissemination.mode=broadcast"
    said = cli("study", "attacks", "--quick", "--seeds=1", "--workers=1", *options, "--out", tmp_path).err
    assert re.findall(r"warning: (.*) set, but", said) == ["stations.public_only is"]


def test_matching(study):
    claims, figures = study("matching")
    assert about(claims, "Batches with") == about(claims, "misses the best") == {"no"}
    assert figures["figures-4-and-5-own_evs"].xs(1, level="x").max() == 15


def test_admission(study):
    claims, figures = study("admission")
    # Erlang B blocks 21.46% of 10 erlangs on 10 chargers.
    assert figures["figure-4-utilisation"]["0 opportunistic per hour", 60] == pytest.approx(78.54, abs=0.01)
    assert {claim.holds for claim in claims if claim.source.startswith("Figure")} == {"yes"}


def test_power(study):
    claims, figures = study("power")
    assert about(claims, "least envy-freeness and efficiency") == about(claims, "A new cap holds") == {"yes"}
    power_kw = figures["figure-4-kw"]
    assert power_kw["continuous", 60] > power_kw["continuous", 60.5] == pytest.approx(200)
    assert figures["figure-3-modular-mean_efficiency"]["300 kW", "es"] < 100


def test_another_station_gives_other_verdicts_and_replaces_a_study_only_when_asked(study, cli, tmp_path):
    options = "--seeds", 1, "--set", "chargers=2", "--set", "most_per_h=6"
    claims, figures = study("admission", *options)
    # One erlang on two chargers loses a fifth.
    assert figures["figure-4-utilisation"]["0 opportunistic per hour", 6] == pytest.approx(40)
    assert about(claims, "alone reach") == {"no"}

    before = (tmp_path / "manifest.json").read_bytes()
    for name, message in (("admission", "--overwrite"), ("power", "holds the study 'admission'")):
        refused = cli("study", name, "--quick", "--out", tmp_path)
        assert refused.code == 2
        assert message in refused.err
    assert (tmp_path / "manifest.json").read_bytes() == before
    _, figures = study("admission", *options, "--set", "chargers=1", "--set", "multiple=1", "--overwrite")
    assert figures["figure-4-utilisation"]["0 opportunistic per hour", 6] == pytest.approx(50)


def test_a_draft_left_by_a_killed_study_is_no_obstacle(tmp_path):
    (tmp_path / ".draft-0a1b2c3d").write_text("series,x")
    parameters = DESIGNS["matching"].settle({"points": 6}, quick=True)
    conduct(Request("matching", parameters, [1], tmp_path, quick=True))
    assert load_study(tmp_path).name == "matching"


def test_a_folder_of_other_things_is_left_alone(cli, tmp_path):
    (tmp_path / "claims.csv").write_text("mine")
    assert cli("study", "admission", "--out", tmp_path, "--overwrite").code == 2
    assert cli("study", "admission", "--out", tmp_path / "claims.csv").code == 2
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("claims.csv", "mine")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("powr", "did you mean 'power'"),
        ("power --set port=4", "did you mean 'ports'"),
        ("power --set caps_kw=400,20", "less than one module"),
        ("matching --set blocks=0", "a whole number from 1"),
        ("admission --set chargers=1", "multiple = 2 is above chargers = 1"),
        ("attacks --set evs.cont=4", "did you mean 'evs.count'"),
        ("real-day --set evs.file=trips.csv", "unset evs.file"),
        ("attacks --seeds 0", "from 1 to 1000"),
        ("attacks --workers 0", "a whole number from 1"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(cli, tmp_path, arguments, message):
    refused = cli("study", *arguments.split(), "--out", tmp_path / "out")
    assert (refused.code, refused.out) == (2, "")
    assert message in refused.err
    assert not (tmp_path / "out").exists()


def test_a_bad_key_is_refused_before_anything_heavy_loads(tmp_path):
    code = (
        "import sys; from chargecast.cli.main import main; main(['study', 'power', '--out=x', '--set=port=4']); "
        "print(*{'mesa', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip()
