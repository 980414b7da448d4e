import math
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from chargecast.charging.power.policies import POWER_POLICIES, Claim, modules_in

MODULE_KW = 25
WASTEFUL = ("es", "rep")
CLAIMS = st.lists(
    st.builds(Claim, st.integers(0, 1500).map(lambda n: n / 10), st.floats(0, 1), st.floats(0, 90), st.floats(0, 90)),
    max_size=8,
)
WELFARE = {"muw": sum, "mew": min, "mnw": math.prod}


def asking(*requests_kw):
    return [Claim(request_kw, 0.5, 30.0, 10.0) for request_kw in requests_kw]


def shares(requests_kw, grants_kw):
    return [min(1, Fraction(grant) / kw) if kw else 1 for kw, grant in zip(requests_kw, grants_kw, strict=True)]


def corners(test):
    """No, one, idle and equal requests, each under no power, a tight cap and none."""
    full = [Claim(10, 1, 0, 50)] * 2
    for claims in (asking(), asking(80), asking(0), asking(0, 0), asking(0, 80), asking(60, 60, 60), full):
        for cap_kw in (0, 50, math.inf):
            test = example(claims=claims, cap_kw=cap_kw)(test)
    return test


@pytest.mark.parametrize("name", POWER_POLICIES)
@given(claims=CLAIMS, cap_kw=st.floats(0, 700))
@corners
def test_every_policy_is_feasible_in_both_forms(name, claims, cap_kw):
    policy, modules = POWER_POLICIES[name], modules_in(cap_kw, MODULE_KW)
    requests_kw = [claim.request_kw for claim in claims]
    wants = [math.ceil(request_kw / MODULE_KW) for request_kw in requests_kw]
    held = policy.modular(claims, modules, MODULE_KW)
    assert all(type(own) is int for own in held)
    for grants, limits, supply in [(policy.continuous(claims, cap_kw), requests_kw, cap_kw), (held, wants, modules)]:
        assert all(0 <= grant <= limit for grant, limit in zip(grants, limits, strict=True))
        assert math.fsum(grants) <= supply + 1e-9
        if name not in WASTEFUL:
            assert math.fsum(grants) == pytest.approx(min(supply, math.fsum(limits)))


@pytest.mark.parametrize("name", POWER_POLICIES)
def test_without_a_cap_every_request_is_met_exactly(name):
    claims = [Claim(62.3, 0.2, 40, 0), Claim(7.4, 0.99, 0.1, 30)]
    assert POWER_POLICIES[name].continuous(claims, math.inf) == [62.3, 7.4]
    assert POWER_POLICIES[name].modular(claims, modules_in(math.inf, MODULE_KW), MODULE_KW) == [3, 1]


# The second has the least energy left, the third the lowest state of charge, and the fourth has charged least.
FOUR = [Claim(100, 0.5, 30, 20), Claim(20, 0.8, 10, 30), Claim(100, 0.2, 40, 10), Claim(90, 0.6, 20, 0)]


@pytest.mark.parametrize(
    ("name", "grants_kw", "modules"),
    [
        ("fair", [60, 20, 60, 60], [2, 1, 2, 3]),
        ("es", [50, 20, 50, 50], [2, 1, 2, 2]),
        ("rep", [60, 20, 80, 40], [3, 1, 2, 2]),
        ("cc", [50, 20, 50, 80], [3, 1, 2, 2]),
        ("fcfs-smx", [100, 20, 55, 25], [4, 1, 2, 1]),
        ("muw", [90, 20, 0, 90], [4, 1, 0, 3]),
        ("mew", [2000 / 31, 400 / 31, 2000 / 31, 1800 / 31], [3, 1, 2, 2]),
        ("mnw", [60, 20, 60, 60], [2, 1, 2, 3]),
    ],
)
def test_examples_worked_from_the_rules(name, grants_kw, modules):
    assert POWER_POLICIES[name].continuous(FOUR, 200) == pytest.approx(grants_kw)
    assert POWER_POLICIES[name].modular(FOUR, 8, MODULE_KW) == modules


@pytest.mark.parametrize("name", WELFARE)
@given(st.lists(st.integers(0, 100), min_size=1, max_size=4), st.integers(0, 12))
def test_modular_welfare_equals_brute_force(name, requests_kw, modules):
    def welfare(held):
        return WELFARE[name](shares(requests_kw, [own * MODULE_KW for own in held]))

    best = max(welfare(held) for held in product(range(5), repeat=len(requests_kw)) if sum(held) <= modules)
    assert welfare(POWER_POLICIES[name].modular(asking(*requests_kw), modules, MODULE_KW)) == best


@pytest.mark.parametrize("name", WELFARE)
@given(st.lists(st.integers(0, 9), min_size=3, max_size=3), st.integers(0, 20))
def test_no_split_on_a_grid_beats_continuous_welfare(name, requests_kw, cap_kw):
    def welfare(grants_kw):
        return WELFARE[name](min(1, grant / kw) if kw else 1 for kw, grant in zip(requests_kw, grants_kw, strict=True))

    # Sixths of a kW hold the optimum of MUW and of MNW.
    first, second = ([sixths / 6 for sixths in range(6 * kw + 1)] for kw in requests_kw[:2])
    best = max(welfare((a, b, cap_kw - a - b)) for a, b in product(first, second) if a + b <= cap_kw)
    assert welfare(POWER_POLICIES[name].continuous(asking(*requests_kw), cap_kw)) >= best - 1e-12


def test_nash_with_too_few_modules_serves_those_who_gain_most():
    assert POWER_POLICIES["mnw"].modular(asking(100, 30, 0, 60), 2, MODULE_KW) == [0, 1, 0, 1]


@pytest.mark.parametrize(("cap_kw", "module_kw", "modules"), [(0, 25, 0), (74.999, 25, 2), (75, 25, 3), (0.3, 0.1, 3)])
def test_only_whole_modules_fit_under_a_cap(cap_kw, module_kw, modules):
    assert modules_in(cap_kw, module_kw) == modules
