"""Days of trips: cases worked by hand on one street, and balances over a generated week."""

import json
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chargecast
from chargecast.pubsub.clock import Clock

AC, DC = {"count": 1, "power_kw": 22, "current": "AC"}, {"count": 1, "power_kw": 60, "current": "DC"}
DAILY = {
    "start": "2022-02-21T04:00",
    "city.width_m": 4000,
    "city.height_m": 3000,
    "city.speeds": "traffic",
    "evs.mobility": "daily",
    "evs.fleet": "modern",
    "evs.start_state": "steady",
    "evs.target_soc": 0.8,
    "evs.selection": "soonest",
    "relays.routes": 0,
    "stations.count": 6,
    "stations.plugs": [AC | {"count": 2}, DC],
    "dissemination.interval_s": 86400,
    "step_s": 1800,
}


@pytest.fixture
def trips(save, catalogue):
    """A street of 3 km with a junction at each. Trips are (ev, depart_s, from km, to km), at 10 m/s and 0.2 kWh a km.

    The EVs have 60 kWh, take 11 kW, start with 24 kWh, look for a station at 12 kWh, and charge to 30 kWh.
    """

    def trips(rows, changes=None, stations=(("west", 0),)):
        table = "".join(f"{ev},{depart_s},{start},0,{end},0\n" for ev, depart_s, start, end in rows)
        keys = {
            "duration_s": 20000,
            "city.roads": save("\n".join(f"LINESTRING ({m} 0, {m + 1000} 0)" for m in (0, 1000, 2000))),
            "evs.file": save("ev,depart_s,from_x_km,from_y_km,to_x_km,to_y_km\n" + table),
            "evs.models": catalogue(11),
            "evs.selection": "nearest",
            "evs.min_speed_mps": 10,
            "evs.max_speed_mps": 10,
            "evs.min_start_soc": 0.4,
            "evs.max_start_soc": 0.4,
            "evs.threshold_soc": 0.2,
            "evs.target_soc": 0.5,
            "relays.routes": 0,
            "dissemination.reservations": "none",
            "stations.file": save("id,x_km,y_km\n" + "".join(f"{name},{km},0\n" for name, km in stations)),
            "stations.plugs": [AC],
        }
        return chargecast.run(chargecast.load_scenario("city", keys | (changes or {})))

    return trips


def starting_with(kwh):
    return {"evs.min_start_soc": kwh / 60, "evs.max_start_soc": kwh / 60}


def test_a_car_drives_its_trips_and_is_parked_between_them(trips):
    result = trips([("a", 100, 1, 3), ("a", 1000, 3, 2), ("a", 1050, 2, 1)], {"step_s": 50})
    rows = result.tables["trips"][["depart_s", "arrive_s", "length_m"]]
    # The last is due while the one before is still under way.
    assert rows.values == approx(np.array([[100, 300, 2000], [1000, 1100, 1000], [1100, 1200, 1000]]))
    parked = result.tables["timeline"].set_index("time_s").parked
    assert list(parked[[50, 250, 350, 950, 1150, 1250]]) == [1, 0, 1, 1, 0, 1]
    assert (result.summary["evs"], result.summary["trips"]) == (1, 3)
    assert result.summary["energy_driven_kwh"] == approx(0.8)


def test_a_driver_who_runs_low_charges_on_the_way_and_goes_on(trips):
    result = trips([("a", 0, 1, 3)], starting_with(12.2))
    # It is low at 2 km, turns back to 0 km with 11.6 kWh, takes 18.4 kWh at 11 kW, and drives the 3 km.
    assert result.tables["trips"].arrive_s.item() == approx(300 + 18.4 / 11 * 3600 + 300)
    assert result.tables["trips"].length_m.item() == approx(6000)
    assert result.summary["mean_time_lost_s"] == approx(200)


def test_a_parked_car_charges_and_holds_the_plug_until_it_leaves(trips):
    rows = [("a", 0, 1, 0), ("a", 9000, 0, 1), ("b", 5000, 1, 0), ("b", 6000, 0, 3), ("c", 9500, 1, 0)]
    result = trips([*rows, ("c", 9960, 0, 1)])
    charges = result.tables["parking"]
    # a is full after 2,029 s, and b finds the plug taken all the same. c stays for six minutes.
    assert list(zip(charges.ev, charges.place, strict=True)) == [("a", "west"), ("c", "west")]
    assert charges[["plugged_s", "ended_s", "energy_kwh"]].values == approx(
        np.array([[100, 9000, 6.2], [9600, 9960, 1.1]])
    )
    summary = result.summary
    assert (summary["needs"], summary["parked_charges"]) == (0, 2)
    assert summary["parked_energy_kwh"] == approx(7.3) == summary["energy_delivered_kwh"]


@pytest.mark.parametrize(
    ("changes", "parked_km", "charges"),
    [({}, 1, 0), ({"evs.walk_m": 1001}, 1, 1), ({"evs.plug_in_soc": 0.3}, 0, 0), ({"stations.plugs": [DC]}, 0, 0)],
)
def test_it_takes_only_an_ac_plug_within_a_walk_and_only_if_it_is_low_enough(trips, changes, parked_km, charges):
    models = {} if "stations.plugs" not in changes else {"evs.models": None}
    result = trips([("a", 0, 3, parked_km), ("a", 5000, parked_km, 3)], changes | models)
    assert result.summary["parked_charges"] == charges


@pytest.mark.parametrize("later", [[], [("a", 30000, 0, 1)]])
def test_a_car_plugs_in_although_it_does_not_leave_again_during_the_run(trips, later):
    charge = trips([("a", 0, 1, 0), *later]).tables["parking"].iloc[0]
    assert (charge.place, charge.plugged_s, charge.energy_kwh) == ("west", approx(100), approx(6.2))
    assert np.isnan(charge.ended_s)


def test_a_taxi_plugs_in_between_its_shifts():
    keys = {"duration_s": 86400, "evs.count": 2, "evs.taxi_share": 1, "evs.home_share": 0}
    result = chargecast.run(chargecast.load_scenario("city", DAILY | keys | {"evs.walk_m": 5000, "evs.plug_in_soc": 1}))
    home = result.tables["trips"].query("purpose == 'home'")
    assert len(home) == 2
    assert set(zip(home.ev, home.arrive_s, strict=True)) <= set(
        result.tables["parking"][["ev", "plugged_s"]].itertuples(index=False, name=None)
    )


def test_a_day_is_the_beginning_of_a_longer_run():
    keys = DAILY | {"evs.count": 60, "evs.walk_m": 2000, "evs.threshold_soc": 0.6, "evs.plug_in_soc": 0.7}
    keys |= {"stations.count": 2, "stations.plugs": [AC | {"count": 3}], "dissemination.mode": "central"}
    short, long = (chargecast.run(chargecast.load_scenario("city", keys | {"duration_s": s})) for s in (50000, 150000))
    for table, columns in (("parking", ["plugged_s", "ev", "place"]), ("decisions", ["time_s", "ev", "options"])):
        rows = long.tables[table][columns]
        assert len(short.tables[table]) > 3
        assert short.tables[table][columns].values.tolist() == rows[rows[columns[0]] < 50000].values.tolist()


def test_a_car_that_parks_does_not_count_on_a_plug_that_a_waiting_driver_takes(trips, save):
    car = {"model": "m", "usable_battery_size": 60, "energy_consumption": {"average_consumption": 20}}
    models = save(json.dumps([car | {"ac_charger": {"max_power": 22}, "dc_charger": {"max_power": 60}}]))
    keys = {"evs.models": models, "stations.plugs": [AC, DC], "grid.schedule": [{"from_s": 571, "cap_kw": 10}]}
    # b waits for a's fast plug until the cap is cut. That is just before c comes to park, at 590 s.
    rows = [("a", 0, 1, 3), ("b", 50, 1, 3), ("c", 490, 1, 0), ("c", 650, 0, 0)]
    result = trips(rows, starting_with(12.3) | keys | {"duration_s": 700})
    assert list(result.visits.current) == ["DC", "AC"]
    assert result.summary["parked_charges"] == 0


def test_a_driver_who_has_just_charged_finishes_a_trip_that_ends_below_the_threshold(trips, save):
    roads = save("\n".join(f"LINESTRING ({m} 0, {m + 50000} 0)" for m in (0, 50000)))
    result = trips([("a", 0, 0, 50)], starting_with(24) | {"city.roads": roads, "evs.threshold_soc": 0.4})
    # It takes 6 kWh at once, is low again after 30 km, and arrives with enough to get back to the station.
    assert result.tables["trips"].arrive_s.item() == approx(6 / 11 * 3600 + 5000)
    assert result.summary["needs"] == 1


def test_a_traced_car_that_runs_low_off_the_map_charges_there(trips, save):
    fixes = "".join(f"a,{100 * km},{min(km, 300 - km)},0\n" for km in range(0, 301, 3))
    result = trips([], {"evs.file": save("id,time_s,x_km,y_km\n" + fixes), "duration_s": 31000})
    # It is low after 60 km, and then every 90 km.
    charges = result.tables["parking"]
    assert charges[["plugged_s", "energy_kwh"]].values == approx(np.array([[6000, 18], [15000, 18], [24000, 18]]))
    assert (result.summary["needs"], result.summary["energy_driven_kwh"]) == (0, approx(60))


@pytest.mark.parametrize("step_s", [60, 5000])
def test_the_queue_and_the_power_of_each_hour_are_exact(trips, step_s):
    keys = {"start": "2022-02-22T23:30", "step_s": step_s, "measure.warmup_s": 50, "duration_s": 7000}
    hours = trips([("a", 0, 1, 2), ("b", 1000, 1, 2)], starting_with(12) | keys).tables["hours"].set_index("hour")
    # a charges from 100 s, and b waits for it from 1,100 s. The hours change at 1,800 and 5,400 s.
    done_s = 100 + 18.2 / 11 * 3600
    assert hours.mean_queued.to_dict() == approx({23: 700 / 1750, 0: 1, 1: (done_s - 5400) / 1600})
    assert hours.mean_power_kw.to_dict() == approx({23: 11 * 1700 / 1750, 0: 11, 1: 11})


def test_a_driver_in_need_waits_for_a_parked_car_to_leave(trips):
    rows = [("a", 0, 1, 0), ("a", 9000, 0, 1), ("b", 3000, 1, 3)]
    result = trips(rows, starting_with(12.3))
    visit = result.visits.iloc[0]
    assert (visit.ev, visit.plugged_s) == ("b", approx(9000))


@pytest.mark.parametrize(("patience_s", "stations", "left"), [(600, 2, 1), (7000, 2, 0), (600, 1, 0), (None, 2, 0)])
def test_a_driver_leaves_a_long_queue_if_there_is_somewhere_else(trips, patience_s, stations, left):
    places = [("west", 0), ("east", 3)][:stations]
    result = trips([("a", 0, 1, 2), ("b", 50, 1, 2)], starting_with(12) | {"evs.patience_s": patience_s}, places)
    # Both choose west, where a takes 18.2 kWh at 11 kW.
    assert result.summary["left_queue"] == left
    plugged_s = 150 + 300 if left else 100 + 18.2 / 11 * 3600
    assert result.visits.plugged_s.max() == approx(plugged_s)
    assert (result.summary["needs"], result.summary["turned_away"], result.summary["gave_up"]) == (2, 0, 0)


def test_results_have_clock_times_and_hours(trips, tmp_path):
    rows = [("a", 0, 1, 2), ("b", 1900, 1, 2), ("c", 2000, 3, 2)]
    result = trips(rows, starting_with(12) | {"start": "2022-02-22T23:30", "stations.plugs": [AC | {"count": 3}]})
    assert list(result.tables["needs"].clock) == ["2022-02-22T23:30:00", "2022-02-23T00:01:40", "2022-02-23T00:03:20"]
    summary, hours = result.summary, result.tables["hours"].set_index("hour")
    assert (summary["measured_from"], summary["measured_to"]) == ("2022-02-22T23:30:00", "2022-02-23T05:03:20")
    assert hours.needs.to_dict() == {0: 2, 1: 0, 2: 0, 3: 0, 4: 0, 5: 0, 23: 1}
    assert summary["time_lost_by_hour_s"] == [approx(200), *[None] * 22, approx(100)]
    assert hours.mean_power_kw[0] == approx(11 * (3600 + 3400 + 3100) / 3600)
    result.save(tmp_path / "run")
    again = chargecast.load_result(tmp_path / "run")
    assert again.summary == summary
    pd.testing.assert_frame_equal(again.tables["hours"], result.tables["hours"])


def test_traffic_is_slower_by_the_hour_and_by_a_draw_that_drivers_do_not_know(trips):
    def run(speeds, start, **changes):
        rows = [(f"ev{number}", 0, 0, 3) for number in range(300)]
        keys = {"city.speeds": speeds, "start": start} | starting_with(12 if changes.pop("low", False) else 24)
        return trips(rows, keys | changes, stations=[("east", 3)])

    free_s = run("limits", None).tables["trips"].arrive_s
    assert free_s.nunique() == 1
    for start, changes, slowdown in (
        ("2022-02-22T12:00", {}, 1.14),
        ("2022-02-22T08:00", {}, 1.30),
        ("2022-02-26T08:00", {}, 1.14),
        ("2022-02-26T08:00", {"city.slowdown": [1 + hour / 8 for hour in range(24)]}, 2),
    ):
        factors = run("traffic", start, **changes).tables["trips"].arrive_s / free_s
        assert factors.quantile([0.05, 0.5, 0.95]).values == approx(
            slowdown * np.array([1, 1.14, 1.3]) / 1.14, rel=0.03
        )

    low = run("traffic", "2022-02-22T08:00", low=True)
    assert list(low.decisions.travel_s) == approx([1.3 * free_s[0]] * 300)
    assert (low.visits.arrived_s / (1.3 * free_s[0])).std() == approx(0.08, abs=0.015)


def test_a_parked_car_costs_no_events(trips, monkeypatch):
    calls, at = [], Clock.at
    monkeypatch.setattr(Clock, "at", lambda *given, **named: calls.append(1) or at(*given, **named))

    def events(cars, parked_s):
        calls.clear()
        rows = [(f"ev{n}", depart_s, *way) for n in range(cars) for depart_s, way in ((0, (3, 2)), (parked_s, (2, 3)))]
        trips(rows, {"duration_s": 200_000, "relays.kind": "rsu", "evs.selection": "atc"})
        return len(calls)

    assert events(21, 150_000) == events(21, 1000)
    assert events(21, 150_000) - events(1, 150_000) <= 20 * 6


@pytest.fixture(scope="module")
def week():
    keys = DAILY | {"duration_s": 7 * 86400, "evs.count": 150, "evs.taxi_share": 0.02, "evs.patience_s": 900}
    model = chargecast.CityModel(chargecast.load_scenario("city", keys))
    evs = list(model.agents_by_type[chargecast.EV])
    held_kwh = sum(ev.soc * ev.vehicle.battery_kwh for ev in evs)
    while model.running:
        model.step()
    return chargecast.result_of(model), evs, sum(ev.soc * ev.vehicle.battery_kwh for ev in evs) - held_kwh


def test_over_a_week_what_is_charged_is_driven_or_held(week):
    result, evs, gained_kwh = week
    summary, lengths_m = result.summary, result.tables["trips"].groupby("ev").length_m.sum()
    driven_kwh = sum(lengths_m.get(ev.name, 0) * ev.vehicle.kwh_per_m for ev in evs)
    sources_kwh = [summary[f"{name}_kwh"] for name in ("home_energy", "energy_delivered", "outside_energy")]
    assert min(sources_kwh) > 0 and 0 < summary["parked_energy_kwh"] < summary["energy_delivered_kwh"]
    assert sum(sources_kwh) == approx(driven_kwh + gained_kwh, abs=1e-5)
    assert (summary["energy_driven_kwh"], summary["stranded"]) == (approx(driven_kwh), 0)


def test_a_week_keeps_its_habits_when_it_is_driven(week):
    result, _, _ = week
    trips = result.tables["trips"]
    taxis = trips.ev[trips.purpose == "shift"].unique()
    private = trips[~trips.ev.isin(taxis)]
    on_weekdays = private.clock.map(lambda text: datetime.fromisoformat(text).weekday() < 5)
    assert len(taxis) == 3
    assert on_weekdays.sum() / 147 / 5 == approx(2.04, rel=0.1)
    assert trips.length_m[trips.ev.isin(taxis)].sum() / 3 / 7 == approx(334e3, rel=0.25)
    assert not (trips.depart_s < trips.groupby("ev").arrive_s.shift()).any()
    at_home = result.tables["parking"].query("place == '(home)'")
    assert (at_home.energy_kwh <= (at_home.ended_s.fillna(7 * 86400) - at_home.plugged_s) * 11 / 3600 + 1e-9).all()
    assert at_home.ev.nunique() == approx(0.4 * 150, abs=18)


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_and_its_report_compare_hours(tmp_path, cli):
    scenario = chargecast.load_scenario("city", DAILY | {"evs.count": 30, "evs.taxi_share": 1, "step_s": 600})
    found = chargecast.sweep(scenario, {"evs.selection": ["nearest", "soonest"]}, 2, out=tmp_path / "sweep", workers=1)
    run = chargecast.load_result(tmp_path / "sweep" / found.runs.run[0])
    hour = int(run.tables["hours"].set_index("hour").needs.idxmax())
    assert found.runs[f"time_lost_{hour:02}h_s"][0] == run.summary["time_lost_by_hour_s"][hour]
    for folder in (tmp_path / "sweep", tmp_path / "sweep" / found.runs.run[0]):
        assert cli("report", folder).code == 0
        assert "Time lost by hour" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"evs.mobility": "daily"}, "needs the time of day"),
        ({"city.speeds": "traffic"}, "needs the time of day"),
        ({"city.slowdown": [1, 2]}, "give 24"),
    ],
)
def test_what_needs_a_start_says_so(keys, message):
    with pytest.raises(chargecast.InputError, match=message):
        chargecast.load_scenario("city", keys)


def test_a_driver_who_would_run_low_beyond_the_map_asks_and_charges_on_the_way_out(trips):
    keys = {"evs.selection": "soonest", "dissemination.mode": "on-demand", "dissemination.lead_s": 200}
    keys |= {"relays.kind": "rsu", "relays.routes": 1, "relays.per_route": 1, "radio.rsu_range_m": 5000}
    # Its 8 kWh above the threshold last for 40 km, and the way there and back is over 70.
    result = trips([("a", 1000, 0, 30)], keys | starting_with(20) | {"evs.plug_in_soc": 0})
    assert result.decisions[["time_s", "reason"]].values.tolist() == [[approx(1000 + 1500 / 10), "best score"]]
