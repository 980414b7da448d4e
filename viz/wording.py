"""Names and numbers as people read them, in a terminal or on a page. Nothing heavy is imported here."""

import math
from collections.abc import Sequence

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
SCALES = {"MB": 1e-6, "%": 100}


def summary_lines(selection: str) -> dict[str, list[tuple[str, str, str]]]:
    """The groups of `LINES` that mean something under this selection policy."""
    return {group: lines for group, lines in LINES.items() if group != "Subscribers" or selection == "matching"}


def printable(text: str) -> str:
    """Text from a file or a message, with control characters spelled out so that they cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def amount(value: float | None, ci95: float = math.nan, unit: str = "") -> str:
    """Three significant digits, or all those of a larger number, and the interval to the same place.

    A share is given as such for the unit `%`.
    """
    if value is None or not math.isfinite(value):
        return "-"
    if unit == "%":
        value, ci95 = 100 * value, 100 * ci95
    size = max(abs(value), ci95 if ci95 > 0 else 0)
    exact = float(value).is_integer() and not ci95 > 0
    decimals = 0 if exact else max(0, 2 - math.floor(math.log10(float(f"{size:.3g}"))))
    text = f"{value:z,.{decimals}f}" + (f" ± {ci95:,.{decimals}f}" if ci95 >= 0 else "")
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[str], most: int = 6) -> str:
    shown = [*items[: most - 1], f"{len(items) - most + 1} more"] if len(items) > most else items
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
