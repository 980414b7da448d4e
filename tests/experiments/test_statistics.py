import math

import pytest
from scipy.stats import linregress

from chargecast.experiments.statistics import estimate_mean, estimate_ratio

# From a table of Student's t, by degrees of freedom.
T_975 = {1: 12.7062, 2: 4.3027, 3: 3.1824, 4: 2.7764}


def test_the_interval_follows_students_t():
    assert estimate_mean([1, 2, 3, 4, 5]) == pytest.approx((3, T_975[4] * math.sqrt(0.5)), rel=1e-4)
    assert estimate_mean([0, 2]) == pytest.approx((1, T_975[1]), rel=1e-4)
    assert estimate_mean([7, 7, 7]) == (7, 0)


def test_too_few_values_give_no_interval():
    assert estimate_mean([4]) == pytest.approx((4, math.nan), nan_ok=True)
    assert estimate_mean([]) == pytest.approx((math.nan, math.nan), nan_ok=True)


def test_a_ratio_is_of_the_sums():
    # The residuals are 0, 1 and -1, so their deviation is 1, and the mean whole is 4.
    assert estimate_ratio([0, 3, 3], [0, 4, 8]) == pytest.approx((0.5, T_975[2] / math.sqrt(3) / 4), rel=1e-4)


def test_a_control_gives_the_intercept_of_a_regression():
    values, control = [3.0, 4.5, 9.0, 7.5, 1.0], [-1.0, 0.0, 2.0, 1.5, -1.5]
    line = linregress(control, values)
    expected = line.intercept, T_975[3] * line.intercept_stderr
    assert estimate_ratio(values, [1] * 5, [control]) == pytest.approx(expected, rel=1e-4)
    assert estimate_ratio(values, [1] * 5, [control, [0] * 5]) == pytest.approx(expected, rel=1e-4)
