"""Means and their 95% confidence intervals. NumPy and SciPy load on first use."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple


class Estimate(NamedTuple):
    """The 95% confidence interval is `mean` plus or minus `half_width`, which is NaN if the data cannot tell."""

    mean: float
    half_width: float


def estimate_mean(values: Sequence[float]) -> Estimate:
    """From independent, finite values, by Student's t. It takes one for a mean, and two for an interval."""
    count = len(values)
    if count < 2:
        return Estimate(values[0] if count else math.nan, math.nan)
    return Estimate(fmean(values), _student(count - 1) * stdev(values) / math.sqrt(count))


def estimate_ratio(
    parts: Sequence[float], wholes: Sequence[float], controls: Sequence[Sequence[float]] = ()
) -> Estimate:
    """The sum of `parts` over the sum of `wholes`, which must not be 0, from independent pairs by the delta method.

    Each of the `controls` has a value for each pair, and is known to have a mean of 0. Whatever noise they explain is
    taken out by regression. There must be at least two more pairs than controls.
    """
    import numpy as np

    ratio = math.fsum(parts) / math.fsum(wholes)
    errors = (np.array(parts) - ratio * np.array(wholes)) / fmean(wholes)
    design = np.column_stack([np.ones(len(parts)), *controls])
    inverse = np.linalg.pinv(design)
    fit = inverse @ errors
    freedom = len(parts) - int(np.linalg.matrix_rank(design))
    deviation = np.linalg.norm(errors - design @ fit) / math.sqrt(freedom)
    return Estimate(ratio + float(fit[0]), _student(freedom) * float(deviation * np.linalg.norm(inverse[0])))


def clearly_above_least(values: Sequence[Sequence[float]]) -> list[bool]:
    """For each row, whether its mean is above the least row's by more than the 95% interval of a difference.

    The columns are seeds. The noise is estimated from all rows together, as what neither the row nor the seed explains,
    so two seeds can be enough.
    """
    import numpy as np

    table = np.array(values, dtype=float)
    rows, seeds = table.shape
    if not (freedom := (rows - 1) * (seeds - 1)):
        return [False] * rows
    means = table.mean(axis=1)
    noise = table - means[:, None] - table.mean(axis=0) + table.mean()
    half_width = _student(freedom) * math.sqrt(2 * (noise**2).sum() / freedom / seeds)
    return [bool(mean - means.min() > half_width + 1e-9) for mean in means]


def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))
