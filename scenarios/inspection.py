"""What is understood of an input file. Each kind is read by the code that a run uses, with the same warnings."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..city.itineraries import Trace
from ..city.layout import City
from ..city.paths import Points
from ..city.projection import Frame, Projection
from ..city.roads import Roads
from ..errors import InputError, recorded_warnings
from . import batches
from .building import build_city, size_of
from .buses import count_buses, plan_buses
from .equipping import equip_stations, fleet_for, load_cap_schedule
from .idle import Uses, warn_of_idle_keys
from .loading import BUILT_IN, load_scenario
from .maps import load_roads
from .radio import reach_m
from .readers import formats, osm, wkt
from .readers.caps import read_caps
from .readers.catalogue import read_vehicles
from .readers.chargers import formats as charger_lists
from .readers.documents import is_json
from .readers.feed import open_feed
from .readers.habits import read_habits
from .readers.lines import read_bus_routes, read_lines
from .readers.movements.formats import simulator_format, table_kind
from .readers.movements.survey import survey
from .readers.sessions.log import Likeness, likeness
from .readers.sheets import is_workbook, split_sheets
from .readers.tables import find_header
from .readers.text import is_folder, read_content, read_start
from .readers.timetable import count_trips
from .readers.trips import own_projection
from .replay.source import load_log
from .replay.survey import HourlyUse, survey_log
from .schema import Scenario
from .travel import itineraries_of, speeds_of
from .workload import Prediction, check_workload

OSM_CREDIT = "© OpenStreetMap contributors"
# Excel's line "sep=;" names a table's separator, and is no key.
_TOML = re.compile(rb"""(?!sep=.\s)(\s*#.*\n)*+\s*(\[[\w. ]+\]\s*(#.*)?\n|[\w."']+ *= *\S)""")


@dataclass(frozen=True, eq=False)
class Drawing:
    """What a file puts on the map, in metres."""

    roads: Roads | None = None
    routes: dict[str, Points] = field(default_factory=dict)
    stations: Sequence[tuple[str, complex]] = ()
    credit: str = ""
    tracks: Sequence[Points] = ()


Found = tuple[dict[str, Any], Drawing | HourlyUse | None]


def is_scenario(path: Path) -> bool:
    """By its name alone."""
    return str(path) in BUILT_IN or path.suffix.lower() == ".toml"


def kind_of(path: Path) -> str:
    """One of `KINDS`, by content."""
    if is_scenario(path):
        return "scenario"
    if is_folder(path):
        return "transit"
    start = read_start(path)
    if simulator_format(path):
        return "trace"
    match formats.map_format(path):
        case formats.OSM:
            return "stations" if osm.has_only_chargers(path) else "roads"
        case formats.WKT:
            return "transit" if wkt.looks_like_routes(path) else "roads"
        case formats.GRAPHML:
            return "roads"
    if is_json(start):
        if likeness(path) is Likeness.CLEAR:
            return "sessions"
        return "stations" if charger_lists.recognises(path) else "vehicles"
    if start.startswith(b"PK") and not is_workbook(start):
        return "transit"
    if _TOML.match(start.translate(None, formats.ENCODING_BYTES)):
        return "scenario"
    kind = table_kind(path)
    return "sessions" if kind != "trips" and likeness(path) is Likeness.CLEAR else kind or _kind_of_table(path)


def _kind_of_table(path: Path) -> str:
    # The tables of a batch have a station list's columns too, so they come first.
    layouts = {
        "evs": ("battery_kwh", "charge_kwh"),
        "points": ("free_in_min",),
        "caps": ("from_s",),
        "habits": ("habit",),
    }
    with recorded_warnings():
        sheets = split_sheets(path, read_content(path))
    for kind, layout in layouts.items():
        if find_header(sheets, [layout]):
            return kind
    if charger_lists.recognises(path):
        return "stations"
    if likeness(path):
        return "sessions"
    if find_header(sheets, [("id", "lat", "lon", "x_km", "y_km")]):
        return "stations"
    raise InputError(
        f"{path}: this is no kind of file that chargecast knows; "
        f"--as KIND says what a reader finds wrong with it, for one of {', '.join(KINDS)}"
    )


def roads_credit(scenario: Scenario, city: City) -> str:
    return OSM_CREDIT if scenario.city.roads and isinstance(city.frame, Projection) else ""


def inspect_roads(path: Path, bbox: Sequence[float] | None = None) -> Found:
    roads, frame = load_roads(path, bbox)
    facts = {"format": formats.roads_format(path), **_of_roads(roads, frame)}
    return facts, Drawing(roads, credit=OSM_CREDIT if isinstance(frame, Projection) else "")


def _of_roads(roads: Roads, frame: Frame | None) -> dict[str, Any]:
    low, high = roads.bounds
    pairs = {(start, end) for start, end, _, _ in roads.streets()}
    one_way = sum((end, start) not in pairs for start, end in pairs)
    facts: dict[str, Any] = {
        "junctions": len(roads.junctions),
        "streets": (len(pairs) + one_way) // 2,
        "one_way_streets": one_way,
        "speed_limit_kmh": {
            **_span(roads.zoning.limits_kmh.round(1).tolist()),
            "mean": round(float(np.average(roads.zoning.limits_kmh, weights=roads.street_lengths_m)), 1),
        },
        "speed_limit_notes": list(roads.limit_notes),
        "width_m": round(high.real - low.real),
        "height_m": round(high.imag - low.imag),
        "bounds": None,
    }
    if isinstance(frame, Projection):
        facts["bounds"] = _bounds(*frame.to_degrees(np.concatenate([shape for _, _, shape, _ in roads.streets()])))
    elif frame:
        facts["bounds_m"] = _bounds([frame.x_m, frame.x_m + high.real], [frame.y_m, frame.y_m + high.imag])
    return facts


def inspect_transit(path: Path, day: date | None = None) -> Found:
    found, of_day = formats.transit_format(path), {}
    if day and found == formats.WKT:
        raise InputError(f"--date asks for a timetable, and {path} has WKT routes without one: leave it out")
    if found == formats.WKT:
        routes = {name: stops[:, 0] + 1j * stops[:, 1] for name, stops in wkt.read_stops(path).items()}
        stops = np.concatenate(list(routes.values()))
        names, where = list(routes), {"bounds": None, "bounds_m": _bounds(stops.real, stops.imag)}
    else:
        with open_feed(path) as feed:
            projection = own_projection(feed)
            lines = read_lines(feed, bus_routes := read_bus_routes(feed), projection)
            if day:
                of_day = {"trips": count_trips(feed, [route.id for route in bus_routes], projection, day)}
        routes = {line.name: line.courses[0] for line in lines if line.courses}
        bounds = _bounds(*projection.to_degrees(np.concatenate(list(routes.values())))) if routes else None
        names, where = [line.name for line in lines], {"bounds": bounds}
    return {"format": found, "count": len(names), **of_day, **where, "names": names}, Drawing(
        routes=routes
    ) if routes else None


def _stations(path: Path) -> Found:
    found = charger_lists.survey(path)
    facts = {
        "format": found.format,
        "count": found.count,
        "stations": found.stations,
        "plugs": found.plugs,
        "plugs_by_kw": _by_kw(group.power_kw for group in found.groups for _ in range(group.plugs or 0)),
        "bounds": found.bounds,
    }
    if not found.sites:
        return facts, None
    lon, lat = np.array([(site.lon, site.lat) for site in found.sites]).T
    positions = Projection.around(lon, lat).to_metres(lon, lat).tolist()
    named = [(site.name, position) for site, position in zip(found.sites, positions, strict=True)]
    credit = OSM_CREDIT if re.search("OSM|OpenStreetMap|Overpass", found.format) else ""
    return facts, Drawing(stations=named, credit=credit)


def _movements(path: Path) -> Found:
    facts, lines = survey(path)
    return facts, Drawing(tracks=lines)


def inspect_log(path: Path, overrides: Mapping[str, object] | None = None) -> Found:
    return survey_log(load_log(load_scenario("city", {**(overrides or {}), "evs.file": path})))


def _vehicles(path: Path) -> Found:
    vehicles = read_vehicles(path)
    return {
        "count": len(vehicles),
        "battery_kwh": _span([vehicle.battery_kwh for vehicle in vehicles]),
        "peak_kw": _span([vehicle.curve.peak_kw for vehicle in vehicles]),
        "without_dc": sum(not vehicle.dc for vehicle in vehicles),
    }, None


def _evs(path: Path) -> Found:
    evs = batches.read_subscribers(path)
    return {"count": len(evs), "battery_kwh": _span([ev.battery_kwh for ev in evs])}, None


def _points(path: Path) -> Found:
    points = batches.read_points(path)
    return {"count": len(points), "fast": sum(p.fast for p in points), "own": sum(p.own for p in points)}, None


def _caps(path: Path) -> Found:
    changes = read_caps(path)
    names = list(dict.fromkeys(change.station for change in changes if change.station))
    return {"count": len(changes), "from_s": _span([change.from_s for change in changes]), "names": names}, None


def _habits(path: Path) -> Found:
    habits = read_habits(path)
    facts: dict[str, Any] = {}
    for prefix, day in (("", habits.weekday), ("weekend_", habits.weekend)):
        if day:
            hours = day.departure_hours.shares
            facts[f"{prefix}trips_per_car"] = round(day.mean_trips, 2)
            facts[f"{prefix}km_per_car"] = round(day.mean_trips * day.mean_length_m / 1000, 1)
            facts[f"{prefix}busiest_hour"] = hours.index(max(hours))
    purposes = [purpose.name for purpose in (*habits.weekday.purposes.values, habits.weekday.home)]
    return facts | {"purposes": purposes, "taxi_km": habits.taxi_m / 1000}, None


def inspect_scenario(
    path: Path,
    overrides: Mapping[str, object] | None = None,
    foresee: Callable[[Scenario], tuple[Uses, Prediction] | None] = lambda _: None,
) -> Found:
    """All that a run does before it starts. Protocols lie in a higher layer, so `foresee` speaks for them."""
    scenario = load_scenario(str(path), overrides)
    foreseen = foresee(scenario)
    city = build_city(scenario)
    equipment = equip_stations(scenario, city.stations)
    itineraries = itineraries_of(scenario, city, speeds_of(scenario, city))
    legs = (leg for each in itineraries for leg in each.legs) if scenario.evs.file else ()
    tracks = [leg.points for leg in legs if isinstance(leg, Trace) and not leg.gap]
    buses = count_buses(plan_buses(scenario, city), scenario.end_s)
    size = size_of(city)._replace(buses=buses, evs=len(itineraries))
    if foreseen:
        uses, predict = foreseen
        workload = check_workload(scenario, size, predict, uses.evs_meet)
        warn_of_idle_keys(scenario, uses, equipment.values())
    else:
        workload = check_workload(scenario, size)
    radio, kind = scenario.radio, scenario.relays.kind
    credit = roads_credit(scenario, city)
    facts = {
        "duration_s": scenario.duration_s,
        "evs": len(itineraries),
        "models": len(fleet_for(scenario, equipment.values())),
        "stations": len(equipment),
        "plugs": sum(each.slots for each in equipment.values()),
        "plugs_by_kw": _by_kw(plug.power_kw for each in equipment.values() for plug in each.plugs),
        "cap_changes": len(load_cap_schedule(scenario, list(equipment))),
        "routes": [route.name for route in city.routes],
        "protocol": scenario.dissemination.mode,
        "reservations": scenario.dissemination.reservations,
        "selection": scenario.evs.selection,
        "radio": radio.model,
        "range_m": round(reach_m(radio, "ev"), 1),
        "rsu_range_m": None if kind == "bus" else round(reach_m(radio, "rsu"), 1),
        **_of_roads(city.roads, city.frame),
        "estimated_events": int(float(f"{sum(workload.events.values()):.2g}")),
        "estimated_memory_mb": int(float(f"{sum(workload.memory.values()) / 1e6:.2g}")),
    }
    places = [(place.name, city.roads.junctions.item(place.junction)) for place in city.stations]
    return facts, Drawing(city.roads, {route.name: route.loop.points for route in city.routes}, places, credit, tracks)


def _by_kw(powers_kw: Iterable[float | None]) -> dict[str, int]:
    """How many plugs have each power, the slowest first. Those of unknown power are left out."""
    return dict(Counter(f"{kw:g}" for kw in sorted(filter(None, powers_kw))))


def _bounds(x: Any, y: Any) -> list[float]:
    return [round(float(value), 6) for value in (np.min(x), np.min(y), np.max(x), np.max(y))]


def _span(values: Sequence[float]) -> dict[str, float]:
    return {"min": min(values), "max": max(values)}


KINDS: dict[str, Callable[[Path], Found]] = {
    "roads": inspect_roads,
    "transit": inspect_transit,
    "stations": _stations,
    "trips": _movements,
    "trace": _movements,
    "sessions": inspect_log,
    "vehicles": _vehicles,
    "evs": _evs,
    "points": _points,
    "caps": _caps,
    "habits": _habits,
    "scenario": inspect_scenario,
}
