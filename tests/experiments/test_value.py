import math

import pandas as pd
import pytest
from pytest import approx

import chargecast
from chargecast.experiments.analysis.costs import Costs
from chargecast.experiments.analysis.run_costs import kb_per_need
from chargecast.experiments.analysis.value import crossings, judge
from chargecast.viz.value_report import trade_offs, value_findings

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

VARIED = ["dissemination.mode", "evs.count"]
# Time lost, kB a charge and stranded EVs.
CITY = {
    ("none", 100): (1000, 2, 0),
    ("pull", 100): (640, 102, 0),  # a tenth of an hour for 0.1 MB
    ("central", 100): (280, 42, 0),  # a fifth for 0.04
    ("gossip", 100): (100, 3, 1),
    ("none", 1000): (1000, 2, 0),
    ("pull", 1000): (640, 12, 0),
    ("central", 1000): (280, 62, 0),
    ("gossip", 1000): (1100, 3, 0),
}


def judged(city):
    rows = [(n, *key, *values, key[0] == "none") for n, (key, values) in enumerate(city.items(), start=1)]
    cells = pd.DataFrame(rows, columns=["cell", *VARIED, "time_lost_s", "kb", "stranded", "uninformed"])
    # The seeds differ far more than the schemes, which pairing takes out.
    seeds = [{1: (lost_s - 900, kb), 2: (lost_s + 900, kb)} for lost_s, kb, _ in city.values()]
    return judge(cells, VARIED, seeds, "kb")


def test_the_best_value_takes_the_least_data_for_an_hour_saved_and_fails_no_more_drivers():
    cells = judged(CITY)
    assert list(cells.mb_per_hour_saved) == approx([math.nan, 1, 0.2, 0.004, math.nan, 0.1, 0.3, math.nan], nan_ok=True)
    assert cells.saved_s_ci95.max() == 0
    assert list(cells.cell[cells.best_value]) == [3, 6]
    # `pull` goes from 0.8 behind to 0.2 ahead.
    assert crossings(cells, VARIED, "kb").values.tolist() == [[3, 6, approx(820)]]


def test_without_uninformed_drivers_the_cheapest_leads():
    cells = judged({key: values for key, values in CITY.items() if key[0] in ("pull", "central")})
    assert list(cells.cell[cells.best_value]) == [2, 3]
    assert crossings(cells, VARIED, "kb").fleet.item() == approx(100 + 900 * 60 / 110)


def sentences(city, say=value_findings):
    cells = judged(city).rename(columns={"kb": "cellular_wire_kb_per_charge"}).assign(seeds=2, cellular_wire_mb=1.0)
    changes = crossings(cells, VARIED, "cellular_wire_kb_per_charge")
    return list(say(Costs(1, tuple(VARIED), cells, *[pd.DataFrame()] * 5, crossings=changes)))


def test_a_cheaper_scheme_that_is_ruled_out_is_named_and_not_called_a_tie():
    few, many, _ = sentences(CITY)
    assert "mode = gossip, but it is ruled out" in few and "ruled out" not in many
    assert "do not tell" not in few and "the least time" not in few


def test_trade_offs_are_between_the_schemes_of_one_city():
    # Every cell of the small fleet beats every cell of the large one.
    city = {("pull", 10): (5, 2, 0), ("central", 10): (4, 1, 0)}
    city |= {("pull", 99): (70, 10, 0), ("central", 99): (60, 20, 0), ("gossip", 99): (80, 30, 0)}
    assert sentences(city, trade_offs) == [
        "Going by the means of time lost and cellular data, with evs.count = 10, cell 2 (mode = central) is the best; "
        "with evs.count = 99, the best trade-offs are cells 3 (mode = pull) and 4 (mode = central)."
    ]
    assert sentences({key: each for key, each in city.items() if key[0] == "pull"}, trade_offs) == []
    (said,) = sentences(city | {("central", 10): (4, 1, 1)}, trade_offs)
    assert "cell 1 (mode = pull) is the best" in said and said.endswith("are ruled out.")


def test_a_fleet_at_which_nothing_saves_time_says_so_and_has_no_leader():
    quiet = {("none", 10): (100, 2, 0), ("central", 10): (101, 9, 0)}
    first, *_, last = sentences(quiet | {key: each for key, each in CITY.items() if key[0] in ("none", "central")})
    assert first.startswith("With evs.count = 10, no scheme saves")
    assert last == "The lead does not change from evs.count = 100 to 1,000."


def test_a_city_without_information_needs_only_the_data_of_the_grid(town):
    keys = {"duration_s": 1500, "dissemination__mode": "none", "grid__schedule": [{"from_s": 0, "cap_kw": 100}]}
    quiet, reserving = (chargecast.run(town(dissemination__reservations=way, **keys)) for way in ("none", "cellular"))
    needed_kb = quiet.summary["cellular_wire_bytes"] / 1000 / quiet.summary["needs"]
    assert reserving.summary["cellular_wire_bytes"] > 1.2 * quiet.summary["cellular_wire_bytes"]
    assert kb_per_need(quiet) == approx(needed_kb)
    assert kb_per_need(reserving) == approx(needed_kb, rel=0.05), "stations also subscribe to the reservations"


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_says_which_scheme_is_the_best_value(town, tmp_path, cli):
    scenario = town(duration_s=3600, dissemination__reservations="cellular", evs__selection="soonest")
    vary = {"dissemination.mode": ["none", "broadcast", "central"], "evs.count": [30, 40]}
    runs = chargecast.sweep(scenario, vary, 1, out=tmp_path / "sweep", workers=1).runs.set_index(list(vary))
    costs = chargecast.analyse_costs(tmp_path / "sweep", price_per_mb=2)
    cells, per_charge = costs.overview.set_index(list(vary)), runs.cellular_wire_bytes / runs.charged / 1e6
    assert list(cells.cellular_cost_per_charge) == approx(list(2 * per_charge))
    central, none = runs.loc["central", 40], runs.loc["none", 40]
    assert central.needs > central.charged and none.cellular_wire_bytes > 0, "reservations that nobody hears of"
    hours = central.needs * (none.time_lost_s - central.time_lost_s) / 3600
    assert cells.mb_per_hour_saved["central", 40] == approx(central.cellular_wire_bytes / 1e6 / hours)
    assert list(costs.wire.groupby("cell").bytes.sum()) == list(runs.cellular_wire_bytes)
    assert "With evs.count = 40, the best value is mode = central" in " ".join(
        cli("cost", tmp_path / "sweep").out.split()
    )
    assert "What an hour saved takes" in chargecast.write_report(tmp_path / "sweep").read_text(encoding="utf-8")


def test_a_result_of_the_first_release_is_priced_by_its_payload_and_says_so(request):
    folder = request.config.rootpath / "tests" / "format1" / "run"
    costs, summary = chargecast.analyse_costs(folder, price_per_mb=2), chargecast.load_result(folder).summary
    assert costs.overview.cellular_cost_per_charge[0] == approx(2e-6 * summary["cellular_bytes"] / summary["charged"])
    assert costs.wire.empty and any("no wire bytes" in each for each in costs.caveats)
