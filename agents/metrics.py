"""A run's summary and tables, over the time that is measured."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pandas as pd

from ..charging.meter import ratio
from ..charging.site import Site
from ..pubsub import topics
from ..security.rejection import Reason
from .needs import Need
from .observer import BROKEN_BY_CAP, Decision, State, Visit
from .station_metrics import class_table, station_table, summarise_stations
from .subscriber import Subscriber

if TYPE_CHECKING:
    from .model import CityModel


Row = TypeVar("Row", Visit, Decision)

RESERVATION_TOPICS = (topics.RESERVATION.name, topics.BATCH.name)


def _count(state: State) -> Callable[[CityModel], int]:
    return lambda model: model.observer.states[state]


def _usable_kw(site: Site) -> float:
    return min(site.cap_kw, site.equipment.slots * site.equipment.port_kw)


# What the DataCollector notes after each step.
TIMELINE: dict[str, Callable[[CityModel], float]] = {
    "time_s": lambda model: model.now_s,
    **{state.value: _count(state) for state in State},
    "charged": lambda model: model.observer.outcomes["charged"],
    "power_kw": lambda model: math.fsum(station.site.meter.power_kw for station in model.stations.values()),
    "cap_kw": lambda model: math.fsum(_usable_kw(station.site) for station in model.stations.values()),
    "mean_age_s": lambda model: model.ages.read_s(),
    "messages_published": lambda model: model.network.ledger.published,
}


class Figures(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


class Window:
    """The time that is measured. The instruments start again after the warm-up, and are read at `duration_s`.

    Only needs, and the promises made to them, are followed beyond that.
    """

    def __init__(self, model: CityModel) -> None:
        self._model = model
        self._closed: Figures | None = None

    def open(self) -> None:
        model = self._model
        for instrument in (model.network.ledger, model.air, model.ages):
            instrument.restart()
        for station in model.stations.values():
            station.site.meter.restart(model.now_s)
            station.served.clear()
        for node in model.network.nodes:
            node.inbox.rejected.clear()
        for ev in model.evs:
            ev.radio.accesses = 0

    def close(self) -> None:
        self._closed = self._read()

    def figures(self) -> Figures:
        """So far. During the warm-up, the instruments show what they have seen of that."""
        model, observer = self._model, self._model.observer
        summary, tables = self._closed or self._read()
        logs = {
            "needs": _table(Need, observer.needs.rows()),
            "visits": _table(Visit, observer.visits),
            "decisions": _table(Decision, observer.decisions),
        }
        return Figures(
            {**observer.needs.figures(), **summary, **_promises(model), "digest": model.network.ledger.digest},
            {**logs, **tables, "timeline": model.datacollector.get_model_vars_dataframe()},
        )

    def _read(self) -> Figures:
        model, ledger = self._model, self._model.network.ledger
        tables = {
            "messages": ledger.table(),
            "topics": ledger.topic_table(),
            "load": ledger.load_table(),
            "contacts": model.air.encounters.table(),
            "stations": station_table(model.stations.values(), model.now_s),
            "classes": class_table(model.stations.values(), model.now_s),
        }
        return Figures(_summarise(model, tables), tables)


def _summarise(model: CityModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Means are None where there is nothing to average."""
    observer, stations, encounters = model.observer, model.stations.values(), model.air.encounters
    cost, by_topic, load = tables["messages"], tables["topics"], tables["load"]
    at_stations = cost[cost.kind == "station"]
    started = _in_window(model, observer.visits, "plugged_s")
    ended = _in_window(model, observer.visits, "ended_s")
    outcomes = Counter(visit.outcome for visit in ended)
    charged = [visit for visit in ended if visit.outcome == "charged"]
    decisions = _in_window(model, observer.decisions, "time_s")
    informed = [decision for decision in decisions if decision.believed_wait_now_s is not None]
    rejected: Counter[Reason] = sum((node.inbox.rejected for node in model.network.nodes), Counter())
    return {
        "charged": len(charged),
        "turned_away": len(ended) - len(charged) - outcomes["stranded"],
        "mean_stay_s": _mean_gap(charged, "arrived_s", "ended_s"),
        "mean_queue_s": _mean_gap(charged, "arrived_s", "plugged_s"),
        "mean_travel_s": _mean_gap(charged, "decided_s", "arrived_s"),
        "energy_delivered_kwh": math.fsum(
            station.site.meter.delivered_kwh(model.now_s) for station in model.stations.values()
        ),
        "blocked": outcomes["blocked"],
        "preempted": outcomes["preempted"],
        **summarise_stations(stations, tables["stations"]),
        "own_network_share": _own_network_share(model, ended),
        "decisions": len(decisions),
        "informed_decisions": len(informed),
        "mean_record_age_s": mean(decision.record_age_s or 0.0 for decision in informed),
        "mean_age_s": model.ages.mean_s,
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
        "messages_published": model.network.ledger.published_since_restart,
        "messages_lost": int(cost.lost.sum()),
        "messages_rejected": rejected.total(),
        "rejected_by_reason": {reason.value: count for reason, count in sorted(rejected.items())},
        "wifi_bytes": int(cost.received_bytes[cost.link == "wifi"].sum()),
        "cellular_bytes": int(cost.received_bytes[cost.link == "cellular"].sum()),
        "signature_share": ratio(int(by_topic.signature_bytes.sum()), int(by_topic.published_bytes.sum())),
        "station_connections": int(at_stations.connections.sum()),
        "peak_station_connections_per_min": int(max(load.connections[load.kind == "station"], default=0)),
    }


def mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return math.fsum(listed) / len(listed) if listed else None


def _in_window(model: CityModel, rows: Sequence[Row], time: str) -> list[Row]:
    from_s, to_s = model.settings.measure.warmup_s, model.settings.duration_s
    return [row for row in rows if (time_s := getattr(row, time)) is not None and from_s <= time_s < to_s]


def _of_subscribers(model: CityModel, visits: Iterable[Visit]) -> list[Visit]:
    subscribers = {ev.name for ev in model.evs if any(isinstance(each, Subscriber) for each in ev.advisers)}
    return [visit for visit in visits if visit.ev in subscribers]


def _own_network_share(model: CityModel, ended: Iterable[Visit]) -> float | None:
    visits, equipment = _of_subscribers(model, ended), model.atlas.equipment
    own_kwh = math.fsum(visit.energy_kwh or 0.0 for visit in visits if equipment[visit.station].network == "own")
    return ratio(own_kwh, math.fsum(visit.energy_kwh or 0.0 for visit in visits))


def _promises(model: CityModel) -> dict[str, int]:
    visits = _of_subscribers(model, _in_window(model, model.observer.visits, "decided_s"))
    return {
        "matched": sum(bool(visit.promise) for visit in visits),
        "unserved": sum(not visit.promise for visit in visits),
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
