import hashlib
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from chargecast.city import flags
from chargecast.city.generator import generate, grid
from chargecast.city.roads import Roads
from chargecast.city.route_table import RouteTable


@pytest.mark.parametrize("roads", [generate(3000, 2500, seed=3)[0], grid(7, 5, 201.168)], ids=["city", "grid"])
@pytest.mark.parametrize("small", [True, False], ids=["route_table", "landmarks"])
def test_routes_are_as_short_as_networkx_finds(roads, small, monkeypatch):
    monkeypatch.setattr(RouteTable, "suit", lambda *_: small)
    roads = Roads(roads.junctions, roads.streets())
    for start, end in np.random.default_rng(0).integers(len(roads.junctions), size=(150, 2)).tolist():
        shortest_m = nx.shortest_path_length(roads.graph, start, end, weight="length_m")
        route = roads.route(start, end)
        assert (route[0], route[-1]) == (start, end)
        assert nx.path_weight(roads.graph, route, "length_m") == pytest.approx(shortest_m, abs=1e-3)
        assert roads.distances_to(end)[start] == pytest.approx(shortest_m, abs=1e-3)


@pytest.mark.parametrize("roads", [generate(4000, 4000, seed=3)[0], grid(25, 20, 100)], ids=["city", "grid"])
def test_arc_flags_shorten_the_search_and_change_no_route_even_among_equals(roads, monkeypatch):
    monkeypatch.setattr(RouteTable, "suit", lambda *_: False)
    stops = np.random.default_rng(0).integers(len(roads.junctions), size=1500).tolist()
    routes, flagged = [], []
    for patience in (1e6, 0):
        monkeypatch.setattr(flags, "PATIENCE", patience)
        copy = Roads(roads.junctions, roads.streets())
        routes.append([copy.route(start, end) for start, end in pairwise(stops)])
        flagged.append(np.unpackbits(copy._router._finder._flags._useless.copy().view(np.uint8)).mean())
    assert routes[0] == routes[1]
    assert flagged[0] == 0 < 0.3 < flagged[1]


@pytest.mark.parametrize(("small", "released"), [(True, "fbd769633c36256f"), (False, "026e72f596673b35")])
def test_of_equal_routes_the_released_one_is_taken(small, released, monkeypatch):
    """Digests depend on it."""
    monkeypatch.setattr(RouteTable, "suit", lambda *_: small)
    stops = [(i * i * 37) % 546 for i in range(300)]
    junctions = grid(25, 20, 100).tour(stops).junctions.tolist()
    assert hashlib.sha256(repr(junctions).encode()).hexdigest()[:16] == released


@pytest.mark.parametrize("small", [True, False], ids=["route_table", "landmarks"])
@pytest.mark.parametrize(("enough_m", "reached"), [(0, 2), (299, 2), (301, 3), (501, 4), (1e6, 4)])
def test_a_tour_ends_at_the_first_stop_that_is_far_enough(small, enough_m, reached, monkeypatch):
    monkeypatch.setattr(RouteTable, "suit", lambda *_: small)
    stops = [0, 3, 5, 1]
    tour = grid(6, 1, 100).tour(stops, enough_m=enough_m)
    assert (tour.stops_m.tolist(), tour.junctions[-1]) == ([0, 300, 500, 900][:reached], stops[reached - 1])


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
