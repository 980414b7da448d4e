import hashlib
import math
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree

from chargecast.city.generator import generate, grid
from chargecast.errors import InputError

city = cache(generate)

DEFAULT = (8300, 7400)
SIZES = [(500, 500), (1000, 1000), (3000, 2000), (1000, 9000), (12_000, 1500)]
any_city = pytest.mark.parametrize(
    ("width_m", "height_m", "seed"),
    [(*DEFAULT, 1), (*DEFAULT, 2), *((*size, seed) for size in SIZES for seed in (1, 2, 3))],
)
default_city = pytest.mark.parametrize("seed", [1, 2])


def cross(a, b):
    return (a.conjugate() * b).imag


def xy(points):
    return np.column_stack((points.real, points.imag))


def area_m2(outline):
    return cross(outline, np.roll(outline, -1)).sum() / 2


def inside(points, outline):
    """The even-odd rule: a ray to the east leaves a polygon an odd number of times."""
    a, b = outline - points[:, None], np.roll(outline, -1) - points[:, None]
    return (((a.imag > 0) != (b.imag > 0)) & ((cross(a, b) > 0) == (b.imag > 0))).sum(axis=1) % 2 == 1


def well_inside(points, outline):
    """Inside by about a metre, so not on a street that is the border."""
    near = np.flatnonzero(((xy(points) > xy(outline).min(axis=0)) & (xy(points) < xy(outline).max(axis=0))).all(axis=1))
    for step_m in (1, 1j, -1, -1j):
        near = near[inside(points[near] + step_m, outline)]
    return near


def shapes(roads):
    """Each street's shape, once for both directions."""
    return [points for a, b, points in roads.graph.edges(data="points") if a < b or not roads.graph.has_edge(b, a)]


def pieces(roads):
    """The start, end and street number of every straight piece."""
    streets = shapes(roads)
    numbers = np.repeat(np.arange(len(streets)), [len(shape) - 1 for shape in streets])
    return np.concatenate([shape[:-1] for shape in streets]), np.concatenate([shape[1:] for shape in streets]), numbers


def of_kind(areas, kind):
    return [area for area in areas if area.kind == kind]


@any_city
def test_every_junction_is_a_real_one_that_all_others_can_reach(width_m, height_m, seed):
    roads, _ = city(width_m, height_m, seed)
    assert nx.is_strongly_connected(roads.graph)
    assert all(degree != 2 for _, degree in nx.Graph(roads.graph).degree)
    assert len(np.unique(roads.junctions)) == len(roads.junctions)
    for a, b, points in roads.graph.edges(data="points"):
        assert (points[0], points[-1]) == (roads.junctions[a], roads.junctions[b])


@any_city
def test_streets_never_cross_between_junctions(width_m, height_m, seed):
    start, end, _ = pieces(city(width_m, height_m, seed)[0])
    i, j = KDTree(xy((start + end) / 2)).query_pairs(abs(end - start).max(), output_type="ndarray").T

    def straddles(i, j):
        return cross(end[i] - start[i], start[j] - start[i]) * cross(end[i] - start[i], end[j] - start[i]) < -1e-6

    assert not (straddles(i, j) & straddles(j, i)).any()


@any_city
def test_the_city_fills_its_map_in_whole_centimetres(width_m, height_m, seed):
    roads, areas = city(width_m, height_m, seed)
    points = xy(np.concatenate(shapes(roads) + [area.outline for area in areas]))
    assert np.array_equal(points, points.round(2))
    assert points.min(axis=0).tolist() == [0, 0]
    assert points.max(axis=0).tolist() == [width_m, height_m]
    low, high = roads.bounds
    assert (high - low).real * (high - low).imag > 0.7 * width_m * height_m


@any_city
def test_four_districts_share_out_the_map(width_m, height_m, seed):
    districts = of_kind(city(width_m, height_m, seed)[1], "district")
    assert [district.name for district in districts] == ["A", "B", "C", "D"]
    assert sum(area_m2(district.outline) for district in districts) == pytest.approx(width_m * height_m, rel=1e-4)
    assert inside(np.array([complex(width_m, height_m) / 2]), districts[0].outline)


@any_city
def test_only_a_few_bridges_enter_the_water_and_nothing_enters_a_park(width_m, height_m, seed):
    roads, areas = city(width_m, height_m, seed)
    start, end, street = pieces(roads)
    (river,), parks = of_kind(areas, "water"), of_kind(areas, "park")
    assert len(well_inside(roads.junctions, river.outline)) == 0
    assert 2 <= len(np.unique(street[well_inside((start + end) / 2, river.outline)])) <= 9
    assert parks
    assert all(len(well_inside((start + end) / 2, park.outline)) == 0 for park in parks)


@default_city
def test_the_centre_is_densest_and_the_outskirts_are_sparse(seed):
    roads, areas = city(*DEFAULT, seed)
    assert 1500 <= len(roads.junctions) <= 2200
    centre, *others = (
        inside(roads.junctions, area.outline).sum() / area_m2(area.outline) for area in of_kind(areas, "district")
    )
    assert centre > 2 * max(others)
    # The outer half of the map's area.
    remote = (abs(xy(roads.junctions) / DEFAULT - 0.5) > math.sqrt(0.5) / 2).any(axis=1)
    assert 0.1 < remote.mean() < 0.35


@default_city
def test_each_district_has_its_own_street_orientation(seed):
    roads, areas = city(*DEFAULT, seed)
    start, end, _ = pieces(roads)
    # The fourth power makes directions that are a quarter turn apart the same.
    headings = ((end - start) / abs(end - start)) ** 4
    grains = [headings[inside(start, area.outline)].mean() for area in of_kind(areas, "district")]
    assert all(abs(np.angle(a / b, deg=True)) / 4 > 10 for a, b in combinations(grains, 2))


@default_city
def test_arterials_join_the_districts_and_ring_the_centre(seed):
    roads, areas = city(*DEFAULT, seed)
    arterials = nx.Graph((a, b) for a, b, major in roads.graph.edges(data="major") if major)
    trunk = roads.junctions[list(max(nx.connected_components(arterials), key=len))]
    assert all(len(well_inside(trunk, area.outline)) for area in of_kind(areas, "district")[1:])
    on_arterials = np.concatenate([street["points"] for *_, street in roads.graph.edges(data=True) if street["major"]])
    assert KDTree(xy(on_arterials)).query(xy(areas[0].outline))[0].max() < 0.05
    assert len(arterials.edges) < len(shapes(roads)) / 3


@default_city
def test_some_side_streets_are_one_way_but_detours_stay_modest(seed):
    roads, _ = city(*DEFAULT, seed)
    one_way = [major for a, b, major in roads.graph.edges(data="major") if not roads.graph.has_edge(b, a)]
    assert 0.05 < len(one_way) / len(shapes(roads)) < 0.3
    assert not any(one_way)
    by_road_m = nx.single_source_dijkstra_path_length(roads.graph, 0, weight="length_m")
    assert sum(by_road_m.values()) / abs(roads.junctions - roads.junctions[0]).sum() < 1.4


def test_junctions_grow_in_proportion_to_area():
    larger, _ = generate(2 * DEFAULT[0], 1.5 * DEFAULT[1])
    assert len(larger.junctions) == pytest.approx(3 * len(city(*DEFAULT, 1)[0].junctions), rel=0.15)


def test_a_seed_gives_the_same_city_everywhere_and_another_seed_does_not():
    def fingerprint(roads):
        centimetres = np.rint(100 * xy(np.concatenate(shapes(roads)))).astype(int).tolist()
        return hashlib.sha256(repr((list(roads.graph.edges(data="major")), centimetres)).encode()).hexdigest()[:12]

    # Recorded, so that a library or platform that changes every user's default city is noticed.
    assert fingerprint(generate()[0]) == "fdc6de12fc03"
    assert fingerprint(city(*DEFAULT, 2)[0]) != fingerprint(city(*DEFAULT, 1)[0])


@pytest.mark.parametrize("height_m", [499, 0, -1000, math.nan, math.inf])
def test_an_impossible_size_is_refused(height_m):
    with pytest.raises(InputError, match=r"height_m = .*500 or more"):
        generate(1000, height_m)


@pytest.mark.parametrize(("columns", "rows"), [(1, 1), (4, 1), (3, 5)])
def test_grid_is_the_networkx_grid(columns, rows):
    roads = grid(columns, rows, 150)
    cells = {i: (z.real / 150, z.imag / 150) for i, z in enumerate(roads.junctions)}
    assert set(nx.relabel_nodes(roads.graph, cells).edges) == set(
        nx.grid_2d_graph(columns + 1, rows + 1).to_directed().edges
    )
    assert {length_m for *_, length_m in roads.graph.edges(data="length_m")} == {150}


@pytest.mark.parametrize("size", [(0, 3, 100), (3, -1, 100), (3, 3, 0), (3, 3, math.nan)])
def test_an_empty_grid_is_refused(size):
    with pytest.raises(InputError, match="positive"):
        grid(*size)
