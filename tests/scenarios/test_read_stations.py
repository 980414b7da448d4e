import numpy as np
import pytest

from chargecast.city.layout import Place
from chargecast.city.projection import Projection
from chargecast.city.roads import Roads
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.stations import read_stations

# At latitude 60 a hundredth of a degree is 558 m east and 1114 m north.
PROJECTION = Projection(25, 60)
JUNCTIONS = np.array([-558 + 0j, 558, 558 + 1114j])
ROADS = Roads(JUNCTIONS, [(a, b, JUNCTIONS[[a, b]], False) for a, b in [(0, 1), (1, 2), (2, 0)]])


@pytest.fixture
def read(tmp_path):
    def read(text, projection=PROJECTION):
        (tmp_path / "s.csv").write_text(text)
        return read_stations(tmp_path / "s.csv", ROADS, projection)

    return read


@pytest.mark.filterwarnings("error")
def test_stations_go_to_their_nearest_junctions(read):
    stations = read("id,lat,lon,slots,power_kw\nb,60.01,25.011,4,\n007,60,24.99,,7.4\n")
    assert stations == (Place("b", 2, 4, None), Place("007", 0, None, 7.4))


def test_kilometres_count_from_the_south_west_corner(read):
    assert read("id,x_km,y_km\na,0.55,1.1\n", None) == (Place("a", 2),)
    assert read("id,x_km,y_km\na,0,0\nb,1.1,0\n") == (Place("a", 0), Place("b", 1))


def test_a_generated_city_takes_only_kilometres(read):
    assert read("id,lat,lon,x_km,y_km\na,0,0,0.55,0\n", None) == (Place("a", 1),)
    with pytest.raises(InputError, match=r"generated city.*; .* x_km and y_km"):
        read("id,lat,lon\na,60,25\n", None)


def test_stations_dropped_or_moved_far_are_named(read):
    with pytest.warns(InputWarning) as caught:
        assert read("id,lat,lon\naway,60,25.03\nfield,60,25.002\n") == (Place("field", 1),)
    dropped, moved = (str(warning.message) for warning in caught)
    assert "1 of 2 stations as off the map: 'away'" in dropped
    assert "'field' by 446 m" in moved


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,61,25,1,50", "every station is off the map, the nearest by 110.3 km"),
        ("a,60,25,1,50\nb,25,60,1,50", "line 3, .*swap lat and lon"),
        ("a,60,25,1,50\na,60,25,1,50", "already used"),
        ("a,nan,25,1,50", "lat: 'nan' is not a number"),
        ("a,95,25,1,50", "from -90 to 90, and check that lat and lon are not swapped"),
        ("a,60,25,0,50", "slots: '0' is out of range"),
        ("a,60,25,1,-50", "power_kw: '-50' is out of range"),
        ("a,60,25,1,50000", "power_kw: '50000' is out of range"),
    ],
)
def test_impossible_stations_are_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"id,lat,lon,slots,power_kw\n{rows}\n")
