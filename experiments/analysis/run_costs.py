"""The message costs of one run. `costs.py` averages them over a sweep's seeds."""

import math

import numpy as np
import pandas as pd

from ...charging.selection.policies import POLICIES
from ...protocols import Traffic
from ...protocols.choice import MODES, STANDING_TOPICS
from ...protocols.grid import GRID_CAP
from ...pubsub.ledger import COUNTS, LINKS
from ...pubsub.topics import STATUS_TOPICS
from ...pubsub.wire import COLUMNS as WIRE_COLUMNS
from ...pubsub.wire import UPKEEP
from ..grids import figures_of
from ..storage.result import Result

MB = 1e6
# Multiples of the bins in the table `contacts`, so that the shares are exact.
WITHIN_S = np.array([10, 20, 30, 40, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800, 3600], dtype=float)
# Results of earlier releases have only the first two.
OUTCOMES = ("time_lost_s", "stranded", "mean_time_lost_s", "p95_time_lost_s", "gave_up", "needs_open")
NOT_FOR_STATUS = [name for name, topic in STANDING_TOPICS.items() if topic not in STATUS_TOPICS.values()]
PREDICTED = "predicted_status_connections_per_h"


def overview(result: Result, price_per_mb: float) -> dict[str, float]:
    """NaN where there is nothing to average."""
    summary = figures_of(result.summary)
    charges, cellular_mb = summary["charged"] or math.nan, summary["cellular_bytes"] / MB
    wire_mb = summary.get("cellular_wire_bytes", math.nan) / MB
    return {
        **{key: summary[key] for key in OUTCOMES if key in summary},
        "wifi_mb": summary["wifi_bytes"] / MB,
        "cellular_mb": cellular_mb,
        "cellular_kb_per_charge": 1000 * cellular_mb / charges,
        "wifi_wire_mb": summary.get("wifi_wire_bytes", math.nan) / MB,
        "cellular_wire_mb": wire_mb,
        "cellular_wire_kb_per_charge": 1000 * wire_mb / charges,
        "cellular_cost_per_charge": price_per_mb * (cellular_mb if math.isnan(wire_mb) else wire_mb) / charges,
        "station_connections_per_charge": summary["station_connections"] / charges,
        "peak_station_connections_per_min": summary["peak_station_connections_per_min"],
        **_status_load(result),
        "signature_share": summary["signature_share"],
        "mean_age_s": summary["mean_age_s"] if "mean_age_s" in summary else result.tables["timeline"].mean_age_s.mean(),
        "mean_record_age_s": summary["mean_record_age_s"],
        "p95_record_age_s": result.in_window("decisions", "time_s").record_age_s.quantile(0.95),
        **{key: summary[key] for key in ("mean_contact_s", "mean_gap_s", "mean_meeting_time_s")},
    }


def by_link(result: Result) -> pd.DataFrame:
    return _totals(result.messages, "link").reindex(pd.Index(LINKS, name="link"), fill_value=0)


def by_topic(result: Result) -> pd.DataFrame:
    signed = result.tables["topics"].set_index("topic")
    table = _totals(result.messages, "link", "topic")
    shares = (signed.signature_bytes / signed.published_bytes).reindex(table.index.get_level_values("topic"))
    return table.assign(signature_bytes=(table.sent_bytes * shares.to_numpy()).round())


def by_node(result: Result) -> pd.DataFrame:
    return result.messages.groupby(["kind", "node", "link"], sort=False)[list(COUNTS)].sum()


def by_layer(result: Result) -> pd.DataFrame:
    """Empty for a result of the first release."""
    wire = result.tables.get("wire", pd.DataFrame(columns=list(WIRE_COLUMNS)).astype(WIRE_COLUMNS))
    return wire.set_index(["link", "layer", "topic", "kind"])


def is_uninformed(result: Result) -> bool:
    scenario = result.scenario
    blind = scenario.evs.selection in POLICIES and not POLICIES[scenario.evs.selection].needs
    return blind or (scenario.dissemination.mode == "none" and scenario.evs.selection != "matching")


def kb_per_need(result: Result) -> float:
    """The cellular data to set against time lost, which is also for each need.

    Uninformed drivers may still reserve, though nobody is told of it. Their city needs only what the grid sends.
    """
    summary, messages = result.summary, result.messages
    rows = result.tables.get("wire", messages.assign(bytes=messages.received_bytes)).query("link == 'cellular'")
    if is_uninformed(result):
        caps = rows.topic == GRID_CAP.name
        rows = rows[caps | (rows.topic == UPKEEP) & rows.kind.isin(rows.kind[caps])]
    return float(rows.bytes.sum() / 1000 / (summary.get("needs", summary["charged"]) or math.nan))


def by_station(result: Result) -> pd.DataFrame:
    return (
        result.tables["load"]
        .groupby(["kind", "node"], sort=False)
        .agg(
            messages=("messages", "sum"),
            connections=("connections", "sum"),
            peak_messages_per_min=("messages", "max"),
            peak_connections_per_min=("connections", "max"),
        )
    )


def contact_shares(result: Result) -> pd.DataFrame:
    """The shares of contacts and of gaps that end within each time, and of gaps if encounters were exponential."""
    bins, shares = result.tables["contacts"], {}
    for kind in ("contact", "gap"):
        rows = bins[bins.kind == kind]
        ended = [rows["count"][rows.to_s <= within_s].sum() for within_s in WITHIN_S]
        shares[f"{kind}_share"] = np.divide(ended, rows["count"].sum() or math.nan)
    meeting_s = result.summary["mean_meeting_time_s"] or math.nan
    shares["predicted_gap_share"] = 1 - np.exp(-result.summary["relays"] * WITHIN_S / meeting_s)
    return pd.DataFrame(shares, index=pd.Index(WITHIN_S, name="within_s"))


def _status_load(result: Result) -> dict[str, float]:
    """Connections that a station takes part in to spread its status, as measured and as the protocol predicts."""
    scenario, summary, messages = result.scenario, result.summary, result.messages
    status = messages[(messages.kind == "station") & ~messages.topic.isin(NOT_FOR_STATUS)]
    if PREDICTED in summary:
        predicted = summary[PREDICTED]
    else:  # a result of the first release, which had only built-in modes
        mode = MODES[scenario.dissemination.mode]()
        predicted = 0.0 if status.empty else mode.status_connections_per_h(Traffic.measured(scenario, summary))
    per_h = status.connections.sum() / len(result.tables["stations"]) / (scenario.window_s / 3600)
    return {"status_connections_per_h": per_h, PREDICTED: math.nan if predicted is None else predicted}


def _totals(messages: pd.DataFrame, *labels: str) -> pd.DataFrame:
    totals = messages.groupby(list(labels))[list(COUNTS)].sum()
    # Both ends of a connection count it.
    return totals.assign(connections=totals.connections // 2)
