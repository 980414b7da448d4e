"""Buses that keep the times of a GTFS feed."""

import csv
import io
import zipfile
from collections import defaultdict
from datetime import datetime

import networkx as nx
import numpy as np
import pytest

import chargecast
from chargecast.city.projection import Projection
from chargecast.city.roads import Roads
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.timetable import read_timetable

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
PROJECTION = Projection(-58.4, -34.6)
GRID = nx.grid_2d_graph(6, 6).to_directed()
JUNCTIONS = np.array([400 * complex(*node) for node in GRID])
ROADS = Roads(JUNCTIONS, [(a, b, JUNCTIONS[[a, b]], False) for a, b in nx.convert_node_labels_to_integers(GRID).edges])
STOPS = {"A": 0, "B": 500, "C": 2000, "D": 2000 + 1200j, "far": 6050}
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
CALENDAR = [WEEK, "work,1,1,1,1,1,0,0,20220201,20220228", "sunday,0,0,0,0,0,0,1,20220201,20220228"]
DATES = "service_id,date,exception_type"
HOUR_S = 3600


def degrees(point):
    return ",".join(str(each[0]) for each in PROJECTION.to_degrees(point))


@pytest.fixture
def feed(tmp_path):
    """A trip is its service, its block and its calls, as in "work,,A 8:00 B - C 8:10/8:12"."""

    def write(*trips, shape=(), **more):
        tables = {
            "routes": ["route_id,route_short_name,route_type", "r,1,3"],
            "stops": ["stop_id,stop_lon,stop_lat", *(f"{name},{degrees(place)}" for name, place in STOPS.items())],
            "trips": ["route_id,trip_id,service_id,block_id,shape_id"],
            "stop_times": ["trip_id,stop_id,arrival_time,departure_time,stop_sequence"],
            "shapes": ["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence"],
            "calendar": CALENDAR,
        }
        tables["shapes"] += [f"s,{degrees(point)},{i}" for i, point in enumerate(shape)]
        for number, trip in enumerate(trips):
            service_and_block, _, calls = trip.rpartition(",")
            tables["trips"].append(f"r,t{number},{service_and_block},{'s' if shape else ''}")
            for i, (stop, times) in enumerate(zip(calls.split()[::2], calls.split()[1::2], strict=True)):
                times = [f"{time}:00" if time != "-" else "" for time in times.split("/")]
                tables["stop_times"].append(f"t{number},{stop},{times[0]},{times[-1]},{i}")
        for name, rows in (tables | more).items():
            if rows:
                (tmp_path / f"{name}.txt").write_text("\n".join(rows))
        return tmp_path

    return write


def duties(path, start="2022-02-22T00:00", hours=24):
    return read_timetable(path, None, ROADS, PROJECTION, datetime.fromisoformat(start), hours * HOUR_S).duties(())


def minutes(found):
    """For each vehicle, when it comes and goes."""
    return [[round(time_s / 60, 1) for spell in each.spells for time_s in spell[1:3]] for each in found]


def positions(path, *times_min):
    ((_, (spell,)),) = duties(path)
    return pytest.approx(list(spell.trajectory.at(60 * np.array(times_min))), abs=6)


def test_a_holiday_has_the_service_of_a_sunday(feed, cli):
    trips = "work,,A 1:00 C 1:10", "work,,A 2:00 C 2:10", "sunday,,A 3:00 C 3:10"
    path = feed(*trips, calendar_dates=[DATES, "work,20220223,2", "sunday,20220223,1"])
    assert minutes(duties(path)) == [[60, 70], [120, 130]]
    assert minutes(duties(path, "2022-02-23T00:00")) == [[180, 190]]
    assert [cli("inspect", "--json", f"--date=2022-02-{day}", path).json["trips"] for day in (22, 23, 26)] == [2, 1, 0]


def test_a_night_trip_belongs_to_the_day_before(feed):
    path = feed("work,,A 23:55 C 24:05", "work,,A 25:00 C 25:10", "work,,A 23:58 C 0:08")
    # Nothing sets out on a Saturday or a Sunday, but Friday's buses are still about.
    assert minutes(duties(path, "2022-02-26T00:00")) == [[-5, 5], [60, 70], [-2, 8]]
    with pytest.warns(InputWarning, match="no bus of the chosen routes is on the map"):
        assert duties(path, "2022-02-21T00:00", hours=12) == []


def test_a_feed_may_have_only_dates(feed):
    path = feed("fair,,A 1:00 C 1:10", calendar=None, calendar_dates=[DATES, "fair,20220222,1", "fair,20220224,1"])
    with pytest.warns(InputWarning, match="no bus sets out on 2022-02-23; buses run on 2022-02-22, 2022-02-24$"):
        assert minutes(duties(path, hours=72)) == [[60, 70], [2940, 2950]]


@pytest.mark.parametrize(
    ("day", "works"),
    [("2022-02-26", "2022-02-21 to 2022-02-25, 2022-02-28$"), ("2031-01-01", "2022-02-01 to 2022-02-04")],
)
def test_a_date_without_buses_is_refused_with_those_that_work(feed, day, works):
    with pytest.raises(InputError, match=f"runs on {day}, the date of start; buses run on .*{works}"):
        duties(feed("work,,A 1:00 C 1:10"), f"{day}T00:00", hours=72)


def test_a_feed_without_a_calendar_has_no_timetable(feed):
    with pytest.raises(InputError, match="it has no timetable"):
        duties(feed("work,,A 1:00 C 1:10", calendar=None))


def test_a_calendar_that_is_partly_unreadable_is_refused(feed):
    with pytest.raises(InputError, match=r"in doubt, since it has 1 rows of calendar_dates\.txt"):
        duties(feed("work,,A 1:00 C 1:10", calendar_dates=[DATES, "work,22.2.2022,2"]))


def test_what_does_not_run_is_said(feed, cli):
    path = feed("work,,A 1:00 C 1:10", "wrok,,A 2:00 C 2:10", "work,,A 3:00 C 3h10")
    with pytest.warns(InputWarning, match=r"in no calendar, .*'t1'.*without times at two .*'t2'"):
        assert minutes(duties(path)) == [[60, 70]]
    assert "(such as '3h10:00')" in cli("inspect", path).err


def test_frequencies_repeat_a_trip_until_before_their_end(feed):
    path = feed(
        "work,7,A 9:00 C 9:25", frequencies=["trip_id,start_time,end_time,headway_secs", "t0,1:00:00,2:00:00,1200"]
    )
    assert minutes(duties(path)) == [[60, 85], [80, 105], [100, 125]]


def test_a_block_is_one_vehicle_for_a_day_unless_its_trips_overlap(feed):
    path = feed("work,7,C 2:00 A 2:10", "work,7,A 1:00 C 1:10", "work,7,A 1:05 C 1:15", "work,,A 3:00 C 3:10")
    today = [[60, 70, 120, 130], [65, 75], [180, 190]]
    assert sorted(minutes(duties(path, hours=48))) == today + [[time + 1440 for time in each] for each in today]


def test_a_bus_waits_at_stops_and_passes_those_without_a_time(feed):
    path = feed("work,,A 0:00 B - C 0:20/0:25 D 0:31")
    assert positions(path, 5, 20, 25, 28) == [500, 2000, 2000, 2000 + 600j]


def test_stops_of_the_same_minute_are_driven_between(feed):
    ((_, (spell,)),) = duties(feed("work,,A 0:00 B 0:00 C 0:04 D 0:04"))
    assert spell.trajectory.at([0, 30, 240, 270]) == pytest.approx([0, 500, 2000, 2000 + 1200j], abs=1)
    assert abs(np.diff(spell.trajectory.at(np.arange(300)))).max() < 41


def test_a_bus_follows_its_shape_where_the_map_has_no_road(feed):
    path = feed("work,,A 0:00 D 0:10", shape=[0, 2000 + 1200j])
    assert positions(path, 5) == [1000 + 600j]


def test_a_shape_may_pass_a_stop_twice(feed):
    path = feed("work,,A 0:00 B 0:10 C 0:20 B 0:30 A 0:40", shape=[0, 2000, 0])
    assert positions(path, 10, 25, 30, 35) == [500, 1250, 500, 250]


def test_without_a_shape_that_fits_a_bus_takes_the_roads(feed):
    with pytest.warns(InputWarning, match="1 shapes that miss a stop"):
        ((_, (spell,)),) = duties(feed("work,,B 0:00 D 0:27", shape=[2000j, 2000 + 2000j]))
    way = spell.trajectory.at(60.0 * np.arange(28))
    assert (way[0], way[-1]) == pytest.approx((500, 2000 + 1200j), abs=1)
    assert np.minimum(*(abs((axis + 200) % 400 - 200) for axis in (way.real, way.imag))).max() < 50


def test_a_bus_is_in_service_only_on_the_map(feed):
    # It leaves the map 50 m beyond C, and drives 100 m a minute.
    path = feed("work,,C 0:00 far 0:40/0:50 C 1:30", "work,,far 2:00 far 2:10")
    assert minutes(duties(path)) == [pytest.approx([0, 0.5, 89.5, 90], abs=0.11)]


def test_all_routes_need_a_feed():
    with pytest.raises(InputError, match=r"'all' takes every line of city\.transit"):
        chargecast.load_scenario("city", {"relays.routes": "all"})


@pytest.mark.xdist_group("helsinki")
class TestHelsinki:
    def test_the_feed_has_its_trips(self, shared_data, cli):
        assert cli("inspect", "--json", "--date=2022-02-22", shared_data / "helsinki/gtfs.zip").json["trips"] == 9258

    def test_a_bus_is_at_each_stop_on_the_map_within_a_minute_of_its_time(self, shared_data):
        folder = shared_data / "helsinki"
        keys = {"city.roads": folder / "roads.osm.pbf", "city.transit": folder / "gtfs.zip", "evs.count": 0}
        keys |= {"start": "2022-02-22T00:00", "duration_s": "32h", "relays.routes": "all", "relays.timetable": True}
        model = chargecast.CityModel(chargecast.load_scenario("city", keys))
        spells = defaultdict(list)
        for duty in (duty for bus in model.relays for duty in bus.duties):
            spells[duty.name.removeprefix("trip ").split(" on ")[0].split(" (")[0]] += duty.spells

        checked = 0
        for trip, place, times_s in calls_of(folder / "gtfs.zip", model.city):
            its = spells[trip]
            from_s, to_s = np.array([spell[1:3] for spell in its]).T
            for time_s in times_s:
                near = (its[i] for i in np.flatnonzero((from_s <= time_s + 60) & (to_s >= time_s - 60)))
                ways = (each.trajectory.at(np.clip(time_s + np.arange(-60, 61), *each[1:3])) for each in near)
                assert any(abs(way - place).min() < 50 for way in ways), (trip, place, time_s)
                checked += 1
        assert checked > 50_000
        assert len(model.relays) < 500


def calls_of(path, city):
    """Read apart from the code under test: each bus trip's stops beside the map's roads, with all their times."""

    def rows(name):
        with zipfile.ZipFile(path) as archive:
            return list(csv.DictReader(io.StringIO(archive.read(f"{name}.txt").decode("utf-8-sig"))))

    def seconds(time):
        return int(np.dot([int(part) for part in time.split(":")], [3600, 60, 1]))

    routes = {row["route_id"] for row in rows("routes") if row["route_type"] == "3" or row["route_type"][:2] == "70"}
    calls = {row["trip_id"]: [] for row in rows("trips") if row["route_id"] in routes}
    places = {r["stop_id"]: city.frame.to_metres(float(r["stop_lon"]), float(r["stop_lat"]))[0] for r in rows("stops")}
    low, high = city.roads.bounds
    on_map = {name for name, z in places.items() if low.real <= z.real <= high.real and low.imag <= z.imag <= high.imag}
    starts_s = defaultdict(list)
    for row in rows("frequencies"):
        starts_s[row["trip_id"]] += range(
            seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        )
    for row in sorted(rows("stop_times"), key=lambda row: int(row["stop_sequence"])):
        calls.get(row["trip_id"], []).append((row["stop_id"], seconds(row["departure_time"])))
    for trip, its in calls.items():
        for stop, time_s in its if len(its) > 1 else ():
            if stop in on_map:
                yield trip, places[stop], time_s - its[0][1] + np.array(starts_s.get(trip, [its[0][1]]))
