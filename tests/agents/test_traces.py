"""Whole runs in which EVs and buses follow files."""

import cmath

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chargecast
from chargecast.scenarios.files import input_files
from chargecast.scenarios.maps import load_roads

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

RANGE_M = 300
FULL = {"evs.min_start_soc": 1, "evs.max_start_soc": 1}
# Every EV needs a charge within its first few kilometres, and gets a short one.
LOW = {"evs.min_start_soc": 0.5, "evs.max_start_soc": 0.51, "evs.threshold_soc": 0.495, "evs.target_soc": 0.56}


def circling(prefix, count, step_s, silent=range(0)):
    """Vehicles that start at different times and keep to no road. The first has no fixes while `silent`."""
    rows = []
    for n in range(count):
        for time_s in range(20 * n, 3000 - 30 * n, step_s):
            place = 1200 + 1000j + cmath.rect(300 + 70 * n, n + (-1) ** n * time_s / (60 + step_s + 9 * n))
            if n or time_s not in silent:
                rows.append((f"{prefix}{n}", time_s, round(place.real, 2), round(place.imag, 2)))
    return pd.DataFrame(rows, columns=["id", "time_s", "x_m", "y_m"])


def tracks(fixes, places):
    return {name: (rows.time_s.to_numpy(), places[rows.index]) for name, rows in fixes.groupby("id")}


def each_second(track, end_s):
    """Positions by plain interpolation, and NaN while the radio is off."""
    times_s, points = track
    seconds = np.arange(end_s + 1)
    places = np.interp(seconds, times_s, points)
    places[(seconds < times_s[0]) | (seconds > times_s[-1])] = np.nan
    for gap in np.flatnonzero(np.diff(times_s) > 600):
        places[(seconds > times_s[gap]) & (seconds < times_s[gap + 1])] = np.nan
    return places


def check_contacts(summary, cars, buses, end_s):
    """A contact is a run of seconds within range. Its two ends are each within a second of that run's."""
    theirs = np.array([each_second(bus, end_s) for bus in buses.values()])
    count = seconds = 0
    for car in cars.values():
        near = np.abs(theirs - each_second(car, end_s)) < RANGE_M
        count += int(near[:, 0].sum() + (near[:, 1:] & ~near[:, :-1]).sum())
        seconds += int(near.sum())
    assert count > 100
    assert summary["contacts"] == count
    assert summary["mean_contact_s"] == approx(seconds / count, abs=0.3)


def check_detours(model, cars, fastest_mps, step_s):
    """No EV moves further than it drives, or drives too fast. Returns how many charged and then ended their trace."""
    seen = []
    for time_s in range(0, int(model.settings.end_s) + 1, step_s):
        model.advance_to(time_s)
        seen.append([(ev.car.position, ev.car.odometer_m) for ev in model.evs])
    places, odometers_m = np.array(seen).T
    driven_m = np.diff(odometers_m.real)
    assert (np.abs(np.diff(places)) - driven_m).max() < 0.1
    assert driven_m.max() <= step_s * fastest_mps
    visits = chargecast.result_of(model).visits
    charged, ended = set(visits.ev[visits.outcome == "charged"]), 0
    for ev, its_places in zip(model.evs, places, strict=True):
        fixes = cars[ev.name][1]
        if ev.name in charged and its_places[-1] == approx(fixes[-1], abs=0.1):
            ended += 1
            assert ev.car.odometer_m >= np.abs(np.diff(fixes)).sum() - 0.1
    return ended


@pytest.fixture
def invented(town, write):
    cars, buses = circling("car", 9, 7, silent=range(500, 1300)), circling("line", 4, 31, silent=range(1500, 2400))
    files = {key: write(rows.to_csv(index=False), key) for key, rows in (("evs.file", cars), ("relays.file", buses))}
    scenario = chargecast.load_scenario(town(duration_s=3000), files)
    return scenario, *(tracks(rows, (rows.x_m + 1j * rows.y_m).to_numpy()) for rows in (cars, buses))


@pytest.fixture
def helsinki(shared_data, write):
    """SUMO's 400 cars. Twenty of them, driven backwards, are the buses."""
    file, folder = shared_data / "traces" / "helsinki_sumo_400_evs.csv.gz", shared_data / "helsinki"
    cars = pd.read_csv(file, sep=";").iloc[:, :4].set_axis(["time_s", "id", "lon", "lat"], axis=1)
    buses = cars[cars.id.isin(cars.id.unique()[:20])].iloc[::-1].reset_index(drop=True)
    buses = buses.assign(id="line-" + buses.id, time_s=3590 - buses.time_s)
    files = {"evs.file": file, "relays.file": write(buses.to_csv(index=False)), "city.roads": folder / "roads.osm.pbf"}
    scenario = chargecast.load_scenario("city", files | {"duration_s": 3600})
    frame = load_roads(folder / "roads.osm.pbf")[1]
    return scenario, *(tracks(rows, frame.to_metres(rows.lon.values, rows.lat.values)) for rows in (cars, buses))


@pytest.mark.parametrize("source", ["invented", "helsinki"])
def test_contacts_equal_a_check_of_the_files_at_every_second(request, source):
    scenario, cars, buses = request.getfixturevalue(source)
    result = chargecast.run(chargecast.load_scenario(scenario, FULL | {"evs.threshold_soc": 0}))
    assert result.visits.empty
    check_contacts(result.summary, cars, buses, int(scenario.duration_s))


@pytest.mark.parametrize(("source", "step_s"), [("invented", 1), ("helsinki", 30)])
def test_no_ev_jumps_when_it_leaves_its_trace_or_comes_back(request, source, step_s):
    scenario, cars, _ = request.getfixturevalue(source)
    roomy = {"duration_s": 6000, "evs.min_speed_mps": 10, "stations.slots": 50, "stations.power_kw": 150}
    model = chargecast.CityModel(chargecast.load_scenario(scenario, LOW | roomy))
    traced_mps = max((np.abs(np.diff(points)) / np.diff(times_s)).max() for times_s, points in cars.values())
    assert check_detours(model, cars, max(traced_mps, scenario.evs.max_speed_mps) + 0.01, step_s) >= len(cars) / 2


def test_a_sweep_reads_the_files_in_its_workers(invented):
    scenario, _, _ = invented
    swept = chargecast.sweep(scenario, {"radio.range_m": [200]}, 1, workers=2)
    alone = chargecast.run(chargecast.load_scenario(scenario, {"radio.range_m": 200}))
    assert list(swept.runs.contacts) == [alone.summary["contacts"]]
    assert set(input_files(scenario)) == {"evs.file", "relays.file"}
