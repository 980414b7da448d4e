"""How much plugs are in use at each hour of the day."""

import numpy as np

from ...city.paths import Floats, Indices
from ..readers.units import DAY_S, HOUR_S


def seconds_by_hour(groups: Indices, from_s: Floats, to_s: Floats, count: int) -> Floats:
    """A row for each of `count` groups, with the time that its spans cover of each hour. Midnight is a whole day."""
    return _since_zero_s(groups, to_s, count) - _since_zero_s(groups, from_s, count)


def mean_in_use(seconds: Floats, from_s: float, to_s: float) -> Floats:
    """From `seconds_by_hour` to plugs in use, over a period. An hour that is not in the period is NaN."""
    open_s = seconds_by_hour(np.zeros(1, int), np.array([from_s]), np.array([to_s]), 1)
    return np.asarray(seconds / np.where(open_s > 1e-3, open_s, np.nan))


def _since_zero_s(groups: Indices, times_s: Floats, count: int) -> Floats:
    days, hours, past_s = times_s // DAY_S, (times_s % DAY_S // HOUR_S).astype(int), times_s % HOUR_S
    ending, partly_s = (np.bincount(groups * 24 + hours, w, count * 24).reshape(count, 24) for w in (None, past_s))
    later = ending.sum(axis=1, keepdims=True) - ending.cumsum(axis=1)
    return np.asarray(HOUR_S * (np.bincount(groups, days, count)[:, None] + later) + partly_s)
