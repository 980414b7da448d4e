import math
from itertools import permutations
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.charging.curves import UNLIMITED, Curve
from chargecast.charging.power.fair import fair_continuous, fair_modular
from chargecast.charging.power.policies import POWER_POLICIES, Claim, modules_in
from chargecast.charging.power.scores import Stay, efficiency, envy_freeness, soc_envy_freeness, utilities
from chargecast.charging.vehicles import MODERN


def test_utility_is_the_share_of_the_request():
    assert utilities([100, 40, 0, 10], [25, 40, 0, 25]) == [0.25, 1, 1, 1]


@given(st.lists(st.tuples(st.integers(1, 100), st.integers(0, 4)), min_size=1, max_size=6))
def test_envy_is_that_of_the_worst_pair(evs):
    def worst(fewer):
        return max(
            0, *(min(1, (other - fewer) * 25 / kw) - min(1, own * 25 / kw) for kw, own in evs for _, other in evs)
        )

    requests_kw, grants_kw = [kw for kw, _ in evs], [own * 25 for _, own in evs]
    assert envy_freeness(requests_kw, grants_kw) == pytest.approx(1 - worst(0))
    assert envy_freeness(requests_kw, grants_kw, 25) == pytest.approx(1 - worst(1))


def test_efficiency_is_against_the_cap_or_the_demand():
    assert efficiency([100, 20], [50, 20], 100) == 0.7
    assert efficiency([40, 20], [10, 20], math.inf) == 0.5
    assert efficiency([100, 10], [50, 25], 110, 25) == 3 / 4
    assert efficiency([30, 10], [25, 25], math.inf, 25) == 2 / 3


@given(st.lists(st.just(0) | st.floats(1e-9, 150), max_size=8), st.integers(0, 6000), st.sampled_from([7.4, 25, 33.3]))
def test_the_fair_policies_score_exactly_one(requests_kw, tenths_kw, module_kw):
    cap_kw = tenths_kw / 10
    grants_kw = fair_continuous(requests_kw, cap_kw)
    assert envy_freeness(requests_kw, grants_kw) == efficiency(requests_kw, grants_kw, cap_kw) == 1
    held = fair_modular(requests_kw, modules_in(cap_kw, module_kw), module_kw, [0.5] * len(requests_kw))
    grants_kw = [own * module_kw for own in held]
    assert envy_freeness(requests_kw, grants_kw, module_kw) == 1
    assert efficiency(requests_kw, grants_kw, cap_kw, module_kw) == 1


def steady(kw, plugged_s=0, left_s=3600, **changes):
    return Stay(plugged_s, left_s, 100, 0.1, 1.0, UNLIMITED, 100, [(plugged_s, kw)])._replace(**changes)


@pytest.mark.parametrize(
    ("stays", "gain_kwh"),
    [
        ([], 0),
        ([steady(20)], 0),
        ([steady(20), steady(60)], 20),
        ([steady(20, curve=Curve.flat(30)), steady(60)], 5),
        ([steady(20, plug_kw=40), steady(60)], 10),
        ([steady(20, target_soc=0.25), steady(60)], 5),
        ([steady(20, left_s=900), steady(60)], 10),
        ([steady(20), steady(60, plugged_s=900)], 5),
        ([steady(20), steady(60, profile=[(0, 60), (900, 0)])], 5),
        ([steady(20), steady(60, plugged_s=3600, left_s=7200)], 0),
        ([steady(20), steady(60, left_s=0)], 0),
    ],
)
def test_charge_envy_within_half_an_hour(stays, gain_kwh):
    assert soc_envy_freeness(stays, 1800) == pytest.approx(1 - gain_kwh / 100)


def test_charge_envy_follows_a_taper():
    # At 100 - 80 soc kW, a battery of 100 kWh closes on a state of charge of 1.25 at a rate of 0.8 per hour.
    stays = [steady(0, curve=Curve(((0, 100), (1, 20)))), steady(100)]
    assert soc_envy_freeness(stays, 1800) == pytest.approx(1 - 1.15 * (1 - math.exp(-0.4)), abs=0.002)


def busy_station(policy):
    """Twelve EVs come five minutes apart and share 250 kW, in slots of 30 s."""
    rng = Random(1)
    cars = [rng.choice(MODERN) for _ in range(12)]
    socs, profiles = [0.1] * 12, [[] for _ in cars]
    for time_s in range(0, 20_000, 30):
        plugged = [ev for ev in range(12) if ev * 300 <= time_s and socs[ev] < 0.9]
        claims = [Claim(min(100, cars[ev].curve.kw_at(socs[ev])), socs[ev], 1, 1) for ev in plugged]
        for ev, kw in zip(plugged, POWER_POLICIES[policy].continuous(claims, 250), strict=True):
            profiles[ev].append((time_s, kw))
            socs[ev] += kw / 120 / cars[ev].battery_kwh
    return [
        Stay(profile[0][0], profile[-1][0] + 30, car.battery_kwh, 0.1, 0.9, car.curve, 100, profile)
        for car, profile in zip(cars, profiles, strict=True)
    ]


@pytest.mark.parametrize("policy", ["fair", "es"])
def test_equal_treatment_leaves_no_charge_envy_as_published(policy):
    assert soc_envy_freeness(busy_station(policy), 1800) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("policy", ["muw", "mew", "fcfs-smx"])
def test_charge_envy_equals_a_replay_of_every_pair(policy):
    def reached(ev, fed):
        soc, grants_kw = ev.start_soc, dict(fed.profile)
        for time_s in range(ev.plugged_s, min(ev.left_s, ev.plugged_s + 1200), 30):
            soc += min(grants_kw.get(time_s, 0), ev.curve.kw_at(soc)) / 120 / ev.battery_kwh
        return min(soc, ev.target_soc)

    stays = busy_station(policy)
    envy = max(reached(ev, other) - reached(ev, ev) for ev, other in permutations(stays, 2))
    assert envy > 0.01
    assert soc_envy_freeness(stays, 1200) == pytest.approx(1 - envy)
