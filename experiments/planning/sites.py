"""The places at which a plan may add plugs, and the scenario that has them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import msgspec

from ...charging.equipment import Equipment, Plugs
from ...city.layout import City, Place, km_origin
from ...city.projection import Projection
from ...errors import InputError, recorded_warnings, warn
from ...scenarios.building import build_city
from ...scenarios.equipping import equip_stations, fleet_for
from ...scenarios.loading import load_scenario
from ...scenarios.readers.stations import read_stations
from ...scenarios.schema import Scenario, StationSettings, StationType

# How many plugs are added, by the name of their site.
Placement = Counter[str]


@dataclass(frozen=True)
class Site:
    """`plugs` is the kind that is added here, and how many of that kind there are already.

    `opening` is for a site that is no station yet, and has what `stations.changes` needs to make it one.
    """

    plugs: Plugs
    opening: Mapping[str, Any] | None = None


def find_sites(scenario: Scenario, candidates: Path | None) -> dict[str, Site]:
    """Every station, for more of its fastest plugs, and then the sites of a file of stations."""
    with recorded_warnings():  # the runs give them
        city = build_city(scenario)
        equipment = equip_stations(scenario, city.stations)
    sites = {name: Site(each.groups[0]) for name, each in equipment.items()}
    if not candidates:
        return sites
    [(usual, _)] = Counter(site.plugs._replace(slots=0) for site in sites.values()).most_common(1)
    settings = StationSettings(slots=1, types=(StationType(power_kw=usual.power_kw),))
    places = read_stations(candidates, city.roads, city.frame if isinstance(city.frame, Projection) else None, settings)
    if any((group.plugs or 1) > 1 for place in places for group in place.groups):
        warn(f"{candidates}: its numbers of plugs are not used, as the plan decides how many each site gets")
    junctions = {place.name: place.junction for place in city.stations}
    taken = {*junctions, *(change.station for change in scenario.stations.changes)}
    for place in places:
        stated = [Plugs(0, group.power_kw, group.current) for group in place.groups if group.power_kw]
        plugs = max(stated, key=lambda each: each.power_kw, default=None)
        if junctions.get(place.name) == place.junction:
            sites[place.name] = Site(plugs) if plugs else sites[place.name]
        else:
            names = chain([place.name, f"{place.name} (new)"], (f"{place.name} (new {n})" for n in count(2)))
            name = next(name for name in names if name not in taken)
            taken.add(name)
            sites[name] = Site(plugs or usual, _opening(place, city))
    if scenario.own_selection == "habit" and any(site.opening for site in sites.values()):
        warn("under evs.selection = habit, drivers pass new sites by for their logged ones: try nearest or soonest")
    with recorded_warnings():
        added = [Equipment((site.plugs,)) for site in sites.values()]
        same_cars = fleet_for(scenario, equipment.values()) == fleet_for(scenario, [*equipment.values(), *added])
    if not same_cars:
        raise InputError(
            f"{candidates} has plugs for cars in evs.models that can use no station today, so the plan would compare "
            "unlike fleets: give its plugs the current DC, or take those cars out"
        )
    return sites


def with_plugs(scenario: Scenario, sites: Mapping[str, Site], placement: Placement) -> Scenario:
    """The same placement gives the same scenario, in whatever order it came about, and so is run only once."""
    changes = list(msgspec.to_builtins(scenario.stations.changes))
    for name, site in sites.items():
        if placement[name]:
            plugs = [{"count": placement[name], "power_kw": site.plugs.power_kw, "current": site.plugs.current}]
            changes.append({"station": name, **(site.opening or {}), "plugs" if site.opening else "add_plugs": plugs})
    return load_scenario(scenario, {"stations.changes": changes})


def _opening(place: Place, city: City) -> dict[str, Any]:
    point = city.roads.junctions.item(place.junction)
    if isinstance(city.frame, Projection):
        lon, lat = city.frame.to_degrees(point)
        position = {"lat": round(lat.item(), 7), "lon": round(lon.item(), 7)}
    else:
        km = (point - km_origin(city.roads, city.frame)) / 1000
        position = {"x_km": round(km.real, 5), "y_km": round(km.imag, 5)}
    return position | {"cap_kw": place.cap_kw, "module_kw": place.module_kw, "network": place.network}
