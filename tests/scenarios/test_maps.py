"""One small town in every format that roads come in."""

import gzip
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

import chargecast
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.building import build_city
from chargecast.scenarios.maps import load_roads, load_routes

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

# A ladder with a tail at each end. The top is a one-way street that bends at 7, and 1-6 is a footpath.
NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (1, 1), 6: (2, 1), 7: (1.5, 2), 8: (1.5, -1)}
PLACES = {node: (11 + x / 100, 48 + y / 100) for node, (x, y) in NODES.items()}
WAYS = [
    *((nodes, "residential", False) for nodes in ([1, 2], [2, 8, 3], [3, 4], [2, 5], [3, 6])),
    ([5, 7, 6], "primary", True),
    ([1, 6], "footway", False),
]

# The ONE's files are in a national grid, and wrap their lines. This is an L of 3 km east and 1 km north, with a spur.
WKT = """LINESTRING (2550000 6670000, 2551000.0 6670000,
    2552000 6670000, 2553000 6670000)

MULTILINESTRING ((2553000 6670000, 2553000 6671000),
  (2551000 6670000, 2551000 6670400), (2551000 6670400, 2551200 6670400))
"""
ROUTES = """LINESTRING (2550000 6670000, 2552000 6670000)
LINESTRING (2552000 6670000, 2553000 6671000, 2551000 6670400, 2552000 6670000)
LINESTRING (10 10, 900 900)
"""


def osm():
    nodes = [f'<node id="{node}" lon="{lon}" lat="{lat}"/>' for node, (lon, lat) in PLACES.items()]
    ways = [
        f'<way id="{i}">{"".join(f"<nd ref={str(node)!r}/>" for node in refs)}'
        f'<tag k="highway" v="{kind}"/><tag k="oneway" v="{"yes" if oneway else "no"}"/></way>'
        for i, (refs, kind, oneway) in enumerate(WAYS, 1)
    ]
    return "\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"])


def graphml(crs="epsg:4326", system=4326, directed=True):
    """As OSMnx saves a simplified graph: through networkx, with every value as text."""
    project = Transformer.from_crs(4326, system, always_xy=True).transform
    graph = (nx.MultiDiGraph if directed else nx.MultiGraph)(**({"crs": crs} if crs else {}))
    for node in range(6, 0, -1):
        graph.add_node(node, **dict(zip("xy", map(str, project(*PLACES[node])), strict=True)))
    for nodes, kind, oneway in WAYS:
        for line in [nodes] if oneway or not directed else [nodes, nodes[::-1]]:
            tags = {"highway": str([kind, "residential"]) if len(line) > 2 else kind, "oneway": str(oneway)}
            if len(line) > 2:
                tags["geometry"] = f"LINESTRING ({', '.join('{} {}'.format(*project(*PLACES[n])) for n in line)})"
            graph.add_edge(line[0], line[-1], **tags, **({} if directed else {"from": line[0], "to": line[-1]}))
    return "\n".join(nx.generate_graphml(graph))


def walk_m(*nodes):
    return sum(Geod(ellps="WGS84").inv(*PLACES[a], *PLACES[b])[2] for a, b in pairwise(nodes))


def drive_m(roads, projection, start, end):
    (a, b), away_m = roads.nearest(projection.to_metres(*zip(PLACES[start], PLACES[end], strict=True)))
    assert away_m.max() < 0.05
    return roads.distances_to(b)[a]


IN_DEGREES = {
    "osm": osm(),
    "graphml": graphml(),
    "undirected": graphml(directed=False),
    "no crs": graphml(""),
    "old crs": graphml("{'init': 'epsg:4326'}"),
    "utm": graphml("EPSG:32632", 32632),
    "proj string": graphml("+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs +type=crs", 32632),
    "old utm": graphml("{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}", 32632),
    "mercator": graphml("epsg:3857", 3857),
}


@pytest.mark.parametrize("form", IN_DEGREES)
class TestMapsInDegrees:
    def test_distances_are_those_on_the_ground(self, write, form):
        town = load_roads(write(IN_DEGREES[form]))
        assert drive_m(*town, 1, 4) == pytest.approx(walk_m(1, 2, 8, 3, 4), abs=0.1)
        assert drive_m(*town, 5, 6) == pytest.approx(walk_m(5, 7, 6), abs=0.1)
        assert drive_m(*town, 6, 5) == pytest.approx(walk_m(6, 3, 8, 2, 5), abs=0.1)
        assert sum(major for *_, major in town[0].streets()) == 1

    def test_a_box_breaks_the_roads_that_leave_it(self, write, form):
        file = write(IN_DEGREES[form])
        load_roads(file)
        roads, projection = load_roads(file, (10.9, 47.9, 11.025, 48.015))
        assert roads.length_m == pytest.approx(2 * (walk_m(1, 2, 8, 3, 6) + walk_m(2, 5)), abs=0.5)
        assert drive_m(roads, projection, 5, 6) == pytest.approx(walk_m(5, 2, 8, 3, 6), abs=0.1)


@pytest.mark.parametrize(
    ("tags", "cars", "buses"),
    [
        ({"motor_vehicle": "['yes', 'permit']"}, 0, 0),
        ({"access": "no", "motorcar": "yes"}, 2, 2),
        ({"highway": "busway"}, 0, 2),
        ({"oneway:motor_vehicle": "yes", "oneway:bus": "no"}, 1, 2),
    ],
)
def test_the_edges_of_a_graph_follow_the_rules_of_access(write, tags, cars, buses):
    graph = nx.parse_graphml(graphml(), force_multigraph=True)
    before_m = load_roads(write(graphml()))[0].length_m
    graph.add_edge("1", "5", **tags, reversed="False")
    graph.add_edge("5", "1", **tags, reversed="True")
    roads, _ = load_roads(write("\n".join(nx.generate_graphml(graph))))
    assert roads.length_m - before_m == pytest.approx(cars * walk_m(1, 5), abs=0.5)
    assert (roads.for_buses or roads).length_m - before_m == pytest.approx(buses * walk_m(1, 5), abs=0.5)


@pytest.mark.parametrize(
    ("bbox", "cause"),
    [
        ([47.9, 10.9, 48.1, 11.1], r"no road is inside city.bbox .* one is at 11(\.\d+)?, 4"),
        ([11.1, 47.9, 10.9, 48.1], "is no box"),
        ([10.9, 47.9, 11.1], "is no box"),
        ([0, 0, 5000, 5000], "not in degrees"),
        ([0, 0, 1, float("nan")], "not allowed"),
    ],
)
def test_a_bad_box_is_refused(write, town, bbox, cause):
    with pytest.raises(InputError, match=cause):
        build_city(town(city__roads=write(osm()), city__bbox=bbox))


@pytest.mark.parametrize(
    "content",
    [
        WKT,
        "\ufeff" + WKT.replace("\n", "\r\n"),
        WKT.encode("utf-16"),
        WKT.lower().replace(" (", "("),
        f"POINT (1 2) {WKT}",
    ],
    ids=["clean", "windows", "utf-16", "terse", "with a point"],
)
def test_a_wkt_city_keeps_north_up_and_counts_from_its_corner(write, town, content):
    scenario = town(
        city__roads=write(content),
        city__transit=write(ROUTES, "routes"),
        stations__file=write("id,x_km,y_km\nnorth,3,1\nspur,1.2,0.4\n", "stations"),
    )
    city = build_city(scenario)
    assert city.roads.bounds == (0, 3000 + 1000j)
    assert [city.roads.junctions[place.junction] for place in city.stations] == [3000 + 1000j, 1200 + 400j]
    shuttle, circle = city.routes
    assert (shuttle.name, shuttle.turn_m, shuttle.loop.length_m) == ("1", 2000, 4000)
    assert (circle.name, circle.turn_m, circle.loop.length_m) == ("2", 2000, 2000 + 3400 + 1400)


def test_wkt_routes_are_picked_by_name_and_cut_with_the_map(write):
    roads, offset = load_roads(write(WKT), (2_550_500, 6_669_000, 2_554_000, 6_670_500))
    with pytest.warns(InputWarning, match="dropped 1 of the 4 stops"):
        (route,) = load_routes(write(ROUTES, "routes"), roads, offset, ["2"])
    assert (route.loop.points[0], route.loop.length_m) == (1000, 2800)
    for name, cause in (("3", "does not run on the map"), ("A", "no bus route is called")):
        with pytest.raises(InputError, match=cause):
            load_routes(write(ROUTES, "routes"), roads, offset, [name])


@pytest.mark.parametrize(
    ("roads", "transit", "cause"),
    [
        (WKT, "LINESTRING (0 0, 500 500)", "every bus route is off the map"),
        (WKT, "PK\3\4", "no place on a WKT map"),
        (WKT, "route_id,route_type", "not a transit feed"),
        (osm(), ROUTES, "in metres and the map is not"),
    ],
    ids=range(4),
)
def test_routes_must_suit_the_map(write, roads, transit, cause):
    with pytest.raises(InputError, match=f"routes: .*{cause}"):
        load_routes(write(transit, "routes"), *load_roads(write(roads)), 8)


BAD_MAPS = {
    "line 4: not valid WKT: the geometry is cut off": WKT[:-20],
    "'NaN 6670000' is not an x and a y": WKT.replace("2552000", "NaN"),
    "'2552000' is not an x and a y": WKT.replace("2552000 6670000", "2552000"),
    "no LINESTRING": "POINT (1 2)",
    "not in degrees": "LINESTRING (24.9 60.1, 25.0 60.2)",
    "km across": WKT + "LINESTRING (0 0, 2550000 6670000)",
    "km of streets": f"LINESTRING ({', '.join(f'{i % 2 * 900_000} {i}' for i in range(200))})",
    "damaged or cut off": graphml()[:-40],
    "'nan 48.0' is not an x and a y": graphml().replace(">11.0<", ">nan<"),
    "has no x and y": graphml().replace('attr.name="x"', 'attr.name="left"'),
    "'5' is used twice": graphml().replace('node id="4"', 'node id="5"'),
    "'4', which is no node": graphml().replace('node id="4"', 'node id="9"'),
    "names no crs": graphml("", 32632),
    "crs 'flat earth' is not known": graphml("flat earth"),
    "no roads open to cars": "<graphml/>",
    "too small to drive in": osm().replace("11.0", "11.0000").replace("48.0", "48.0000").replace("47.99", "48"),
}


@pytest.mark.parametrize("cause", BAD_MAPS)
def test_a_bad_map_is_refused_by_name_and_cause(write, cause):
    with pytest.raises(InputError, match=f"download[:,] .*{cause}"):
        load_roads(write(BAD_MAPS[cause]))


@pytest.mark.parametrize(
    "content",
    ["LINESTRING (0 0, 100 0)", "LINESTRING (0 0, 0.001 0, 0.002 0, 300 0, 300 0.001)", WKT],
    ids=["one street", "junctions at one place", "tree"],
)
def test_a_run_ends_on_the_least_of_maps(write, town, content):
    scenario = town(city__roads=write(content), stations__count=1, evs__count=3, relays__routes=8, relays__max_stop_s=0)
    assert chargecast.run(scenario).summary["info_accesses"] > 0


def test_a_bus_route_of_no_length_is_dropped(write, town):
    roads, routes = write("LINESTRING (0 0, 0.5 0, 300 0)"), write("LINESTRING (0 0, 0.5 0)", "routes")
    with pytest.warns(InputWarning, match="dropped the bus route '1'"):
        assert build_city(town(city__roads=roads, city__transit=routes, relays__routes=1)).routes == ()


@pytest.mark.parametrize(
    "whole",
    [osm().encode(), gzip.compress(osm().encode(), mtime=0), IN_DEGREES["utm"].encode(), WKT.encode()],
    ids=["osm", "gzip", "graphml", "wkt"],
)
@settings(max_examples=80)
@given(
    at=st.integers(0, 10_000),
    lost=st.sampled_from([0, 1, 2, 9, 60, 10_000]),
    gained=st.sampled_from([b"", b"nan", b"-", b"9e99", b"0", b"(", b")", b",", b"<", b'"', b" "])
    | st.binary(max_size=3),
)
def test_a_damaged_map_gives_a_network_or_a_clear_error(write, whole, at, lost, gained):
    at %= len(whole)
    with suppress(InputError):
        roads, _ = load_roads(write(whole[:at] + gained + whole[at + lost :]))
        assert np.isfinite(roads.distances_to(0)).all()


def test_a_warm_cache_imports_no_reader_of_maps(write, tmp_path, monkeypatch):
    monkeypatch.setenv("CHARGECAST_CACHE", str(tmp_path / "cache"))
    files = write(WKT), write(ROUTES, "routes"), write(IN_DEGREES["utm"], "graph"), write(osm(), "osm")
    script = """if True:
        import sys, pathlib, chargecast.scenarios.building
        from chargecast.scenarios.maps import load_roads, load_routes
        wkt, routes, *others = map(pathlib.Path, sys.argv[1:])
        load_routes(routes, *load_roads(wkt), 2), list(map(load_roads, others))
        print(*{name.rpartition(".")[2] for name in sys.modules} & {"osmium", "pyproj", "wkt", "ways"})
    """
    cold, warm = (subprocess.check_output([sys.executable, "-c", script, *files], text=True) for _ in range(2))
    assert (set(cold.split()), warm.split()) == ({"osmium", "pyproj", "wkt", "ways"}, [])
