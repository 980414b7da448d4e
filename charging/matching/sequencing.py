"""The order of EVs that gives one point the most energy and keeps every promise, by branch and bound.

The problem is NP-hard, so a search has a budget. That counts steps, not seconds, and gives the same result everywhere.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from .bids import FOR_EVER_S, TOLERANCE_KWH, TOLERANCE_S, Bid, Coalition, Opening, by_falling_energy

# A row for each bid, and a column for each of its fields.
Table = NDArray[np.float64]
Indices = NDArray[np.intp]
# By point: the bids that it holds by falling energy, how many they are, when it is free, and its places.
Holdings = tuple[Table, Indices, Table, Indices]
FIELDS = len(Bid._fields)
_, TRAVEL, DURATION, ENERGY, MAX_WAIT = range(FIELDS)

# A step is one look at one bid. These take a few hundredths of a second.
MOST_STEPS = 20_000_000

NO_GAIN, GAIN, UNKNOWN = range(3)


def best_coalition(bids: Sequence[Bid], opening: Opening, most_steps: int = MOST_STEPS) -> Coalition:
    """The feasible order with the most energy, or the best that was found in `most_steps`.

    An order is feasible if each EV can start within its longest wait of arriving, once the point is free and the EV
    before it has finished.
    """
    ordered = by_falling_energy(bids)
    order, complete = _search(tabulate(ordered), float(opening.free_in_s), opening.places, 0.0, most_steps)
    return Coalition(tuple([ordered[row] for row in order.tolist()]), complete)


def tabulate(bids: Sequence[Bid]) -> Table:
    return np.fromiter(chain.from_iterable(bids), np.float64, FIELDS * len(bids)).reshape(-1, FIELDS)


@compiled
def _search(bids: Table, free_in_s: float, places: int, best_kwh: float, steps: int) -> tuple[Indices, bool]:
    """The rows of the best order, if it has more than `best_kwh`, and whether the search ended within `steps`.

    Rows come by falling energy. The search is depth first: `path[:depth]` is the order so far, which is over at
    `ends_s[depth]` with `sums_kwh[depth]`, and cannot be continued to more than `ceilings_kwh[depth]`.
    """
    count = len(bids)
    places = min(places, count)
    path, best = np.full(places + 1, -1), np.empty(places, np.intp)
    ends_s, sums_kwh, ceilings_kwh = np.empty(places + 1), np.empty(places + 1), np.empty(places + 1)
    used = np.zeros(count, np.bool_)
    kwh_per_s, closing_s, closing_kwh = _time_bound(bids, used, free_in_s)
    depth = best_depth = 0
    ends_s[0], sums_kwh[0], ceilings_kwh[0] = free_in_s, 0.0, _ceiling_kwh(bids, used, free_in_s, places)
    while depth >= 0 and steps > 0:
        steps -= 1
        path[depth] += 1
        row = path[depth]
        if row == count or ceilings_kwh[depth] <= best_kwh + TOLERANCE_KWH:
            depth -= 1
            if depth >= 0:
                used[path[depth]] = False
            continue
        if used[row] or ends_s[depth] > _latest_s(bids, row):
            continue
        end_s = _end_s(bids, row, ends_s[depth])
        # A looser ceiling than the one below, but it takes a single step.
        rest_kwh = closing_kwh + kwh_per_s * (closing_s - end_s) if end_s <= closing_s else 0.0
        if sums_kwh[depth] + bids[row, ENERGY] + rest_kwh <= best_kwh + TOLERANCE_KWH:
            continue
        if depth and _better_swapped(bids, path[depth - 1], row, ends_s[depth - 1], end_s):
            continue

        used[row] = True
        depth += 1
        path[depth], ends_s[depth], sums_kwh[depth] = -1, end_s, sums_kwh[depth - 1] + bids[row, ENERGY]
        if sums_kwh[depth] > best_kwh + TOLERANCE_KWH:
            best_kwh, best_depth = sums_kwh[depth], depth
            for i in range(depth):
                best[i] = path[i]
        ceilings_kwh[depth] = sums_kwh[depth]
        if depth < places:
            ceilings_kwh[depth] += _ceiling_kwh(bids, used, end_s, places - depth)
            steps -= count
    return best[:best_depth], depth < 0


@compiled
def _ceiling_kwh(bids: Table, used: NDArray[np.bool_], from_s: float, places: int) -> float:
    """No more than this can be charged after `from_s`: the lesser of a bound by places and a bound by time."""
    largest_kwh, first_s = 0.0, np.inf
    for row in range(len(bids)):
        if not used[row] and from_s <= _latest_s(bids, row):
            if places > 0:
                largest_kwh += bids[row, ENERGY]
                places -= 1
            first_s = min(first_s, max(from_s, bids[row, TRAVEL]))
    if not largest_kwh:
        return 0.0
    kwh_per_s, closing_s, closing_kwh = _time_bound(bids, used, from_s)
    return min(largest_kwh, closing_kwh + kwh_per_s * (closing_s - first_s))


@compiled
def _time_bound(bids: Table, used: NDArray[np.bool_], from_s: float) -> tuple[float, float, float]:
    """Whichever EV comes last, those before it have at best the highest power, and only until it must start.

    So no order that begins at `t` has more than `closing_kwh + kwh_per_s * (closing_s - t)`, and none can begin after
    `closing_s`.
    """
    kwh_per_s, closing_s, closing_kwh = 0.0, from_s, 0.0
    for row in range(len(bids)):
        if not used[row] and from_s <= _latest_s(bids, row):
            kwh_per_s = max(kwh_per_s, bids[row, ENERGY] / max(bids[row, DURATION], TOLERANCE_S**2))
            closing_s = max(closing_s, _latest_s(bids, row))
    for row in range(len(bids)):
        if not used[row] and from_s <= _latest_s(bids, row):
            closing_kwh = max(closing_kwh, bids[row, ENERGY] - kwh_per_s * (closing_s - _latest_s(bids, row)))
    return kwh_per_s, closing_s, closing_kwh


@compiled
def _better_swapped(bids: Table, first: int, second: int, from_s: float, end_s: float) -> bool:
    """Whether two neighbours can change places and finish sooner, or as soon and in the order of their rows."""
    between_s = _end_s(bids, second, from_s)
    if between_s > _latest_s(bids, first):
        return False
    swapped_s = _end_s(bids, first, between_s)
    return swapped_s < end_s or (swapped_s == end_s and second < first)


@compiled
def _latest_s(bids: Table, row: int) -> float:
    return float(bids[row, TRAVEL] + min(bids[row, MAX_WAIT], FOR_EVER_S) + TOLERANCE_S)


@compiled
def _end_s(bids: Table, row: int, from_s: float) -> float:
    return float(max(from_s, bids[row, TRAVEL]) + bids[row, DURATION])


@compiled
def first_gain(ev: int, order: Indices, start: int, terms: Table, max_waits_s: Table, holdings: Holdings) -> int:
    """The first position in the EV's order, from `start`, whose point may gain by it; failing that, the end."""
    held, counts, frees_in_s, places = holdings
    for position in range(start, len(order)):
        point = order[position]
        if _verdict(held[point, : counts[point]], terms[ev, point], max_waits_s[ev], frees_in_s[point], places[point]):
            return position
    return len(order)


@compiled
def gainful(
    point: int, evs: Indices, most: int, terms: Table, max_waits_s: Table, holdings: Holdings
) -> tuple[Indices, bool]:
    """The first `most` of these EVs by which, taken alone, the point gains, and whether every search was complete."""
    held, counts, frees_in_s, places = holdings
    found, count, complete = np.empty(len(evs), np.intp), 0, True
    for ev in evs:
        verdict = _verdict(
            held[point, : counts[point]], terms[ev, point], max_waits_s[ev], frees_in_s[point], places[point]
        )
        complete &= verdict != UNKNOWN
        if verdict == GAIN:
            found[count] = ev
            count += 1
            if count == most:
                break
    return found[:count], complete


@compiled
def _verdict(held: Table, terms: Table, max_wait_s: float, free_in_s: float, places: int) -> int:
    """Whether a suitor and some of the held, which come by falling energy, make an order with more than they have."""
    travel_s, duration_s, energy_kwh = terms[0], terms[1], terms[2]
    at, held_kwh = 0, 0.0
    for row in range(len(held)):
        at += held[row, ENERGY] >= energy_kwh
        held_kwh += held[row, ENERGY]
    # At a full point, the smallest bid would have to displace a larger one.
    if at >= places:
        return NO_GAIN
    bids = np.empty((len(held) + 1, FIELDS))
    for row in range(len(held)):
        for field in range(FIELDS):
            bids[row + (row >= at), field] = held[row, field]
    bids[at, TRAVEL], bids[at, DURATION], bids[at, ENERGY], bids[at, MAX_WAIT] = (
        travel_s,
        duration_s,
        energy_kwh,
        max_wait_s,
    )
    order, complete = _search(bids, free_in_s, places, held_kwh, MOST_STEPS)
    return GAIN if len(order) else NO_GAIN if complete else UNKNOWN
