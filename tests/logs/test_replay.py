from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chargecast
from chargecast.errors import recorded_warnings
from chargecast.scenarios.replay.period import arrivals
from chargecast.scenarios.replay.source import load_log
from chargecast.scenarios.schema import MODES

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.InputWarning")

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "log"
# Site, kind, minutes from 08:00, minutes on the plug, kWh.
MORNING = [
    ("North", "DC", 0, 30, 20.0),
    ("North", "AC", 2, 100, 3.0),
    ("South", "AC", 30, 60, 7.0),
    ("North", "DC", 40, 45, 15.0),
    ("North", "DC", 50, 20, 10.0),
]
SITES = "name,lat,lon\nnorth,60.01,25\nSouth,60,25\n"


@pytest.fixture
def morning(write):
    def scenario(sessions=MORNING, sites=SITES, **keys):
        eight = datetime(2024, 3, 4, 8)
        rows = (
            f"{site},{kind},{eight + timedelta(minutes=at)},{eight + timedelta(minutes=at + stay)},{kwh},card-7\n"
            for site, kind, at, stay, kwh in sessions
        )
        base = {
            "start": eight.isoformat(),
            "duration_s": "4h",
            "step_s": 1800,
            "city.block_m": 500,
            "relays.routes": 0,
            "evs.selection": "habit",
            "evs.file": write("Site,Type,Start,End,kWh,User ID\n" + "".join(rows), "log"),
            "stations.file": sites and write(sites, "sites"),
        }
        return chargecast.load_scenario("city", base | {key.replace("__", "."): value for key, value in keys.items()})

    return scenario


def stays(result):
    """As the rows of `MORNING`."""
    visits = result.visits.sort_values("ev")
    times = (visits.plugged_s / 60, (visits.ended_s - visits.plugged_s) / 60, visits.energy_kwh)
    return list(zip(visits.station.str.title(), visits.current, *(each.round(2) for each in times), strict=True))


@pytest.mark.parametrize("keys", [{}, {"city__speeds": "limits"}, {"dissemination__mode": "central"}, {"sites": None}])
def test_habit_replays_each_session_and_only_the_drive_is_lost(morning, keys):
    result = chargecast.run(morning(**keys))
    assert stays(result) == MORNING
    drives_s = (result.visits.arrived_s - result.visits.decided_s).to_numpy()
    assert result.tables["needs"].time_lost_s.to_numpy() == pytest.approx(drives_s, abs=0.1)


def test_with_fewer_plugs_a_driver_waits_for_the_logged_kind_and_an_added_plug_ends_that(morning):
    sites = "name,lat,lon,plugs,kw\nNorth,60.01,25,1,50\nNorth,60.01,25,2,11\nSouth,60,25,1,11\n"
    short = chargecast.run(morning(sites=sites))
    assert stays(short)[-1] == ("North", "DC", 85, 20, 10)
    enough = chargecast.run(morning(sites=sites, stations__changes=[{"station": "North", "add_plugs": 1}]))
    assert short.summary["mean_time_lost_s"] - enough.summary["mean_time_lost_s"] == pytest.approx(35 * 60 / 5, abs=0.1)


def test_at_another_kind_of_plug_a_driver_stays_as_long_as_that_needs(morning):
    swapped = {"South": (1, 42, "DC"), "north": (5, 10, "AC")}
    changes = [
        {"station": name, "plugs": [dict(zip(("count", "power_kw", "current"), plugs, strict=True))]}
        for name, plugs in swapped.items()
    ]
    result = chargecast.run(morning(stations__changes=changes))
    assert [stay for _, _, _, stay, _ in stays(result)] == [120, 100, 10, 90, 60]
    beyond_s = result.tables["needs"].time_lost_s - (result.visits.arrived_s - result.visits.decided_s)
    assert sorted((beyond_s / 60).round(1)) == [0, 0, 40, 45, 90]


def test_the_drivers_of_a_closed_site_go_elsewhere(morning):
    result = chargecast.run(morning(stations__changes=[{"station": "South", "closed": True}]))
    assert list(result.visits.station) == ["north"] * 5
    sites = result.tables["log_sites"].set_index("station")
    assert sites.loc["South", ["logged_energy_kwh", "energy_kwh"]].tolist() == [7, 0]


@pytest.mark.parametrize(
    "keys",
    [
        *({"evs__selection": name} for name in ("random", "eetac", "balanced", "matching")),
        *({"evs__selection": "soonest", "dissemination__mode": mode} for mode in MODES),
        {"evs__selection": "matching", "matching__fallback": "habit", "matching__subscriber_share": 0.5},
        {"stations__cap_kw": 25, "stations__admission": "priority", "evs__ultra_fast_share": 0.5},
        {"city__speeds": "traffic", "faults__station_outages": [{"station": "north", "from_s": 600, "to_s": 900}]},
    ],
    ids=lambda keys: "-".join(map(str, keys.values()))[:40],
)
def test_every_driver_gets_the_logged_energy_under_other_policies_and_every_mode(morning, keys):
    relays = {"relays__routes": 2, "relays__per_route": 2, "relays__kind": "both", "measure__follow_s": "12h"}
    needs = chargecast.run(morning(duration_s="1h", **relays, **keys)).tables["needs"].sort_values("ev")
    assert needs.energy_kwh.tolist() == pytest.approx([kwh for *_, kwh in MORNING], rel=1e-3)
    assert (needs.outcome == "met").all()
    assert (needs.time_lost_s > -1e-6).all()


def test_what_is_missing_or_assumed_is_said(morning):
    with recorded_warnings() as said:
        chargecast.CityModel(morning(sites="name,lat,lon\nNorth,60.01,25\nSouth St,60,25\n", evs__target_soc=0.9))
    for text in ("plain grid", "left out 1 sessions", "did you mean 'South St'", "evs.target_soc is set"):
        assert sum(text in each for each in said) == 1, text
    with pytest.raises(chargecast.InputError, match="no site has the name of a station"):
        chargecast.CityModel(morning(sites="name,lat,lon\nEast,60,25\n"))
    with pytest.raises(chargecast.InputError, match='start = "2024-03-04T00:00"'):
        chargecast.CityModel(morning(start=None))


def test_a_grid_keeps_the_stations_distance(morning):
    city = chargecast.CityModel(morning(city__block_m=None)).map
    assert abs(city.positions["north"] - city.positions["South"]) == pytest.approx(1114, abs=200)  # 0.01° of latitude


@pytest.fixture(scope="module")
def fortnight():
    """The example's usable sessions, and those that are drawn under some keys, each with its kind of day and hour."""
    rows = pd.read_csv(EXAMPLE / "sessions.csv").query("`Energy (kWh)` > 0")

    def cells(starts):
        return pd.DataFrame({"weekend": starts.dt.day_of_week > 4, "hour": starts.dt.hour}).value_counts().sort_index()

    def drawn(start, scale, days=14, seed=1):
        keys = {"start": start, "duration_s": f"{days}d", "measure.follow_s": 0, "evs.scale": scale, "seed": seed}
        scenario = chargecast.load_scenario(EXAMPLE / "town.toml", keys)
        found = pd.DataFrame(arrivals(scenario, load_log(scenario)))
        return set(found.name), cells(pd.Timestamp(start) + pd.to_timedelta(found.start_s, unit="s"))

    return cells(pd.to_datetime(rows.Start, dayfirst=True)), drawn


def test_a_later_period_and_a_higher_scale_keep_the_hours_and_kinds_of_day(fortnight):
    logged, drawn = fortnight
    assert drawn("2024-03-04", 1)[1].equals(logged)
    assert drawn("2024-03-04", 3)[1].equals(3 * logged)
    assert drawn("2025-01-08", 1, days=28)[1].equals(2 * logged)


@pytest.mark.parametrize("start", ["2024-03-04", "2024-06-03"])
def test_a_lower_scale_has_some_of_the_same_sessions(fortnight, start):
    logged, drawn = fortnight
    few, more = (drawn(start, scale)[0] for scale in (0.5, 1.5))
    assert few < more != drawn(start, 1.5, seed=2)[0]
    assert np.array([len(few), len(more)]) / logged.sum() == pytest.approx([0.5, 1.5], abs=0.06)  # 3 standard errors


def test_a_saved_run_is_reported_beside_its_log_without_the_file(morning, tmp_path):
    hostile = [(site.replace("South", "<b>South"), *rest) for site, *rest in MORNING]
    result = chargecast.run(scenario := morning(hostile, None, duration_s="90min", measure__warmup_s="15min"))
    hours = result.tables["log_hours"].query("station == 'North' and current == 'DC'")
    # From 08:15 to 09:00 they hold 15 + 20 + 10 minutes of 45, and from then to 09:30, 25 + 10 of 30.
    assert hours[["hour", "logged_in_use", "in_use"]].to_numpy().ravel() == pytest.approx(
        [8, 1, 1, 9, 7 / 6, 7 / 6], 1e-3
    )
    for key in ("logged_energy_kwh", "energy_delivered_kwh"):
        assert result.summary[key] == pytest.approx(10 + 3 * 0.75 + 7 + 15 + 10, 1e-3)
    result.save(tmp_path / "run")
    Path(scenario.evs.file).unlink()
    page = chargecast.write_report(tmp_path / "run").read_text()
    assert "Beside the log" in page
    assert "cannot confirm these waiting times" in page
    assert "<b>South" not in page
    assert not any(b"card-7" in file.read_bytes() for file in (tmp_path / "run").iterdir())


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_varies_the_scale(morning):
    sweep = chargecast.sweep(morning(duration_s="2h"), {"evs.scale": [1, 3]}, seeds=1, workers=1)
    assert sweep.runs[["evs", "logged_sessions"]].to_numpy().tolist() == [[5, 5], [15, 5]]


def test_inspect_draws_a_logs_demand_and_takes_keys(cli, tmp_path):
    facts = cli("inspect", EXAMPLE / "sessions.csv", "--json", "--picture", tmp_path / "use.svg").json
    rows = pd.read_csv(EXAMPLE / "sessions.csv")
    assert (facts["kind"], facts["count"], facts["sites"]) == ("sessions", len(rows), 5)
    assert facts["energy_kwh"] == pytest.approx(rows["Energy (kWh)"].sum())
    assert "Market Square (2)" in (tmp_path / "use.svg").read_text()
    by_charger = cli("inspect", EXAMPLE / "sessions.csv", "--json", '--set=evs.columns={site="Charger ID"}').json
    assert by_charger["sites"] == rows["Charger ID"].nunique()
