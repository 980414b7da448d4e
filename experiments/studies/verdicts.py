"""The rules by which a claim holds.

Each rule allows a range. A check says yes if the whole 95% interval is inside it, no if it is all outside, and
otherwise unclear. Samples have a value for each seed, in the same order, so their differences are paired.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..statistics import Estimate, estimate_mean
from ..storage.findings import StudyClaim

Samples = NDArray[np.float64]
Verdict = Literal["yes", "no", "unclear"]

ALIKE_PERCENT = 5
NEAR_PERCENT = 10
ROUNDING = 1e-9


class Check(NamedTuple):
    measured: str
    holds: Verdict
    rule: str


def estimate(samples: Samples | float) -> Estimate:
    """Seeds with nothing to measure are left out. A plain number is exact."""
    if isinstance(samples, np.ndarray):
        return estimate_mean(samples[np.isfinite(samples)].tolist())
    return Estimate(float(samples), 0.0)


def percent(part: Samples, whole: Samples) -> Samples:
    """NaN where the whole is 0."""
    return 100 * part / np.where(whole == 0, np.nan, whole)


def percent_more(one: Samples, other: Samples) -> Samples:
    """Each seed's difference, against the size of the other's mean."""
    return percent(one - other, np.full_like(other, abs(estimate(other).mean)))


def exceeds(label: str, more: Samples | float, less: Samples | float, unit: str = "") -> Check:
    difference = estimate(more - less)
    holds = _within(difference, ROUNDING, math.inf)
    return Check(_text(label, difference, unit, "+"), holds, "difference above 0")


def alike(label: str, one: Samples, other: Samples) -> Check:
    difference = estimate(percent_more(one, other))
    holds = _within(difference, -ALIKE_PERCENT, ALIKE_PERCENT)
    return Check(_text(label, difference, "%", "+"), holds, f"difference within {ALIKE_PERCENT}%")


def below(label: str, one: Samples, other: Samples) -> Check:
    difference = estimate(percent_more(one, other))
    return Check(_text(label, difference, "%", "+"), _within(difference, -math.inf, -ROUNDING), "difference below 0")


def at_most(label: str, one: Samples, other: Samples, most_percent: float) -> Check:
    difference = estimate(percent_more(one, other))
    holds = _within(difference, -math.inf, most_percent)
    return Check(_text(label, difference, "%", "+"), holds, f"at most {most_percent:g}% more")


def near(label: str, samples: Samples | float, expected: float, unit: str = "", points: float | None = None) -> Check:
    """Within a share of the expected value, or for a percentage within so many `points` of it."""
    value = estimate(samples)
    margin = abs(expected) * NEAR_PERCENT / 100 if points is None else points
    rule = f"within {NEAR_PERCENT}% of the value" if points is None else f"within {points:g} percentage points"
    return Check(_text(label, value, unit), _within(value, expected - margin, expected + margin), rule)


def bounded(
    label: str, samples: Samples | float, unit: str = "", low: float = -math.inf, high: float = math.inf
) -> Check:
    value = estimate(samples)
    return Check(_text(label, value, unit), _within(value, low - ROUNDING, high + ROUNDING), "within the bound")


def always(label: str, samples: Samples, unit: str = "", low: float = -math.inf, high: float = math.inf) -> Check:
    """A guarantee, with one bound. A single exception refutes it, so the worst sample is judged and not the mean."""
    worst = min if high == math.inf else max
    value = worst(samples[np.isfinite(samples)].tolist(), default=math.nan)
    return bounded(label, value, unit, low, high)._replace(rule="no exception in any seed")


def beside(label: str, samples: Samples | float, unit: str = "") -> Check:
    """A value that is shown with a claim and has no say in it."""
    return Check(_text(label, estimate(samples), unit), "yes", "")


def verdict(*checks: Check) -> Verdict:
    """Yes if every check says so, and no if any does."""
    verdicts = {check.holds for check in checks}
    return "no" if "no" in verdicts else "unclear" if "unclear" in verdicts else "yes"


def claim(source: str, statement: str, published: str, *checks: Check, note: str = "") -> StudyClaim:
    """Its note states the rules."""
    rules = "; ".join(dict.fromkeys(check.rule for check in checks if check.rule))
    measured = "; ".join(check.measured for check in checks)
    return StudyClaim(source, statement, published, measured, verdict(*checks), f"Rule: {rules}. {note}".strip())


def _within(value: Estimate, low: float, high: float) -> Verdict:
    least, most = value.mean - value.half_width, value.mean + value.half_width
    if low <= least and most <= high:
        return "yes"
    return "no" if most < low or least > high else "unclear"


def _text(label: str, value: Estimate, unit: str, sign: str = "") -> str:
    if math.isnan(value.mean):
        return f"{label} no data".strip()
    size = max(abs(value.mean), np.nan_to_num(value.half_width))
    decimals = 0 if size >= 100 or size < ROUNDING else 1 if size >= 3 else 2
    interval = f" ± {value.half_width:.{decimals}f}" if value.half_width > ROUNDING else ""
    return f"{label} {value.mean:{sign}z.{decimals}f}{interval}{unit if unit == '%' else ' ' + unit}".strip()
