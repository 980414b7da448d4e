from dataclasses import replace

import pytest

from chargecast.charging.admission.markov import Case, Chain
from chargecast.experiments import sizing
from chargecast.experiments.sizing import SHARES, fewest_chargers, simulate

PAPER = Case(10, 2, 1, 60, 30, 6)


@pytest.mark.parametrize(
    "case",
    [
        PAPER,
        replace(PAPER, scheduled_per_h=30, throttle=True),
        replace(PAPER, scheduled_per_h=0),
        replace(PAPER, opportunistic_per_h=0),
        Case(7, 3, 4, 20, 15, 5, throttle=True),
        Case(1, 1, 0, 2, 3, 4),
    ],
    ids=["paper", "throttled", "no-scheduled", "no-opportunistic", "long-queue", "one-charger"],
)
def test_the_station_agrees_with_the_chain(case):
    simulation, exact = simulate(case, seed=1, precision=0.015), Chain(case).figures()
    assert simulation.precise
    assert simulation.estimates.keys() == exact.keys()
    assert all(simulation.estimates[share].half_width <= 0.015 for share in SHARES)
    for name, (mean, half_width) in simulation.estimates.items():
        # Twice the interval is four standard errors.
        assert mean == pytest.approx(exact[name], abs=2 * half_width + 1e-6), name


def test_the_seed_decides_the_result():
    first, again, other = (simulate(Case(2, 2, 1, 6, 6, 6), seed, precision=0.5) for seed in (1, 1, 2))
    assert first == again != other


def test_a_class_too_rare_to_measure_ends_at_the_bound_with_a_wide_interval(monkeypatch):
    monkeypatch.setattr(sizing, "MOST_STEPS", 75_000)
    simulation = simulate(replace(PAPER, opportunistic_per_h=0.001), seed=1, precision=0.1)
    assert not simulation.precise
    assert simulation.arrivals == pytest.approx(75_000 / 15, rel=0.1)
    assert simulation.estimates["preempted"].half_width > 0.5


@pytest.mark.parametrize(("load", "blocked", "chargers"), [(10, 0.01, 18), (100, 0.01, 117), (1, 0.02, 4)])
def test_the_search_gives_the_erlang_b_tables(load, blocked, chargers):
    case = replace(PAPER, chargers=500, scheduled_per_h=6 * load)
    assert fewest_chargers(case, {"scheduled_blocked": blocked}) == chargers


@pytest.mark.parametrize(
    "case", [Case(24, 2, 1, 30, 30, 6, throttle=True), Case(24, 4, 2, 3, 200, 6), Case(24, 3, 0, 0, 90, 6)]
)
def test_the_search_equals_trying_every_size(case):
    by_size = {size: Chain(replace(case, chargers=size)).shares() for size in range(case.multiple, 25)}
    for shares in list(by_size.values())[::3]:
        for names in (["preempted"], ["opportunistic_blocked"], SHARES[1:]):
            targets = {name: shares[name] for name in names}
            fewest = min(size for size in by_size if all(by_size[size][name] <= targets[name] for name in names))
            assert fewest_chargers(case, targets) == fewest


def test_the_search_finds_a_size_that_the_next_ones_fall_short_of():
    # With r units left over, r scheduled EVs are there with a chance of about 0.5 ** r / r! / e ** 0.5, and then
    # preempt 3 times an hour. Against 24 charges an hour, that is 0.009 for r = 2 and 0.0016 for r = 3.
    case = Case(8, 4, 2, 3, 200, 6)
    assert Chain(case).shares()["preempted"] > 0.003
    assert fewest_chargers(case, {"preempted": 0.003}) == 7


def test_a_target_out_of_reach_gives_none():
    assert fewest_chargers(replace(PAPER, chargers=17), {"scheduled_blocked": 0.01}) is None
    assert fewest_chargers(PAPER, {"preempted": 0.01}) is None
