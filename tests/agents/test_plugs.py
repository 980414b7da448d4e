"""Cities whose stations have plugs of several kinds."""

import jwt
import pytest

import chargecast
from chargecast import CityModel, InputError, InputWarning
from chargecast.charging.curves import Curve
from chargecast.charging.vehicles import FLEETS, Vehicle

MIXED = [{"count": 3, "power_kw": 22, "current": "AC"}, {"count": 1, "power_kw": 40, "current": "DC"}]
MODERN = {"evs__fleet": "modern", "evs__min_start_soc": 0.1, "evs__max_start_soc": 0.3, "evs__target_soc": 0.5}


@pytest.fixture
def mixed(town):
    return lambda **changes: town(**{"stations__slots": None, "stations__plugs": MIXED} | changes)


WITH_DC = Vehicle("With DC", 40, 250, 0.2, Curve.flat(50), ac_kw=7.4)
WITHOUT_DC = Vehicle("Without DC", 40, 250, 0.2, Curve.flat(7.4), ac_kw=7.4, dc=False)


@pytest.mark.parametrize("mode", ["pull", "bridged", "broadcast", "central"])
@pytest.mark.parametrize("selection", ["eetac", "soonest", "balanced"])
def test_each_charge_takes_the_time_of_its_plug_and_no_plug_serves_two(mixed, mode, selection):
    result = chargecast.run(mixed(dissemination__mode=mode, evs__selection=selection, duration_s=7200))
    done = result.visits.query("outcome == 'charged'")
    assert set(zip(done.plug, done.plug_kw, done.current, strict=True)) >= {(1, 40, "DC"), (2, 22, "AC")}
    assert list(done.ended_s - done.plugged_s) == pytest.approx(list(done.energy_kwh / done.plug_kw * 3600))
    for _, visits in done.sort_values("plugged_s").groupby(["station", "plug"]):
        assert (visits.plugged_s >= visits.ended_s.shift(fill_value=0)).all()
    assert set(result.tables["stations"].plugs) == {"1 x 40 kW DC, 3 x 22 kW AC"}
    assert result.summary["messages_rejected"] == 0
    assert result.summary["mean_atc_error_s"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("selection", "groups"), [("eetac", {0}), ("soonest", {0, 1})])
def test_the_papers_policies_reserve_only_the_fastest_kind(mixed, overheard, selection, groups):
    chargecast.run(mixed(evs__selection=selection, dissemination__reservations="cellular", evs__count=100))
    sent = {
        name: [
            jwt.decode(payload, options={"verify_signature": False}) for topic, payload in overheard if name in topic
        ]
        for name in ("/reservation/", "-update/cs1")
    }
    assert {each["data"].get("group", 0) for each in sent["/reservation/"]} == groups
    assert {len(each["more"]) for each in sent["-update/cs1"]} == {1}


def test_a_station_whose_plugs_are_alike_is_the_same_however_they_are_given(town, overheard):
    listed = town(stations__slots=None, stations__plugs=[{"count": 1, "power_kw": 62}] * 2)
    assert chargecast.run(listed).summary == chargecast.run(town()).summary
    token = next(payload for topic, payload in overheard if "eetac-update" in topic)
    assert "more" not in jwt.decode(token, options={"verify_signature": False})


@pytest.mark.parametrize("mode", ["pull", "central"])
@pytest.mark.parametrize("selection", ["nearest", "eetac", "balanced"])
def test_a_car_without_dc_goes_only_where_there_is_ac(town, monkeypatch, mode, selection):
    monkeypatch.setitem(FLEETS, "classic", (WITH_DC, WITHOUT_DC))
    types = [{"plugs": [plugs]} for plugs in (MIXED[1], MIXED[1], MIXED[0])]
    cars = {"evs__min_start_soc": 0.15, "evs__max_start_soc": 0.22}
    scenario = town(
        **cars, stations__slots=None, stations__types=types, dissemination__mode=mode, evs__selection=selection
    )
    result = chargecast.run(scenario)
    by_model = result.visits.groupby("model").station.unique().map(set).tolist()
    assert {"cs3"} in by_model and any({"cs1", "cs2"} & stations for stations in by_model)
    assert "out of reach" not in set(result.decisions.no_advice)
    assert result.tables["stations"].peak_kw[2] == pytest.approx(3 * 7.4)


def test_models_that_could_charge_nowhere_are_left_out_or_refused(town, monkeypatch):
    monkeypatch.setitem(FLEETS, "classic", (WITH_DC, WITHOUT_DC))
    only_dc = {"stations__slots": None, "stations__plugs": MIXED[1:]}
    with pytest.warns(InputWarning, match="left out 1 of 2 models"):
        assert all(ev.vehicle.dc for ev in CityModel(town(**only_dc)).evs)
    monkeypatch.setitem(FLEETS, "classic", (WITHOUT_DC,))
    with pytest.raises(InputError, match="add AC plugs"):
        CityModel(town(**only_dc))


def test_in_a_city_of_ac_plugs_a_cars_own_limit_loses_no_time(mixed):
    result = chargecast.run(mixed(**MODERN, stations__plugs=MIXED[:1], evs__count=3, duration_s=20_000))
    met = result.tables["needs"].query("outcome == 'met'").merge(result.visits, on="need")
    assert len(met) >= 3
    assert list(met.time_lost_s) == pytest.approx(list(met.plugged_s - met.decided_s))


@pytest.mark.parametrize("by", ["stations", "rsu"])
@pytest.mark.parametrize("caps", [{}, {"stations__cap_kw": 80}, {"grid__schedule": [{"from_s": 0, "share": 0.4}]}])
def test_matching_keeps_its_promises_at_the_kind_of_plug_that_was_booked(mixed, by, caps):
    matching = {"evs__selection": "matching", "relays__kind": "both", "radio__rsu_range_m": 2000}
    scenario = mixed(
        **MODERN, **matching, **caps, matching__decided_by=by, matching__subscriber_share=0.7, duration_s=20_000
    )
    result = chargecast.run(scenario)
    matched = result.visits.query("promise == 'kept'")
    assert set(matched.current) == {"AC", "DC"}
    assert (matched.plugged_s - matched.arrived_s <= matched.promised_wait_s + 0.1).all()
    assert result.summary["broken_promises"] == 0


def test_lies_cover_every_kind_of_plug(mixed):
    lies = {"attacks__relay": "alter", "attacks__relay_share": 1, "attacks__target": "cs2", "security__verify": False}
    decisions = chargecast.run(mixed(**lies, evs__selection="soonest")).decisions
    assert set(decisions.station[decisions.stations_known > 0]) == {"cs2"}


def test_plugs_beside_slots_are_refused(town):
    with pytest.raises(InputError, match=r"unset stations\.slots"):
        town(stations__plugs=MIXED)
