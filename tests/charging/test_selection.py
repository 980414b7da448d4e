from random import Random

import numpy as np
import pytest

from chargecast.charging.selection import records
from chargecast.charging.selection.policies import POLICIES, Battery, Option, choose
from chargecast.charging.selection.records import Atc, Eetac, Outlook


def option(name, distance_m, record=None, reachable=True):
    return Option(
        name,
        distance_m,
        distance_m / 10,
        distance_m / 10,
        reachable,
        record,
        record and 0.0,
        np.array([distance_m / 10]),
    )


def chosen(policy, *options):
    choice = choose(POLICIES[policy], options, Random(1))
    return choice.option.station, choice.reason


def test_atc_takes_the_earliest_slot_however_far():
    assert chosen("atc", option("near", 10, Atc((90, 95))), option("far", 9000, Atc((80, 999)))) == (
        "far",
        "best score",
    )


def test_eetac_is_read_at_the_evs_own_arrival():
    filling, emptying = Eetac((0, 100), (0, 900)), Eetac((0, 100), (300, 300))
    assert chosen("eetac", option("a", 100, filling), option("b", 100, emptying))[0] == "a"
    assert chosen("eetac", option("a", 900, filling), option("b", 900, emptying))[0] == "b"


def test_ties_go_to_the_nearest():
    assert chosen("atc", option("far", 900, Atc((5,))), option("near", 100, Atc((5,)))) == ("near", "nearest of equals")


def test_with_no_record_the_nearest_is_taken():
    assert chosen("eetac", option("far", 900), option("near", 100)) == ("near", "no record")


@pytest.mark.parametrize(("policy", "station"), [("eetac", "slow"), ("soonest", "fast"), ("balanced", "fast")])
def test_without_a_record_the_policies_that_weigh_plugs_still_do(policy, station):
    battery = Battery(60, 10, 40, 0)
    slow, fast = (
        option(*place)._replace(power_kw=kw, battery=battery) for *place, kw in (("slow", 100, 11), ("fast", 900, 150))
    )
    assert chosen(policy, slow, fast) == (station, "no record")


def test_random_spreads_evenly():
    rng, options = Random(1), [option(name, 100 * i) for i, name in enumerate("abc")]
    picks = [choose(POLICIES["random"], options, rng).option.station for _ in range(3000)]
    assert [picks.count(name) for name in "abc"] == pytest.approx([1000] * 3, abs=100)


@pytest.mark.parametrize("name", POLICIES)
def test_a_station_out_of_reach_is_never_chosen_while_one_is_in_reach(name):
    make = POLICIES[name].forecast or records.atc
    free, jammed = make(Outlook(0, 360, [0], [])), make(Outlook(0, 360, [9999], []))
    for seed in range(20):
        options = [option("free", 900, free, reachable=False), option("jammed", 100, jammed)]
        assert choose(POLICIES[name], options, Random(seed)).option.station == "jammed"
    assert chosen(name, option("a", 900, free, False), option("b", 800, jammed, False)) == ("b", "none in reach")
