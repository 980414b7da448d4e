from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from chargecast.city.generator import generate, grid
from chargecast.city.roads import Roads
from chargecast.city.signposts import Signposts


@pytest.mark.parametrize("roads", [generate(3000, 2500, seed=3)[0], grid(7, 5, 201.168)], ids=["city", "grid"])
@pytest.mark.parametrize("small", [True, False], ids=["signposts", "landmarks"])
def test_routes_are_as_short_as_networkx_finds(roads, small, monkeypatch):
    monkeypatch.setattr(Signposts, "suit", lambda *_: small)
    roads = Roads(roads.junctions, roads.streets())
    for start, end in np.random.default_rng(0).integers(len(roads.junctions), size=(150, 2)).tolist():
        shortest_m = nx.shortest_path_length(roads.graph, start, end, weight="length_m")
        route = roads.route(start, end)
        assert (route[0], route[-1]) == (start, end)
        assert nx.path_weight(roads.graph, route, "length_m") == pytest.approx(shortest_m, abs=1e-3)
        assert roads.distances_to(end)[start] == pytest.approx(shortest_m, abs=1e-3)


def test_a_tour_passes_its_stops_and_begins_with_the_street_behind():
    roads = generate(3000, 2500, seed=3)[0]
    stops = [4, 90, 90, 17]
    behind = next(roads.graph.predecessors(4))
    tour = roads.tour(stops, came_from=behind)
    assert tour.path.points[0] == roads.junctions[behind]
    assert tour.path.at(tour.stops_m) == pytest.approx(roads.junctions[stops])
    assert tour.path.at(tour.junctions_m) == pytest.approx(roads.junctions[tour.junctions])
    legs_m = [nx.shortest_path_length(roads.graph, a, b, weight="length_m") for a, b in pairwise(stops)]
    assert np.diff(tour.stops_m) == pytest.approx(legs_m, abs=1e-3)
