"""Names and numbers as people read them, in a terminal or on a page. Nothing heavy is imported here."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..scenarios.readers.units import time_text
from ..scenarios.schema import MODES, Scenario

# Group: (summary key, label, unit).
LINES = {
    "Drivers": [
        ("mean_time_lost_s", "Mean time lost", "s"),
        ("p95_time_lost_s", "95th percentile of time lost", "s"),
        ("needs", "Needs for a charge", ""),
        ("stranded", "EVs stranded", ""),
        ("gave_up", "Drivers who gave up", ""),
        ("needs_open", "Needs still open at the end", ""),
        ("reference_kw", "Power of the reference plug", "kW"),
    ],
    "Charging": [
        ("charged", "Charges finished", ""),
        ("turned_away", "EVs turned away", ""),
        ("left_queue", "Drivers who left a queue", ""),
        ("mean_travel_s", "Mean drive to the station", "s"),
        ("mean_queue_s", "Mean time in the queue", "s"),
        ("mean_stay_s", "Mean stay, queue included", "s"),
        ("energy_delivered_kwh", "Energy delivered", "kWh"),
    ],
    "Days": [
        ("trips", "Trips begun", ""),
        ("energy_driven_kwh", "Energy driven", "kWh"),
        ("home_energy_kwh", "Charged at home", "kWh"),
        ("parked_energy_kwh", "Charged at stations while parked", "kWh"),
        ("outside_energy_kwh", "Charged off the map", "kWh"),
    ],
    "Beside the log": [
        ("logged_sessions", "Sessions in the log", ""),
        ("logged_energy_kwh", "Energy in the log", "kWh"),
        ("logged_plug_hours", "Plug-hours in the log", ""),
        ("plug_hours", "Plug-hours in the emulation", ""),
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
        ("contacts", "Contacts of EVs with relays", ""),
        ("ev_contacts", "Contacts between EVs", ""),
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
        ("wifi_wire_bytes", "On the wire, WiFi", "MB"),
        ("cellular_wire_bytes", "On the wire, cellular", "MB"),
        ("reservation_connections", "Connections for reservations", ""),
    ],
}
MINUTES_FROM_S = 120
SCALES = {"MB": 1e-6, "%": 100}
# The columns of the table `hours`.
HOURLY = {
    "trips": "Trips",
    "needs": "Needs",
    "mean_time_lost_s": "Mean lost (s)",
    "p95_time_lost_s": "95th pct. (s)",
    "stranded": "Stranded",
    "gave_up": "Gave up",
    "mean_queued": "EVs queueing",
    "mean_power_kw": "Power (kW)",
}


def summary_lines(scenario: Scenario, logged: bool = False) -> dict[str, list[tuple[str, str, str]]]:
    """Those of `LINES` that mean something in this scenario."""
    evs = scenario.evs
    void = {"Subscribers": evs.selection != "matching", "Days": evs.roam, "left_queue": evs.patience_s is None}
    void |= {"Days": True, "reference_kw": True} if logged else {"Beside the log": True}
    void["ev_contacts"] = scenario.dissemination.mode in set(MODES) - {"gossip"}
    return {
        group: [line for line in lines if not void.get(line[0])]
        for group, lines in LINES.items()
        if not void.get(group)
    }


def period(scenario: Scenario) -> str:
    """As in "24 h from Tue 2022-02-22 05:00"."""
    start = scenario.clock(0, "%a %Y-%m-%d %H:%M")
    return time_text(scenario.duration_s) + (f" from {start}" if start else "")


def outline(scenario: Scenario) -> str:
    """As in "12 h, seed 1: eetac selection, pull mode, reservations aggregated"."""
    news = scenario.dissemination
    return (
        f"{period(scenario)}, seed {scenario.seed}: "
        f"{scenario.evs.selection} selection, {news.mode} mode, reservations {news.reservations}"
    )


def unmet(row: Mapping[str, Any], with_zeros: bool = True) -> str:
    """What stands beside time lost, as in "2 stranded, 0 who gave up and 5 still open"."""
    labels = {"stranded": "stranded", "gave_up": "who gave up", "needs_open": "still open"}
    shown = [key for key in labels if key in row and (with_zeros or row[key])]
    return listed([f"{amount(row[key])} {labels[key]}" for key in shown])


def printable(text: str) -> str:
    """Text from a file or a message, with control characters spelled out so that they cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def amount(value: float | None, ci95: float = math.nan, unit: str = "") -> str:
    """Three significant digits, or all those of a larger number, and the interval to the same place.

    A share is given as such for the unit `%`, and a long time in minutes and tenths for the unit `s`.
    """
    if value is None or not math.isfinite(value):
        return "-"
    if unit == "%":
        value, ci95 = 100 * value, 100 * ci95
    elif unit == "s" and abs(value) >= MINUTES_FROM_S:
        return f"{value / 60:,.1f}" + (f" ± {ci95 / 60:,.1f}" if ci95 >= 0 else "") + " min"
    size = max(abs(value), ci95 if ci95 > 0 else 0)
    exact = float(value).is_integer() and not ci95 > 0
    decimals = 0 if exact else max(0, 2 - math.floor(math.log10(float(f"{size:.3g}"))))
    if unit == "s":
        decimals = min(decimals, 3)  # messages give times to the millisecond
    text = f"{value:z,.{decimals}f}" + (f" ± {ci95:,.{decimals}f}" if ci95 >= 0 else "")
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def fitted(label: str, largest: float) -> tuple[str, float]:
    """A label that ends in "(s)", in minutes if its values are long; and what to multiply them by."""
    if label.endswith("(s)") and largest >= MINUTES_FROM_S:
        return f"{label.removesuffix('(s)')}(min)", 1 / 60
    return label, 1


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[str], most: int = 6) -> str:
    shown = [*items[: most - 1], f"{len(items) - most + 1} more"] if len(items) > most else items
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
