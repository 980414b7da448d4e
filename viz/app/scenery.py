"""What stands still on the map."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...city.paths import Points
from ...protocols import State
from .. import palette
from .watched import WatchedRun

COLOURS = {
    name.lower(): getattr(palette, name)
    for name in ("BLUE", "ORANGE", "GREEN", "VERMILION", "PURPLE", "SKY", "INK", "GREY")
}


def scenery_of(run: WatchedRun) -> dict[str, Any]:
    model, city = run.model, run.model.city
    # A two-way street is drawn once.
    streets = {(min(a, b), max(a, b), len(shape)): (shape, major) for a, b, shape, major in city.roads.streets()}
    return {
        "bounds": np.array(city.roads.bounds),
        "minor": _lines(shape for shape, major in streets.values() if not major),
        "major": _lines(shape for shape, major in streets.values() if major),
        "routes": _lines(route.loop.points for route in city.routes),
        "water": _lines(area.outline for area in city.areas if area.kind == "water"),
        "parks": _lines(area.outline for area in city.areas if area.kind == "park"),
        "osm": model.settings.city.roads is not None,
        "names": [agent.name for agent in run.agents],
        "evs": len(model.evs),
        "relays": [{"kind": relay.kind, "range_m": relay.range_m} for relay in model.relays],
        "slots": [station.site.equipment.slots for station in run.stations],
        "states": list(State),
        "parking": not model.settings.evs.roam,
        "interval_s": model.timing.interval_s,
    }


def _lines(lines: Iterable[Points]) -> Points:
    """All in one array, each followed by a NaN."""
    gap = np.array([complex(np.nan, np.nan)])
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])
