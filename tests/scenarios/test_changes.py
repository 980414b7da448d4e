import pytest

import chargecast
from chargecast import InputError
from chargecast.scenarios.building import build_city
from chargecast.scenarios.equipping import equip_stations
from chargecast.scenarios.loading import to_toml

AC = [{"count": 4, "power_kw": 11, "current": "AC"}]
MIXED = "id,x_km,y_km,slots,power_kw,current\na,0.5,0.5,6,11,AC\na,0.5,0.5,2,150,DC\nb,1.5,1,1,50,DC\n"


@pytest.fixture
def stations(town):
    """The position in km and the plugs of each station, on a grid of 250 m."""

    def stations(*changes, **keys):
        scenario = town(city__block_m=250, stations__changes=changes, **keys)
        city = build_city(scenario)
        equipment = equip_stations(scenario, city.stations)
        return {
            place.name: (city.roads.junctions[place.junction] / 1000, list(map(str, equipment[place.name].groups)))
            for place in city.stations
        }

    return stations


def test_added_plugs_are_like_the_fastest_or_as_given(stations, write):
    keys = {"stations__file": write(MIXED), "stations__slots": None}
    changes = {"station": "a", "add_plugs": 1}, {"station": "b", "add_plugs": AC}, {"station": "a", "add_plugs": 2}
    assert stations(*changes, **keys) == {
        "a": (0.5 + 0.5j, ["5 x 150 kW DC", "6 x 11 kW AC"]),
        "b": (1.5 + 1j, ["1 x 50 kW DC", "4 x 11 kW AC"]),
    }


def test_a_change_comes_after_the_keys_for_all_stations(stations):
    after = stations({"station": "cs1", "add_plugs": 1}, {"station": "cs2", "plugs": AC}, stations__power_kw=50)
    assert [plugs for _, plugs in after.values()] == [["3 x 50 kW"], ["4 x 11 kW AC"], ["2 x 50 kW"]]


def test_closing_moving_and_opening_leave_the_others_their_places_and_types(stations):
    keys = {"stations__types": [{"power_kw": 22}, {"power_kw": 150}]}
    before = stations(**keys)
    after = stations(
        {"station": "cs1", "closed": True},
        {"station": "cs2", "x_km": 0.26, "y_km": 0.49},
        {"station": "new", "x_km": 2, "y_km": 1},
        **keys,
    )
    assert after == {"cs2": (0.25 + 0.5j, ["2 x 150 kW"]), "cs3": before["cs3"], "new": (2 + 1j, ["2 x 150 kW"])}


@pytest.mark.filterwarnings("ignore:needs that were still open")
def test_drivers_run_low_at_the_same_moments_whatever_the_stations(town):
    changes = [{"station": "cs1", "closed": True}, {"station": "new", "x_km": 1, "y_km": 1, "add_plugs": 3}]
    before, after = (chargecast.run(town(stations__changes=each)) for each in ([], changes))
    first_needs = [result.tables["needs"].groupby("ev").began_s.min().to_dict() for result in (before, after)]
    assert first_needs[0] == first_needs[1]
    assert set(after.visits.station) == {"cs2", "cs3", "new"}


def test_changes_are_saved_with_the_scenario(town, write):
    scenario = town(stations__changes=[{"station": "a b", "lat": 1, "lon": 2, "add_plugs": AC, "cap_kw": 40}])
    assert chargecast.load_scenario(write(to_toml(scenario), "saved.toml")) == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"station": "cs11", "add_plugs": 1}], "did you mean 'cs1'"),
        ([{"station": "cs1"}], "changes nothing"),
        ([{"station": "cs1", "x_km": 1}], "x_km and y_km, or lat and lon"),
        ([{"station": "cs1", "lat": 60, "lon": 25}], "no place in a generated city"),
        ([{"station": "cs1", "x_km": 30, "y_km": 1}], "off the map, 27.5 km"),
        ([{"station": "cs1", "closed": True, "add_plugs": 1}], "takes no other change"),
        ([{"station": "cs1", "closed": True}, {"station": "cs1", "add_plugs": 1}], "and then changes it"),
        ([{"station": f"cs{number}", "closed": True} for number in (1, 2, 3)], "closes every station"),
    ],
)
def test_an_impossible_change_is_refused(stations, changes, message):
    with pytest.raises(InputError, match=message):
        stations(*changes)
