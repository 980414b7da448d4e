"""The figures above the map, each as a label and a text."""

from collections.abc import Sequence

from ...agents.model import CityModel
from ...protocols import State
from .traffic import ev_links
from .units import NOTHING

Figures = list[tuple[str, str]]


def figures_of(models: Sequence[CityModel]) -> list[Figures]:
    """Those of each run's counted needs so far. A second run also says how its mean time lost differs."""
    needs = [model.observer.needs.figures() for model in models]
    figures = [
        [
            ("mean time lost", _minutes(each["mean_time_lost_s"])),
            ("95th percentile", _minutes(each["p95_time_lost_s"])),
            ("needs", f"{each['needs']:,}"),
            ("open", f"{each['needs_open']:,}"),
            ("stranded", f"{each['stranded']:,}"),
            ("gave up", f"{each['gave_up']:,}"),
        ]
        for each in needs
    ]
    means_s = [each["mean_time_lost_s"] for each in needs]
    if len(means_s) == 2 and None not in means_s:
        gap_s = means_s[1] - means_s[0]
        words = "less than A" if gap_s < 0 else "more than A"
        figures[1].insert(1, (words, _minutes(abs(gap_s))) if gap_s else ("as A", "the same"))
    return figures


def counts_of(model: CityModel) -> Figures:
    """What the EVs and buses are doing at this moment."""
    states = model.observer.states
    counts = [("driving", f"{states[State.ROAMING] + states[State.SEEKING] + states[State.HEADING]:,}")]
    if not model.settings.evs.roam:
        counts.append(("parked", f"{states[State.PARKED]:,}"))
    counts += [
        ("plugged in", f"{sum(len(station.site.plugged) for station in model.stations.values()):,}"),
        ("queueing", f"{states[State.QUEUED]:,}"),
    ]
    if buses := [relay.in_service for relay in model.relays if relay.kind == "bus"]:
        counts.append(("bus in service" if sum(buses) == 1 else "buses in service", f"{sum(buses):,}"))
    if model.network.evs_meet:
        links = sum(1 for _ in ev_links(model))
        counts.append(("car-to-car link" + "s" * (links != 1), f"{links:,}"))
    return counts


def _minutes(seconds: float | None) -> str:
    return NOTHING if seconds is None else f"{seconds / 60:z,.1f} min"
