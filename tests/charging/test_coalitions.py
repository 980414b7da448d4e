import math
import subprocess
import sys
from itertools import permutations
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargecast.charging.matching.bids import Bid, Opening, total_kwh
from chargecast.charging.matching.preferences import Prospect, rank
from chargecast.charging.matching.replay import replay
from chargecast.charging.matching.rules import RULES
from chargecast.charging.matching.sequencing import best_coalition


def in_minutes(ev, travel, duration, energy_kwh, max_wait):
    return Bid(ev, 60 * travel, 60 * duration, energy_kwh, 60 * max_wait)


def choose(rule, bids, free_in_min=0, places=2):
    coalition = RULES[rule].choose(bids, Opening(60 * free_in_min, places), Random(1))
    return [bid.ev for bid in coalition.bids]


def feasible(order, clock_s):
    for bid in order:
        if clock_s - bid.travel_s > bid.max_wait_s + 1e-6:
            return False
        clock_s = max(clock_s, bid.travel_s) + bid.duration_s
    return True


def times_s(most_min):
    """Whole minutes make ties and near misses."""
    return st.integers(0, most_min).map(lambda minutes: 60.0 * minutes) | st.floats(0, 60 * most_min)


energies_kwh = st.integers(1, 5).map(float) | st.floats(0.1, 40)
any_bids = st.lists(st.tuples(times_s(30), times_s(20), energies_kwh, times_s(40)), max_size=7).map(
    lambda rows: [Bid(ev, *row) for ev, row in enumerate(rows)]
)
openings = st.builds(Opening, times_s(15), st.integers(0, 8))


@settings(max_examples=200)
@given(any_bids, openings, st.booleans())
def test_exact_equals_brute_force(bids, opening, one_power):
    if one_power:
        bids = [bid._replace(energy_kwh=bid.duration_s / 60) for bid in bids]
    orders = (order for size in range(opening.places + 1) for order in permutations(bids, size))
    best_kwh = max(total_kwh(order) for order in orders if feasible(order, opening.free_in_s))
    coalition = RULES["exact"].choose(bids, opening, Random(1))
    assert coalition.complete
    assert feasible(coalition.bids, opening.free_in_s)
    assert total_kwh(coalition.bids) == pytest.approx(best_kwh, abs=2e-6)


@pytest.mark.parametrize("rule", RULES)
@given(any_bids, openings, st.randoms())
def test_a_choice_fits_the_places_whatever_the_order_of_the_bids(rule, bids, opening, shuffler):
    coalition = RULES[rule].choose(bids, opening, Random(1))
    assert len(set(coalition.bids)) == len(coalition.bids) <= opening.places
    assert set(coalition.bids) <= set(bids)
    assert RULES[rule].choose(shuffler.sample(bids, len(bids)), opening, Random(1)) == coalition


@pytest.mark.parametrize("rule", ["pcg", "pcd"])
@given(any_bids, st.integers(0, 8))
def test_the_published_rules_keep_promises_if_all_arrive_together(rule, bids, places):
    together = [bid._replace(travel_s=0) for bid in bids]
    kept = RULES[rule].choose(together, Opening(0, places), Random(1)).bids
    assert all(turn.wait_s <= turn.bid.max_wait_s + 1e-4 for turn in replay(kept, 0))


def test_pcd_drops_an_urgent_ev_for_a_better_pair_and_pcg_does_not():
    bids = [in_minutes(0, 0, 20, 20, 0), in_minutes(1, 0, 12, 12, 5), in_minutes(2, 0, 15, 15, 15)]
    assert choose("pcg", bids) == [0]
    assert choose("pcd", bids) == choose("exact", bids) == [1, 2]


@given(any_bids, openings)
def test_largest_keeps_its_promises_and_leaves_out_no_bid_that_would_fit_at_the_end(bids, opening):
    kept = RULES["largest"].choose(bids, opening, Random(1)).bids
    assert feasible(kept, opening.free_in_s)
    if len(kept) < opening.places:
        assert not any(feasible([*kept, bid], opening.free_in_s) for bid in bids if bid not in kept)


def test_largest_puts_a_small_early_bid_first_but_never_drops_the_biggest_for_a_better_pair():
    biggest = in_minutes(0, 10, 20, 20, 0)
    assert choose("largest", [biggest, in_minutes(1, 0, 10, 10, 0), in_minutes(2, 0, 5, 5, 0)]) == [1, 0]
    bids = [biggest, in_minutes(1, 0, 12, 12, 5), in_minutes(2, 0, 15, 15, 15)]
    assert (choose("largest", bids), choose("exact", bids)) == ([0], [1, 2])


def test_pcd_tries_only_one_order():
    bids = [in_minutes(0, 0, 30, 30, 10), in_minutes(1, 0, 10, 10, 5)]
    assert choose("pcd", bids) == [0]
    assert choose("exact", bids) == [1, 0]


def test_pcd_breaks_a_promise_when_the_first_ev_comes_later():
    bids = [in_minutes(0, 8, 10, 10, 0), in_minutes(1, 0, 10, 10, 10)]
    assert choose("pcd", bids) == [0, 1]
    assert [(turn.wait_s, turn.late) for turn in replay(bids, 0)] == [(0, False), (18 * 60, True)]


@pytest.mark.parametrize("rule", ["pcg", "pcd", "largest", "exact"])
def test_a_point_must_be_free_within_the_wait(rule):
    bids = [in_minutes(0, 3, 10, 10, 5)]
    assert choose(rule, bids, free_in_min=8) == [0]
    assert choose(rule, bids, free_in_min=8.1) == []


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("duration", "max_wait"), [(10, 1e15), (10, math.inf), (1e9, 1e12)])
def test_absurd_times_are_handled(rule, duration, max_wait):
    assert len(choose(rule, [in_minutes(ev, 0, duration, 10, max_wait) for ev in range(5)], places=3)) == 3


def test_a_search_that_is_cut_short_says_so_and_keeps_its_promises():
    rng = Random(1)
    bids = [in_minutes(ev, rng.uniform(0, 8), size := rng.uniform(5, 20), size, 60) for ev in range(300)]
    coalition = best_coalition(bids, Opening(0, 8), most_steps=10_000)
    assert not coalition.complete
    assert coalition.bids
    assert feasible(coalition.bids, 0)
    assert not RULES["pcd"].choose([in_minutes(0, 0, 1e6, 10, 5)], Opening(0, 1), rng).complete


def test_the_rules_import_without_numpy():
    code = "import sys, chargecast.charging.matching.rules; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


def test_points_rank_by_network_then_kind_then_distance_then_order():
    prospects = [
        Prospect(own=False, fast=False, distance_m=1, energy_kwh=20, reachable=True),
        Prospect(own=False, fast=True, distance_m=2, energy_kwh=20, reachable=True),
        Prospect(own=True, fast=False, distance_m=4, energy_kwh=20, reachable=True),
        Prospect(own=True, fast=False, distance_m=3, energy_kwh=20, reachable=True),
        Prospect(own=True, fast=False, distance_m=3, energy_kwh=20, reachable=True),
        Prospect(own=True, fast=True, distance_m=5, energy_kwh=21, reachable=True),
        Prospect(own=True, fast=True, distance_m=0, energy_kwh=20, reachable=False),
    ]
    assert rank(prospects, fast_quota_kwh=30) == [5, 3, 4, 2, 1, 0]
    assert rank(prospects, fast_quota_kwh=21) == [3, 4, 2, 1, 0]
    assert rank([], fast_quota_kwh=30) == []
