from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from chargecast.city.generator import generate, grid
from chargecast.city.roads import Roads
from chargecast.city.siting import place_stations, plan_routes
from chargecast.errors import InputError


@cache
def city():
    return generate()[0]


def one_way_ring(count):
    junctions = 300 * np.exp(2j * np.pi * np.arange(count) / count)
    return Roads(junctions, ((a, b, junctions[[a, b]], False) for a, b in pairwise([*range(count), 0])))


MAPS = {
    "two junctions": lambda: one_way_ring(2),
    "one-way ring": lambda: one_way_ring(7),
    "one block": lambda: grid(1, 1, 100),
    "grid": lambda: grid(9, 6, 200),
    "village": lambda: generate(1000, 1000)[0],
    "city": city,
}
any_map = pytest.mark.parametrize("make", MAPS.values(), ids=MAPS)
seeds = pytest.mark.parametrize("seed", [1, 2, 3])


def streets_of(route, roads):
    """The attributes of each street on the loop; a KeyError where it goes the wrong way or off the roads."""
    junction_at = {point: junction for junction, point in enumerate(roads.junctions.tolist())}
    junctions = [junction_at[point] for point in route.loop.points.tolist() if point in junction_at]
    return [roads.graph.edges[edge] for edge in pairwise(junctions)]


def nearest_m(points, targets):
    return abs(points[:, None] - targets).min(axis=1)


def sites(roads, count, seed):
    return roads.junctions[[station.junction for station in place_stations(roads, count, seed)]]


@any_map
@pytest.mark.parametrize("count", [0, 1, 8, 30])
def test_routes_are_closed_loops_on_the_directed_roads(make, count):
    roads = make()
    routes = plan_routes(roads, count, seed=count)
    assert [route.name for route in routes] == [str(i + 1) for i in range(count)]
    for route in routes:
        assert route.loop.points[0] == route.loop.points[-1]
        driven_m = np.cumsum([street["length_m"] for street in streets_of(route, roads)])
        assert route.loop.length_m == pytest.approx(driven_m[-1])
        assert abs(driven_m[:-1] - route.turn_m).min() < 1e-6


def test_a_small_map_takes_hundreds_of_routes():
    assert all(route.turn_m >= 100 for route in plan_routes(grid(2, 2, 100), 300, seed=1))


def test_a_bus_returns_the_way_it_came_where_it_can():
    for route in plan_routes(grid(9, 6, 200), 8, seed=1):
        assert np.array_equal(route.loop.points, route.loop.points[::-1])


@seeds
def test_routes_cover_more_of_the_city_than_lines_between_random_junctions(seed):
    roads = city()

    def coverage(paths):
        return (nearest_m(roads.junctions, np.concatenate([path.points for path in paths])) < 400).mean()

    draws = np.random.default_rng(seed).integers(len(roads.junctions), size=(5, 8, 2)).tolist()
    by_chance = max(coverage(roads.trace(roads.route(*ends))[0] for ends in draw) for draw in draws)
    assert coverage(route.loop for route in plan_routes(roads, 8, seed)) > by_chance


@seeds
def test_routes_favour_arterials(seed):
    roads = city()
    routes = plan_routes(roads, 8, seed)

    def arterial_share(streets):
        return np.average([street["major"] for street in streets], weights=[street["length_m"] for street in streets])

    driven = [street for route in routes for street in streets_of(route, roads)]
    assert arterial_share(driven) > 2 * arterial_share([street for *_, street in roads.graph.edges(data=True)])


@seeds
def test_one_line_crosses_town_and_three_leave_its_centre(seed):
    routes = plan_routes(city(), 8, seed)
    assert all(2500 < route.turn_m < 13_000 for route in routes)
    across, *others = routes
    assert abs(across.loop.at(across.turn_m) - across.loop.points[0]) > 5500
    assert all(abs(route.loop.points[0] - city().junctions.mean()) < 700 for route in others[:3])


def test_routes_depend_on_the_seed_but_not_on_how_many_follow():
    def lines(count, seed):
        return [route.loop.points.tolist() for route in plan_routes(grid(9, 6, 200), count, seed)]

    assert lines(12, seed=1)[:5] == lines(5, seed=1) != lines(5, seed=2)


def test_a_negative_number_of_routes_is_refused():
    with pytest.raises(InputError, match=r"relays\.routes is -1"):
        plan_routes(grid(1, 1, 100), -1, seed=1)


@any_map
def test_stations_get_distinct_junctions_until_all_are_taken(make):
    roads = make()
    total = len(roads.junctions)
    for count in (1, total // 2, total - 1, total):
        stations = place_stations(roads, count, seed=count)
        assert [station.name for station in stations] == [f"cs{i + 1}" for i in range(count)]
        assert len({station.junction for station in stations} & set(roads.graph)) == count


@seeds
def test_stations_on_a_grid_stand_where_symmetry_puts_them(seed):
    assert sites(grid(4, 4, 100), 1, seed).tolist() == [200 + 200j]
    ends = sorted(sites(grid(29, 2, 100), 2, seed).tolist(), key=abs)
    assert ends == pytest.approx([700 + 100j, 2200 + 100j], abs=100)


@seeds
def test_stations_are_nearer_to_the_junctions_than_the_best_of_many_random_sitings(seed):
    junctions = city().junctions
    rng = np.random.default_rng(seed)
    by_chance_m = min(nearest_m(junctions, rng.choice(junctions, 9)).mean() for _ in range(100))
    assert nearest_m(junctions, sites(city(), 9, seed)).mean() < by_chance_m


def test_stations_are_closer_together_where_junctions_are():
    off_centre_m = abs(sites(city(), 60, seed=1) - (4150 + 3700j))
    assert (off_centre_m < 1400).mean() > 1.5 * np.pi * 1400**2 / (8300 * 7400)


def test_stations_depend_only_on_the_seed():
    assert place_stations(city(), 9, seed=1) == place_stations(city(), 9, seed=1) != place_stations(city(), 9, seed=2)


@pytest.mark.parametrize("count", [5, 0, -1])
def test_an_impossible_number_of_stations_is_refused(count):
    with pytest.raises(InputError, match=rf"stations\.count is {count}.*1 to 4"):
        place_stations(grid(1, 1, 100), count, seed=1)
