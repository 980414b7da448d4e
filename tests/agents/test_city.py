"""The whole emulation on a small town."""

import gc
import json
import math
import weakref

import jwt
import mesa
import numpy as np
import pytest

import chargecast
from chargecast import EV, RSU, Bus, CityModel, Station
from chargecast.charging.selection.policies import POLICIES
from chargecast.protocols import State

MODES = ["pull", "bridged", "broadcast", "central"]
CASES = [
    *({"dissemination__mode": mode} for mode in MODES),
    *({"dissemination__reservations": way} for way in ["none", "cellular", "relayed"]),
    *({"evs__selection": name, "relays__kind": "both"} for name in POLICIES),
    {"relays__kind": "rsu", "evs__arrival_error": 0.25},
    {"relays__routes": 0},
    {"faults__station_outages": [{"station": "cs1", "from_s": 700, "to_s": 2000}]},
    {"radio__loss": 0.3, "cellular__loss": 0.3, "radio__latency_s": 5},
    {"dissemination__mode": "central", "cellular__loss": 0.5},
    {"dissemination__mode": "central", "evs__selection": "nearest"},
    {"dissemination__mode": "bridged", "cellular__latency_s": 20, "dissemination__interval_s": 30},
    {"evs__min_start_soc": 0, "evs__max_start_soc": 0.02},
    {"evs__threshold_soc": 0.99, "evs__count": 8},
]


@pytest.mark.parametrize("changes", CASES, ids=lambda case: "-".join(map(str, case.values())))
def test_every_kwh_and_every_ev_is_accounted_for(town, changes):
    model = CityModel(town(**changes))
    while model.running:
        model.step()
        assert all(-1e-9 <= ev.soc <= 1 + 1e-9 for ev in model.evs)
        states = [ev.state for ev in model.evs]
        assert {state: states.count(state) for state in State} == {
            state: model.observer.states[state] for state in State
        }
        assert states.count(State.CHARGING) == sum(len(station.site.plugged) for station in model.stations.values())
        assert states.count(State.QUEUED) == sum(len(station.site.waiting) for station in model.stations.values())
    result = chargecast.result_of(model)
    assert result.summary["charged"] > 0
    assert result.summary["messages_rejected"] == 0

    cars = [ev.car for ev in model.evs]
    gained_kwh = math.fsum(car.charge_kwh - car.start_kwh + car.odometer_m * car.vehicle.kwh_per_m for car in cars)
    assert gained_kwh == pytest.approx(result.summary["energy_delivered_kwh"], abs=1e-6)

    for _, visits in result.visits.dropna(subset="plugged_s").groupby("station"):
        ends_s = visits.ended_s.fillna(math.inf)
        assert max(((visits.plugged_s <= at_s) & (at_s < ends_s)).sum() for at_s in visits.plugged_s) <= 2
        assert visits.sort_values("arrived_s").plugged_s.is_monotonic_increasing
    done = result.visits[result.visits.outcome == "charged"]
    assert list(done.ended_s - done.plugged_s) == pytest.approx(list(done.energy_kwh / 62 * 3600))


def test_it_behaves_as_a_mesa_model(town):
    model = CityModel(town(relays__kind="both", duration_s=150))
    assert isinstance(model, mesa.Model)
    assert [len(model.agents_by_type[kind]) for kind in (EV, Bus, RSU, Station)] == [40, 4, 4, 3]
    model.step()
    assert (model.steps, model.now_s, model.running) == (1, 60, True)
    model.run_model()
    assert list(model.datacollector.get_model_vars_dataframe().time_s) == [0, 60, 120, 150]
    assert len(model.agents.select(lambda agent: agent.kind == "ev" and agent.soc < 0.7)) == 40


def test_a_finished_model_is_freed(town):
    model = weakref.ref(CityModel(town()))
    gc.collect()
    assert model() is None


def test_cars_never_jump_and_their_contacts_are_the_relays_in_range(town):
    model = CityModel(town(step_s=1, duration_s=1500, evs__count=12, relays__kind="both", radio__rsu_range_m=150))
    before = [ev.car.position for ev in model.evs]
    in_range, meetings = set(), 0
    while model.running:
        model.step()
        now = [ev.car.position for ev in model.evs]
        assert max(abs(a - b) for a, b in zip(before, now, strict=True)) <= 13.9 + 1e-6
        before, was_in_range, in_range = now, in_range, set()
        for relay in model.relays:
            for ev, away_m in zip(model.evs, abs(relay.position - np.array(now)), strict=True):
                if ev.car.drive and away_m < relay.range_m:
                    in_range.add((ev.name, relay.name))
                if abs(away_m - relay.range_m) > 15:
                    assert (relay.node in ev.node.open_contacts()) == ((ev.name, relay.name) in in_range)
        meetings += len(in_range - was_in_range)
    assert chargecast.result_of(model).summary["contacts"] == pytest.approx(meetings, abs=2)
    assert chargecast.result_of(model).summary["decisions"] > 0


def test_the_step_and_the_keys_do_not_change_the_result_and_the_seed_does(town):
    first, again, reseeded = (chargecast.run(town(**changes)) for changes in ({}, {"step_s": 777}, {"seed": 2}))
    assert first.summary == again.summary
    assert first.keys != again.keys
    assert first.summary["digest"] != reseeded.summary["digest"]


def test_two_policies_see_the_same_trips_until_they_diverge(town):
    firsts = [
        chargecast.run(town(evs__selection=name)).decisions.groupby("ev").time_s.min() for name in ("random", "eetac")
    ]
    assert firsts[0].equals(firsts[1])


def test_without_wifi_no_ev_learns_anything(town):
    result = chargecast.run(town(radio__loss=1))
    assert (result.summary["info_accesses"], result.summary["reservation_connections"]) == (0, 0)
    assert set(result.decisions.reason) == {"no record"}
    assert result.visits.station.equals(chargecast.run(town(evs__selection="nearest")).visits.station)


def test_an_ev_that_runs_empty_stops_there_and_is_counted(town):
    model = CityModel(town(evs__threshold_soc=0, evs__min_start_soc=0, evs__max_start_soc=0.01))
    model.run_model()
    assert chargecast.result_of(model).summary["stranded"] == 40
    for ev in model.evs:
        assert ev.car.odometer_m == pytest.approx(ev.car.start_kwh / ev.car.vehicle.kwh_per_m)


def test_only_an_ev_with_no_station_in_reach_is_stranded(town):
    result = chargecast.run(town(evs__min_start_soc=0, evs__max_start_soc=0.01, evs__selection="random"))
    stranded = result.visits.outcome == "stranded"
    assert 0 < stranded.sum() < 40
    assert stranded.equals(result.decisions.stations_in_reach == 0)


def test_an_ev_arrives_when_it_reckoned(town):
    result = chargecast.run(town())
    late_s = (result.visits.arrived_s - result.decisions.time_s - result.decisions.travel_s).dropna()
    assert len(late_s) > 20
    assert late_s.abs().max() < 0.01


def test_load_at_stations_follows_the_mode(town):
    def status_calls(mode, **changes):
        cost = chargecast.run(town(dissemination__mode=mode, **changes)).messages
        return cost[(cost.kind == "station") & cost.topic.isin(["eetac-update", "status-request"])].connections.sum()

    publications = 3 * 5400 // 360
    assert status_calls("pull") == status_calls("pull", evs__count=80) == publications * 4
    assert status_calls("broadcast") == publications * 40
    for mode in ("bridged", "central"):
        assert status_calls(mode, evs__count=80) > 1.5 * status_calls(mode)


def test_live_data_is_fresh_and_cached_data_ages_with_the_interval(town):
    def age_s(**changes):
        return chargecast.run(town(**changes)).summary["mean_record_age_s"]

    assert age_s(dissemination__mode="central") < 10 < age_s() < age_s(dissemination__interval_s=1800)


def test_aggregation_saves_connections(town):
    cellular, relayed, aggregated = (
        chargecast.run(town(dissemination__reservations=way, dissemination__interval_s=1800)).summary
        for way in ("cellular", "relayed", "aggregated")
    )
    assert cellular["reservation_connections"] == cellular["decisions"]
    assert 0 < aggregated["reservation_connections"] < relayed["reservation_connections"] <= relayed["decisions"]


def test_every_message_passes_the_broker_and_pyjwt_verifies_those_with_data(town, overheard):
    result = chargecast.run(town())
    assert len(overheard) == result.summary["messages_published"]
    published = [key for topic, payload in overheard if topic.endswith("/keys") for key in json.loads(payload)["keys"]]
    assert published == result.keys["keys"]
    keys, signed = jwt.PyJWKSet(published), set()
    for topic, payload in overheard:
        _, run, name, *_ = topic.split("/")
        if name not in ("keys", "query", "reply", "beacon"):
            claims = jwt.decode(payload, keys[jwt.get_unverified_header(payload)["kid"]], algorithms=["EdDSA"])
            assert (claims["run"], claims["topic"]) == (run, topic)
            signed.add(name)
            if name == "aggregated-reservations-update":
                assert 0 < claims["data"]["next_publication_s"] - claims["time_s"] < 1
    assert signed == {"eetac-update", "reservations-aggregation", "aggregated-reservations-update"}


def test_reported_arrivals_are_off_by_no_more_than_the_stated_error(town, overheard):
    result = chargecast.run(town(evs__arrival_error=0.25, dissemination__reservations="cellular"))
    tokens = [payload for topic, payload in overheard if "/reservation/" in topic]
    reported_s = [jwt.decode(token, options={"verify_signature": False})["data"]["arrival_s"] for token in tokens]
    decisions = result.decisions
    error = ((reported_s - decisions.time_s) / decisions.travel_s - 1)[decisions.travel_s > 5]
    assert -0.251 < error.min() < -0.15
    assert 0.15 < error.max() < 0.251


def test_regional_relays_carry_only_the_stations_near_them(town):
    model = CityModel(town(relays__kind="rsu", relays__per_route=6, dissemination__region_m=700))
    model.run_model()
    for rsu in model.relays:
        near = {name for name, station in model.stations.items() if abs(station.position - rsu.position) <= 700}
        assert set(rsu.port.records) == near
    assert min(len(rsu.port.records) for rsu in model.relays) < 3 == max(len(ev.port.records) for ev in model.evs)


def test_a_relay_with_hundreds_of_reservations_gets_them_all_through(town):
    crowd = {"evs__count": 400, "evs__max_start_soc": 0.2, "evs__min_start_soc": 0.2, "evs__max_speed_mps": 0.2}
    one_each = {"stations__count": 1, "relays__routes": 1, "relays__per_route": 1, "radio__range_m": 9000}
    model = CityModel(town(**crowd, **one_each, evs__min_speed_mps=0.1, duration_s=361))
    model.run_model()
    assert chargecast.result_of(model).summary["messages_rejected"] == 0
    assert len(model.stations["cs1"].site.book.expected(0, 361)) == model.observer.states[State.HEADING] > 350
