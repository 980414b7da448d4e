import bz2
import gzip

import networkx as nx
import numpy as np
import osmium
import pytest

from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.maps import load_roads
from chargecast.scenarios.readers.osm import read_roads

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

# In hundredths of a degree at the equator: 1113.2 m east, 1105.7 m north.
NODES = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1), 5: (-1, 0), 6: (2, 0), 7: (3, 0)}
STREET = {"highway": "residential"}
HORSESHOE = [([5, 1, 4, 3, 2, 6], STREET)]


def xml(ways, sign=1, ways_first=False):
    nodes = [f'<node id="{sign * node}" lon="{x / 100}" lat="{y / 100}"/>' for node, (x, y) in NODES.items()]
    lines = [
        f'<way id="{sign * i}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for i, (refs, tags) in enumerate(ways, 1)
    ]
    return "\n".join(['<osm version="0.6">', *(lines + nodes if ways_first else nodes + lines), "</osm>"]).encode()


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "map").write_bytes(content)
        return read_roads(tmp_path / "map")

    return read


@pytest.fixture
def pbf(tmp_path):
    (tmp_path / "a.osm").write_bytes(xml(HORSESHOE))
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        osmium.apply(str(tmp_path / "a.osm"), writer)
    return (tmp_path / "a.osm.pbf").read_bytes()


@pytest.mark.parametrize(
    ("tags", "east", "west"),
    [
        ({}, True, True),
        ({"highway": "trunk_link"}, True, True),
        ({"oneway": "yes"}, True, False),
        ({"oneway": "-1"}, False, True),
        ({"oneway": "alternating"}, True, True),
        ({"oneway": "reversible"}, False, False),
        ({"junction": "roundabout"}, True, False),
        ({"highway": "motorway"}, True, False),
        ({"highway": "motorway", "oneway": "no"}, True, True),
        ({"highway": "footway"}, False, False),
        ({"highway": "service"}, False, False),
        ({"area": "yes"}, False, False),
        ({"access": "private"}, False, False),
        ({"access": "destination"}, True, True),
        ({"access": "no", "motorcar": "yes"}, True, True),
        ({"access": "yes", "motor_vehicle": "agricultural; forestry"}, False, False),
        ({"motor_vehicle": "permit"}, False, False),
        ({"vehicle": "delivery"}, False, False),
        ({"motorcar": "delivery;destination"}, True, True),
        ({"access": "psv"}, False, False),
        ({"highway": "busway"}, False, False),
        ({"smoothness": "impassable"}, False, False),
        ({"oneway": "True"}, True, False),
        ({"oneway:motor_vehicle": "yes"}, True, False),
        ({"oneway:motorcar": "-1", "oneway:vehicle": "yes"}, False, True),
        ({"oneway": "yes", "oneway:motorcar": "no"}, True, True),
        ({"oneway": "yes", "oneway:bus": "no", "oneway:bicycle": "no"}, True, False),
        ({"oneway:hgv": "yes"}, True, True),
        ({"vehicle:backward": "no"}, True, False),
        ({"motor_vehicle:forward": "private"}, False, True),
        ({"vehicle:backward": "no", "motorcar": "yes"}, True, True),
        ({"motor_vehicle": "no", "motor_vehicle:forward": "yes"}, True, False),
    ],
)
def test_tags_decide_who_may_take_a_shortcut(read, tags, east, west):
    roads, projection = read(xml([*HORSESHOE, ([1, 2], STREET | tags)]))
    (left, right), _ = roads.nearest(projection.to_metres([-0.01, 0.02], [0, 0]))
    lengths_m = {True: 3 * 1113.2, False: 3 * 1113.2 + 2 * 1105.7}
    assert roads.distances_to(right)[left] == pytest.approx(lengths_m[east], abs=0.5)
    assert roads.distances_to(left)[right] == pytest.approx(lengths_m[west], abs=0.5)


def open_ways(roads, projection):
    """Whether the shortcut can be taken eastwards, and westwards."""
    (left, right), _ = roads.nearest(projection.to_metres([-0.01, 0.02], [0, 0]))
    return roads.distances_to(right)[left] < 4000, roads.distances_to(left)[right] < 4000


@pytest.mark.parametrize(
    ("tags", "east", "west"),
    [
        ({"access": "no", "psv": "yes"}, True, True),
        ({"motor_vehicle": "no", "bus": "designated", "oneway": "yes"}, True, False),
        ({"motorcar": "no"}, True, True),
        ({"vehicle": "bus"}, True, True),
        ({"access": "no", "psv": "yes", "bus": "no"}, False, False),
        ({"access": "private"}, False, False),
        ({"highway": "busway"}, True, True),
        ({"highway": "service"}, False, False),
        ({"highway": "pedestrian", "bus": "yes"}, True, True),
        ({"oneway": "yes", "oneway:psv": "no"}, True, True),
        ({"oneway": "yes", "busway:left": "opposite_lane"}, True, True),
        ({"oneway": "yes", "bus:backward": "designated"}, True, True),
    ],
)
def test_buses_have_roads_of_their_own_also_from_the_cache(write, tags, east, west):
    file = write(xml([*HORSESHOE, ([1, 2], STREET | tags)]))
    for roads, projection in (load_roads(file), load_roads(file)):
        assert open_ways(roads.for_buses or roads, projection) == (east, west)
        assert not open_ways(roads, projection)[1]


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "bollard", "motorcar": "yes"}, True),
        ({"barrier": "toll_booth"}, True),
        ({"barrier": "gate", "access": "private"}, False),
    ],
)
def test_a_barrier_stops_cars_and_leaves_the_road_up_to_it(read, tags, is_open):
    node = '<node id="8" lon="0.005" lat="0">' + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
    roads, projection = read(xml([*HORSESHOE, ([1, 8, 2], STREET)]).replace(b"<way", f"{node}</node><way".encode(), 1))
    assert open_ways(roads, projection) == (is_open, is_open)
    assert open_ways(roads.for_buses or roads, projection) == (True, True)
    assert roads.length_m == pytest.approx(2 * (4 * 1113.2 + 2 * 1105.7), abs=1)


def test_what_is_assumed_is_said_also_from_the_cache(write):
    tags = {"access": "destination", "motorcar:conditional": "no @ (07:00-09:00)", "oneway": "sometimes"}
    turn = b'<relation id="7"><member type="way" ref="1" role="from"/><tag k="type" v="restriction"/></relation>'
    file = write(xml([*HORSESHOE, ([1, 2], STREET | tags)]).replace(b"</osm>", turn + b"</osm>"))
    for _ in range(2):
        with pytest.warns(InputWarning, match=r"1 ways for local.*way 2.*unknown.*conditional.*1 turn.*relation 7"):
            load_roads(file)


def test_a_pbf_may_have_its_positions_on_the_ways(read, tmp_path):
    (tmp_path / "a.osm").write_bytes(xml(HORSESHOE))
    with osmium.SimpleWriter(osmium.io.File(str(tmp_path / "a.pbf"), "pbf,locations_on_ways=true")) as writer:
        for found in osmium.FileProcessor(str(tmp_path / "a.osm")).with_locations():
            if found.is_way():
                writer.add_way(found)
    assert read((tmp_path / "a.pbf").read_bytes())[0].length_m == pytest.approx(2 * (3 * 1113.2 + 2 * 1105.7), abs=1)


@pytest.mark.filterwarnings("error")
def test_every_form_of_one_map_gives_the_same_roads_and_no_warning(read, pbf):
    plain = xml(HORSESHOE)
    forms = [pbf, gzip.compress(plain), bz2.compress(plain), xml(HORSESHOE, sign=-1), xml(HORSESHOE, ways_first=True)]
    for content in (plain, b"\xef\xbb\xbf" + plain, *forms):
        roads, projection = read(content)
        assert (projection.lon, projection.lat) == (0.005, 0.005)
        assert np.sort(roads.junctions) == pytest.approx([-1669.8 - 552.9j, 1669.8 - 552.9j], abs=0.1)


def test_one_warning_says_what_was_dropped(read):
    ways = [([5, 1, 2, 99, 3], STREET), ([2, 6], STREET | {"oneway": "yes"}), ([1, 4], STREET | {"access": "no"})]
    with pytest.warns(
        InputWarning, match=r"kept 3 of 4 .* 1 ways closed.*way 3.* 1 nodes missing.*node 99.* 1 nodes that"
    ) as caught:
        roads, _ = read(xml(ways))
    assert len(caught) == 1
    assert roads.graph.size(weight="length_m") == pytest.approx(4 * 1113.2, abs=0.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"id,lat,lon\n", "not a map"),
        (b'<?xml version="1.0"?><gpx/>', "not OpenStreetMap data"),
        (gzip.compress(b"hello"), "not a map"),
        (xml(HORSESHOE)[:-30], "cut off"),
        (xml(HORSESHOE).replace(b'lat="0.01"', b'lat="north"'), "damaged"),
        (xml(HORSESHOE).replace(b'ref="4"', b'ref="x"'), "damaged"),
        (xml([([1, 2], {"highway": "path"})]), "no roads open to cars"),
        (xml([([98, 99], STREET)]), "no nodes"),
        (xml([([1, 2, 3], {"highway": "motorway"})]), "no round trip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name_and_cause(read, content, cause):
    with pytest.raises(InputError, match=f"map: .*{cause}"):
        read(content)


def test_a_cut_off_pbf_is_refused(read, pbf):
    for size in range(1, len(pbf), 9):
        with pytest.raises(InputError):
            read(pbf[:size])


def test_helsinki_has_its_documented_size(shared_data):
    with pytest.warns(InputWarning, match="kept 15,197 of 16,113"):
        roads, _ = read_roads(shared_data / "helsinki/roads.osm.pbf")
    low, high = roads.bounds
    assert high - low == pytest.approx(8000 + 6900j, abs=70)
    assert nx.is_strongly_connected(roads.graph)
