"""From a map's many short links to streets between junctions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .paths import Points, steps_m
from .roads import Roads, Zoning

T = TypeVar("T")

# The straight, directed pieces of road, by (from node, to another node).
Links = Mapping[tuple[int, int], T]


class Link(NamedTuple):
    major: bool
    limit_kmh: float
    residential: bool


def largest_connected(links: Links[T], holding: int | None = None) -> tuple[list[int], Links[T]]:
    """The nodes, in order, of the largest part in which each can be reached from all others, and its links.

    With `holding`, it is the part that has this node.
    """
    nodes, numbered = np.unique(np.array(list(links)).ravel(), return_inverse=True)
    starts, ends = numbered[::2], numbered[1::2]
    graph = csr_array((np.ones(len(links)), (starts, ends)), shape=(len(nodes), len(nodes)))
    _, parts = connected_components(graph, connection="strong")
    # Between parts of one size the lowest node decides, not the solver's numbering.
    kept = parts == parts[np.bincount(parts)[parts].argmax() if holding is None else nodes.searchsorted(holding)]
    inside = (kept[starts] & kept[ends]).tolist()
    return nodes[kept].tolist(), {ends: link for (ends, link), keep in zip(links.items(), inside, strict=True) if keep}


def simplify(nodes: Sequence[int], positions: Points, links: Links[Link], notes: tuple[str, ...] = ()) -> Roads:
    """Join strongly connected links into streets, keeping their shape and every distance by road.

    A node stays as a junction where roads meet, end or turn one-way, and where without it a street would loop or two
    would join the same pair of junctions. So no street is lost to a parallel one. `notes` are on the limits.
    """
    onward: dict[int, list[int]] = {node: [] for node in nodes}
    backward: dict[int, list[int]] = {node: [] for node in nodes}
    for start, end in sorted(links):
        onward[start].append(end)
        backward[end].append(start)

    # A bare ring has no junction of its own.
    junctions = {node for node in nodes if not _is_bend(backward[node], onward[node])} or {nodes[0]}
    chains = [_follow(start, first, onward, junctions) for start in sorted(junctions) for first in onward[start]]
    while middles := _middles_of_clashes(chains):
        junctions |= middles
        chains = [piece for chain in chains for piece in _cut(chain, middles)]

    return _roads(nodes, positions, links, sorted(junctions), chains, notes)


def unsimplified(nodes: Sequence[int], positions: Points, links: Links[Link], notes: tuple[str, ...] = ()) -> Roads:
    """Every node as a junction, and every link as a street."""
    return _roads(nodes, positions, links, nodes, list(links), notes)


def _roads(
    nodes: Sequence[int],
    positions: Points,
    links: Links[Link],
    junctions: Sequence[int],
    chains: Sequence[Sequence[int]],
    notes: tuple[str, ...],
) -> Roads:
    """A street for each chain of nodes.

    It is major if most of its links are, and residential if most of its length is. At its limit, it takes as long as
    its links do at theirs.
    """
    row = {node: i for i, node in enumerate(nodes)}
    number = {node: i for i, node in enumerate(junctions)}
    chains = sorted(chains, key=lambda chain: (number[chain[0]], number[chain[-1]]))
    points = positions[[row[node] for chain in chains for node in chain]]
    sizes = np.array([len(chain) for chain in chains])
    lasts = sizes.cumsum() - 1
    # Two nodes may be at one place, and a street of no length still needs a limit.
    lengths_m = np.maximum(np.delete(steps_m(points), lasts[:-1]), 1e-9)
    parts = [links[ends] for chain in chains for ends in pairwise(chain)]
    major, limits_kmh, residential = np.fromiter((x for part in parts for x in part), float).reshape(-1, 3).T
    amounts = np.array([major, lengths_m, lengths_m / limits_kmh, lengths_m * residential])
    majors, total_m, time, lived_m = np.add.reduceat(amounts, (sizes - 1).cumsum() - (sizes - 1), axis=1)
    streets = (
        (number[chain[0]], number[chain[-1]], points[last + 1 - len(chain) : last + 1], is_major)
        for chain, last, is_major in zip(chains, lasts.tolist(), (2 * majors >= sizes).tolist(), strict=True)
    )
    zoning = Zoning(np.round(total_m / time, 6), 2 * lived_m > total_m, notes)
    return Roads(positions[[row[node] for node in junctions]], streets, zoning)


def _is_bend(before: list[int], after: list[int]) -> bool:
    """Whether a node with these neighbours lies in the middle of a one-way or a two-way street."""
    if len(before) == len(after) == 1:
        return before != after
    return len(after) == 2 and before == after


def _follow(start: int, first: int, onward: Mapping[int, list[int]], junctions: set[int]) -> list[int]:
    chain = [start, first]
    while chain[-1] not in junctions:
        ahead = onward[chain[-1]]
        chain.append(ahead[0] if ahead[0] != chain[-2] else ahead[1])
    return chain


def _middles_of_clashes(chains: list[list[int]]) -> set[int]:
    """The middle node of each loop, and of all but one of the chains that share their ends.

    No choice here depends on a chain's direction, so both sides of a two-way street are cut at the same node.
    """
    by_ends = defaultdict(list)
    for chain in chains:
        by_ends[chain[0], chain[-1]].append(chain)
    clashing = []
    for (start, end), rivals in by_ends.items():
        if start == end:
            clashing += rivals
        elif len(rivals) > 1:
            clashing += sorted(rivals, key=lambda chain: (len(chain), sorted(chain)))[1:]
    return {min(chain[len(chain) // 2], chain[(len(chain) - 1) // 2]) for chain in clashing}


def _cut(chain: list[int], nodes: set[int]) -> list[list[int]]:
    if nodes.isdisjoint(chain):
        return [chain]
    cuts = [0, *(i for i in range(1, len(chain) - 1) if chain[i] in nodes), len(chain) - 1]
    return [chain[first : last + 1] for first, last in pairwise(cuts)]
