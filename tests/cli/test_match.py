import csv
import subprocess
import sys

import pytest

EVS = """\
id,x_km,y_km,battery_kwh,charge_kwh,target_soc,speed_kmh,km_per_kwh,max_kw,fast_quota_kwh,max_wait_min
ann,0,0,60,18,0.8,30,5,120,50,10
=bo,0,0,60,38,0.8,30,5,120,50,5
cy,2,3,60,28,0.8,30,5,120,0,5
di,9,9,60,1,0.8,30,5,120,50,5
"""
POINTS = """\
id,x_km,y_km,power_kw,kind,network,queue,free_in_min
hub,0,0,120,fast,own,2,0
mall,0,0,60,Regular,partner,1,0
"""
# A one-way block at the equator, 1,113 m wide and 1,106 m high. Side streets make junctions of its lower corners.
BLOCK = """\
<osm version="0.6">
<node id="1" lon="0" lat="0"/><node id="2" lon="0.01" lat="0"/>
<node id="3" lon="0.01" lat="0.01"/><node id="4" lon="0" lat="0.01"/>
<node id="5" lon="-0.01" lat="0"/><node id="6" lon="0.02" lat="0"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/><nd ref="1"/>
<tag k="highway" v="residential"/><tag k="oneway" v="yes"/></way>
<way id="2"><nd ref="5"/><nd ref="1"/><tag k="highway" v="residential"/></way>
<way id="3"><nd ref="2"/><nd ref="6"/><tag k="highway" v="residential"/></way>
</osm>
"""


@pytest.fixture
def files(tmp_path):
    def write(evs=EVS, points=POINTS):
        (tmp_path / "evs.csv").write_text(evs)
        (tmp_path / "points.csv").write_text(points)
        return tmp_path / "evs.csv", tmp_path / "points.csv"

    return write


@pytest.fixture
def on_map(files, tmp_path):
    def write(place):
        (tmp_path / "map.osm").write_text(BLOCK)
        evs = f"{EVS.splitlines()[0]}\nann,{place},60,18,0.8,30,1,120,50,10\n"
        tables = files(*(text.replace("x_km,y_km", "lat,lon") for text in (evs, POINTS)))
        return *tables, "--roads", tmp_path / "map.osm"

    return write


def test_json(cli, files):
    assert cli("match", *files(), "--rule", "exact", "--json").json == {
        "rule": "exact",
        "assignments": {"hub": ["=bo", "ann"], "mall": ["cy"]},
        "unassigned": ["di"],
        "reasons": {"di": "its charge does not take it to any point"},
        "total_kwh": 61,
        "in_network_kwh": 40,
        "on_time_in_network_kwh": 40,
        "late": [],
        "blocking_pairs": 0,
        "complete": True,
    }


def test_the_table_and_the_schedule_account_for_every_ev(cli, files, tmp_path):
    outcome = cli("match", *files(), "--schedule", tmp_path / "plan.csv")
    lines = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert "hub own fast ann 0.0 5.0 20.0 5.0 10.0 30.0 on time" in lines
    assert "di its charge does not take it to any point" in lines
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [(row["ev"], row["status"], row["turn"], row["start_min"]) for row in rows] == [
        ("'=bo", "on time", "1", "0.0"),
        ("ann", "on time", "2", "5.0"),
        ("cy", "on time", "1", "10.0"),
        ("di", "unassigned", "", ""),
    ]


def test_a_batch_in_which_nobody_is_assigned(cli, files, tmp_path):
    closed = POINTS.replace("own,2", "own,0").replace("partner,1", "partner,0")
    assert "Assigned 0 of 4" in cli("match", *files(points=closed), "--schedule", tmp_path / "plan.csv").out


def test_a_schedule_replaces_another_only_when_told_and_never_an_input(cli, files, tmp_path):
    evs, points = files()
    saving = ("match", evs, points, "--schedule")
    assert [cli(*saving, tmp_path / "plan.csv", *more).code for more in ((), (), ("--overwrite",))] == [0, 2, 0]
    assert cli(*saving, evs, "--overwrite").code == 2
    assert evs.read_text() == EVS
    assert "cannot write" in cli(*saving, tmp_path / "absent" / "plan.csv").err


def test_the_seed_decides_the_random_rule(cli, files):
    outputs = [cli("match", *files(), "--rule=random", "--json", "--seed", seed).out for seed in (1, *range(1, 8))]
    assert outputs[0] == outputs[1]
    assert len(set(outputs)) > 1


@pytest.mark.parametrize("rule", ["mine:smallest", "mine.py:smallest"])
def test_a_rule_of_the_users_own(cli, files, tmp_path, monkeypatch, rule):
    code = "def smallest(bids, opening, rng):\n    return [min(bids, key=lambda bid: bid.energy_kwh)]\n"
    (tmp_path / "mine.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    # The hub keeps =bo's 10 kWh before ann's 30, and the mall cy's 21.
    assert cli("match", *files(), "--rule", rule, "--json").json["assignments"] == {"hub": ["=bo"], "mall": ["cy"]}
    assert cli("match", *files(), "--rule", rule, "--schedule", "mine.py", "--overwrite").code == 2
    assert (tmp_path / "mine.py").read_text() == code


@pytest.mark.parametrize(
    ("rule", "message"), [("exakt", "did you mean 'exact'?"), ("math:best", "--rule: math has no function 'best'")]
)
def test_an_unknown_rule_is_named(cli, files, rule, message):
    outcome = cli("match", *files(), "--rule", rule)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("18,0.8", "18,80", "evs.csv, line 2, column target_soc: '80' is out of range"),
        ("60,18", "60,61", "column charge_kwh: '61' is out of range; give a number from 0 to 60"),
        ("cy,", "ann,", "line 4, column id: 'ann' is already used on line 2"),
        ("fast,own", "fats,own", "points.csv, line 2, column kind: 'fats' is not known; did you mean 'fast'?"),
        ("own,2", "own,1.5", "column queue: '1.5' is not a whole number"),
        ("max_wait_min", "patience", "the header lacks max_wait_min"),
        ("x_km,y_km", "lat,lon", "add --roads"),
    ],
)
def test_bad_input_is_named(cli, files, old, new, message):
    outcome = cli("match", *files(EVS.replace(old, new), POINTS.replace(old, new)))
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_on_a_map_the_ev_drives_round_a_one_way_block(cli, on_map):
    # The points are 1,113 m behind it, and it uses 1 kWh per km.
    result = cli("match", *on_map("0,0.01"), "--json").json
    assert result["in_network_kwh"] == pytest.approx(30 + 1.106 + 1.113 + 1.106, abs=0.01)


def test_an_ev_off_the_map_is_refused(cli, on_map):
    assert "line 2, column lat: '1' is 110.6 km off the map" in cli("match", *on_map("1,0")).err


def test_mesa_is_not_imported(files):
    code = "import sys; from chargecast.cli.main import main; sys.exit(main(sys.argv[1:]) or 'mesa' in sys.modules)"
    subprocess.run([sys.executable, "-P", "-c", code, "match", *files()], check=True, capture_output=True)
