"""Charge curves: the most power that a battery takes at each state of charge."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ..errors import InputError


@dataclass(frozen=True)
class Curve:
    """Straight lines through `points` of (state of charge, kW), from 0 to 1. Two at one state of charge make a step."""

    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        socs = [soc for soc, _ in self.points]
        if not socs or socs[0] != 0 or socs[-1] != 1 or not all(a <= b for a, b in pairwise(socs)):
            raise InputError(f"a charge curve has the states of charge {socs}; let them rise from 0 to 1")
        for soc, kw in self.points:
            if not kw > 0 or (kw == math.inf and self._least_kw < kw):
                raise InputError(f"a charge curve has {kw} kW at a state of charge of {soc}; give a power above 0")

    @classmethod
    def flat(cls, kw: float) -> "Curve":
        return cls(((0.0, kw), (1.0, kw)))

    @cached_property
    def peak_kw(self) -> float:
        return max(kw for _, kw in self.points)

    def kw_at(self, soc: float) -> float:
        """The curve is held level outside 0 to 1."""
        soc = 0.0 if soc < 0 else 1.0 if soc > 1 else soc
        start, _, start_kw, slope_kw = self._pieces[bisect_right(self._bends, soc)]
        return start_kw + slope_kw * (soc - start)

    def is_flat_under(self, plug_kw: float) -> bool:
        """Whether the EV requests the same power of this port at every state of charge."""
        return self._least_kw >= min(plug_kw, self.peak_kw)

    def seconds(self, battery_kwh: float, from_kwh: float, to_kwh: float, plug_kw: float) -> float:
        """The exact time to charge, at the curve's power or the port's, whichever is less at each moment."""
        if to_kwh <= from_kwh:
            return 0.0
        if self.is_flat_under(plug_kw):
            return (to_kwh - from_kwh) / min(plug_kw, self.peak_kw) * 3600
        from_soc, to_soc = from_kwh / battery_kwh, to_kwh / battery_kwh
        hours = 0.0
        for start, end, start_kw, slope_kw in self._pieces:
            low, high = max(start, from_soc), min(end, to_soc)
            if low < high:
                low_kw, high_kw = start_kw + slope_kw * (low - start), start_kw + slope_kw * (high - start)
                hours += (high - low) * battery_kwh * _hours_per_kwh(low_kw, high_kw, plug_kw)
        return hours * 3600

    @cached_property
    def _least_kw(self) -> float:
        return min(kw for _, kw in self.points)

    @cached_property
    def _pieces(self) -> list[tuple[float, float, float, float]]:
        """Where each line starts and ends, its power at the start, and its slope."""
        return [
            (start, end, start_kw, 0.0 if start_kw == end_kw else (end_kw - start_kw) / (end - start))
            for (start, start_kw), (end, end_kw) in pairwise(self.points)
            if start < end
        ]

    @cached_property
    def _bends(self) -> list[float]:
        return [start for start, *_ in self._pieces[1:]]


def _hours_per_kwh(start_kw: float, end_kw: float, plug_kw: float) -> float:
    """The mean of 1 / power along a straight line that the port cuts off."""
    low_kw, high_kw = sorted((start_kw, end_kw))
    if low_kw >= plug_kw or low_kw == high_kw:
        return 1 / min(low_kw, plug_kw)
    knee_kw = min(high_kw, plug_kw)
    return (math.log1p((knee_kw - low_kw) / low_kw) + (high_kw - knee_kw) / plug_kw) / (high_kw - low_kw)


# Takes whatever the port gives.
UNLIMITED = Curve.flat(math.inf)
