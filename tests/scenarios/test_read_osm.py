import bz2
import gzip

import networkx as nx
import numpy as np
import osmium
import pytest

from chargecast.errors import InputError, InputWarning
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
    ],
)
def test_tags_decide_who_may_take_a_shortcut(read, tags, east, west):
    roads, projection = read(xml([*HORSESHOE, ([1, 2], STREET | tags)]))
    (left, right), _ = roads.nearest(projection.to_metres([-0.01, 0.02], [0, 0]))
    lengths_m = {True: 3 * 1113.2, False: 3 * 1113.2 + 2 * 1105.7}
    assert roads.distances_to(right)[left] == pytest.approx(lengths_m[east], abs=0.5)
    assert roads.distances_to(left)[right] == pytest.approx(lengths_m[west], abs=0.5)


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
    with pytest.warns(InputWarning, match="kept 3 of 5 .* cars: 1; nodes missing from the file: 1; .*: 2") as caught:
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
    with pytest.warns(InputWarning, match="kept 15,219 of 16,135"):
        roads, _ = read_roads(shared_data / "helsinki/roads.osm.pbf")
    low, high = roads.bounds
    assert high - low == pytest.approx(8000 + 6900j, abs=70)
    assert nx.is_strongly_connected(roads.graph)
