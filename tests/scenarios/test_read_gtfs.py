import io
import re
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
            tables["trips.txt"].append(f"id-{name},{trip},{trip if shapes else ''}")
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
        with pytest.warns(InputWarning, match="1 rows of frequencies.txt .*'A1'"):
            assert outline(*read(tables)) == (0, 800, 1600)

    @pytest.mark.parametrize("wanted", [1, ["A"], ["id-B"]])
    def test_a_route_for_each_direction_makes_one_line(self, read, shapes, wanted):
        tables = feed(shapes, A=[SOUTH], B=[[2000, 2000 + 400j, 400j, 0]])
        tables["routes.txt"] = tables["routes.txt"].replace(",B,", ",A,")
        (route,) = read(tables, wanted)
        assert (route.name, outline(route)) == ("A", (0, 2000, 4800))

    @pytest.mark.parametrize("place", ["0,0", "34.6,-58.4"])
    def test_a_stray_point_is_skipped(self, read, shapes, place):
        tables = feed(shapes, A=[[0, 400, 800, 1200, 2000]])
        name, start = ("shapes.txt", "A0") if shapes else ("stops.txt", "A0-11")
        lon, lat = (each[0] for each in PROJECTION.to_degrees([800]))
        tables[name] = tables[name].replace(f"{start},{lat},{lon}", f"{start},{place}")
        with pytest.warns(InputWarning, match=f"skipped 1 .* at 0,0 or far .*'{start}'"):
            assert outline(*read(tables)) == (0, 2000, 4000)

    def test_what_is_cut_off_is_said(self, read, shapes):
        with pytest.warns(InputWarning, match="cut off .* 50% of 'A'"):
            assert outline(*read(feed(shapes, A=[[0, 2000, 4000]]))) == (0, 2000, 4000)


@pytest.mark.filterwarnings("ignore:.*no regular daytime")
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


def test_a_leap_in_a_detailed_shape_is_skipped(read):
    with pytest.warns(InputWarning, match="skipped 1 points"):
        assert outline(*read(feed(A=[[*range(0, 1000, 50), 9000j, *range(1000, 2001, 50)]]))) == (0, 2000, 4000)


def test_trips_without_a_shape_outvote_one_that_has_one(read):
    tables = feed(False, A=[SHORT, SOUTH, SOUTH]) | {"shapes.txt": feed(A=[SHORT])["shapes.txt"]}
    tables["trips.txt"] = feed(A=[SHORT, SOUTH, SOUTH])["trips.txt"]
    with pytest.warns(InputWarning, match="2 shapes that trips name"):
        assert outline(*read(tables)) == (0, 2000, 4000)


@pytest.mark.parametrize(("shape", "length_m"), [([0, 400j, 2000 + 400j, 2000], 5600), (SHORT, 4000)])
def test_trips_borrow_a_shape_that_joins_their_termini(read, shape, length_m):
    tables = feed(False, A=[[0, 2000]] * 3) | {"shapes.txt": feed(A=[shape])["shapes.txt"]}
    tables["trips.txt"] = tables["trips.txt"].replace("A0,", "A0,A0")
    tables["stop_times.txt"] = re.sub(r",A\d-", ",A0-", tables["stop_times.txt"])
    assert outline(*read(tables)) == (0, 2000, length_m)


def test_routes_of_other_modes_are_counted(read):
    tables = feed(A=[SOUTH])
    tables["routes.txt"] += "tram,T,,0\n"
    with pytest.warns(InputWarning, match="1 routes that are not for buses .*'tram'"):
        assert names(read(tables)) == ["A"]


def test_buses_take_a_link_that_cars_may_not(tmp_path):
    def street(*places):
        points = np.array(places, dtype=complex)
        pairs = nx.path_graph(len(points)).to_directed().edges
        return Roads(points, [(a, b, points[[a, b]], False) for a, b in pairs])

    roads = street(0, 800)
    roads.for_buses = street(0, 800, 2000)
    for name, text in feed(A=[SOUTH]).items():
        (tmp_path / name).write_text(text)
    assert outline(*read_routes(tmp_path, roads, PROJECTION, 1)) == (0, 2000, 4000)


class TestService:
    """Line A is short and runs every 20 minutes on weekdays. Line B covers more of the map."""

    def tables(self, times="06:00:00,20:00:00,600", service="week", route_type=3):
        tables = feed(A=[SHORT], B=[SOUTH])
        return tables | {
            "routes.txt": tables["routes.txt"].replace("Via B,3", f"Via B,{route_type}"),
            "trips.txt": f"route_id,trip_id,shape_id,service_id\nid-A,A0,A0,week\nid-B,B0,B0,{service}\n",
            "frequencies.txt": f"trip_id,start_time,end_time,headway_secs\nA0,6:00:00,20:00:00,1200\nB0,{times}\n",
            "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
            "week,1,1,1,1,1,0,0,20260101,20261231\nsun,0,0,0,0,0,0,1,20260101,20261231\n",
            "calendar_dates.txt": "service_id,date,exception_type\nworks,20260310,1\nweek,20260406,2\n",
        }

    @pytest.mark.parametrize(("old", "new", "said"), [(",", ";", "1 calendars"), ("sun,0", "sun,no", "1 rows .*'sun'")])
    def test_a_calendar_that_cannot_be_read_is_done_without(self, read, old, new, said):
        tables = self.tables(service="sun")
        with pytest.warns(InputWarning, match=said):
            assert names(read(tables | {"calendar.txt": tables["calendar.txt"].replace(old, new)})) == ["B"]

    def test_between_regular_lines_the_map_decides(self, read):
        assert names(read(self.tables(times="06:00:00,20:00:00,3600"), 2)) == ["B", "A"]

    @pytest.mark.parametrize(
        "changes",
        [
            {"times": "08:00:00,08:10:00,600"},
            {"times": "23:00:00,29:00:00,300"},
            {"service": "works"},
            {"service": "sun"},
            {"route_type": 714},
        ],
        ids=["one trip", "night", "one date", "sundays", "replacement"],
    )
    def test_an_occasional_line_comes_last(self, read, changes):
        with pytest.warns(InputWarning, match="no regular daytime service: 'B'$"):
            assert names(read(self.tables(**changes), 2)) == ["A", "B"]

    @pytest.mark.parametrize(("column", "value"), [("departure_time", "25:10:00"), ("pickup_type", "2")])
    def test_the_calls_show_a_night_trip_or_one_that_must_be_booked(self, read, column, value):
        tables = feed(False, A=[SHORT], B=[SOUTH])
        assert names(read(with_column(tables, column, value))) == ["A"]


def with_column(tables, column, value):
    """With a column of stop_times.txt that only the trips of line B fill."""
    header, *rows = tables["stop_times.txt"].split()
    rows = [f"{row},{value if row.startswith('B') else ''}" for row in rows]
    return tables | {"stop_times.txt": "\n".join([f"{header},{column}", *rows])}


def test_on_demand_service_is_no_line(read):
    tables = with_column(feed(False, A=[SHORT], B=[SOUTH]), "start_pickup_drop_off_window", "08:00:00")
    with pytest.warns(InputWarning, match="1 on-demand trips .*'B0'"):
        assert names(read(tables)) == ["A"]
    zones = feed(False, B=[SOUTH]) | {"stop_times.txt": "trip_id,location_id,stop_sequence\nB0,zone,1\nB0,zone,2\n"}
    del zones["stops.txt"]
    with pytest.raises(InputError, match="only on-demand service"):
        read(zones)


def test_the_bus_feed_among_inner_zip_files_is_read(read):
    def packed(tables):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name, text in tables.items():
                archive.writestr(name, text)
        return content.getvalue()

    bus, rail = packed(feed(A=[SOUTH])), packed(feed(route_type=2, R=[NORTH]))
    with pytest.warns(InputWarning, match=r"read 4/feed\.zip, the only one of its 2"):
        assert names(read({"1/feed.zip": rail, "4/feed.zip": bus})) == ["A"]
    with pytest.raises(InputError, match=r"several feeds \(city\.zip, region\.zip\)"):
        read({"city.zip": bus, "region.zip": bus, "rail.zip": rail})


GOOD = feed(A=[SOUTH])


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"readme.txt": "hello"}, "no routes.txt"),
        ({"a/routes.txt": GOOD["routes.txt"], "b/routes.txt": GOOD["routes.txt"]}, "several feeds"),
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


@pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")
def test_helsinki_gives_closed_loops_with_two_like_halves(shared_data):
    roads, projection = read_roads(shared_data / "helsinki/roads.osm.pbf")
    routes = read_routes(shared_data / "helsinki/gtfs.zip", roads, projection, 8)
    assert len(set(names(routes))) == 8
    assert not any(name.endswith("N") for name in names(routes)), "night lines"
    for route in routes:
        assert route.loop.points[0] == route.loop.points[-1]
        assert 0.4 < route.turn_m / route.loop.length_m < 0.6
