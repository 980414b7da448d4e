"""The figures of a run's summary, group by group. A mean is None where there is nothing to average."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from ...charging.session import Outcome
from ...charging.station.meter import ratio
from ...protocols import Protocol, Traffic
from ...protocols.reservations import BATCH, RESERVATION
from ...pubsub.network import Network
from ...scenarios.schema import Scenario
from ...security.rejection import Reason
from ..bodies.station import Station
from ..population import Population
from .visits import BROKEN, Decision, Logbook, Promise, Visit

Row = TypeVar("Row", Visit, Decision)
Summary = dict[str, Any]


def of_visits(logbook: Logbook, settings: Scenario, stations: Mapping[str, Station]) -> Summary:
    started, ended = (_in_window(settings, logbook.visits, time) for time in ("plugged_s", "ended_s"))
    outcomes = Counter(visit.outcome for visit in ended)
    charged = [visit for visit in ended if visit.outcome is Outcome.CHARGED]
    of_subscribers = [visit for visit in ended if visit.ev in logbook.subscribers]
    own = [visit for visit in of_subscribers if stations[visit.station].site.equipment.network == "own"]
    return {
        "charged": len(charged),
        "turned_away": len(ended) - len(charged) - outcomes[Outcome.STRANDED] - outcomes[Outcome.LEFT],
        "left_queue": outcomes[Outcome.LEFT],
        "mean_stay_s": _mean_gap(charged, "arrived_s", "ended_s"),
        "mean_queue_s": _mean_gap(charged, "arrived_s", "plugged_s"),
        "mean_travel_s": _mean_gap(charged, "decided_s", "arrived_s"),
        "blocked": outcomes[Outcome.BLOCKED],
        "preempted": outcomes[Outcome.PREEMPTED],
        "own_network_share": ratio(_energy_kwh(own), _energy_kwh(of_subscribers)),
        "mean_atc_error_s": mean(abs(_queue_s(visit) - (visit.forecast_wait_s or 0.0)) for visit in started),
        "mean_wait_error_s": mean(
            abs(_queue_s(visit) - expected_s)
            for visit in started
            if (expected_s := logbook.decisions[visit.visit].expected_wait_s) is not None
        ),
    }


def of_decisions(logbook: Logbook, settings: Scenario) -> Summary:
    decisions = _in_window(settings, logbook.decisions, "time_s")
    informed = [decision for decision in decisions if decision.believed_wait_now_s is not None]
    return {
        "decisions": len(decisions),
        "informed_decisions": len(informed),
        "mean_record_age_s": mean(decision.record_age_s or 0.0 for decision in informed),
        "mean_data_error_s": mean(abs((d.believed_wait_now_s or 0.0) - d.true_wait_now_s) for d in informed),
    }


def of_promises(logbook: Logbook, settings: Scenario) -> Summary:
    visits = _in_window(settings, logbook.visits, "decided_s")
    promises = Counter(visit.promise for visit in visits if visit.promise or visit.ev in logbook.subscribers)
    return {
        "matched": promises.total() - promises[Promise.NONE],
        "unserved": promises[Promise.NONE],
        "broken_promises": sum(promises[each] for each in BROKEN),
        "promises_broken_by_cap": promises[Promise.BROKEN_BY_CAP],
    }


def of_contacts(population: Population) -> Summary:
    encounters = population.coverage.encounters
    return {
        "relays": population.coverage.mean_relays(),
        "contacts": encounters.contact_count,
        "ev_contacts": peers.count if (peers := population.coverage.peers) else 0,
        "mean_contact_s": ratio(encounters.contact_s, encounters.contact_count),
        "mean_gap_s": ratio(encounters.gap_s, encounters.gap_count),
        "mean_meeting_time_s": population.coverage.mean_meeting_time_s(),
        "info_accesses": sum(ev.node.inbox.accesses for ev in population.evs),
    }


def of_messages(network: Network, tables: Mapping[str, pd.DataFrame]) -> Summary:
    cost, by_topic, load, wire = (tables[name] for name in ("messages", "topics", "load", "wire"))
    at_stations = cost[cost.kind == "station"]
    for_reservations = at_stations.topic.isin((RESERVATION.name, BATCH.name))
    rejected: Counter[Reason] = sum((node.inbox.rejected for node in network.nodes), Counter())
    return {
        "reservation_connections": int(at_stations.connections[for_reservations].sum()),
        "messages_published": network.ledger.published_since_restart,
        "messages_lost": int(cost.lost.sum()),
        "messages_rejected": rejected.total(),
        "rejected_by_reason": {reason.value: count for reason, count in sorted(rejected.items())},
        "wifi_bytes": int(cost.received_bytes[cost.link == "wifi"].sum()),
        "cellular_bytes": int(cost.received_bytes[cost.link == "cellular"].sum()),
        "wifi_wire_bytes": int(wire.bytes[wire.link == "wifi"].sum()),
        "cellular_wire_bytes": int(wire.bytes[wire.link == "cellular"].sum()),
        "signature_share": ratio(int(by_topic.signature_bytes.sum()), int(by_topic.published_bytes.sum())),
        "station_connections": int(at_stations.connections.sum()),
        "peak_station_connections_per_min": int(max(load.connections[load.kind == "station"], default=0)),
    }


def sender_table(network: Network) -> pd.DataFrame:
    """How busy each node's radio was, under fading."""
    rows = [
        (
            node.name,
            node.kind,
            math.fsum(sender.busy_s.values()),
            max(sender.busy_s.values()) / 60,
            sender.longest_wait_s,
        )
        for node in network.nodes
        if (sender := node.transmitter) and sender.busy_s
    ]
    types = {"node": str, "kind": str, "busy_s": float, "peak_busy_share": float, "longest_wait_s": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def predicted_load(mode: Protocol, network: Network, settings: Scenario, summary: Summary) -> float | None:
    """Under a policy such as `nearest`, stations have no status to spread."""
    predicted = mode.status_connections_per_h(Traffic.measured(settings, summary)) if network.status else 0.0
    return None if predicted is None else float(predicted)


def mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return ratio(math.fsum(listed), len(listed))


def _in_window(settings: Scenario, rows: Sequence[Row], time: str) -> list[Row]:
    from_s, to_s = settings.measure.warmup_s, settings.duration_s
    return [row for row in rows if (time_s := getattr(row, time)) is not None and from_s <= time_s < to_s]


def _energy_kwh(visits: Iterable[Visit]) -> float:
    return math.fsum(visit.energy_kwh or 0.0 for visit in visits)


def _queue_s(visit: Visit) -> float:
    return (visit.plugged_s or 0.0) - (visit.arrived_s or 0.0)


def _mean_gap(visits: Sequence[Visit], start: str, end: str) -> float | None:
    return mean(getattr(visit, end) - getattr(visit, start) for visit in visits)
