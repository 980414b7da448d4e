from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from chargecast.city.simplify import Link, largest_connected, simplify


def one_way(*nodes, major=False):
    return dict.fromkeys(pairwise(nodes), Link(major, 30, not major))


def two_way(*nodes, major=False):
    return one_way(*nodes, major=major) | one_way(*nodes[::-1], major=major)


def simplified(links):
    """Node n stands at x = n, so that a position names its node."""
    nodes, links = largest_connected(links)
    return simplify(nodes, np.array([complex(node, node * node % 7) for node in nodes]), links)


def streets(roads):
    return sorted(tuple(map(int, points.real)) for _, _, points in roads.graph.edges(data="points"))


def test_a_chain_becomes_one_street_each_way():
    assert streets(simplified(two_way(1, 2, 3, 4))) == [(1, 2, 3, 4), (4, 3, 2, 1)]


def test_a_street_is_major_if_most_of_it_is():
    roads = simplified(two_way(0, 1, 2, major=True) | two_way(2, 3) | two_way(0, 4, major=True) | two_way(4, 5, 6, 7))
    assert [major for *_, major in roads.graph.edges(data="major")] == [False, False]
    roads = simplified(two_way(0, 1, 2, major=True) | two_way(2, 3))
    assert [major for *_, major in roads.graph.edges(data="major")] == [True, True]


def test_the_longer_of_two_parallel_streets_keeps_its_middle():
    roads = simplified(two_way(0, 1, 2, 3) | two_way(1, 4, 5, 6, 2))
    assert roads.junctions.real.tolist() == [0, 1, 2, 3, 5]


@pytest.mark.parametrize(("ring", "junctions"), [(one_way, 2), (two_way, 3)])
def test_a_bare_ring_gets_just_enough_junctions(ring, junctions):
    assert len(simplified(ring(0, 1, 2, 3, 4, 5, 0)).junctions) == junctions


@pytest.mark.parametrize("seed", range(40))
def test_every_link_and_every_distance_survives(seed):
    rng = np.random.default_rng(seed)
    links, fresh = two_way(0, 1), iter(range(8, 1000))
    for start, end in rng.integers(8, size=(12, 2)).tolist():
        bends = [next(fresh) for _ in range(rng.integers(start == end, 5))]
        links |= (one_way if rng.random() < 0.5 else two_way)(start, *bends, end)
    graph = nx.DiGraph(list(links))
    graph = graph.subgraph(max(nx.strongly_connected_components(graph), key=lambda part: (len(part), -min(part))))
    roads = simplified(links)

    assert sorted(link for street in streets(roads) for link in pairwise(street)) == sorted(graph.edges)
    assert nx.number_of_selfloops(roads.graph) == 0
    nodes = [int(x) for x in roads.junctions.real]
    expected = nx.shortest_path_length(
        graph, target=nodes[0], weight=lambda a, b, _: abs(complex(a - b, a * a % 7 - b * b % 7))
    )
    assert roads.distances_to(0) == pytest.approx([expected[node] for node in nodes], abs=1e-3)
