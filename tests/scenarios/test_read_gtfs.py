import zipfile

import networkx as nx
import numpy as np
import pytest

from chargecast.city.projection import Projection
from chargecast.city.roads import Roads
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.gtfs import read_routes
from chargecast.scenarios.readers.osm import read_roads

PROJECTION = Projection(-58.4, -34.6)
GRID = nx.grid_2d_graph(6, 6).to_directed()
JUNCTIONS = np.array([400 * complex(*node) for node in GRID])
ROADS = Roads(JUNCTIONS, [(a, b, JUNCTIONS[[a, b]], False) for a, b in nx.convert_node_labels_to_integers(GRID).edges])
SOUTH, NORTH, SHORT = [0, 800, 2000], [2000j, 1200 + 2000j], [0, 800]


def feed(shapes=True, route_type=3, **lines):
    """The tables of a feed in which each line has one trip for each of its courses. Rows are out of sequence."""
    tables = {
        "routes.txt": ["route_id,route_short_name,route_long_name,route_type"],
        "trips.txt": ["route_id,trip_id,shape_id"],
        "shapes.txt": ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"],
        "stops.txt": ["stop_id,stop_lat,stop_lon", "entrance,,"],
        "stop_times.txt": ["trip_id,stop_id,stop_sequence"],
    }
    for name, courses in lines.items():
        tables["routes.txt"].append(f"id-{name},{name},Via {name},{route_type}")
        for i, course in enumerate(courses):
            trip = f"{name}{i}"
            tables["trips.txt"].append(f"id-{name},{trip},{trip}")
            for n, (lon, lat) in reversed(list(enumerate(zip(*PROJECTION.to_degrees(course), strict=True), 9))):
                tables["shapes.txt"].append(f"{trip},{lat},{lon},{n}")
                tables["stops.txt"].append(f"{trip}-{n},{lat},{lon}")
                tables["stop_times.txt"].append(f"{trip},{trip}-{n},{n}")
    for unused in ["stops.txt", "stop_times.txt"] if shapes else ["shapes.txt"]:
        del tables[unused]
    return {name: "\n".join(rows) + "\n" for name, rows in tables.items()}


@pytest.fixture
def read(tmp_path):
    def read(tables, wanted=1):
        with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in tables.items():
                archive.writestr(name, text)
        return read_routes(tmp_path / "feed.zip", ROADS, PROJECTION, wanted)

    return read


def names(routes):
    return [route.name for route in routes]


def outline(route):
    return route.loop.points[0], route.loop.at([route.turn_m])[0], route.loop.length_m


@pytest.mark.parametrize("shapes", [True, False])
class TestCourses:
    def test_one_direction_is_driven_back(self, read, shapes):
        (route,) = read(feed(shapes, A=[SOUTH]))
        assert outline(route) == (0, 2000, 4000)

    def test_the_feeds_own_way_back_is_taken(self, read, shapes):
        (route,) = read(feed(shapes, A=[SOUTH, SHORT[::-1], [2000, 2000 + 400j, 400j, 0]]))
        assert outline(route) == (0, 2000, 4800)
        assert 1200 + 400j in route.loop.points

    def test_a_circular_line_is_driven_once_round(self, read, shapes):
        (route,) = read(feed(shapes, A=[[0, 1200, 1200 + 800j, 800j, 0]]))
        assert outline(route) == (0, 1200 + 800j, 4000)

    def test_the_busiest_course_stands_for_the_line(self, read, shapes):
        tables = feed(shapes, A=[SHORT, SOUTH, SOUTH])
        assert outline(*read(tables)) == (0, 2000, 4000)
        tables["frequencies.txt"] = "trip_id,start_time,end_time,headway_secs\nA0,6:00:00,25:00:00,600\nA1,,,0\n"
        assert outline(*read(tables)) == (0, 800, 1600)


@pytest.mark.parametrize("route_type", [3, 11, 200, 700, 715, 800])
def test_buses_trolleybuses_and_coaches_count(read, route_type):
    assert names(read(feed(route_type=route_type, NA=[SOUTH]))) == ["NA"]


def test_lines_are_chosen_for_what_they_add(read):
    tables = feed(A=[NORTH], B=[[0, 1600]], C=[SOUTH], D=[[9000, 12000]])
    assert names(read(tables, 2)) == ["C", "A"]
    assert read(tables, 0) == ()
    with pytest.warns(InputWarning, match="only 3 on the map"):
        assert names(read(tables, 8)) == ["C", "A", "B"]


def test_lines_are_taken_by_any_of_their_names(read):
    tables = feed(A=[NORTH], B=[SHORT], C=[SOUTH], D=[[9000, 12000]])
    assert names(read(tables, ["B", "id-A", "via c", "A"])) == ["B", "A", "C"]
    with pytest.raises(InputError, match="did you mean 'Via B'"):
        read(tables, ["Vai B"])
    with pytest.raises(InputError, match="'D' does not run on the map"):
        read(tables, ["D"])


def test_lines_that_share_a_name_stay_distinct(read):
    tables = feed(A=[NORTH], B=[SOUTH])
    tables["routes.txt"] = tables["routes.txt"].replace(",B,", ",A,")
    assert names(read(tables, 2)) == ["A (id-B)", "A (id-A)"]
    assert outline(*read(tables, ["A"])) == (0, 2000, 4000)


@pytest.mark.parametrize("shapes", [True, False])
def test_untidy_feeds_give_the_same_route(read, tmp_path, shapes):
    tables = feed(shapes, A=[SOUTH])
    padded = {name: "\ufeff" + text.replace(",", " , ").replace("\n", " \r\n") for name, text in tables.items()}
    nested = {f"gtfs/{name}": text for name, text in tables.items()} | {"__MACOSX/gtfs/._routes.txt": "x"}
    for form in (padded, nested, {"shapes.txt": "", "frequencies.txt": ""} | tables):
        assert outline(*read(form)) == (0, 2000, 4000)
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    assert outline(*read_routes(tmp_path, ROADS, PROJECTION, 1)) == (0, 2000, 4000)


GOOD = feed(A=[SOUTH])


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"readme.txt": "hello"}, "no routes.txt"),
        ({"a/routes.txt": "x", "b/routes.txt": "x"}, "several feeds"),
        (GOOD | {"trips.txt": ""}, "trips.txt is missing or empty"),
        (GOOD | {"trips.txt": "route_id,trip_id\n"}, "no trip"),
        (GOOD | {"trips.txt": 'route_id,trip_id\n"id-A,1'}, "trips.txt cannot be read"),
        (GOOD | {"routes.txt": "route_id\n1\n"}, "lacks the column route_type"),
        (GOOD | {"routes.txt": "route_id,route_type\n1,bus\n"}, "row 2, column route_type: 'bus'"),
        (GOOD | {"shapes.txt": GOOD["shapes.txt"] + "A0,-34.6"}, "row 5, column shape_pt_lon"),
        (GOOD | {"shapes.txt": GOOD["shapes.txt"] + "A0,91,0,1"}, "from -90 to 90"),
        (feed(False, A=[SOUTH]) | {"stops.txt": "stop_id,stop_lat,stop_lon\n"}, "which stops.txt lacks"),
        (feed(route_type=0, A=[SOUTH]), "no bus routes"),
        (feed(A=[[9000, 12000]]), "off the map"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_feed_is_refused_by_name_and_cause(read, tables, cause):
    with pytest.raises(InputError, match=rf"feed\.zip: .*{cause}"):
        read(tables)


def test_a_damaged_zip_is_read_right_or_refused(read, tmp_path):
    read(GOOD)
    path = tmp_path / "feed.zip"
    whole = path.read_bytes()
    for at in range(0, len(whole), 13):
        for content in (whole[:at], whole[:at] + b"\xff" + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                assert outline(*read_routes(path, ROADS, PROJECTION, 1)) == (0, 2000, 4000)
            except InputError as error:
                assert "feed.zip" in str(error)


@pytest.mark.filterwarnings("ignore:.*drivable nodes")
def test_helsinki_gives_closed_loops_with_two_like_halves(shared_data):
    roads, projection = read_roads(shared_data / "helsinki/roads.osm.pbf")
    routes = read_routes(shared_data / "helsinki/gtfs.zip", roads, projection, 8)
    assert len(set(names(routes))) == 8
    for route in routes:
        assert route.loop.points[0] == route.loop.points[-1]
        assert 0.4 < route.turn_m / route.loop.length_m < 0.6
