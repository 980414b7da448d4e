import math
from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
import pytest

from chargecast.city import route_table
from chargecast.city.drives import Spot
from chargecast.city.generator import generate, grid
from chargecast.city.roads import Roads, Zoning
from chargecast.city.speeds import LimitSpeeds


@pytest.fixture(params=["table", "landmarks"])
def town(request, monkeypatch):
    """Roads with random limits, and a graph of them with each street's time."""
    if request.param == "landmarks":
        monkeypatch.setattr(route_table, "MOST_JUNCTIONS", 0)
    plain, rng = generate(1800, 1500)[0], Random(1)
    limits = {(a, b): rng.choice([10, 30, 50, 100]) for a, b, _, _ in plain.streets()}
    zoning = Zoning(np.array(list(limits.values()), float), np.ones(len(limits), bool))
    for a, b, street in plain.graph.edges(data=True):
        street["time_s"] = street["length_m"] * 3.6 / limits[a, b]
    return Roads(plain.junctions, plain.streets(), zoning), plain.graph


def test_routes_times_and_distances_are_those_of_networkx(town):
    roads, graph = town
    fastest, detours = roads.fastest, 0
    times_s, to_m, from_m = fastest.times_to(7), fastest.distances_to(7), fastest.distances_from(7)
    for other in graph:
        route = nx.dijkstra_path(graph, other, 7, "time_s")
        tour = fastest.tour([other, 7])
        assert tour.junctions.tolist() == route
        expected_s = np.cumsum([0, *(graph.edges[street]["time_s"] for street in pairwise(route))])
        assert fastest.street_times_s[tour.streets].cumsum() == pytest.approx(expected_s[1:])
        assert fastest.route_m(other, 7) == tour.path.length_m
        assert times_s[other] == pytest.approx(expected_s[-1], abs=1e-3)
        assert to_m[other] == pytest.approx(nx.path_weight(graph, route, "length_m"))
        back = nx.dijkstra_path(graph, 7, other, "time_s")
        assert from_m[other] == pytest.approx(nx.path_weight(graph, back, "length_m"))
        assert roads.tour([other, 7]).junctions.tolist() == nx.dijkstra_path(graph, other, 7, "length_m")
        detours += roads.tour([other, 7]).junctions.tolist() != route
    assert detours > 10


@pytest.mark.parametrize("enough_m", [0, 500, 4000, 15_000, 1e9, math.inf])
def test_a_tour_ends_at_the_first_stop_beyond_enough(town, enough_m):
    fastest, rng = town[0].fastest, Random(2)
    stops = [rng.randrange(len(fastest.junctions)) for _ in range(40)]
    whole, cut = fastest.tour(stops), fastest.tour(stops, enough_m=enough_m)
    count = next((i + 1 for i, along_m in enumerate(whole.stops_m) if along_m > enough_m), len(stops))
    assert cut.stops_m.tolist() == whole.stops_m[:count].tolist()
    assert cut.junctions[-1] == stops[count - 1]
    assert len(cut.streets) == len(cut.junctions) - 1


def test_a_grid_has_side_streets_and_says_so():
    roads = grid(3, 1, 250)
    assert roads.fastest.street_times_s[roads.fastest.tour([1, 3], came_from=0).streets] == pytest.approx([30, 30, 30])
    assert roads.limit_notes == ("The map has no speed limits, so they are taken as 30 km/h.",)
    assert roads.fastest.fastest is roads.fastest


def test_a_drive_may_begin_at_a_time_that_a_protocol_gave_as_an_int():
    drive, _ = LimitSpeeds(grid(3, 1, 260)).plan(Spot(0), [3], [1.0], 600)
    assert list(drive.times_s) == pytest.approx([600, 600, 631.2, 662.4, 693.6])
