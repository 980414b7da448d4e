"""What stands still on the map."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...agents.model import CityModel
from ...charging.equipment import Plugs
from ...city.layout import km_origin
from ...protocols import State
from ...scenarios.inspection import roads_credit
from ...scenarios.radio import reach_m
from ...scenarios.schema import PlugEntry, StationChange
from .. import palette
from ..streets import joined, street_lines
from ..wording import counted, listed
from .watched import WatchedRun

COLOURS = {
    name.lower(): getattr(palette, name)
    for name in ("BLUE", "ORANGE", "GREEN", "VERMILION", "PURPLE", "SKY", "INK", "GREY")
}


def scenery_of(run: WatchedRun) -> dict[str, Any]:
    model, city = run.model, run.model.city
    closed = [place.junction for place in city.stations_before if place.name not in model.stations]
    return {
        "bounds": np.array(city.roads.bounds),
        "minor": joined(street_lines(city.roads, major=False)),
        "major": joined(street_lines(city.roads, major=True)),
        "routes": joined(route.loop.points for route in city.routes),
        "water": joined(area.outline for area in city.areas if area.kind == "water"),
        "parks": joined(area.outline for area in city.areas if area.kind == "park"),
        "credit": roads_credit(model.settings, city),
        "names": [agent.name for agent in run.agents],
        "evs": len(model.evs),
        "relays": [{"kind": relay.kind, "range_m": relay.range_m} for relay in model.relays],
        "plugs": [[plugs._asdict() for plugs in station.site.equipment.groups] for station in run.stations],
        "caps_kw": [station.site.equipment.cap_kw for station in run.stations],
        "origin": np.array([km_origin(city.roads, city.frame)]),
        "changes": [{"entry": entry, "text": text} for entry, text in _changes(model)],
        "closed": city.roads.junctions[closed],
        "taken": [place.name for place in city.stations_before],
        "states": list(State),
        "parking": not model.settings.evs.roam,
        "ev_range_m": reach_m(model.settings.radio, "ev") if model.network.evs_meet else 0,
        "shifts": any(spell.from_s > 0 for relay in model.relays for spell in relay.spells),
        "interval_s": model.timing.interval_s,
    }


def _changes(model: CityModel) -> Iterator[tuple[StationChange, str]]:
    """Each entry of `stations.changes`, and what it does in words."""
    known = {place.name for place in model.city.stations_before}
    for change in model.settings.stations.changes:
        placed, more = change.x_km is not None or change.lat is not None, change.add_plugs
        deeds = {
            "moved" if change.station in known else "added": placed,
            f"given {_plugs(change.plugs or ())}": change.plugs,
            f"given {counted(more, 'plug') if isinstance(more, int) else _plugs(more or ())} more": more,
            f"capped at {change.cap_kw or 0:g} kW": change.cap_kw,
            "closed": change.closed,
        }
        known.add(change.station)
        yield change, f"{change.station} {listed([deed for deed, done in deeds.items() if done]) or 'changed'}"


def _plugs(entries: Iterable[PlugEntry]) -> str:
    return " + ".join(str(Plugs(each.count, each.power_kw, each.current)) for each in entries)
