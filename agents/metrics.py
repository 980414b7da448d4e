"""A run's summary and tables, at any moment of it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..charging.meter import ratio
from ..charging.site import Site
from ..pubsub import topics
from ..security.rejection import Reason
from .observer import BROKEN_BY_CAP, Decision, State, Visit
from .station_metrics import class_table, station_table, summarise_stations
from .subscriber import Subscriber

if TYPE_CHECKING:
    from .model import CityModel


AGE_SAMPLE = 16
RESERVATION_TOPICS = (topics.RESERVATION.name, topics.BATCH.name)


def _count(state: State) -> Callable[[CityModel], int]:
    return lambda model: model.observer.states[state]


def _usable_kw(site: Site) -> float:
    return min(site.cap_kw, site.equipment.slots * site.equipment.port_kw)


def _sample_age_s(model: CityModel) -> float:
    """The age of the newest record, over a few of the driving EVs. Each step takes other ones."""
    stride = max(len(model.evs) // AGE_SAMPLE, 1)
    informed = (ev.node.inbox for ev in model.evs[model.steps % stride :: stride] if ev.car.drive and ev.radio.records)
    age_s = mean(model.now_s - inbox.newest_s for inbox in informed)
    return math.nan if age_s is None else age_s


# What the DataCollector notes after each step.
TIMELINE: dict[str, Callable[[CityModel], float]] = {
    "time_s": lambda model: model.now_s,
    **{state.value: _count(state) for state in State},
    "charged": lambda model: model.observer.outcomes["charged"],
    "power_kw": lambda model: math.fsum(station.site.meter.power_kw for station in model.stations.values()),
    "cap_kw": lambda model: math.fsum(_usable_kw(station.site) for station in model.stations.values()),
    "mean_age_s": _sample_age_s,
    "messages_published": lambda model: model.network.ledger.published,
}


def summarise(model: CityModel) -> dict[str, Any]:
    """Means are None where there is nothing to average."""
    observer, ledger = model.observer, model.network.ledger
    stations, cost = model.stations.values(), ledger.table()
    started = [visit for visit in observer.visits if visit.plugged_s is not None]
    by_topic, load, encounters = ledger.topic_table(), ledger.load_table(), model.air.encounters
    at_stations = cost[cost.kind == "station"]
    charged = [visit for visit in observer.visits if visit.outcome == "charged"]
    informed = [decision for decision in observer.decisions if decision.believed_wait_now_s is not None]
    rejected: Counter[Reason] = sum((node.inbox.rejected for node in model.network.nodes), Counter())
    return {
        "charged": len(charged),
        "stranded": observer.states[State.STRANDED],
        "turned_away": sum(visit.outcome not in ("charged", "stranded", "unfinished") for visit in observer.visits),
        "mean_stay_s": _mean_gap(charged, "arrived_s", "ended_s"),
        "mean_queue_s": _mean_gap(charged, "arrived_s", "plugged_s"),
        "mean_travel_s": _mean_gap(charged, "decided_s", "arrived_s"),
        "energy_delivered_kwh": math.fsum(
            station.site.meter.delivered_kwh(model.now_s) for station in model.stations.values()
        ),
        "blocked": observer.outcomes["blocked"],
        "preempted": observer.outcomes["preempted"],
        **summarise_stations(stations, station_table(stations, model.now_s)),
        **_matching(model),
        "decisions": len(observer.decisions),
        "informed_decisions": len(informed),
        "mean_record_age_s": mean(decision.record_age_s or 0.0 for decision in informed),
        "mean_data_error_s": mean(abs((d.believed_wait_now_s or 0.0) - d.true_wait_now_s) for d in informed),
        "mean_atc_error_s": mean(abs(_queue_s(visit) - (visit.forecast_wait_s or 0.0)) for visit in started),
        "mean_wait_error_s": mean(
            abs(_queue_s(visit) - expected_s)
            for visit in started
            if (expected_s := observer.decisions[visit.visit].expected_wait_s) is not None
        ),
        "relays": len(model.relays),
        "contacts": encounters.contact_count,
        "mean_contact_s": ratio(encounters.contact_s, encounters.contact_count),
        "mean_gap_s": ratio(encounters.gap_s, encounters.gap_count),
        "mean_meeting_time_s": model.air.mean_meeting_time_s(),
        "info_accesses": sum(ev.radio.accesses for ev in model.evs),
        "reservation_connections": int(at_stations.connections[at_stations.topic.isin(RESERVATION_TOPICS)].sum()),
        "messages_published": ledger.published,
        "messages_lost": int(cost.lost.sum()),
        "messages_rejected": rejected.total(),
        "rejected_by_reason": {reason.value: count for reason, count in sorted(rejected.items())},
        "wifi_bytes": int(cost.received_bytes[cost.link == "wifi"].sum()),
        "cellular_bytes": int(cost.received_bytes[cost.link == "cellular"].sum()),
        "signature_share": ratio(int(by_topic.signature_bytes.sum()), int(by_topic.published_bytes.sum())),
        "station_connections": int(at_stations.connections.sum()),
        "peak_station_connections_per_min": int(max(load.connections[load.kind == "station"], default=0)),
        "digest": ledger.digest,
    }


def tabulate(model: CityModel) -> dict[str, pd.DataFrame]:
    return {
        "visits": _table(Visit, model.observer.visits),
        "decisions": _table(Decision, model.observer.decisions),
        "messages": model.network.ledger.table(),
        "topics": model.network.ledger.topic_table(),
        "load": model.network.ledger.load_table(),
        "contacts": model.air.encounters.table(),
        "stations": station_table(model.stations.values(), model.now_s),
        "classes": class_table(model.stations.values(), model.now_s),
        "timeline": model.datacollector.get_model_vars_dataframe(),
    }


def mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return math.fsum(listed) / len(listed) if listed else None


def _matching(model: CityModel) -> dict[str, float | None]:
    observer, equipment = model.observer, model.atlas.equipment
    subscribers = {ev.name for ev in model.evs if isinstance(ev.adviser, Subscriber)}
    visits = [visit for visit in observer.visits if visit.ev in subscribers]
    total_kwh = math.fsum(visit.energy_kwh or 0.0 for visit in visits)
    own_kwh = math.fsum(visit.energy_kwh or 0.0 for visit in visits if equipment[visit.station].network == "own")
    return {
        "matched": sum(bool(visit.promise) for visit in visits),
        "unserved": sum(bool(observer.decisions[visit.visit].no_advice) for visit in visits),
        "own_network_share": ratio(own_kwh, total_kwh),
        "broken_promises": sum(visit.promise.startswith("broken") for visit in visits),
        "promises_broken_by_cap": sum(visit.promise == BROKEN_BY_CAP for visit in visits),
    }


def _queue_s(visit: Visit) -> float:
    return (visit.plugged_s or 0.0) - (visit.arrived_s or 0.0)


def _mean_gap(visits: Sequence[Visit], start: str, end: str) -> float | None:
    return mean(getattr(visit, end) - getattr(visit, start) for visit in visits)


def _table(row_type: type, rows: Sequence[object]) -> pd.DataFrame:
    """Columns have the types of the row's fields, however few rows there are."""
    types = {field.name: str(field.type).removesuffix(" | None") for field in fields(row_type)}
    return pd.DataFrame({name: pd.Series([getattr(row, name) for row in rows], dtype=types[name]) for name in types})
