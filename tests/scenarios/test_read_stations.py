import numpy as np
import pytest

from chargecast.city.projection import Projection
from chargecast.city.roads import Roads
from chargecast.errors import InputError, InputWarning, recorded_warnings
from chargecast.scenarios.readers.stations import read_stations

# At latitude 60 a hundredth of a degree is 558 m east and 1114 m north.
PROJECTION = Projection(25, 60)
JUNCTIONS = np.array([-558 + 0j, 558, 558 + 1114j])
ROADS = Roads(JUNCTIONS, [(a, b, JUNCTIONS[[a, b]], False) for a, b in [(0, 1), (1, 2), (2, 0)]])


pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")


def junctions(places):
    return {place.name: place.junction for place in places}


@pytest.fixture
def read(tmp_path):
    def read(text, projection=PROJECTION):
        (tmp_path / "s.csv").write_text(text)
        return read_stations(tmp_path / "s.csv", ROADS, projection)

    return read


def test_stations_go_to_their_nearest_junctions(read):
    stations = read("id,lat,lon,slots,power_kw\nb,60.01,25.011,4,\n007,60,24.99,,7.4\n")
    assert junctions(stations) == {"b": 2, "007": 0}
    assert [station.groups for station in stations] == [((4, None, None),), ((None, 7.4, None),)]


def test_kilometres_count_from_the_south_west_corner(read):
    assert junctions(read("id,x_km,y_km\na,0.55,1.1\n", None)) == {"a": 2}
    assert junctions(read("id,x_km,y_km\na,0,0\nb,1.1,0\n")) == {"a": 0, "b": 1}


def test_a_generated_city_takes_only_kilometres(read):
    assert junctions(read("id,lat,lon,x_km,y_km\na,0,0,0.55,0\n", None)) == {"a": 1}
    with pytest.raises(InputError, match=r"generated city.*; .* x_km and y_km"):
        read("id,lat,lon\na,60,25\n", None)


def test_stations_dropped_or_moved_far_are_named(read):
    with pytest.warns(InputWarning) as caught:
        assert junctions(read("id,lat,lon,slots,kw\naway,60,25.03,1,7\nfield,60,25.002,1,7\n")) == {"field": 1}
    dropped, moved = (str(warning.message) for warning in caught)
    assert "1 of 2 stations as off the map: 'away'" in dropped
    assert "'field' by 446 m" in moved


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,61,25,1,50", "every station is off the map, the nearest by 110.3 km"),
        ("a,60,25,1,50\nb,25,60,1,50", "line 3, .*swap lat and lon"),
        ("a,60,25,1,50\na,60,25.01,1,50", "already used on line 2, at another place"),
        ("a,nan,25,1,50", "lat: 'nan' is not a number"),
        ("a,95,25,1,50", "from -90 to 90, and check that lat and lon are not swapped"),
        ("a,60,25,0,50", "slots: '0' is out of range"),
        ("a,60,25,1,-50", "power_kw: '-50' is out of range"),
        ("a,60,25,1,50000", "power_kw: '50000' is out of range.*watts"),
        ("a,60,25,1,50 kWh", "'50 kWh' is not a number"),
        ("a,60,25,1,50\nb,,,1,50", "line 3, column lat: an empty cell"),
    ],
)
def test_impossible_stations_are_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"id,lat,lon,slots,power_kw\n{rows}\n")


def test_rows_with_one_id_and_place_are_groups_of_one_station(read):
    quay, mill = read(
        "id,lat,lon,slots,power_kw,current,cap_kw\n"
        "quay,60,24.99,4,11,ac,\nmill,60,25.01,1,50,DC fast,\nquay,60.0,24.990,2,150,Dc,200\nquay,60,24.99,2,11,AC,\n"
    )
    assert (quay.groups, quay.cap_kw) == (((2, 150, "DC"), (6, 11, "AC")), 200)
    assert (mill.groups, mill.junction) == (((1, 50, "DC"),), 1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("a,60,25,AC,50\na,60,25,DC,60", "cap_kw: '60' differs from line 2"), ("a,60,25,AC/DC,", "write AC or DC")],
)
def test_rows_that_contradict_themselves_are_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"id,lat,lon,current,cap_kw\n{rows}\n")


@pytest.mark.parametrize(
    ("headings", "cells", "group", "said"),
    [
        ("Number of chargers,Max power (kW)", "8,150", (8, 150, None), ""),
        ("slots,power_kw", '2,"3,7 kW"', (2, 3.7, None), ""),
        ("slots,power_kw", "2,22000W", (2, 22, None), ""),
        ("No. of charging points,Power (W)", "2,3700", (2, 3.7, None), "'Power (W)' for the power of each plug"),
        ("port_count,rated_kw,Charger type", "5,60,DC", (5, 60, "DC"), "'port_count' for the number of plugs"),
        ("slots,power", "2,3700", (2, 3700, None), "may be in watts (such as 'a')"),
        ("slots,kw,current", "2,7,32 A", (2, 7, None), "holds numbers such as '32 A'"),
        ("Anzahl,Leistung", "2,7", (None, None, None), "columns are not read: 'Anzahl', 'Leistung'"),
        ("slots,ac_power,dc_power", "2,7,50", (2, None, None), "or else 62 kW (such as 'a'); these columns"),
        ("slots,kw,Status,Street", "2,7,planned,High", (2, 7, None), "columns are not read: 'Status';"),
    ],
)
def test_plugs_are_read_under_plain_headings_or_else_it_is_said(read, headings, cells, group, said):
    with recorded_warnings() as warnings:
        (station,) = read(f"Name,Latitude,Longitude,{headings}\na,60° N,24.99°,{cells}\n")
    assert station.groups == (group,)
    assert said in " ".join(warnings) if said else not warnings


def test_stations_need_no_id_and_may_share_a_name(read):
    assert junctions(read("lat,lon\n60,24.99\n60,25.01\n")) == {"cs1": 0, "cs2": 1}
    with pytest.warns(InputWarning, match="1 repeat the name"):
        assert junctions(read("name,lat,lon\nShop,60,24.99\nShop,60,25.01\n")) == {"Shop": 0, "Shop (2)": 1}


@pytest.mark.parametrize("total", ["Total,,,6", "Grand total:,,,6", ",,SUM,6", ",,,6", "Total,120,50,6"])
def test_a_total_is_skipped_aloud_but_not_a_station_of_that_name(read, total):
    with pytest.warns(InputWarning, match="skipped 1 of 3 rows as totals.*line 4"):
        assert junctions(read(f"id,lat,lon,slots\na,60,24.99,2\nTotal,60,25.01,4\n{total}\n")) == {"a": 0, "Total": 1}
