import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.charging.curves import Curve
from chargecast.charging.vehicles import Vehicle
from chargecast.errors import InputError, InputWarning, recorded_warnings
from chargecast.scenarios.readers.catalogue import read_vehicles

pytestmark = pytest.mark.filterwarnings("error")


def dc(*points):
    return {"max_power": 100, "charging_curve": [{"percentage": at, "power": kw} for at, kw in points]}


CAR = {
    "brand": "Škoda",
    "model": "Test",
    "variant": "60 ",
    "release_year": 2024,
    "vehicle_type": "car",
    "type": "bev",
    "usable_battery_size": 60,
    "ac_charger": {"max_power": 11},
    "dc_charger": dc((0, 80), (50, 100), (100, 20)),
    "energy_consumption": {"average_consumption": 15},
}
EXPECTED = Vehicle("Škoda Test 60 2024", 60, 400, 0.2, Curve(((0, 80), (0.5, 100), (1, 20))), ac_kw=11)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalogue") / "cars.json"

    def read(content, encoding="utf-8"):
        path.write_text(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False), encoding)
        return read_vehicles(path)

    return read


@pytest.mark.parametrize(
    "document", [{"data": [CAR]}, {"brand_name": "Škoda", "models": [CAR]}, [CAR], {"a": {"b": [CAR]}}]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_record_becomes_a_vehicle(read, document, encoding):
    assert read(document, encoding) == (EXPECTED,)


def test_a_car_has_an_ac_limit_and_may_have_no_dc(read):
    cars = read([CAR | {"ac_charger": {"max_power": 7.4}}, CAR | {"dc_charger": None}])
    assert [(car.ac_kw, car.dc, car.curve.peak_kw) for car in cars] == [(7.4, True, 100), (11, False, 11)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"ac_charger": None}, "state no AC limit"),
        ({"dc_charger": {"max_power": 50}}, "have no charging curve"),
        ({"dc_charger": {"ports": ["ccs"]}}, "have a DC port but no DC power"),
        ({"ac_charger": {"max_power": 7.4, "power_per_charging_point": {"11": 3.7}}}, "charge at their AC limit"),
    ],
)
def test_what_is_assumed_of_a_car_is_said(read, change, said):
    with pytest.warns(InputWarning, match=f"of 2 cars, 1 {said}.*Škoda Test"):
        read([CAR, CAR | change])


def test_an_index_leads_to_each_brands_file(tmp_path):
    index = tmp_path / "brands.json"
    index.write_text(json.dumps({"brands": [{"models_file": "a.json"}, {"models_file": "b.json"}]}))
    (tmp_path / "a.json").write_text(json.dumps({"models": [CAR]}))
    with pytest.raises(InputError, match=r"b\.json: there is no such file"):
        read_vehicles(index)
    (tmp_path / "b.json").write_text(json.dumps({"models": [CAR | {"usable_battery_size": 30}]}))
    assert [vehicle.range_km for vehicle in read_vehicles(index)] == [400, 200]


@pytest.mark.parametrize(
    "record",
    [
        {key: value for key, value in CAR.items() if key not in ("type", "vehicle_type")},
        CAR | {"type": None},
        CAR | {"type": "BEV", "vehicle_type": "microcar"},
        CAR | {"usable_battery_size": "60.0"},
        CAR | {"dc_charger": dc((100, 20), (0, 80), (50, 100))},
    ],
)
def test_other_ways_to_write_the_same_car(read, record):
    assert read([record]) == (EXPECTED,)


@pytest.mark.parametrize(
    ("charger", "points"),
    [
        (None, ((0, 11), (1, 11))),
        ({"max_power": 100}, ((0, 95), (0.75, 100), (1, 11))),
        (dc((10, 70), (80, 30)), ((0, 70), (0.1, 70), (0.8, 30), (1, 30))),
        (dc((0, 50), (100, 0)), ((0, 50), (1, 1))),
        (dc((0, 50), (60, 50), (60, 30), (100, 30)), ((0, 50), (0.6, 50), (0.6, 30), (1, 30))),
    ],
    ids=["AC only", "no curve", "partial", "ends at zero", "step"],
)
def test_every_car_gets_a_curve_on_which_it_fills(read, charger, points):
    with recorded_warnings():
        assert read([CAR | {"dc_charger": charger}])[0].curve.points == points


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"type": "phev"}, "a type other than bev"),
        ({"vehicle_type": "motorbike"}, "a vehicle_type other than car"),
        ({"usable_battery_size": 60_000}, "usable_battery_size outside 3 to 300 kWh"),
        ({"usable_battery_size": float("nan")}, "usable_battery_size outside"),
        ({"usable_battery_size": True}, "no number for usable_battery_size"),
        ({"energy_consumption": {"average_consumption": 150}}, "energy_consumption.average_consumption outside"),
        ({"dc_charger": dc((0, 50), (50, 0), (100, 50))}, "power outside 1 to 1500 kW"),
        ({"dc_charger": dc((0, 50), (0.8, 40), (1, 10))}, "a charging_curve in fractions"),
        ({"dc_charger": {"charging_curve": "flat"}}, "a charging_curve that is not a list"),
        ({"dc_charger": None, "ac_charger": None}, "no number for ac_charger.max_power"),
    ],
)
def test_unusable_records_are_counted_by_reason(read, change, reason):
    with pytest.warns(InputWarning, match=f"skipped 2 of 3 records: 2 with {reason}.*Škoda Test") as caught:
        assert read([CAR | change, CAR, CAR | change]) == (EXPECTED,)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ('{"data": [\n{"brand": ', "line 2, column 11: not valid JSON"),
        ("brand,model\na,b\n", "not valid JSON.*give an Open EV Data file"),
        pytest.param("[" * 200_000, "nested too deeply|not valid JSON", id="deep"),
        ({"vehicles": [{"range": 1}]}, "no list of vehicles under 'data' or 'models'"),
        ({"data": []}, "the list of vehicles is empty"),
        ([CAR | {"type": "phev"}, 7], "no record is usable: 1 with a type.*1 with no number.*'record 2'"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"cars\.json.*({message})"):
        read(content)


KEYS = st.sampled_from(["max_power", "charging_curve", "percentage", "power", "average_consumption"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("a1. "),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
    max_leaves=6,
)


@given(st.sampled_from(list(CAR)), VALUES)
def test_no_value_in_one_record_spoils_the_others(read, key, value):
    with pytest.warns(InputWarning):
        assert read([CAR | {key: value}, value, CAR])[-1] == EXPECTED


def test_the_published_catalogue(shared_data):
    skipped = "of 293 records.*average_consumption outside"
    with pytest.warns(InputWarning, match="of 188 cars"), pytest.warns(InputWarning, match=skipped):
        vehicles = read_vehicles(shared_data / "vehicles" / "open-ev-data.json")
    # Of its 197 battery cars, nine give their consumption in Wh/km.
    assert len({vehicle.name for vehicle in vehicles}) == len(vehicles) == 188
    assert all(600 < car.curve.seconds(car.battery_kwh, 0, car.battery_kwh, 350) < 86_400 for car in vehicles)
