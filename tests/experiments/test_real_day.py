"""The study `real-day`: its steps, and its verdicts on invented measurements. tests/cli/test_study.py runs it whole."""

import pytest

import chargecast
from chargecast.experiments.studies.parameters import DESIGNS
from chargecast.experiments.studies.real_day import CONCLUSIONS, compare, history, judge
from chargecast.experiments.studies.steps import INFORMED, STEPS, setting
from chargecast.experiments.studies.tables import Table
from chargecast.scenarios.building import build_city
from chargecast.scenarios.equipping import equip_stations

DAY = DESIGNS["real-day"].settle({}, quick=False)
USEFUL, CLOSE, _, _, CHEAPER, *_ = CONCLUSIONS
CALM = {"stranded": 0, "gave_up": 0, "decisions": 1, "informed_decisions": 1, "utilisation": 0.5}
BYTES = dict.fromkeys(("cellular_bytes", "cellular_wire_bytes", "wifi_bytes", "wifi_wire_bytes"), 6e6)


def measured(changes):
    """Three seeds in which every mode loses about 500 s, but for what `changes` gives for a series and a step."""
    cells = {}
    for step in STEPS:
        for series in ("none, nearest", "none, random", *INFORMED):
            row = CALM | BYTES | {"mean_time_lost_s": 500} | changes(series, step.name)
            cells[series, step.name] = [row | {"mean_time_lost_s": row["mean_time_lost_s"] + s} for s in (-99, 0, 99)]
    return compare(Table("", "", cells), DAY, dict.fromkeys(STEPS, 1))


def test_the_first_step_is_the_papers_setting_and_each_adds_one_thing():
    def traits(scenario):
        plugs = {each.groups for each in equip_stations(scenario, stations).values()}
        evs, timetable = scenario.evs, scenario.relays.timetable
        return evs.start_state, scenario.city.speeds, timetable, evs.mobility, plugs, scenario.radio.model

    stations = build_city(chargecast.load_scenario(DAY, {"city.block_m": 500})).stations
    found = [traits(chargecast.load_scenario(DAY, setting(step))) for step in STEPS]
    assert found[0] == traits(chargecast.load_scenario("city"))
    for place in range(6):
        assert found[place + 1] == found[-1][: place + 1] + found[0][place + 1 :] != found[place]
    mixed = equip_stations(DAY, stations).values()
    assert [sum(p.slots * p.power_kw for p in each.groups) for each in mixed] == pytest.approx([3 * 62] * 3, rel=0.05)


def test_a_map_of_ones_own_gets_the_papers_numbers():
    assert DESIGNS["real-day"].settle({"city.roads": "town.osm"}, quick=False).evs.count == 400 > DAY.evs.count


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ("yyyyyyy", "It holds at every step."),
        ("nnnnnnn", "It fails at every step."),
        ("yyyynnn", "It rested on cars that drive all day."),
        ("ynyyyun", "It rested on plugs that are all alike, or on a radio that reaches all within its range."),
        ("yyuyuuu", "It holds at the step 'timetables', and after that we cannot tell."),
        ("uunnnnn", "no step shows that it holds."),
        ("nnnnuyy", "It holds on a real day."),
    ],
)
def test_an_assumption_is_blamed_only_between_holding_and_failing(verdicts, words):
    names = {"y": "yes", "n": "no", "u": "unclear"}
    assert history({step: names[letter] for step, letter in zip(STEPS, verdicts, strict=False)}).endswith(words)


@pytest.mark.parametrize(("pull_s", "holds"), [(400, "yes"), (545, "yes"), (555, "no")])
def test_close_is_at_most_a_tenth_more_seed_by_seed(pull_s, holds):
    table = measured(lambda series, _: {"mean_time_lost_s": pull_s} if series == "pull" else {})
    assert judge(CLOSE, table).holds == holds


def test_information_has_to_beat_the_best_rule_without_it():
    lost_s = {"none, nearest": 900, "none, random": 600}
    luck = {("none, random", step.name): 450 for step in STEPS[5:]}
    table = measured(lambda series, step: {"mean_time_lost_s": luck.get((series, step), lost_s.get(series, 500))})
    found = judge(USEFUL, table)
    assert found.holds == "no"
    assert "rested on plugs that are all alike." in found.measured
    assert "papers -16.7% (holds)" in found.measured
    assert not any(word in judge(USEFUL, table, quick=True).measured for word in ("holds", "fails", "rested"))


def test_stranding_drivers_is_no_way_to_lose_less_time():
    def stranding(who):
        return measured(lambda series, _: {"mean_time_lost_s": 100, "stranded": 2} if series == who else {})

    assert judge(USEFUL, stranding("pull")).holds == "no"
    assert stranding("none, random")["mean_time_lost_s"]["none", "fading"].mean() == 500


def test_only_the_last_step_counts_the_wire():
    table = measured(lambda series, _: {"cellular_bytes": 3e6, "cellular_wire_bytes": 9e6} if series == "pull" else {})
    assert "rested on counting only the payload." in judge(CHEAPER, table).measured
    # The papers count all 8 hours, and the other steps the 6 after the warm-up.
    rates = [table["cellular_mb_per_h"]["pull", step].mean() for step in ("papers", "fading", "wire bytes")]
    assert rates == pytest.approx([3 / 8, 3 / 6, 9 / 6])
