"""How a charging point chooses among the EVs that bid for it.

`pcg` and `pcd` are from Khanda, Satpathy, Vangala and Das, "SMEVCA" (2025). Every choice is a function of its
arguments alone, whatever the order of the bids. Times count from the batch.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from random import Random
from typing import NamedTuple

from ...randomness import shuffled
from .bids import FOR_EVER_S, TOLERANCE_S, Bid, Coalition, Opening, by_falling_energy

# A day. Beyond it, `pcd` counts in steps longer than a minute.
MOST_COLUMNS = 1440


class Rule(NamedTuple):
    """`stabilise` says whether blocking pairs are satisfied after deferred acceptance."""

    choose: Callable[[Sequence[Bid], Opening, Random], Coalition]
    stabilise: bool


class _Job(NamedTuple):
    """A bid as the paper sees it, in whole minutes. Its deadline is `latest_start + length`."""

    bid: Bid
    length: int
    latest_start: int


def at_random(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
    """The paper's baseline, which ignores promises."""
    return Coalition(tuple(shuffled(rng, sorted(bids))[: opening.places]))


def greedy(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
    """PCG, Algorithm 6: take each EV in turn that still meets its deadline."""
    kept: list[Bid] = []
    elapsed = 0
    for bid, length, latest_start in _by_urgency(bids, opening):
        if len(kept) < opening.places and elapsed <= latest_start:
            kept.append(bid)
            elapsed += length
    return Coalition(tuple(kept))


def knapsack(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
    """PCD, Algorithm 5: a knapsack over time. It tries one order, and keeps one coalition for each minute."""
    jobs, step = _within_columns(_by_urgency(bids, opening))
    table: list[tuple[float, tuple[Bid, ...]]] = [(0.0, ())] * (_horizon(jobs) + 1)
    for bid, length, latest_start in jobs:
        # Going backwards, each column reads one that this EV has not yet changed.
        for start in range(latest_start, -1, -1):
            energy_kwh, before = table[start]
            energy_kwh += bid.energy_kwh
            if len(before) < opening.places and energy_kwh >= table[start + length][0]:
                table[start + length] = (energy_kwh, (*before, bid))
    _, kept = max(table, key=lambda column: (column[0], len(column[1])))
    return Coalition(kept, complete=step == 1)


def largest(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
    """The simple rival of `exact`: take the biggest bids that still fit, with real arrival times.

    Each goes to the place in the order that keeps every promise and frees the point soonest.
    """
    kept: tuple[Bid, ...] = ()
    for bid in by_falling_energy(bids):
        if len(kept) >= opening.places:
            break
        orders = [(*kept[:place], bid, *kept[place:]) for place in range(len(kept) + 1)]
        _, kept = min(((end_s, o) for o in orders if (end_s := _end_s(o, opening)) is not None), default=(0, kept))
    return Coalition(kept)


def exact(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
    """The order with the most energy that keeps every promise, with real arrival times."""
    return _search()(bids, opening)


RULES = {
    "random": Rule(at_random, stabilise=False),
    "pcg": Rule(greedy, stabilise=False),
    "pcd": Rule(knapsack, stabilise=False),
    "largest": Rule(largest, stabilise=False),
    "exact": Rule(exact, stabilise=True),
}


@cache
def _search() -> Callable[[Sequence[Bid], Opening], Coalition]:
    """Loading the compiler is slow, and most who import this module want only the rules' names."""
    from .sequencing import best_coalition

    return best_coalition


def _end_s(order: Sequence[Bid], opening: Opening) -> float | None:
    """When the last EV of this order finishes, or None if one of them would start later than it was promised."""
    free_s = opening.free_in_s
    for bid in order:
        if free_s > bid.travel_s + bid.max_wait_s + TOLERANCE_S:
            return None
        free_s = max(free_s, bid.travel_s) + bid.duration_s
    return free_s


def _by_urgency(bids: Sequence[Bid], opening: Opening) -> list[_Job]:
    """The bids that can meet their deadline (Equation 5), by falling energy / deadline."""
    jobs = []
    for bid in sorted(bids):
        spare_s = bid.max_wait_s - max(0.0, opening.free_in_s - bid.travel_s) + TOLERANCE_S
        if spare_s >= 0:
            length = max(1, math.ceil((min(bid.duration_s, FOR_EVER_S) - TOLERANCE_S) / 60))
            jobs.append(_Job(bid, length, math.floor(min(spare_s, FOR_EVER_S) / 60)))
    return sorted(jobs, key=lambda job: -job.bid.energy_kwh / (job.latest_start + job.length))


def _within_columns(jobs: list[_Job]) -> tuple[list[_Job], int]:
    """The jobs in steps long enough for the table to stay small, and the minutes in a step."""
    if _horizon(jobs) <= MOST_COLUMNS:
        return jobs, 1
    # No EV can wait longer than all the others take.
    total = sum(job.length for job in jobs)
    jobs = [job._replace(latest_start=min(job.latest_start, total - job.length)) for job in jobs]
    step = math.ceil(_horizon(jobs) / MOST_COLUMNS)
    return [_Job(bid, math.ceil(length / step), latest_start // step) for bid, length, latest_start in jobs], step


def _horizon(jobs: Sequence[_Job]) -> int:
    return max((job.latest_start + job.length for job in jobs), default=0)
