import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.charging.power.fair import fair_continuous, fair_modular
from chargecast.charging.power.scores import proportional_modules
from chargecast.errors import InputError

PORT_KW = 100
MODULE_KW = st.sampled_from([10, 25, 30, 100])
REQUEST_KW = st.sampled_from([0, 25, 50, PORT_KW]) | st.floats(0.001, PORT_KW)
WHOLE_REQUESTS_KW = st.lists(st.integers(0, PORT_KW), min_size=1, max_size=10)


def utility(request, grant):
    return min(1, Fraction(grant) / Fraction(request)) if request else 1


def test_the_worked_examples():
    assert fair_continuous([150, 40, 100, 90], 300) == pytest.approx([86.67, 40, 86.67, 86.67], abs=0.005)
    assert fair_modular([100, 90, 60, 30, 10], 11, 25, [0.5] * 5) == [3, 3, 2, 2, 1]


@given(st.lists(REQUEST_KW, min_size=1, max_size=10), st.floats(0, 800))
def test_continuous_shares_are_envy_free_efficient_and_proportional(requests_kw, cap_kw):
    grants_kw = fair_continuous(requests_kw, cap_kw)
    assert math.fsum(grants_kw) == pytest.approx(min(cap_kw, math.fsum(requests_kw)))
    for request_kw, grant_kw in zip(requests_kw, grants_kw, strict=True):
        assert 0 <= grant_kw <= request_kw
        assert all(utility(request_kw, grant_kw) >= utility(request_kw, other) - 1e-12 for other in grants_kw)
        assert utility(request_kw, grant_kw) >= utility(request_kw, cap_kw) / len(requests_kw) - 1e-12


@given(WHOLE_REQUESTS_KW, st.integers(0, 40), MODULE_KW, st.randoms())
def test_modules_are_envy_free_up_to_one_and_efficient(requests_kw, modules, module_kw, rng):
    held = fair_modular(requests_kw, modules, module_kw, [rng.random() for _ in requests_kw])
    wants = [math.ceil(Fraction(request_kw, module_kw)) for request_kw in requests_kw]
    assert sum(held) == min(modules, sum(wants))
    for request_kw, want, own in zip(requests_kw, wants, held, strict=True):
        assert 0 <= own <= want
        assert all(utility(request_kw, own * module_kw) >= utility(request_kw, (m - 1) * module_kw) for m in held)


@given(WHOLE_REQUESTS_KW, st.integers(0, 5), MODULE_KW)
def test_enough_modules_are_proportional(requests_kw, extra, module_kw):
    evs = len(requests_kw)
    modules = proportional_modules(evs, PORT_KW, module_kw) + extra
    for request_kw, own in zip(requests_kw, fair_modular(requests_kw, modules, module_kw, [0.5] * evs), strict=True):
        assert utility(request_kw, own * module_kw) * evs >= utility(request_kw, modules * module_kw)


def test_too_few_modules_can_break_proportionality():
    # Two ports of four modules need five. With three, an EV gets 1/4, and half of u(3) is 3/8.
    assert proportional_modules(2, 100, 25) == 5
    assert fair_modular([100, 100], 3, 25, [0.1, 0.2]) == [2, 1]


@given(WHOLE_REQUESTS_KW, st.integers(0, 40), MODULE_KW, st.randoms())
def test_modules_are_dealt_as_if_round_by_round(requests_kw, modules, module_kw, rng):
    socs = [rng.choice([0.2, 0.5]) for _ in requests_kw]
    turns = sorted(
        (held, utility(kw, held * module_kw) - utility(kw, (held + 1) * module_kw), socs[ev], ev)
        for ev, kw in enumerate(requests_kw)
        for held in range(math.ceil(Fraction(kw, module_kw)))
    )
    served = [ev for *_, ev in turns[:modules]]
    assert fair_modular(requests_kw, modules, module_kw, socs) == [served.count(ev) for ev in range(len(socs))]


def test_float_error_wins_no_module_and_a_trickle_still_gets_one():
    assert fair_modular([0.1 * 3, 1e-15], 10, 0.1, [0.5, 0.5]) == [3, 1]


def test_no_cap_and_no_evs():
    assert fair_continuous([150, 0], math.inf) == [150, 0]
    assert fair_modular([150, 0], math.inf, 25, [0.1, 0.9]) == [6, 0]
    assert fair_continuous([], 10) == fair_modular([], 4, 25, []) == []


def test_arrays_do_as_well_as_lists():
    assert fair_continuous(np.array([10.0, 90.0]), 60) == [10, 50]
    assert fair_modular(np.array([100.0, 100.0]), np.int64(3), 25, np.array([0.9, 0.1])) == [1, 2]


@pytest.mark.parametrize(
    ("policy", "arguments", "message"),
    [
        (fair_continuous, ([5, -1], 10), r"requests_kw\[1\] is -1"),
        (fair_continuous, ([math.inf], 10), r"requests_kw\[0\] is inf"),
        (fair_continuous, ([5], -1), "cap_kw is -1"),
        (fair_continuous, ([5], math.nan), "cap_kw is nan"),
        (fair_modular, ([math.nan], 1, 25, [0.5]), r"requests_kw\[0\] is nan"),
        (fair_modular, ([5], -1, 25, [0.5]), "modules is -1"),
        (fair_modular, ([5], 2.5, 25, [0.5]), "modules is 2.5"),
        (fair_modular, ([5], 1, 0, [0.5]), "module_kw is 0"),
        (fair_modular, ([5, 5], 1, 25, [0.5]), "socs has 1 values and requests_kw has 2"),
        (fair_modular, ([5], 1, 25, [math.nan]), r"socs\[0\] is nan"),
    ],
)
def test_bad_arguments_are_named(policy, arguments, message):
    with pytest.raises(InputError, match=message):
        policy(*arguments)
