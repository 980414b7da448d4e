"""What must hold in any scenario, checked on small random ones. CHARGECAST_SCENARIOS=2000 draws more of them."""

import math
import os
import re
import warnings
from random import Random

import msgspec
import pandas as pd
import pytest
from pytest import approx

import chargecast
from chargecast.charging.power.policies import POWER_POLICIES

SCENARIOS = int(os.environ.get("CHARGECAST_SCENARIOS", 30))
SELECTIONS = ["nearest", "random", "atc", "eetac", "eetac-published", "reservation-list", "soonest", "balanced"]
ROADS = "\n".join(
    f"LINESTRING ({', '.join(line)})"
    for a in range(0, 1501, 500)
    for line in ([f"{a} {b}" for b in range(0, 1501, 500)], [f"{b} {a}" for b in range(0, 1501, 500)])
)
STATIONS = """id,x_km,y_km,slots,power_kw,cap_kw,network,operator,access
cs1,0.5,0.5,3,150,200,own,Volt,
cs2,1,0.5,2,50,,partner,Volt,private
cs3,0.5,1,1,22,,own,Amp,
"""
MODELS = """[
{"model": "A", "usable_battery_size": 20, "energy_consumption": {"average_consumption": 30},
 "ac_charger": {"max_power": 22}},
{"model": "B", "usable_battery_size": 8, "energy_consumption": {"average_consumption": 55},
 "ac_charger": {"max_power": 11}, "dc_charger": {"max_power": 200}}]"""
TRIPS = "ev,depart_s,from_x_km,from_y_km,to_x_km,to_y_km\n" + "".join(
    f"car{car},{400 * trip + 7 * car},{trip % 2},{car % 3 / 2},{(trip + 1) % 2 + 4 * (trip == car)},{car % 3 / 2}\n"
    for car in range(9)
    for trip in range(8)
)
TRACE = "id,time_s,x_m,y_m\n" + "".join(
    f"car{car},{60 * fix + 7 * car},{(310 * fix + 170 * car) % 1000},{(130 * fix * car) % 1000}\n"
    for car in range(9)
    for fix in range(-2, 60)
    if not 3 * car < fix < 5 * car
)
FAST, SLOW = {"count": 2, "power_kw": 100, "current": "DC"}, {"count": 2, "power_kw": 22, "current": "AC"}


class File(str):
    """The text of a file, which is written when it is drawn."""


# For each key, the chance that it is set, and the values from which one is then drawn.
DRAWS = {
    "duration_s": (1, [1800, 2700, 3333.3]),
    "start": (0.7, ["2022-02-22T06:50", "2022-02-25T16:30", "2022-02-26T23:40"]),
    "seed": (1, range(10**6)),
    "step_s": (1, [97, 300, 5000]),
    "measure.warmup_s": (0.35, [45, 600, 1000.5]),
    "measure.follow_s": (0.35, [100, 1500]),
    "measure.deliveries": (0.3, [True]),
    "measure.reference_kw": (0.2, [22, 350]),
    "city.roads": (0.25, [File(ROADS)]),
    "city.bbox": (0.3, [[-1, -1, 1100, 1100]]),
    "city.transit": (0.4, [File("LINESTRING (0 0, 1000 1000)\nLINESTRING (0 1000, 1000 0)")]),
    "city.width_m": (1, [1500, 2000]),
    "city.height_m": (1, [1500]),
    "city.block_m": (0.8, [250, 500]),
    "city.seed": (0.3, [2, 3]),
    "evs.count": (1, [0, 1, *range(8, 28)]),
    "evs.selection": (1, SELECTIONS + ["matching"] * 5),
    "evs.fleet": (0.5, ["modern", "chicago"]),
    "evs.models": (0.2, [File(MODELS)]),
    "city.speeds": (0.4, ["limits", "traffic"]),
    "city.slowdown": (0.3, [[2] * 24]),
    "evs.mobility": (0.3, ["daily"]),
    "evs.taxi_share": (0.7, [0.5, 1]),
    "evs.home_share": (0.4, [0, 1]),
    "evs.home_kw": (0.2, [2.3]),
    "evs.walk_m": (0.7, [0, 2000, 2000]),
    "evs.plug_in_soc": (0.7, [0, 1, 1]),
    "evs.patience_s": (0.25, [0, 200]),
    "evs.min_speed_mps": (0.3, [1, 10]),
    "evs.max_speed_mps": (0.3, [10, 25]),
    "evs.start_state": (0.15, ["steady"]),
    "evs.min_start_soc": (1, [0, 0.2, 0.5, 0.55]),
    "evs.max_start_soc": (1, [0.55, 0.62]),
    "evs.threshold_soc": (0.85, [0, 0.5, 0.55, 0.58, 0.58]),
    "evs.target_soc": (0.8, [0.63, 0.7, 0.8]),
    "evs.ultra_fast_share": (0.5, [0.4, 1]),
    "evs.arrival_error": (0.2, [0.2, 1]),
    "evs.file": (0.2, [File(TRIPS), File(TRACE)]),
    "relays.file": (0.15, [File(TRACE.replace("car", "line"))]),
    "relays.kind": (0.7, ["rsu", "both"]),
    "relays.routes": (1, [0, 1, 1, 2, 2, 2, "all"]),
    "relays.per_route": (1, [0, 1, 1, 2, 2, 2]),
    "relays.timetable": (0.35, [True]),
    "relays.min_speed_mps": (0.2, [2]),
    "relays.max_speed_mps": (0.2, [20]),
    "relays.max_stop_s": (0.2, [0, 600]),
    "traces.offset_m": (0.1, [[20, -30]]),
    "traces.utm_zone": (0.05, [35]),
    "traces.time_zone": (0.05, ["Europe/Helsinki"]),
    "radio.model": (0.25, ["fading"]),
    "radio.power_dbm": (0.3, [5, 14]),
    "radio.exponent": (0.2, [3]),
    "radio.nakagami_m": (0.3, [0, 2.5]),
    "radio.sensitivity_dbm": (0.2, [-82]),
    "radio.join_s": (0.3, [0.37, 12.9]),
    "radio.range_m": (0.4, [80, 1000]),
    "radio.rsu_range_m": (0.6, [600, 3000]),
    "radio.loss": (0.2, [0.2, 1]),
    "radio.latency_s": (0.2, [0, 2]),
    "radio.rate_mbps": (0.2, [0.02]),
    "cellular.keep_alive_s": (0.2, [0, 600]),
    "cellular.handshake_bytes": (0.2, [0]),
    "cellular.loss": (0.2, [0.2, 1]),
    "cellular.latency_s": (0.2, [0, 1]),
    "cellular.rate_mbps": (0.2, [0.5]),
    "stations.count": (1, [1, 2, 3, 4]),
    "stations.file": (0.25, [File(STATIONS)]),
    "stations.encoding": (0.1, ["cp1250"]),
    "stations.min_power_kw": (0.15, [40]),
    "stations.public_only": (0.15, [True]),
    "stations.operator": (0.15, ["Volt"]),
    "stations.slots": (0.5, [1, 2, 4]),
    "stations.power_kw": (0.4, [22, 50, 150]),
    "stations.plugs": (0.3, [[FAST, SLOW], [SLOW], [FAST, {"count": 1, "power_kw": 50}, SLOW]]),
    "stations.cap_kw": (0.4, [50, 100, 170]),
    "stations.module_kw": (0.35, [10, 25, 50]),
    "stations.admission": (0.5, ["fcfs", "priority", "throttle"]),
    "stations.types": (
        0.3,
        [
            [{"slots": 2, "power_kw": 150}, {"slots": 4, "power_kw": 11, "network": "partner"}],
            [{"cap_kw": 75, "module_kw": 25, "admission": "priority"}, {"admission": "throttle"}],
            [{"plugs": [FAST]}, {"plugs": [FAST, SLOW], "cap_kw": 130}],
        ],
    ),
    "stations.changes": (
        0.15,
        [
            [{"station": "cs1", "add_plugs": 1}, {"station": "new", "x_km": 0.5, "y_km": 0.5, "plugs": [SLOW]}],
            [{"station": "cs1", "x_km": 1, "y_km": 0.5, "add_plugs": [FAST]}, {"station": "cs2", "closed": True}],
        ],
    ),
    "stations.power_policy": (0.4, list(POWER_POLICIES)),
    "stations.multiple": (0.3, [1, 3]),
    "stations.queue_places": (0.3, [0, 3]),
    "stations.waiting_room": (0.2, [False]),
    "dissemination.mode": (0.6, ["bridged", "broadcast", "central", "on-demand", "gossip", "none"]),
    "dissemination.interval_s": (0.4, [100, 900]),
    "dissemination.horizon_s": (0.2, [60, 1800]),
    "dissemination.reservations": (0.6, ["none", "cellular", "cellular", "relayed"]),
    "dissemination.region_m": (0.2, [100, 600]),
    "dissemination.conditional": (0.2, [True]),
    "dissemination.lead_s": (0.3, [60]),
    "dissemination.grace_s": (0.2, [0, 30]),
    "matching.rule": (0.3, ["random", "pcg", "pcd", "largest"]),
    "matching.decided_by": (0.3, ["rsu"]),
    "matching.subscriber_share": (0.5, [0, 0.4, 0.7, 0.7]),
    "matching.fallback": (0.4, SELECTIONS),
    "matching.min_quota_kwh": (0.2, [5]),
    "matching.max_quota_kwh": (0.2, [5, 500]),
    "matching.waits_s": (0.4, [[0], [60, 300], [3600]]),
    "matching.fast_kw": (0.2, [40]),
    "matching.queue": (0.4, [1, 5]),
    "matching.max_choices": (0.2, [1]),
    "matching.batch_s": (0.2, [1, 60]),
    "matching.answer_s": (0.2, [3, 40]),
    "matching.patience_s": (0.2, [0, 400]),
    "matching.grace_s": (0.2, [1, 900]),
    "grid.schedule": (
        0.4,
        [
            [{"from_s": 0, "share": 0.5}],
            [{"from_s": 0, "share": 0.99}],
            [{"from_s": 0, "cap_kw": 55}, {"from_s": 700}],
            [{"from_s": 400, "share": 0.6}, {"from_s": 800, "share": 0.4}],
            [{"from_s": 500, "cap_kw": 0, "station": "cs1"}, {"from_s": 1100, "share": 0.7}],
            [{"from_s": 9000, "share": 0.1}],
        ],
    ),
    "grid.file": (0.1, [File("from_s,cap_kw\n310,60\n1210,\n")]),
    "security.verify": (0.2, [False]),
    "security.reservations_per_hour": (0.2, [0, 1, 50]),
    "security.revoked": (0.1, [[{"key": "station/cs1"}], [{"key": "station/cs1", "from_s": 700}]]),
    "attacks.target": (0.15, ["cs2"]),
    "attacks.relay": (0.25, ["alter", "replay", "withhold"]),
    "attacks.relay_share": (0.4, [0, 0.5, 1]),
    "attacks.ev": (0.3, ["alter", "replay", "withhold"]),
    "attacks.ev_share": (0.3, [0, 1]),
    "attacks.fake_station": (0.15, [True]),
    "attacks.no_show_evs": (0.15, [2]),
    "faults.cellular_outages": (0.15, [[{"from_s": 0, "to_s": 500}], [{"from_s": 300, "to_s": 1400}]]),
    "faults.station_outages": (0.2, [[{"station": "cs1", "from_s": start, "to_s": 1200}] for start in (0, 600)]),
}
LEFT_OUT = {
    "format": "has one value",
    "evs.habits": "only changes the itineraries, which have tests of their own",
    **dict.fromkeys(("evs.columns", "evs.dates", "evs.scale"), "is for session logs, which have tests of their own"),
    "protocol": "holds the settings of a protocol that a user wrote",
    "stations.external": "needs an outside client, in real time",
    "grid.public_key": "needs an outside client, in real time",
}
# Every third scenario has these as well, so that many promises are put to the test.
PROMISING = {
    "evs.selection": "matching",
    "evs.arrival_error": 0,
    "relays.kind": "rsu",
    "radio.rsu_range_m": 3000,
    "matching.rule": "exact",
    "stations.power_policy": "fair",
}


def draw(number, save):
    """Keys that are refused together are drawn again, but one that only needs another key is dropped."""
    rng = Random(number)
    for _ in range(100):
        keys = {key: rng.choice(values) for key, (chance, values) in DRAWS.items() if rng.random() < chance}
        keys |= PROMISING if number % 3 == 0 else {}
        dropped = ["city.block_m"] if "city.roads" in keys else ["city.bbox", "city.transit"]
        dropped += ["stations.slots", "stations.power_kw"] if "stations.plugs" in keys else []
        keys = {key: save(value) if isinstance(value, File) else value for key, value in keys.items()}
        keys = {key: value for key, value in keys.items() if key not in dropped}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = chargecast.CityModel(chargecast.load_scenario("city", keys))
            except chargecast.InputError:
                continue
        return keys, model, [str(warning.message) for warning in caught]
    raise AssertionError("a hundred draws in a row were refused")


def idle_keys(said):
    """Those that are said to have no effect at all."""
    pattern = r"(.+) (?:is|are) set, but ha(?:s|ve) an effect only (?!in its entries|on how long)"
    found = (re.match(pattern, text) for text in said)
    return {key for match in found if match for key in match[1].split(", ")}


def test_every_key_is_drawn_or_left_out_for_a_reason():
    keys = set()
    for name, value in msgspec.to_builtins(chargecast.load_scenario("city")).items():
        keys |= {f"{name}.{key}" for key in value} if value and isinstance(value, dict) else {name}
    assert sorted(keys) == sorted([*DRAWS, *LEFT_OUT])


@pytest.mark.parametrize("number", range(SCENARIOS))
def test_a_random_scenario(number, save, recompute):
    keys, model, said = draw(number, save)
    print(keys)
    while model.running:
        model.step()
    result = chargecast.result_of(model)

    expected = recompute(result)
    assert {key: result.summary[key] for key in expected} == approx(expected)
    check_evs(result)
    check_needs(result)
    check_energy(result)
    check_caps(result)
    check_classes(result)
    check_messages(result)
    check_promises(result)

    # Neither the keys that are said to be idle nor the step may change anything.
    needed = {key: value for key, value in keys.items() if key not in idle_keys(said) | {"step_s"}}
    again = chargecast.run(chargecast.load_scenario("city", needed | {"step_s": 1000}))
    assert again.summary == result.summary
    for name in ("needs", "visits", "decisions", "messages", "contacts"):
        assert again.tables[name].equals(result.tables[name]), name
    if "start" in needed:
        assert again.tables["hours"].equals(result.tables["hours"])


def check_evs(result):
    """At every step each EV is in one state, and it is the one that its visits imply."""
    visits, timeline = result.visits, result.tables["timeline"]
    states = ["parked", "roaming", "seeking", "heading", "queued", "charging", "stranded"]
    assert (timeline[states].sum(axis=1) == result.summary["evs"]).all()
    decided, arrived, plugged, ended = (
        visits[f"{event}_s"].values < timeline.time_s.values[:, None]
        for event in ("decided", "arrived", "plugged", "ended")
    )
    assert list(timeline.heading) == list((decided & ~arrived & ~ended).sum(axis=1))
    assert list(timeline.queued) == list((arrived & ~plugged & ~ended).sum(axis=1))
    assert list(timeline.charging) == list((plugged & ~ended).sum(axis=1))
    assert list(timeline.charged) == list(ended[:, visits.outcome == "charged"].sum(axis=1))
    times_s = visits[["decided_s", "arrived_s", "plugged_s", "ended_s"]].ffill(axis=1)
    assert not (times_s.diff(axis=1) < 0).any(axis=None)
    assert not (visits.decided_s < visits.groupby("ev").ended_s.shift()).any()
    assert visits.ended_s.isna().equals(visits.outcome == "unfinished")
    assert result.decisions[["visit", "ev", "station", "time_s"]].values.tolist() == (
        visits[["visit", "ev", "station", "decided_s"]].values.tolist()
    )
    came = visits.arrived_s.notna()
    expected_s = approx(list(result.decisions.travel_s[came]), abs=0.1)
    if result.scenario.city.speeds == "traffic":
        expected_s = approx(list(result.decisions.travel_s[came]), rel=0.5, abs=30)
    assert list((visits.arrived_s - visits.decided_s)[came]) == expected_s
    at_the_end = timeline.stranded[timeline.time_s == result.scenario.duration_s].item()
    assert at_the_end <= result.summary["stranded"] <= timeline.stranded.iloc[-1]


def check_needs(result):
    scenario, needs, visits = result.scenario, result.tables["needs"], result.visits
    end_s = result.tables["timeline"].time_s.iloc[-1]
    assert needs.began_s.between(scenario.measure.warmup_s, scenario.duration_s, inclusive="left").all()
    assert list(needs.time_lost_s) == approx(list(needs.ended_s.fillna(end_s) - needs.began_s - needs.charging_s))
    assert needs.ended_s.isna().equals(needs.outcome == "open")
    assert end_s == scenario.duration_s + scenario.measure.follow_s or needs.ended_s.notna().all()
    assert (needs.charging_s >= needs.energy_kwh / result.summary["reference_kw"] * 3600 - 1e-6).all()
    last_outcomes = {"met": ["charged"], "gave up": ["blocked", "preempted", "outage", "left the queue"]}
    rows = list(visits.fillna({"energy_kwh": 0}).itertuples())
    for need in needs.itertuples():
        own = [visit for visit in rows if visit.need == need.need]
        assert all(visit.ev == need.ev and visit.decided_s >= need.began_s for visit in own)
        assert sum(visit.outcome == "charged" for visit in own) == (need.outcome == "met")
        if need.outcome in last_outcomes:
            assert own[-1].outcome in last_outcomes[need.outcome] and own[-1].ended_s == need.ended_s
        if need.outcome != "open":
            assert need.energy_kwh == approx(sum(visit.energy_kwh for visit in own), abs=1e-6)


def check_energy(result):
    """What the meters gave out is what the cars took in."""
    scenario, visits = result.scenario, result.visits
    from_s, to_s = scenario.measure.warmup_s, scenario.duration_s
    parked = result.tables.get("parking", pd.DataFrame()).rename(columns={"place": "station"})
    visits = pd.concat([visits, parked]) if len(parked) else visits
    for station in result.tables["stations"].itertuples():
        here = visits[(visits.station == station.station) & (visits.plugged_s < to_s) & ~(visits.ended_s < from_s)]
        whole = (here.plugged_s >= from_s) & (here.ended_s <= to_s)
        plugged_s = here.ended_s.fillna(to_s).clip(upper=to_s) - here.plugged_s.clip(lower=from_s)
        least_kwh, cut_kwh = here.energy_kwh[whole].sum(), plugged_s[~whole].sum() * station.peak_kw / 3600
        assert least_kwh - 1e-6 <= station.energy_kwh <= least_kwh + cut_kwh + 1e-6
        busy_s = station.utilisation * station.slots * (to_s - from_s)
        assert station.energy_kwh <= busy_s * station.power_kw / 3600 + 1e-6
        assert busy_s <= plugged_s.sum() * scenario.stations.multiple + 1e-6
    if not from_s and not scenario.measure.follow_s:
        taken_kwh = result.tables["needs"].energy_kwh.sum() + result.summary["parked_energy_kwh"]
        assert result.summary["energy_delivered_kwh"] == approx(taken_kwh, abs=1e-6)


def cap_changes(scenario):
    """As (time, station or None, kW or None, share or None)."""
    changes = [(each.from_s, each.station, each.cap_kw, each.share) for each in scenario.grid.schedule]
    if scenario.grid.file:
        rows = pd.read_csv(scenario.grid.file).itertuples()
        changes += [(row.from_s, None, None if math.isnan(row.cap_kw) else row.cap_kw, None) for row in rows]
    return sorted(changes, key=lambda change: change[0])


def caps_arrive(scenario):
    return not scenario.cellular.loss and not scenario.faults.cellular_outages


def check_caps(result):
    scenario, visits = result.scenario, result.visits
    stations, timeline = result.tables["stations"], result.tables["timeline"]
    assert (timeline.power_kw <= timeline.cap_kw + 1e-6).all()
    assert stations.utilisation.between(0, 1 + 1e-9).all()
    changes = cap_changes(scenario) if caps_arrive(scenario) else []
    allowed_kw = pd.Series(0.0, timeline.index)
    for station in stations.itertuples():
        plugs_kw = sum(int(count) * float(kw) for count, kw in re.findall(r"(\d+) x ([\d.]+)", station.plugs))
        rating_kw = plugs_kw if math.isnan(station.cap_kw) else station.cap_kw
        assert station.peak_kw <= min(plugs_kw, rating_kw) + 1e-6
        here = visits[visits.station == station.station]
        plugged_s, ended_s = here.plugged_s.values, here.ended_s.values
        assert all(((plugged_s <= time_s) & ~(ended_s <= time_s)).sum() <= station.slots for time_s in plugged_s)
        limit_kw = pd.Series(float(rating_kw), timeline.index)
        for from_s, name, cap_kw, share in changes:
            if name in (None, station.station):
                limit_kw[timeline.time_s >= from_s] = rating_kw * (share or 1) if cap_kw is None else cap_kw
        allowed_kw += limit_kw.clip(upper=min(plugs_kw, rating_kw))
    # A change holds from the allocation after its message has come.
    settled = [all(not 0 <= time_s - change[0] <= 32 for change in changes) for time_s in timeline.time_s]
    assert (timeline.power_kw <= allowed_kw + 1e-6)[settled].all()
    if caps_arrive(scenario):
        assert list(timeline.cap_kw[settled]) == approx(list(allowed_kw[settled]))


def check_classes(result):
    scenario, visits, classes = result.scenario, result.visits, result.tables["classes"]
    from_s, to_s = scenario.measure.warmup_s, scenario.duration_s
    parked, classes = classes[classes["class"] == "parked"], classes[classes["class"] != "parked"]
    assert parked.admitted.sum() == result.summary["parked_charges"]
    arrived, plugged, ended = (
        visits[f"{event}_s"].between(from_s, to_s, inclusive="left") for event in ("arrived", "plugged", "ended")
    )
    assert classes.arrived.sum() == arrived.sum()
    assert visits.reserved.equals(visits.admitted_as == "scheduled")
    for row in classes.rename(columns={"class": "kind"}).itertuples():
        own = (visits.station == row.station) & (visits.admitted_as == row.kind)
        charged = visits[own & ended & (visits.outcome == "charged")]
        assert (row.arrived, row.admitted) == ((own & arrived).sum(), (own & plugged).sum())
        assert row.finished_per_h == approx(len(charged) * 3600 / (to_s - from_s))
        assert row.mean_queue_s == approx((visits.plugged_s - visits.arrived_s)[own & plugged].mean(), nan_ok=True)
        assert row.mean_charging_s == approx((charged.ended_s - charged.plugged_s).mean(), nan_ok=True)
        for outcome, among in (("blocked", row.arrived), ("outage", row.arrived), ("preempted", row.admitted)):
            if among:
                assert getattr(row, outcome) * among == approx((own & ended & (visits.outcome == outcome)).sum())


def check_messages(result):
    summary, messages, topics, load = result.summary, *(result.tables[name] for name in ("messages", "topics", "load"))
    sent = messages[messages.sent > 0].groupby("topic")[["sent", "sent_bytes"]].sum()
    assert sent.values.tolist() == topics.sort_values("topic")[["published", "published_bytes"]].values.tolist()
    assert messages.connections.sum() % 2 == 0
    assert load.connections[load.kind == "station"].sum() == summary["station_connections"]
    assert summary["messages_rejected"] == sum(summary["rejected_by_reason"].values())
    assert summary["messages_published"] >= topics.published.sum()


def check_promises(result):
    """Under `exact` and `fair`, an EV that comes when it said is let down only by what happened after its booking."""
    scenario, visits = result.scenario, result.visits
    assert (visits.promise != "").equals(result.decisions.reason == "matched")
    assert not ((visits.promise == "open") & (visits.plugged_s.notna() | visits.ended_s.notna())).any()
    kept = visits[visits.promise == "kept"]
    assert (kept.plugged_s <= kept[["arrived_s", "stated_arrival_s"]].max(axis=1) + kept.promised_wait_s + 0.1).all()
    if (scenario.matching.rule, scenario.stations.power_policy, scenario.evs.arrival_error) != ("exact", "fair", 0):
        return
    if scenario.city.speeds == "traffic":
        return
    for visit in visits[~visits.promise.isin(["", "open", "kept"])].itertuples():
        booked_s = visit.decided_s - scenario.matching.answer_s - scenario.cellular.latency_s - 0.1
        if visit.promise == "broken by the cap":
            changes_s = [time_s for time_s, name, *_ in cap_changes(scenario) if name in (None, visit.station)]
            assert max(changes_s) >= booked_s or not caps_arrive(scenario)
        else:
            assert visit.promise == "broken by an outage", visit
            outages = scenario.faults.station_outages
            assert any(each.station == visit.station and each.from_s >= booked_s for each in outages)
