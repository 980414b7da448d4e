"""Shared power and admission, in the town."""

import json
import math
from urllib.parse import urlsplit

import jwt
import pytest
from paho.mqtt import publish

import chargecast
from chargecast import CityModel, InputError
from chargecast.charging.power.policies import POWER_POLICIES

pytestmark = pytest.mark.filterwarnings("ignore:.*too few modules", "ignore:the run fell")


@pytest.fixture
def capped(town):
    types = [{"admission": "fcfs"}, {"admission": "priority", "module_kw": 25}, {"admission": "throttle"}]
    settings = {
        "evs__fleet": "modern",
        "evs__min_start_soc": 0.1,
        "evs__max_start_soc": 0.25,
        "evs__target_soc": 0.6,
        "evs__ultra_fast_share": 0.4,
        "stations__slots": 4,
        "stations__cap_kw": 200,
        "stations__types": types,
        "grid__schedule": [
            {"from_s": 1000, "share": 0.4},
            {"from_s": 2000, "cap_kw": 0, "station": "cs1"},
            {"from_s": 2500},
        ],
    }
    return lambda **changes: town(**settings | changes)


@pytest.mark.parametrize("policy", POWER_POLICIES)
def test_no_station_exceeds_its_cap_and_all_energy_goes_into_batteries(capped, policy):
    model = CityModel(capped(stations__power_policy=policy))
    model.run_model()
    result = chargecast.result_of(model)
    assert result.summary["charged"] > 5
    assert result.summary["mean_utility"] < 0.95

    for name, station in model.stations.items():
        profiles = [session.profile for session in station.served + station.site.plugged]
        for time_s in {time_s for profile in profiles for time_s, _ in profile} | {1020, 2010}:
            drawn_kw = sum(next((kw for at_s, kw in reversed(profile) if at_s <= time_s), 0) for profile in profiles)
            # Each change is sure to hold from the first multiple of 30 s after it.
            cap_kw = 200 if not 1020 <= time_s < 2500 else 0 if name == "cs1" and time_s >= 2010 else 80
            assert drawn_kw <= cap_kw + 1e-6

    cars = [ev.car for ev in model.evs]
    gained_kwh = math.fsum(car.charge_kwh - car.start_kwh + car.odometer_m * car.vehicle.kwh_per_m for car in cars)
    assert gained_kwh == pytest.approx(result.tables["stations"].energy_kwh.sum(), abs=1e-6)
    if policy == "fair":
        assert (result.summary["least_envy_freeness"], result.summary["least_efficiency"]) == pytest.approx((1, 1))


def test_the_classes_table_agrees_with_the_visits(capped):
    result = chargecast.run(capped(dissemination__reservations="cellular"))
    visits, classes = result.visits.dropna(subset="arrived_s"), result.tables["classes"].set_index(["station", "class"])
    assert classes.arrived[classes.arrived > 0].to_dict() == visits.groupby(["station", "admitted_as"]).size().to_dict()
    turned = visits[visits.outcome.isin(["blocked", "preempted"])]
    assert len(turned) == result.summary["blocked"] + result.summary["preempted"] > 0
    assert set(turned.admitted_as) == {"opportunistic"}
    assert not turned.reserved.any()


def test_a_station_that_never_hears_of_a_cap_does_not_keep_to_it(capped):
    deaf = chargecast.run(capped(faults__cellular_outages=[{"from_s": 900, "to_s": 1100}])).tables["timeline"]
    assert deaf.set_index("time_s").cap_kw[[1080, 1320]].tolist() == [600, 240]


def test_a_schedule_from_a_spreadsheet_is_the_same_as_one_in_the_scenario(capped, tmp_path):
    (tmp_path / "caps.csv").write_text(
        "Time (s);Cap kW;Share;Station\n2500;;;\n1000;;0,4;\n2000;0;;cs1\n", encoding="utf-16"
    )
    from_file = capped(grid__schedule=[], grid__file=tmp_path / "caps.csv")
    assert chargecast.run(from_file).summary == chargecast.run(capped()).summary


def test_an_outside_operator_sets_a_cap_and_an_impostor_does_not(capped, cli, mosquitto, tmp_path):
    public_key = cli("keygen", tmp_path / "operator.pem", "--json").json["public_key"]
    cli("keygen", tmp_path / "impostor.pem")
    model = CityModel(
        capped(grid__schedule=[], grid__public_key=public_key, duration_s=900), broker=mosquitto, realtime=2000
    )
    run = model.network.notary.run
    for station, key in (("cs1", "operator.pem"), ("cs2", "impostor.pem")):
        topic = f"chargecast/{run}/grid-cap/{station}"
        claims = {"run": run, "topic": topic, "seq": 1, "time_s": 0, "expires_s": 900, "data": {"cap_kw": 30}}
        token = jwt.encode(claims, (tmp_path / key).read_text(), "EdDSA", headers={"kid": "grid/operator"})
        publish.single(topic, token, qos=1, hostname="127.0.0.1", port=urlsplit(mosquitto).port)
    model.run_model()
    assert [station.site.cap_kw for station in model.stations.values()] == [30, 200, 200]
    assert chargecast.result_of(model).summary["rejected_by_reason"] == {"bad_signature": 1}


def test_a_catalogue_supplies_the_fleet(capped, shared_data):
    file = shared_data / "vehicles" / "open-ev-data.json"
    with pytest.warns(chargecast.InputWarning, match="skipped"):
        visits = chargecast.run(capped(evs__models=file)).visits
    brands = {record["brand"] for record in json.loads(file.read_bytes())["data"]}
    assert visits.model.nunique() > 20
    assert all(model.startswith(tuple(brands)) for model in visits.model)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evs__target_soc": 0.2}, "above the threshold"),
        ({"stations__cap_kw": 10}, "less than one module"),
        ({"grid__schedule": [{"from_s": 0, "cap_kw": 5, "station": "cs11"}]}, "did you mean 'cs1'"),
        ({"grid__schedule": [{"from_s": 0, "cap_kw": 5, "share": 1}]}, "not both"),
    ],
)
def test_a_bad_setting_is_named(capped, changes, message):
    with pytest.raises(InputError, match=message):
        CityModel(capped(**changes))


def test_a_forecast_without_end_does_not_swamp_the_means(capped):
    summary = chargecast.run(capped(grid__schedule=[{"from_s": 0, "cap_kw": 0}, {"from_s": 1800}])).summary
    assert 0 < max(summary[f"mean_{name}_error_s"] for name in ("data", "atc", "wait")) <= 5400
