"""Shortest routes on a small map, where a run asks for each goal many times."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .paths import Indices, Integers

# The table has an entry for each pair of junctions, so it is used only while it stays within 8 MB.
MOST_JUNCTIONS = 2048
# Goals that are searched for side by side, in the processor's vector registers.
GROUP = 64
FAR = 2**62

Signs = NDArray[np.uint16]


class RouteTable:
    """For each goal, the street to take at every junction. They are put up when a goal is first asked for."""

    def __init__(self, junctions: int, starts: Indices, ends: Indices, lengths: Integers) -> None:
        # Of streets that are equally good, the longest is signposted, and of those the first. They come last here.
        order = np.argsort(-lengths, kind="stable")[::-1].copy()
        self._graph = starts, ends, lengths, order
        self._signs = np.zeros((junctions, junctions), np.uint16)
        self._ready = np.zeros(junctions, bool)

    @staticmethod
    def suit(junctions: int, streets: int) -> bool:
        return junctions <= MOST_JUNCTIONS and streets < 2**16

    def streets_through(self, stops: Indices, enough_um: float) -> tuple[Indices, Indices]:
        return _follow(stops, enough_um, *self._graph, self._signs, self._ready)


@compiled
def _follow(
    stops: Indices,
    enough_um: float,
    starts: Indices,
    ends: Indices,
    lengths: Integers,
    order: Indices,
    signs: Signs,
    ready: NDArray[np.bool_],
) -> tuple[Indices, Indices]:
    streets, driven = [np.intp(0)][:0], np.zeros(len(stops), np.intp)
    for leg in range(1, len(stops)):
        here, goal = stops[leg - 1], stops[leg]
        if not ready[goal]:
            first = goal - goal % GROUP
            _put_up(first, starts, ends, lengths, order, signs[first : first + GROUP])
            ready[first : first + GROUP] = True
        # One sweep brings the goal's signs from memory sooner than a visit to each would.
        to_goal = signs[goal].copy()
        while here != goal:
            street = to_goal[here]
            streets.append(street)
            here, enough_um = ends[street], enough_um - lengths[street]
        driven[leg] = len(streets)
        if enough_um < 0:
            driven = driven[: leg + 1]
            break
    return np.array(streets, dtype=np.intp), driven


@compiled
def _put_up(first: int, starts: Indices, ends: Indices, lengths: Integers, order: Indices, signs: Signs) -> None:
    """A sign points along the last street in `order` that begins a shortest route."""
    goals, junctions = signs.shape
    best = _distances(first, goals, junctions, starts, ends, lengths)
    for street in order:
        start, end, length = starts[street], ends[street], lengths[street]
        for goal in range(goals):
            signs[goal, start] = street if best[start, goal] == best[end, goal] + length else signs[goal, start]


@compiled
def _distances(first: int, goals: int, junctions: int, starts: Indices, ends: Indices, lengths: Integers) -> Integers:
    """From every junction to each goal from `first` on, by Bellman and Ford's method.

    A street is looked at again only when the junction at its end has come nearer to one of the goals.
    """
    best = np.full((junctions, goals), FAR)
    gained_at, looked_at = np.zeros(junctions, np.intp), np.zeros(len(starts), np.intp)
    for goal in range(goals):
        best[first + goal, goal], gained_at[first + goal] = 0, 1
    gains, before = 1, 0
    while gains > before:
        before = gains
        for street in range(len(starts)):
            start, end, length = starts[street], ends[street], lengths[street]
            if looked_at[street] < gained_at[end]:
                looked_at[street], gained = gains, 0
                for goal in range(goals):
                    through = best[end, goal] + length
                    gained += through < best[start, goal]
                    best[start, goal] = min(best[start, goal], through)
                if gained:
                    gained_at[start] = gains = gains + 1
    return best
