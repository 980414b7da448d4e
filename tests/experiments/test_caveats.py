from types import SimpleNamespace

import pytest

import chargecast
from chargecast.errors import recorded_warnings
from chargecast.experiments.analysis.caveats import START_UP_WAVE, scenario_caveats, sweep_caveats
from chargecast.experiments.grids import Grid
from chargecast.experiments.parallel.notices import Notices


@pytest.mark.parametrize(
    ("changes", "wave"),
    [
        ({}, True),
        ({"evs.min_start_soc": 0.7, "evs.max_start_soc": 0.7}, True),
        ({"measure.follow_s": 600}, True),
        ({"evs.min_start_soc": 0.7}, False),
        ({"evs.start_state": "steady"}, False),
        ({"measure.warmup_s": 600}, False),
    ],
)
def test_a_start_up_wave_takes_equal_evs_and_no_warm_up(changes, wave):
    assert (START_UP_WAVE in scenario_caveats(chargecast.load_scenario("city", changes))) == wave


def test_the_window_is_given_in_hours():
    assert scenario_caveats(chargecast.load_scenario("steady")) == [
        "The figures cover the time from 6 h to 24 h, and its needs are followed for up to 12 h more."
    ]


@pytest.mark.parametrize(
    ("start", "window"),
    [(None, "30 min to 1,344 h"), ("2022-02-22T05:00", "Tue 2022-02-22 05:30 to Tue 2022-04-19 05:00")],
)
def test_a_window_of_weeks_has_whole_hours_or_dates(start, window):
    scenario = chargecast.load_scenario("city", {"start": start, "duration_s": "56d", "measure.warmup_s": "30min"})
    assert scenario_caveats(scenario) == [f"The figures cover the time from {window}."]


def test_a_sweep_may_leave_a_varied_key_unset():
    grid = Grid("steady", {"start": [None, "2022-02-22T05:00"], "measure.follow_s": [0]}, seeds=1)
    runs = grid.tables({place: {"needs": 400} for place in grid.scenarios}, {})["runs"]
    assert sweep_caveats(SimpleNamespace(scenario=grid.scenarios[(0, 0), 1], vary=grid.vary, runs=runs)) == [
        "In 1 of 2 runs, the figures cover the time from 6 h to 24 h.",
        "In 1 of 2 runs, the figures cover the time from Tue 11:00 to Wed 05:00.",
    ]


def test_each_idle_key_is_named_once_and_a_studys_own_never():
    notices = Notices()
    notices.ignore(["c.own"])
    with recorded_warnings() as said:
        notices.pass_on(["a.x, c.own are set, but have an effect only here", "anything else"])
        notices.pass_on(["a.x, b.y, b.z are set, but have an effect only there", "anything else"])
        notices.pass_on(["c.own is set, but has an effect only here", "b.y is set, but has an effect only here"])
    assert said == [
        "a.x is set, but has an effect only here",
        "anything else",
        "b.y, b.z are set, but have an effect only there",
    ]
