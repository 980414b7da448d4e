"""These tests see the product as a user does: by the public API, and by the mechanisms in `chargecast.charging`."""

import json
import math
import warnings
from itertools import count

import pytest

import chargecast


@pytest.fixture(autouse=True)
def _small_runs_may_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", chargecast.InputWarning)
        yield


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes text to a new file, and returns its path."""
    folder, numbers = tmp_path_factory.mktemp("inputs"), count()

    def save(text, suffix=""):
        path = folder / f"file{next(numbers)}{suffix}"
        path.write_text(text)
        return str(path)

    return save


@pytest.fixture(scope="session")
def catalogue(save):
    """A file of cars that differ only in the constant power that they take."""

    def catalogue(*powers_kw, battery_kwh=60, kwh_per_100_km=20):
        car = {"usable_battery_size": battery_kwh, "energy_consumption": {"average_consumption": kwh_per_100_km}}
        return save(json.dumps([car | {"model": f"{kw} kW", "ac_charger": {"max_power": kw}} for kw in powers_kw]))

    return catalogue


@pytest.fixture(scope="session")
def street(save, catalogue):
    """A city that can be worked by hand: one street of 1 km, on which EVs go from end to end at 10 m/s.

    They have 60 kWh, use 0.2 kWh a km, start at their threshold of 12 kWh, and charge to 30 kWh. `stations` are rows of
    id, km, slots and kW. The seed is the first with which the EVs start at the ends that `starts_m` gives.
    """
    usual = {
        "duration_s": 3000,
        "city.roads": save("LINESTRING (0 0, 1000 0)"),
        "evs.models": catalogue(500),
        "evs.selection": "nearest",
        "evs.min_speed_mps": 10,
        "evs.max_speed_mps": 10,
        "evs.min_start_soc": 0.2,
        "evs.max_start_soc": 0.2,
        "evs.target_soc": 0.5,
        "relays.routes": 0,
        "dissemination.reservations": "none",
    }

    def street(starts_m, changes=None, stations=(("west", 0, 1, 60),)):
        rows = "".join(f"{name},{km},0,{slots},{kw}\n" for name, km, slots, kw in stations)
        keys = usual | {"evs.count": len(starts_m), "stations.file": save("id,x_km,y_km,slots,power_kw\n" + rows)}
        for seed in range(200):
            scenario = chargecast.load_scenario("city", keys | (changes or {}) | {"seed": seed})
            evs = chargecast.CityModel(scenario).agents_by_type[chargecast.EV]
            if [round(ev.position.real) for ev in evs] == list(starts_m):
                return scenario
        raise AssertionError(f"no seed starts the EVs at {starts_m}")

    return street


@pytest.fixture(scope="session")
def recompute():
    return from_tables


def from_tables(result):
    """The summary's figures as docs/results.md defines them, for those that the tables and the scenario determine."""
    scenario, tables = result.scenario, result.tables
    needs, stations, messages, load = (tables[name] for name in ("needs", "stations", "messages", "load"))
    visits = result.visits.merge(result.decisions[["visit", "reason", "expected_wait_s"]], on="visit")

    def in_window(table, column):
        return table[(table[column] >= scenario.measure.warmup_s) & (table[column] < scenario.duration_s)]

    ended, started = in_window(visits, "ended_s"), in_window(visits, "plugged_s")
    charged, queue_s = ended[ended.outcome == "charged"], started.plugged_s - started.arrived_s
    decisions, promises = in_window(result.decisions, "time_s"), in_window(visits, "decided_s")
    informed = decisions[decisions.record_age_s.notna()]
    at_stations, contacts, topics = messages[messages.kind == "station"], tables["contacts"], tables["topics"]
    reservations = at_stations[at_stations.topic.isin(["reservation", "aggregated-reservations-update"])]
    figures = {
        "mean_time_lost_s": needs.time_lost_s.mean(),
        "p95_time_lost_s": needs.time_lost_s.quantile(0.95),
        "needs": len(needs),
        "needs_open": needs.ended_s.isna().sum(),
        "gave_up": (needs.outcome == "gave up").sum(),
        "open_time_lost_share": _share(needs.time_lost_s[needs.ended_s.isna()].sum(), needs.time_lost_s.sum()),
        "reference_kw": scenario.measure.reference_kw or stations.power_kw.max(),
        "charged": len(charged),
        "turned_away": ended.outcome.isin(["blocked", "preempted", "outage"]).sum(),
        "left_queue": (ended.outcome == "left the queue").sum(),
        "blocked": (ended.outcome == "blocked").sum(),
        "preempted": (ended.outcome == "preempted").sum(),
        "mean_travel_s": (charged.arrived_s - charged.decided_s).mean(),
        "mean_queue_s": (charged.plugged_s - charged.arrived_s).mean(),
        "mean_stay_s": (charged.ended_s - charged.arrived_s).mean(),
        "energy_delivered_kwh": stations.energy_kwh.sum(),
        "utilisation": (stations.utilisation * stations.slots).sum() / stations.slots.sum(),
        **{name: stations[name].min() for name in ("least_envy_freeness", "least_efficiency", "least_utility")},
        "soc_envy_freeness": stations.soc_envy_freeness.min(),
        "mean_atc_error_s": (queue_s - started.forecast_wait_s).abs().mean(),
        "mean_wait_error_s": (queue_s - started.expected_wait_s).abs().mean(),
        "decisions": len(decisions),
        "informed_decisions": len(informed),
        "mean_record_age_s": informed.record_age_s.mean(),
        "mean_data_error_s": (informed.believed_wait_now_s - informed.true_wait_now_s).abs().mean(),
        "matched": (promises.reason == "matched").sum(),
        "broken_promises": promises.promise.isin(["broken", "broken by the cap", "broken by an outage"]).sum(),
        "promises_broken_by_cap": (promises.promise == "broken by the cap").sum(),
        "contacts": contacts["count"][contacts.kind == "contact"].sum(),
        "reservation_connections": reservations.connections.sum(),
        "station_connections": at_stations.connections.sum(),
        "peak_station_connections_per_min": max(load.connections[load.kind == "station"], default=0),
        "messages_lost": messages.lost.sum(),
        "wifi_bytes": messages.received_bytes[messages.link == "wifi"].sum(),
        "cellular_bytes": messages.received_bytes[messages.link == "cellular"].sum(),
        "wifi_wire_bytes": result.tables["wire"].query("link == 'wifi'").bytes.sum(),
        "cellular_wire_bytes": result.tables["wire"].query("link == 'cellular'").bytes.sum(),
        "signature_share": _share(topics.signature_bytes.sum(), messages.sent_bytes.sum()),
    }
    if not scenario.measure.warmup_s:
        figures |= {"stranded": (needs.outcome == "stranded").sum(), "evs_with_need": needs.ev.nunique()}
    if "trips" in tables:
        figures["trips"] = len(in_window(tables["trips"], "depart_s"))
    if scenario.evs.selection != "matching":
        figures |= {"unserved": 0, "own_network_share": None}
    elif scenario.matching.subscriber_share == 1:
        figures["unserved"] = (promises.reason != "matched").sum()
    if scenario.dissemination.mode in ("pull", "bridged"):
        figures["info_accesses"] = messages.received[messages.topic == "reply"].sum()
    return {key: None if value is None or math.isnan(value) else value for key, value in figures.items()}


def _share(part, whole):
    return part / whole if whole else None
