import csv

import numpy as np
import pytest

from chargecast.errors import recorded_warnings
from chargecast.scenarios.inspection import inspect_roads
from chargecast.scenarios.maps import load_roads
from chargecast.scenarios.readers.speeds import signs_of

# Nodes 1 to 4 are on the equator, a kilometre apart. Node 5 is half a kilometre north of node 2.
KM = 1 / 111.31949
PLACES = {1: (0, 0), 2: (KM, 0), 3: (2 * KM, 0), 4: (3 * KM, 0), 5: (KM, KM / 2)}


def osm(tmp_path, *ways):
    text = "".join(f'<node id="{node}" lon="{x:.7f}" lat="{y:.7f}"/>' for node, (x, y) in PLACES.items())
    for number, (nodes, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in ({"highway": "residential"} | tags).items()) + "</way>"
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{text}</osm>')
    return tmp_path / "map.osm"


def trip(file, start, end):
    """The seconds and metres of the fastest route between two nodes. The second load comes from the cache."""
    load_roads(file)
    roads, frame = load_roads(file)
    tour = roads.fastest.tour(roads.nearest(frame.to_metres(*np.array([PLACES[start], PLACES[end]]).T))[0])
    return pytest.approx((roads.fastest.street_times_s[tour.streets].sum(), tour.path.length_m), rel=2e-3)


@pytest.mark.parametrize(
    ("maxspeed", "kmh"),
    [
        *{"50": 50, "50 km/h": 50, "30 mph": 48.28, "30MPH": 48.28, "10 knots": 18.52, "30;60": 40}.items(),
        *{"FI:urban": 50, "RU:urban": 60, "DE:rural": 100, "DE:zone30": 30, "DE:zone:20": 20, "DE:30": 30}.items(),
        *{"GB:nsl_single": 96.56, "UK:zone20": 32.19, "none": 130, "walk": 7}.items(),
        *((text, None) for text in ("", "signals", "0", "-30", "5000", "nan", "30 furlongs", "XX:what")),
    ],
)
def test_a_maxspeed_is_read_in_its_unit(maxspeed, kmh):
    assert signs_of("primary", {"maxspeed": maxspeed})[0].limit_kmh == pytest.approx(kmh, abs=0.01)


def test_a_zone_counts_only_without_a_maxspeed():
    assert signs_of("primary", {"maxspeed:type": "FI:zone30"})[0].limit_kmh == 30
    assert signs_of("primary", {"maxspeed:type": "FI:zone30", "maxspeed": "40"})[0].limit_kmh == 40


def test_a_joined_street_takes_the_time_of_its_parts_in_each_direction(tmp_path):
    file = osm(tmp_path, ([1, 2], {"maxspeed": "20"}), ([2, 3, 4], {"maxspeed": "60", "maxspeed:backward": "40"}))
    assert trip(file, 1, 4) == (180 + 120, 3000)
    assert trip(file, 4, 1) == (180 + 180, 3000)
    assert load_roads(file)[0].limit_notes == ()


def test_a_longer_parallel_street_is_taken_if_it_is_faster(tmp_path):
    file = osm(tmp_path, ([1, 3, 4], {"maxspeed": "30"}), ([1, 5, 3], {"maxspeed": "90"}), ([1, 3], {"maxspeed": "10"}))
    assert trip(file, 1, 4) == (2233 / 25 + 120, 3233)


def test_an_untagged_street_gets_the_mean_of_its_class_or_else_a_usual_limit(tmp_path):
    tagged = ([1, 2], {"maxspeed": "20"}), ([2, 5], {"maxspeed": "80"})
    file = osm(tmp_path, *tagged, ([2, 3], {"maxspeed": "signals"}), ([3, 4], {"highway": "trunk"}))
    with recorded_warnings() as said:
        assert trip(file, 2, 4) == (3600 / 40 + 3600 / 80, 2000)
        facts = inspect_roads(file)[0]
    assert said == []
    assert (facts["speed_limit_kmh"]["min"], facts["speed_limit_kmh"]["max"]) == (20, 80)
    for note, words in zip(facts["speed_limit_notes"], ("residential 40", "trunk 80", "'signals'"), strict=True):
        assert note.startswith("28.6%")
        assert words in note


def test_graphml_has_lists_of_limits_and_reversed_edges(tmp_path):
    keys = "".join(
        f'<key id="{key}" attr.name="{key}"/>' for key in ("x", "y", "crs", "maxspeed", "maxspeed:backward", "reversed")
    )
    nodes = "".join(f'<node id="{n}"><data key="x">{PLACES[n][0]}</data><data key="y">0</data></node>' for n in (1, 2))
    limits = """<data key="maxspeed">['30', '60']</data><data key="maxspeed:backward">20</data>"""
    edges = "".join(
        f'<edge source="{a}" target="{b}">{limits}<data key="reversed">{a > b}</data></edge>'
        for a, b in ((1, 2), (2, 1))
    )
    file = tmp_path / "map.graphml"
    file.write_text(f'<graphml>{keys}<graph>{nodes}{edges}<data key="crs">epsg:4326</data></graph></graphml>')
    assert trip(file, 1, 2) == (90, 1000)
    assert trip(file, 2, 1) == (180, 1000)


def test_helsinkis_times_are_within_3_percent_of_sumos(shared_data):
    with recorded_warnings():
        roads, frame = load_roads(shared_data / "helsinki" / "roads.osm.pbf")
    with (shared_data / "helsinki" / "sumo_travel_times.csv").open() as file:
        trips = np.array(list(csv.reader(file))[1:], dtype=float)
    starts, ends = (roads.nearest(frame.to_metres(trips[:, i], trips[:, i + 1]))[0] for i in (0, 2))
    tours = (roads.fastest.tour(pair) for pair in zip(starts, ends, strict=True))
    times_s = np.array([roads.fastest.street_times_s[tour.streets].sum() for tour in tours])
    assert len(times_s) == 100
    assert np.count_nonzero(np.abs(times_s / trips[:, 5] - 1) <= 0.03) >= 95
