import gzip
import random
from datetime import date, time

import numpy as np
import openpyxl
import pyproj
import pytest
from pytest import approx

import chargecast
from chargecast.city.generator import grid
from chargecast.city.layout import City
from chargecast.city.projection import Offset, Projection
from chargecast.errors import InputError, recorded_warnings
from chargecast.scenarios.building import build_city
from chargecast.scenarios.readers.movements import formats, read_itineraries, read_traces, recording, sumo, tabular

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

ROADS = grid(4, 4, 500)  # from (0, 0) to (2000, 2000)
FIXES = "id,time_s,x_m,y_m\n"
TRIPS = "ev,depart_s,from_x_km,from_y_km,to_x_km,to_y_km,purpose\n"
# One drive in every form: east at 10 m/s for 50 s, then north for 30 s.
FORMS = {
    "km": "id,time_s,x_km,y_km\n7,0,0.1,0.2\n7,50,0.6,0.2\n7,80,0.6,0.5\n",
    "decimal commas": "Fleet log\n\nVehicle;Time;X (km);Y (km)\n7;0;0,100;0,2\n7;50;0,6;0,2\n7;80;0,6;0,5\n",
    "sumo csv": "timestep_time;vehicle_id;vehicle_x;vehicle_y\n"
    "0.00;7;100.00;200.00\n20.00;;;\n50.00;7;600.00;200.00\n80.00;7;600.00;500.00\n",
    "sumo xml": '<?xml version="1.0"?>\n<!-- <input/> -->\n<fcd-export>\n'
    '<timestep time="0.00"><vehicle id="7" x="100" y="200"/><person id="p" x="1" y="1"/></timestep>\n'
    '<timestep time="00:00:50"><vehicle id="7" x="600" y="200"/></timestep>\n<timestep time="60"/>\n'
    '<timestep time="80.00"><vehicle id="7" x="600" y="500"/></timestep>\n</fcd-export>\n',
    "one": "1000 1080 0 2000 0 2000 0 0\n# a comment\n1000 7 100 200\n1050 7 600 200\n1080 7 600 500\n",
    "ns-2": '# nodes: 1\n$ns_ at 50 "$node_(7) setdest 600 500 10"\n$ns_ at 0.0 "$node_(7) setdest 1900 200 10"\n'
    "$god_ set-dist 0 1 2\n$node_(7) set X_ 100\n$node_(7) set Y_ 200\n$node_(7) set Z_ 0\n",
}
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip in members": lambda text: gzip.compress(text[:9].encode(), mtime=0) + gzip.compress(text[9:].encode()),
}


@pytest.fixture
def read(write):
    """The itineraries of a text, and the warnings as one string."""

    def read(content, frame=None, **keys):
        scenario = chargecast.load_scenario("city", {key.replace("__", "."): value for key, value in keys.items()})
        with recorded_warnings() as said:
            itineraries = read_itineraries(write(content), City(ROADS, (), (), frame=frame), scenario)
        return itineraries, "\n".join(said)

    return read


def course(itinerary):
    return [(leg.times_s.tolist(), leg.points.tolist(), leg.gap) for leg in itinerary.legs]


def stops(itinerary):
    return [(trip.depart_s, ROADS.junctions[trip.destination], trip.purpose) for trip in itinerary.legs]


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_drive(read, form, saved):
    (car,), _ = read(SAVED[saved](FORMS[form]))
    assert (car.name, car.origin) == ("7", 100 + 200j)
    assert course(car) == [([0, 50, 80], approx([100 + 200j, 600 + 200j, 600 + 500j]), False)]


def test_a_workbook_with_the_date_apart(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "date", "time", "x_km", "y_km"), *(("a", date(2022, 2, 22), time(7, m), m, 1) for m in (1, 2))]:
        book.active.append(row)
    book.save(tmp_path / "book")
    (car,), _ = read((tmp_path / "book").read_bytes(), start="2022-02-22T07:00")
    assert course(car) == [([60, 120], [1000 + 1000j, 2000 + 1000j], False)]


def test_a_long_file_is_the_same_in_any_order(read):
    rows = [f"café{car},{t},{t % 2000},{car}\n" for car in range(12) for t in range(0, 2000, 2)]
    random.Random(1).shuffle(rows)
    cars, said = read((FIXES + "".join(rows)).replace("\n", "\r\n").encode("cp1252"))
    assert [car.name for car in cars] == [f"café{car}" for car in range(12)]
    assert course(cars[11]) == [([*range(0, 2000, 2)], [t + 11j for t in range(0, 2000, 2)], False)]
    assert said.count("Windows-1252") == 1
    with pytest.raises(InputError, match="line 12002, column y_m: 'north'"):
        read(FIXES + "".join(rows) + "a,1,2,north\n")


def test_gaps_are_legs_and_the_run_cuts_the_ends(read):
    rows = "a,-90,0,9\na,-50,0,0\na,50,1000,0\na,650,1000,600\na,1251,0,600\na,1451,0,1000\na,1500,0,0\nb,5000,7,8\n"
    (a, b), said = read(FIXES + rows, duration_s=1301, measure__follow_s=50)
    assert a.origin == 500
    assert course(a) == [
        ([0, 50, 650], [500, 1000, 1000 + 600j], False),
        ([650, 1251], [1000 + 600j, 600j], True),
        ([1251, 1351], [600j, 800j], False),
    ]
    assert (b.origin, b.legs) == (7 + 8j, [])
    assert "1 gaps of over 10 minutes, such as 'a' on line 6" in said
    assert "left out 5 fixes outside the run" in said


@pytest.mark.parametrize("wrong", [[0], [4], [9], [3, 4, 5], [0, 1, 8]])
def test_strays_and_repeats_are_dropped_and_said_once(read, wrong):
    rows = [f"a,{t},{10 * t},{1900 if t in wrong else 0}\n" for t in range(10)]
    (car,), said = read(FIXES + "".join(rows) + "a,2,25,0\na,2,20,0\na,3,,\n")
    kept = [t for t in range(10) if t not in wrong]
    assert course(car) == [(kept, [10 * t for t in kept], False)]
    assert said.count(f"dropped {len(wrong)} stray fixes") == said.count("dropped 2 fixes that repeat") == 1
    assert "1 rows that have no position, such as line 14" in said


def test_a_jump_that_lasts_is_kept(read):
    (car,), said = read(FIXES + "".join(f"a,{t},{10 * t},{1900 * (t > 4)}\n" for t in range(10)))
    assert car.legs[0].times_s.tolist() == list(range(10))
    assert "kept 1 jumps" in said


def test_the_radio_is_off_beyond_the_map(read):
    rows = "a,0,1900,0\na,100,3000,0\na,200,4000,0\na,300,3000,0\na,400,1900,0\nfar,0,9000,0\nfar,9,9001,0\n"
    (car,), said = read(FIXES + rows)
    assert [(times_s, gap) for times_s, _, gap in course(car)] == [
        ([0, 100], False),
        ([100, 200, 300], True),
        ([300, 400], False),
    ]
    assert "dropped 1 vehicles that are never on the map, such as 'far' on line 7" in said


def test_an_ns2_node_waits_and_is_set_down_and_a_long_drive_is_no_gap(read):
    (car,), _ = read(
        '$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 0 "$node_(0) setdest 1000 0 1"\n'
        '$ns_ at 1100 "$node_(0) set X_ 1010"\n$ns_ at 1100 "$node_(0) set Y_ 20"\n'
        '$ns_ at 1200 "$node_(0) setdest 1010 520 5"\n'
    )
    (leg,) = car.legs
    found = np.interp([400, 1050, 1150, 1250, 1300], leg.times_s, leg.points)
    assert not leg.gap
    assert found.tolist() == approx([400, 1000, 1010 + 20j, 1010 + 270j, 1010 + 520j])


@pytest.mark.parametrize(
    ("first", "second", "keys"),
    [
        ("07:01", "7:02:00 AM", {}),
        ("2022-02-22 07:01", "22.02.2022 07:02:00", {}),
        ("2022-02-22T07:01+02:00", "2022-02-22T08:02+03:00", {}),
        ("2022-02-22T05:01:00Z", "2022-02-22 05:02:00 UTC", {"traces__time_zone": "Europe/Helsinki"}),
        ("1645506060", "1645506120000", {"traces__time_zone": "Europe/Helsinki"}),
    ],
)
def test_clock_times_count_from_start(read, first, second, keys):
    text = f"id,timestamp,x_km,y_km\na,{first},0,0\na,{second},1,0\n"
    (car,), said = read(text, start="2022-02-22T07:00", **keys)
    assert (car.legs[0].times_s.tolist(), said) == ([60, 120], "")
    with pytest.raises(InputError, match="has no start"):
        read(text, **keys)
    with pytest.raises(InputError, match=r"outside the run.*start = 2022-02-22T09:00"):
        read(text, start="2022-02-22T09:00", **keys)


@pytest.mark.parametrize(("lon", "lat", "epsg"), [(24.9, 60.2, 32635), (-70.6, -33.4, 32719), (-70.6, -33.4, 32619)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_nets_metres_land_where_their_degrees_do(read, lon, lat, epsg, sign):
    frame, places = Projection(lon, lat), [(lon + 0.004, lat + 0.002), (lon + 0.010001, lat + 0.01)]
    utm = [pyproj.Transformer.from_crs(4326, epsg, always_xy=True).transform(*place) for place in places]
    east, north = round(utm[0][0]) - 3000, round(utm[0][1]) - 4000
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n"
    metres = header + "".join(f"{99 * i};a;{x - east:.2f};{y - north:.2f}\n" for i, (x, y) in enumerate(utm))
    degrees = header + "".join(f"{99 * i};a;{x:.6f};{y:.6f}\n" for i, (x, y) in enumerate(places))
    (by_metres,), _ = read(metres, frame, traces__offset_m=[sign * east, sign * north])
    (by_degrees,), _ = read(degrees, frame)
    assert by_metres.legs[0].points == approx(by_degrees.legs[0].points, abs=0.03)
    with pytest.raises(InputError, match=r"in metres.*traces\.offset_m"):
        read(metres, frame)
    with pytest.raises(InputError, match=r"off the map.*utm_zone"):
        read(metres, frame, traces__offset_m=[east, north], traces__utm_zone=epsg % 100 + 1)


def test_metres_on_a_wkt_map_are_its_own(read):
    (car,), _ = read(FIXES + "a,0,50100,70200\na,9,50110,70200\n", Offset(50_000, 70_000))
    assert car.origin == 100 + 200j


def test_trips_in_order_with_a_transfer_where_they_do_not_join(read):
    rows = "a,900,1,1,0,0,\na,-5,2,2,0,0,\na,100,0,0,1,0.5,work\na,100,0,0,1,0.5,work\nb,99999,2,2,0,0,\n"
    (a, b), said = read(TRIPS + rows)
    assert ROADS.junctions[[a.origin, b.origin]].tolist() == [0, 2000 + 2000j]
    assert stops(a) == [(100, 1000 + 500j, "work"), (500, 1000 + 1000j, "transfer"), (900, 0, "trip")]
    assert [trip.depart_s for trip in b.legs] == [99999]
    for words in ("1 trips that repeat", "2 trips that depart outside", "1 trips do not start where"):
        assert words in said


def test_trips_beyond_the_map_keep_their_length(read):
    (car,), _ = read(TRIPS + "a,0,-3,1,1,1,\na,1000,1,1,12,1,\na,5000,12,1,12,9,\na,9000,12,9,1,1,\n")
    assert (car.outside, ROADS.junctions[car.origin]) == (True, 1000j)
    assert [place for _, place, _ in stops(car)] == [1000 + 1000j, 2000 + 1000j, 2000 + 1000j, 1000 + 1000j]
    straight_km = [3, 0, 0, 10, 4, 4, abs(10 + 8j), 0]
    assert [m for trip in car.legs for m in (trip.inbound_m, trip.outbound_m)] == approx(
        [1300 * k for k in straight_km]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,time_s,lat,lon\na,0,24.91,60.21\na,9,24.91,60.21\n", "line 2.*other way round; swap lat and lon"),
        ("id,time_s,lat,lon\na,0,-97.7,30.3\n", "line 2.*swap lat and lon"),
        ("ev,depart_s,from_lon,from_lat,to_lon,to_lat\na,0,24.91,60.21,60.21,24.91\n", "swap lat and lon"),
        ("id,time_s,lat,lon\na,0,61.21,24.91\n", r"off the map, by 11\d\.\d km"),
        ("id,time_s,lat\na,0,60.21\n", "lacks lon"),
        ("id,time_s,lat,lon\n", "no vehicle"),
        ("id,time_s,lat,lon\n1,0,60.21,24.91\n2,9,60.21,24.91\n", "names vehicles and not rows"),
        ("id,time_s,lat,lon\na,50000,60.21,24.91\n", "outside the run.*duration_s"),
        ("id,time_s,lat,lon\na,0,60.21,24.91\n,9,60.21,24.91\n", "line 3, column id"),
        ("id,time_s,lat,lon\na,0,60.21,24.91\na,9,60.2", "line 3.*cut off"),
        ("id,time,lat,lon\na,01/02/2022 07:00,60.21,24.91\n", "year first"),
        ("id,time,lat,lon\na,07:00,60.21,24.91\na,2022-02-22T07:01,60.21,24.91\n", "line 3.*unlike"),
        ("id,time,lat,lon\na,44614.3125,60.21,24.91\na,44614.32,60.21,24.91\n", "count of days"),
        (FORMS["sumo xml"][:-9], "cut off"),
        (FORMS["sumo xml"].replace('x="600"', 'x="nan"'), "line 5: 'nan' is not a number"),
        ('<!DOCTYPE a><fcd-export><timestep time="0"/></fcd-export>', "DOCTYPE"),
        ("<routes/>", "no floating car data"),
        (FORMS["one"] + "1090 7 600\n", "line 6"),
        (FORMS["ns-2"].replace("set Y_", "set Z_"), "node 7 has no starting place"),
        (gzip.compress(FORMS["km"].encode(), mtime=0)[:-5], "cut off"),
    ],
)
def test_errors_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, Projection(24.9, 60.2))


def test_degrees_need_a_map_and_buses_need_a_trace(read, write):
    with pytest.raises(InputError, match=r"set city\.roads"):
        read("id,time_s,lat,lon\na,0,60.21,24.91\n")
    with pytest.raises(InputError, match="buses need a trace"):
        read_traces(write(TRIPS + "a,0,0,0,1,1,\n"), City(ROADS, (), ()), chargecast.load_scenario("city"))


@pytest.mark.parametrize(
    ("module", "limit", "form"),
    [(recording, "MOST_FIXES", "one"), (sumo, "MOST_TRACE_BYTES", "sumo xml"), (tabular, "MOST_TRACE_BYTES", "km")],
)
def test_limits(read, monkeypatch, module, limit, form):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="over the limit"):
        read(FORMS[form])


@pytest.mark.parametrize("text", [*FORMS.values(), TRIPS + "a,0,0,0,1,1,work\na,900,1,1,5,1,home\n"])
def test_a_damaged_file_gives_sound_legs_or_a_clear_error(write, damaged, text):
    scenario = chargecast.load_scenario("city")
    for content in damaged(text.encode(), 120):
        path = write(content)
        try:
            cars = read_itineraries(path, City(ROADS, (), ()), scenario)
        except InputError as error:
            assert str(path) in str(error)
            continue
        for leg in (leg for car in cars for leg in car.legs):
            assert 0 <= leg.depart_s < scenario.end_s
            assert not hasattr(leg, "points") or (np.isfinite(leg.points).all() and (np.diff(leg.times_s) > 0).all())


@pytest.mark.parametrize("form", FORMS)
def test_inspect_knows_a_trace_and_draws_it(cli, write, tmp_path, form):
    found = cli("inspect", write(FORMS[form]), "--json", "--picture", tmp_path / "trace.svg").json
    expected = {"kind": "trace", "count": 3, "vehicles": 1, "first": 0, "last": 80, "length_km": 0.8}
    assert {key: found[key] for key in expected} == expected
    assert found["bounds_m"] == [100, 200, 600, 500]
    assert "LineCollection" in (tmp_path / "trace.svg").read_text()


def test_inspect_reads_a_scenarios_file_as_a_run_would(cli, write):
    scenario = write('[city]\nblock_m = 1000\n[evs]\nfile = "cars"\n', "day.toml")
    write(FORMS["km"], "cars")
    assert cli("inspect", scenario, "--json").json["evs"] == 1
    write(FORMS["km"].replace(",0.", ",90."), "cars")
    assert "off the map" in cli("inspect", scenario).err


def test_inspect_tells_trips_from_stations(cli, write):
    found = cli("inspect", write(TRIPS + "a,0,0,0,3,4,work\n"), "--json").json
    assert (found["kind"], found["purposes"], found["length_km"]) == ("trips", {"work": 1}, 5)
    assert formats.table_kind(write("id,lat,lon,slots,timestamp\na,60,25,2,2022-02-22T07:00\n")) is None


@pytest.mark.parametrize(
    ("name", "vehicles", "fixes"),
    [
        ("austin_buses_2017-03-21_07h.csv", 306, 9505),
        ("helsinki_sumo_400_evs.csv.gz", 400, 143_999),
        ("sumo_geo.xml.gz", 5, 300),
        ("sumo_xy.xml", 5, 300),
        ("sumo_xy.csv", 5, 300),
    ],
)
def test_the_samples_are_counted_as_their_sources_say(cli, shared_data, name, vehicles, fixes):
    found = cli("inspect", shared_data / "traces" / name, "--json").json
    assert (found["kind"], found["vehicles"], found["count"]) == ("trace", vehicles, fixes)


def test_sumos_four_forms_of_one_run_agree(shared_data):
    keys = {"city.roads": str(shared_data / "helsinki" / "roads.osm.pbf"), "traces.offset_m": [381231.01, 6669686.24]}
    scenario = chargecast.load_scenario("city", keys)
    city = build_city(scenario)

    def places(name, late_s=0):
        traces = read_traces(shared_data / "traces" / name, city, scenario).values()
        return np.array([np.interp(np.arange(1, 59) + late_s, leg.times_s, leg.points) for (leg,) in traces])

    in_degrees = places("sumo_geo.xml.gz")
    assert in_degrees.shape == (5, 58)
    assert np.abs(places("sumo_xy.xml") - in_degrees).max() < 0.1
    assert np.abs(places("sumo_xy.csv") - in_degrees).max() < 0.1
    # SUMO's export sends a node off to where the car is already, at a speed that leaves out changes of lane.
    assert np.median(np.abs(places("sumo_ns2.tcl", late_s=1) - in_degrees)) < 2
