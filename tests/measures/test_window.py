"""What is measured, against what, and that the way of stepping has no part in it."""

import warnings

import mesa
import numpy as np
import pytest
from pytest import approx
from scipy.stats import kstest

import chargecast
from chargecast.charging.vehicles import FLEETS

OF_NEEDS = {"mean_time_lost_s", "p95_time_lost_s", "needs_open", "open_time_lost_share", "gave_up", "stranded"}


@pytest.fixture(scope="module")
def followed(town):
    return chargecast.run(town(duration_s=3000, measure__warmup_s=700, measure__follow_s=20000, relays__kind="both"))


def assert_same(result, other):
    assert result.summary == other.summary
    for name in result.tables.keys() - {"timeline"}:
        assert result.tables[name].equals(other.tables[name]), name


@pytest.mark.parametrize("step_s", [37.5, 100_000])
def test_the_step_changes_no_result(followed, step_s):
    assert_same(chargecast.run(chargecast.load_scenario(followed.scenario, {"step_s": step_s})), followed)


def test_stopping_to_look_changes_no_result(followed):
    model = chargecast.CityModel(followed.scenario)
    for time_s in (0, 333.3, 700, 701, 3000, 3001.5, 3060):
        model.advance_to(time_s)
        assert model.now_s == time_s
        chargecast.result_of(model)
    while model.running:
        model.advance_to(model.now_s + 41)
    assert_same(chargecast.result_of(model), followed)
    assert chargecast.result_of(model).tables["timeline"].equals(followed.tables["timeline"])


def test_the_follow_up_changes_only_how_needs_end(followed):
    cut = chargecast.run(chargecast.load_scenario(followed.scenario, {"measure.follow_s": 0}))
    for key in cut.summary.keys() - OF_NEEDS - {"digest"}:
        assert cut.summary[key] == followed.summary[key], key
    for name in ("stations", "classes", "messages", "topics", "load", "contacts"):
        assert cut.tables[name].equals(followed.tables[name]), name
    assert cut.summary["needs_open"] > followed.summary["needs_open"] == 0
    assert (cut.tables["needs"].time_lost_s <= followed.tables["needs"].time_lost_s + 1e-6).all()


def test_the_warm_up_changes_only_what_is_counted(followed):
    whole = chargecast.run(chargecast.load_scenario(followed.scenario, {"measure.warmup_s": 0}))
    needs = whole.tables["needs"]
    assert needs[needs.began_s >= 700].reset_index(drop=True).equals(followed.tables["needs"])
    start = chargecast.CityModel(whole.scenario)
    start.advance_to(700)
    before = chargecast.result_of(start).summary
    counts = ["energy_delivered_kwh", "contacts", "info_accesses", "messages_published", "messages_lost", "wifi_bytes"]
    for key in (*counts, "cellular_bytes", "station_connections", "reservation_connections"):
        assert before[key] + followed.summary[key] == approx(whole.summary[key]), key


def test_a_steady_start_is_uniform_between_threshold_and_target(town):
    model = chargecast.CityModel(town(evs__count=400, evs__start_state="steady", evs__target_soc=0.8))
    socs = np.array([ev.soc for ev in model.agents_by_type[chargecast.EV]]).reshape(-1, len(FLEETS["classic"]))
    thresholds = np.array([vehicle.threshold_soc for vehicle in FLEETS["classic"]])
    shares = ((socs - thresholds) / (0.8 - thresholds)).ravel()
    assert 0 <= shares.min() < shares.max() <= 1
    assert kstest(shares, "uniform").pvalue > 0.01


def warnings_of(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = chargecast.run(scenario).summary
    return summary, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("duration_s", "warned"), [(10_202, False), (10_204, True)])
def test_the_warning_of_open_needs_begins_at_a_tenth(street, duration_s, warned):
    """The EV loses 100 s on its way, and leaves at 1192 s. It is low again at 10,192 s, 1 km from the closed plug."""
    outage = {"faults.station_outages": [{"station": "west", "from_s": 2000, "to_s": 20000}]}
    summary, said = warnings_of(street([1000], outage | {"duration_s": duration_s}))
    open_s = duration_s - 10_192
    assert summary["open_time_lost_share"] == approx(open_s / (100 + open_s))
    assert ("measure.follow_s" in said) == warned


@pytest.mark.parametrize("needy", [1, 2])
def test_a_run_warns_if_under_half_of_the_evs_had_a_need(street, needy):
    scenario = street([0, 0, 0, 0], {"evs.max_start_soc": 0.22})
    began_s = sorted((ev.soc - 0.2) * 30_000 for ev in chargecast.CityModel(scenario).agents_by_type[chargecast.EV])
    summary, said = warnings_of(chargecast.load_scenario(scenario, {"duration_s": began_s[needy] - 0.01}))
    assert summary["evs_with_need"] == needy
    assert ("under half" in said) == (needy == 1)


@pytest.mark.parametrize(("given_kw", "reference_kw", "lost_s"), [(None, 120, 540), (60, 60, 0), (240, 240, 810)])
def test_a_slow_plug_loses_time_against_the_reference(street, given_kw, reference_kw, lost_s):
    """18 kWh take 1080 s at the nearest plug."""
    stations = [("west", 0, 1, 60), ("east", 1, 1, 120)]
    summary = chargecast.run(street([0], {"measure.reference_kw": given_kw}, stations)).summary
    assert (summary["reference_kw"], summary["mean_time_lost_s"]) == approx((reference_kw, lost_s))


def test_a_seed_or_an_rng_replaces_the_scenarios_seed(town):
    def socs(scenario, **seeding):
        return [ev.soc for ev in chargecast.CityModel(scenario, **seeding).agents_by_type[chargecast.EV]]

    assert socs(town(), seed=7) == socs(town(), rng=7) == socs(town(seed=7)) != socs(town())
    assert socs(town(), seed=0) == socs(town(seed=0))
    first, same, other = (socs(town(), rng=np.random.default_rng(seed)) for seed in (3, 3, 4))
    assert first == same != other
    with pytest.raises(chargecast.InputError, match="one of them"):
        socs(town(), seed=1, rng=1)


@pytest.mark.parametrize("name", ["seed", "rng"])
def test_mesas_batch_run_gives_the_timeline_of_each_seed(town, name):
    scenario = town(duration_s=1200)
    rows = mesa.batch_run(chargecast.CityModel, {"scenario": [scenario], name: [1, 2]}, display_progress=False)
    assert [row[name] for row in rows] == [1, 2]
    for row in rows:
        expected = chargecast.run(town(duration_s=1200, seed=row[name])).tables["timeline"].iloc[row["Step"]]
        assert row["time_s"] >= 1140
        assert {key: row[key] for key in expected.index} == approx(expected.to_dict())
