import math

import numpy as np
import pytest

from chargecast.experiments.studies.verdicts import alike, always, beside, bounded, claim, exceeds, near

# Three values one apart have a standard error of 1 / sqrt(3), and Student's t for them is 4.303: plus or minus 2.48.
SPREAD = np.array([-1.0, 0.0, 1.0])
NOISY = np.array([100.0, 900.0, 2000.0])


@pytest.mark.parametrize(("gap", "holds"), [(2.5, "yes"), (2.4, "unclear"), (-2.4, "unclear"), (-2.5, "no")])
def test_differences_are_paired_by_seed(gap, holds):
    assert exceeds("", NOISY + gap + SPREAD, NOISY).holds == holds


def test_equal_results_refute_a_difference():
    assert exceeds("", NOISY, NOISY).holds == "no"


@pytest.mark.parametrize(("gap", "holds"), [(47, "yes"), (48, "unclear"), (52, "unclear"), (53, "no"), (-53, "no")])
def test_alike_is_within_five_percent(gap, holds):
    assert alike("", NOISY + gap + SPREAD, NOISY).holds == holds


def test_a_wide_interval_is_no_proof_of_likeness():
    assert alike("", NOISY + 100 * SPREAD, NOISY).holds == "unclear"


@pytest.mark.parametrize(("mean", "holds"), [(107, "yes"), (108, "unclear"), (113, "no"), (93, "yes"), (87, "no")])
def test_a_published_value_has_ten_percent(mean, holds):
    assert near("", mean + SPREAD, 100).holds == holds


def test_an_exact_value_needs_no_seeds_but_one_seed_settles_nothing():
    assert near("", 79.9, 78, "%", points=2)[:2] == ("79.9%", "yes")
    assert near("", 80.1, 78, "%", points=2).holds == "no"
    assert near("", np.array([78.0]), 78).holds == "unclear"


def test_one_exception_refutes_a_guarantee():
    scores = np.array([100.0] * 50 + [91.0])
    assert bounded("", scores, low=92).holds == "yes"
    assert always("", scores, low=92).holds == "no"
    assert always("", scores, high=99.9).holds == "no"
    assert always("", scores, low=91).holds == "yes"


def test_missing_data_is_left_out():
    assert exceeds("", np.append(SPREAD + 5, math.nan), 0).holds == "yes"
    nothing = np.full(3, math.nan)
    for check in (exceeds("", nothing, 0), always("", nothing, low=1), alike("", SPREAD, np.zeros(3))):
        assert check[:2] == ("no data", "unclear")


def test_a_claim_is_as_weak_as_its_weakest_check():
    yes, unclear, no = (exceeds("gap", SPREAD + gap, 0, "s") for gap in (5, 0, -5))
    assert claim("", "", "", yes, unclear).holds == "unclear"
    assert claim("", "", "", yes, unclear, no).holds == "no"
    found = claim("Figure 1", "It is longer", "longer", yes, beside("stay", 1200))
    assert (found.holds, found.measured) == ("yes", "gap +5.0 ± 2.5 s; stay 1200")
    assert found.note == "Rule: difference above 0."
