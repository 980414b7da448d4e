"""The exact steady state of priority admission, for Poisson arrivals and exponential charging.

The rules are those of Konara, Kolhe, Ulltveit-Moe and Balapuwaduge (2023), with throttling added. They are stated here
afresh, sharing no code with `Site`, so that each is a check on the other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

Counts = NDArray[np.int64]
Values = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Case:
    """A station and its demand. One charger finishes `service_per_h` scheduled EVs an hour.

    An opportunistic EV takes `multiple` units of the `chargers` that there are, and charges that many times as fast.
    """

    chargers: int
    multiple: int
    queue_places: int
    scheduled_per_h: float
    opportunistic_per_h: float
    service_per_h: float
    throttle: bool = False


class Chain:
    """A state counts the scheduled EVs, the opportunistic EVs plugged in, and those queued. Rates are per hour.

    Each array has an entry for each state, and state 0 is the empty station. Nothing is solved until it is asked for.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        chargers, multiple = case.chargers, case.multiple
        most_scheduled = chargers if case.scheduled_per_h else 0
        most_fast = chargers // multiple if case.opportunistic_per_h else 0
        scheduled, fast = np.indices((most_scheduled + 1, most_fast + 1))
        free = chargers - scheduled - multiple * fast
        room = chargers - scheduled - fast if case.throttle else free
        # EVs queue only while they do not fit.
        queue_lengths = (room >= 0) * (1 + (free < multiple) * (case.queue_places if most_fast else 0))

        self._first = queue_lengths.cumsum().reshape(queue_lengths.shape) - queue_lengths
        self._scheduled, self._fast, self._free, self._room, first = (
            np.repeat(grid, queue_lengths.ravel()) for grid in (scheduled, fast, free, room, self._first)
        )
        self.states = len(first)
        self._queued = np.arange(self.states) - first
        self._refuses = (self._free < multiple) & (self._queued == case.queue_places)
        self._preempts = (self._room == 0) & (self._fast > 0)
        self._fast_units = np.minimum(multiple * self._fast, chargers - self._scheduled)
        self._finish_per_h = case.service_per_h * self._fast_units / np.maximum(self._fast, 1)

    def shares(self) -> dict[str, float]:
        """Utilisation is over time, blocking per arrival, and preemption per opportunistic EV plugged in."""
        case = self.case
        return {
            "utilisation": self._mean(self._scheduled + self._fast_units) / case.chargers,
            "scheduled_blocked": self._mean(self._scheduled == case.chargers),
            "opportunistic_blocked": self._mean(self._refuses) if case.opportunistic_per_h else 0.0,
            "preempted": _ratio(case.scheduled_per_h * self._mean(self._preempts), self._admitted_per_h),
        }

    def figures(self) -> dict[str, float]:
        """The shares, and more. Queueing is per EV plugged in and charging per EV finished; 0 if there are none."""
        case = self.case
        finished_per_h = case.service_per_h * self._mean(self._fast_units)
        return self.shares() | {
            "scheduled_finished_per_h": case.service_per_h * self._mean(self._scheduled),
            "opportunistic_finished_per_h": finished_per_h,
            "opportunistic_queue_s": 3600 * _ratio(self._mean(self._queued), self._admitted_per_h),
            "scheduled_charging_s": 3600 / case.service_per_h if case.scheduled_per_h else 0.0,
            "opportunistic_charging_s": 3600 * _ratio(self._finished_hours_per_h(), finished_per_h),
        }

    def _mean(self, values: NDArray[Any]) -> float:
        return float(np.average(values, weights=self._probabilities))

    @property
    def _admitted_per_h(self) -> float:
        return self.case.opportunistic_per_h * self._mean(~self._refuses)

    @cached_property
    def _other_moves(self) -> Any:
        """Every move but the finish of an opportunistic EV."""
        case, scheduled, fast, queued = self.case, self._scheduled, self._fast, self._queued
        return (
            self._move(case.scheduled_per_h * (scheduled < case.chargers), scheduled + 1, fast - self._preempts, queued)
            + self._move(case.opportunistic_per_h * ~self._refuses, scheduled, fast, queued + 1)
            + self._move(case.service_per_h * scheduled, scheduled - 1, fast, queued)
        )

    def _finishes(self, candidates: Counts) -> Any:
        """The moves in which one of so many opportunistic EVs finishes."""
        return self._move(self._finish_per_h * candidates, self._scheduled, self._fast - 1, self._queued)

    def _move(self, rates: Values, scheduled: Counts, fast: Counts, queued: Counts) -> Any:
        """The matrix of `rates`, column to row, into the given counts, after which queued EVs plug in if they fit."""
        free = self.case.chargers - scheduled - self.case.multiple * fast
        admitted = np.clip(free // self.case.multiple, 0, queued)
        origins = np.flatnonzero(rates > 0)
        targets = self._first[scheduled[origins], (fast + admitted)[origins]] + (queued - admitted)[origins]
        return csr_array((rates[origins], (targets, origins)), shape=(self.states, self.states), dtype=float)

    @cached_property
    def _probabilities(self) -> Values:
        """By inverse iteration, which gets even the tiniest right: preemption can be a ratio of two such."""
        moves = self._other_moves + self._finishes(self._fast)
        leaving = moves.sum(axis=0)
        shift = 1e-11 * max(leaving.max(), self.case.service_per_h)
        factors = _factorise(diags_array(leaving + shift) - moves)
        probabilities = np.zeros(self.states)
        probabilities[0] = 1.0
        while True:
            before, probabilities = probabilities, np.asarray(factors.solve(probabilities))
            probabilities /= probabilities.sum()
            if np.allclose(probabilities, before, rtol=1e-9, atol=1e-200):
                return probabilities

    def _finished_hours_per_h(self) -> float:
        """The charging times of the opportunistic EVs that finish in an hour, added up.

        An EV's fate depends on its rank in plug-in order, since the last is preempted first. `ages` is the mean age of
        the EV of one rank in each state, times the state's probability. It grows with time, moves with the state, and
        passes to the rank below when an older EV finishes.
        """
        probabilities, fast = self._probabilities, self._fast
        leaving = diags_array(self._other_moves.sum(axis=0) + self._finish_per_h * fast)
        likely = probabilities > 1e-12 * self._mean(fast > 0)
        ages, total = np.zeros(self.states), 0.0
        for rank in range(fast[likely].max(), 0, -1):
            gained = probabilities + self._finishes(np.full_like(fast, rank)) @ ages
            balance = leaving - self._other_moves - self._finishes(fast - rank)
            held = np.flatnonzero(likely & (fast >= rank))
            ages = np.zeros(self.states)
            ages[held] = _factorise(balance.tocsr()[held][:, held]).solve(gained[held])
            total += float(ages @ self._finish_per_h)
        return total


def _factorise(balance: Any) -> Any:
    """The diagonal dominates, so there is no need to pivot, and without pivoting no solution is ever negative."""
    # Padding small blocks into dense ones, which `relax=1` prevents, slows a long queue's chain several times over.
    return splu(balance.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
