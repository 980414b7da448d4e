from itertools import pairwise

import numpy as np
import pytest

from chargecast.city.roads import Roads
from chargecast.city.snapping import Snapper, cut_share, stray_share


def roads_of(two_way=(), one_way=()):
    pairs = {pair for line in (*two_way, *one_way, *(line[::-1] for line in two_way)) for pair in pairwise(line)}
    number = {point: i for i, point in enumerate(sorted({p for pair in pairs for p in pair}, key=str))}
    streets = [(number[a], number[b], np.array([a, b], dtype=complex), False) for a, b in pairs]
    return Roads(np.array(list(number), dtype=complex), streets)


STEPS = range(0, 1001, 200)
GRID = [[complex(x, y) for x in STEPS] for y in STEPS] + [[complex(x, y) for y in STEPS] for x in STEPS]


def shape(*corners):
    """A detailed line, with a point every 20 m."""
    pieces = [np.linspace(a, b, round(abs(b - a) / 20), endpoint=False) for a, b in pairwise(corners)]
    return np.concatenate([*pieces, [corners[-1]]]).astype(complex)


def there_and_back(roads, line):
    return Snapper(roads).snap("1", line, line[::-1])


@pytest.mark.parametrize("seed", range(10))
def test_a_noisy_shape_gives_the_streets_that_it_was_drawn_from(seed):
    line = shape(0, 600j, 400 + 600j, 400 + 200j, 1000 + 200j)
    noise = np.random.default_rng(seed).normal(0, 3, (len(line), 2)) @ [1, 1j]
    route = there_and_back(roads_of(GRID), line + noise + 6 + 6j)
    out = [0, 200j, 400j, 600j, 200 + 600j, 400 + 600j, 400 + 400j, 400 + 200j, 600 + 200j, 800 + 200j, 1000 + 200j]
    assert route.loop.points.tolist() == out + out[-2::-1]
    assert route.turn_m == 2000


def test_stops_beside_side_streets_make_no_spurs():
    route = there_and_back(roads_of(GRID), np.array([10, 203, 598, 990]) + 415j)
    assert set(route.loop.points.imag) == {400}
    assert route.loop.length_m == 2000


def test_a_corner_on_a_junction_makes_no_spur():
    route = there_and_back(roads_of(GRID), np.array([0, 400, 1000]) + 400j)
    assert route.loop.length_m == 2000


def test_each_direction_takes_its_own_carriageway_though_the_other_is_nearer():
    east, west = [complex(x, 0) for x in STEPS], [complex(x, 20) for x in STEPS]
    roads = roads_of(two_way=list(zip(east, west, strict=True)), one_way=[east, west[::-1]])
    route = Snapper(roads).snap("1", shape(18j, 1000 + 18j), shape(1000 + 2j, 2j))
    assert route.loop.points.tolist() == [*east, *west[::-1], 0]


def test_a_spur_that_the_line_really_has_is_kept():
    route = there_and_back(roads_of(GRID), shape(0, 400, 400 + 400j, 400, 1000))
    assert route.loop.length_m == 3600


def test_a_line_is_cut_at_the_edge_of_the_map():
    route = there_and_back(roads_of(GRID), np.array([-5000 + 200j, 9000 + 200j]))
    assert (route.loop.points[0], route.turn_m, route.loop.length_m) == (200j, 1000, 2000)


def test_a_line_that_leaves_the_map_and_returns_is_joined_by_road():
    route = there_and_back(roads_of(GRID), shape(0, 3000, 3000 + 400j, 400j))
    assert route.loop.length_m == 2 * (1000 + 400 + 1000)


def test_a_missing_road_is_driven_round_and_measured():
    roads = roads_of([[0, 1500, 1600], [1700, 1800, 3300], [1500, 1500 + 400j, 1800 + 400j, 1800]])
    line = shape(0, 3300)
    route = there_and_back(roads, line)
    assert route.loop.length_m == 2 * (3300 + 800)
    assert stray_share(route, line, line[::-1]) == pytest.approx((250 + 300 + 250) / 4100, abs=0.02)


@pytest.mark.parametrize("spacing", [80, 300])
def test_stops_beyond_a_long_winding_leg_are_reached_and_it_is_no_detour(spacing):
    west, east = [0, spacing, 2 * spacing], [5000, 5000 + spacing]
    road = [*west, 2500 + 1500j, *east]
    stops = np.array(west + east, dtype=complex)
    route = there_and_back(roads_of([road]), stops)
    assert route.loop.points.tolist() == road + road[-2::-1]
    assert (stray_share(route, stops, stops[::-1]), cut_share(route, stops, stops[::-1])) == (0, 0)


def test_a_stop_a_little_off_the_road_is_reached():
    route = there_and_back(roads_of([[0, 1000, 1500 + 800j, 2000]]), np.array([0, 1000, 2000 - 100j]))
    assert 2000 in route.loop.points


@pytest.mark.parametrize("spacing", [20, 100, 160, 200, 500])
def test_the_spacing_of_a_lines_points_does_not_change_its_loop(spacing):
    line = np.append(np.arange(0, 2000, spacing), 2000).astype(complex)
    assert there_and_back(roads_of([list(range(-500, 3000, 500))]), line).loop.length_m == 4000


@pytest.mark.parametrize(("line", "share"), [(shape(0, 4000), 2850 / 4000), (np.array([0j, 1000, 4000]), 3 / 4)])
def test_the_share_that_is_cut_off_is_measured(line, share):
    assert cut_share(there_and_back(roads_of(GRID), line), line, line[::-1]) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("line", [shape(5000, 6000), np.array([200j, 200j]), shape(100 - 500j, 100 + 10j)])
def test_a_line_that_follows_no_road_gives_nothing(line):
    assert there_and_back(roads_of(GRID), line) is None
