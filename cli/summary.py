"""A run's summary, for reading."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .terminal import print_table

if TYPE_CHECKING:
    from ..scenarios.schema import Scenario

# Group: (summary key, label, unit).
LINES = {
    "Charging": [
        ("charged", "Charges finished", ""),
        ("stranded", "EVs stranded", ""),
        ("turned_away", "EVs turned away", ""),
        ("mean_travel_s", "Mean drive to the station", "s"),
        ("mean_queue_s", "Mean time in the queue", "s"),
        ("mean_stay_s", "Mean stay, queue included", "s"),
        ("energy_delivered_kwh", "Energy delivered", "kWh"),
    ],
    "Stations": [
        ("utilisation", "Utilisation", "%"),
        ("blocked", "EVs blocked", ""),
        ("preempted", "EVs preempted", ""),
        ("mean_utility", "Mean share of the power requested", "%"),
        ("least_envy_freeness", "Least envy-freeness", "%"),
        ("mean_efficiency", "Mean efficiency", "%"),
    ],
    "Subscribers": [
        ("matched", "Matched", ""),
        ("unserved", "Unserved, so choosing for themselves", ""),
        ("own_network_share", "Energy from the own network", "%"),
        ("broken_promises", "Promises broken", ""),
        ("promises_broken_by_cap", "  by a cut in the cap", ""),
    ],
    "Knowledge": [
        ("contacts", "WiFi contacts", ""),
        ("info_accesses", "Replies to EVs", ""),
        ("mean_record_age_s", "Mean age of the record acted on", "s"),
        ("mean_data_error_s", "Mean error of the wait believed", "s"),
    ],
    "Messages": [
        ("messages_published", "Published", ""),
        ("messages_lost", "Lost", ""),
        ("messages_rejected", "Rejected", ""),
        ("wifi_bytes", "Delivered by WiFi", "MB"),
        ("cellular_bytes", "Delivered by cellular", "MB"),
        ("reservation_connections", "Connections for reservations", ""),
    ],
}
FORMATS = {"MB": (1e-6, ",.1f"), "%": (100, ".1f")}


def print_summary(scenario: Scenario, summary: dict[str, Any]) -> None:
    news = scenario.dissemination
    print(
        f"{scenario.evs.count:,} EVs for {scenario.duration_s / 3600:.3g} h, seed {scenario.seed}: "
        f"{scenario.evs.selection} selection, {news.mode} mode, reservations {news.reservations}"
    )
    rows = []
    for group, lines in LINES.items():
        if group == "Subscribers" and scenario.evs.selection != "matching":
            continue
        rows += [("", "", ""), (group, "", "")]
        for key, label, unit in lines:
            scale, layout = FORMATS.get(unit, (1, ",.0f"))
            value = summary[key]
            rows.append((f"  {label}", "-", "") if value is None else (f"  {label}", f"{value * scale:{layout}}", unit))
            if key == "messages_rejected":
                rows += [(f"    {why}", f"{count:,}", "") for why, count in summary["rejected_by_reason"].items()]
    print_table(rows, "<><")
    print(f"\nDigest {summary['digest']}")
