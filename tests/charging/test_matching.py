import csv
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from chargecast.charging.matching import assignment as matching_module
from chargecast.charging.matching.assignment import Reason, match
from chargecast.charging.matching.batch import Batch, BatchEv, Market, Point
from chargecast.charging.matching.bids import Opening, total_kwh
from chargecast.charging.matching.replay import replay
from chargecast.charging.matching.rules import RULES
from chargecast.scenarios.batches import read_batch
from chargecast.scenarios.chicago import SERIES, draw_batch

EV = BatchEv("ev", 60, 20, 0.8, speed_kmh=30, km_per_kwh=5, max_kw=90, fast_quota_kwh=40, max_wait_s=300)
POINT = Point("cp", 120, fast=True, own=True, opening=Opening(0, 1))


@pytest.fixture(scope="module")
def published(shared_data):
    with (shared_data / "matching" / "authors_results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def samples(shared_data, published):
    folder, names = shared_data / "matching", sorted({row["batch"] for row in published})
    return [read_batch(folder / f"{name}_evs.csv", folder / f"{name}_points.csv") for name in names]


@pytest.fixture(scope="module")
def fresh():
    return [draw_batch(seed, *case) for seed, case in enumerate(10 * SERIES)]


@pytest.mark.parametrize("rule", ["pcg", "pcd"])
def test_the_published_rules_agree_with_the_authors_program(rule, samples, published):
    theirs_kwh = sum(float(row["in_network_kwh"]) for row in published if row["rule"] == rule)
    assert sum(match(batch, RULES[rule]).in_network_kwh for batch in samples) == pytest.approx(theirs_kwh, rel=0.03)


@pytest.mark.parametrize("source", ["samples", "fresh"])
def test_exact_keeps_promises_is_stable_and_beats_pcd(source, request):
    batches = request.getfixturevalue(source)
    exact, pcd = ([match(batch, RULES[rule]) for batch in batches] for rule in ("exact", "pcd"))
    assert all(matching.complete and not matching.late for matching in exact)
    assert sum(matching.blocking_pairs == 0 for matching in exact) >= 0.97 * len(batches)
    exact_kwh, pcd_kwh = (sum(matching.on_time_in_network_kwh for matching in group) for group in (exact, pcd))
    assert exact_kwh >= 1.08 * pcd_kwh


def blocking_pairs_by_brute_force(matching):
    held = [[turn.bid for turn in turns] for turns in matching.turns]
    pairs = 0
    for ranking in Market(matching.batch).rankings:
        for point, bid in ranking:
            if bid in held[point]:
                break
            free_in_s, places = matching.batch.points[point].opening
            pairs += any(
                bid in order
                and total_kwh(order) > total_kwh(held[point]) + 1e-6
                and not any(turn.late for turn in replay(order, free_in_s))
                for size in range(1, places + 1)
                for order in permutations([*held[point], bid], size)
            )
    return pairs


def busy_batch(seed):
    batch = draw_batch(seed, evs=25, points=8)
    points = [replace(point, opening=Opening(90 * i, (seed + i) % 5)) for i, point in enumerate(batch.points)]
    return replace(batch, points=points)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(5))
def test_blocking_pairs_are_those_of_the_definition(rule, seed):
    matching = match(busy_batch(seed), RULES[rule])
    assert matching.blocking_pairs == blocking_pairs_by_brute_force(matching)


@pytest.mark.parametrize("seed", range(10))
def test_screened_rounds_keep_promises_and_end_stable(seed, monkeypatch):
    monkeypatch.setattr(matching_module, "MOST_UNSCREENED_EVS", 0)
    matching = match(busy_batch(seed), RULES["exact"])
    evs = [turn.bid.ev for turns in matching.turns for turn in turns]
    assert sorted([*evs, *matching.unassigned]) == list(range(25))
    assert not matching.late
    assert blocking_pairs_by_brute_force(matching) == 0


def test_hundreds_of_evs_at_one_point_with_eight_places():
    matching = match(draw_batch(1, evs=400, queue=8, points=1), RULES["exact"])
    assert matching.complete
    assert not matching.late
    assert matching.blocking_pairs == 0


def test_a_worked_example():
    # 10 km at 30 km/h take 20 min and 2 kWh; 48 - 18 kWh at the EV's 90 kW take 20 min.
    point = replace(POINT, opening=Opening(24 * 60, 1))
    [[turn]] = match(Batch([EV], [point], np.array([[10_000.0]])), RULES["exact"]).turns
    assert (turn.bid.energy_kwh, turn.wait_s, turn.end_s) == pytest.approx((30, 4 * 60, 44 * 60))


@pytest.mark.parametrize(
    ("changes", "opening", "reason"),
    [
        ({"charge_kwh": 48}, Opening(0, 1), Reason.NO_NEED),
        ({"charge_kwh": 2}, Opening(0, 1), Reason.OUT_OF_REACH),
        ({"fast_quota_kwh": 30}, Opening(0, 1), Reason.NO_QUOTA),
        ({}, Opening(26 * 60, 1), Reason.NO_OPENING),
        ({}, Opening(0, 0), Reason.NO_OPENING),
        ({"charge_kwh": 21}, Opening(0, 1), Reason.OUTBID),
    ],
)
def test_an_unassigned_ev_has_a_reason(changes, opening, reason):
    batch = Batch([EV, replace(EV, **changes)], [replace(POINT, opening=opening)], np.full((2, 1), 10_000.0))
    assert match(batch, RULES["exact"]).unassigned[1] is reason


@pytest.mark.parametrize(("evs", "points"), [(0, 3), (3, 0)])
def test_an_empty_side_is_no_error(evs, points):
    assert len(match(draw_batch(1, evs, points=points), RULES["exact"]).unassigned) == evs


def test_the_paper_has_five_fast_and_ten_regular_points_in_each_network():
    kinds = [(point.own, point.fast, point.power_kw) for point in draw_batch(1).points]
    assert kinds == [(own, *kind) for own in (True, False) for kind in 5 * [(True, 120)] + 10 * [(False, 60)]]
