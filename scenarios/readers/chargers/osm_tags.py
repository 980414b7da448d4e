"""Chargers described by OpenStreetMap tags, and the GeoJSON and Overpass JSON that carry those."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ....errors import InputError
from ..units import KILOWATTS
from .records import (
    FROM_AMPERES,
    FROM_WATTS,
    MOST_CAR_KW,
    MOST_PHASE_V,
    NOT_FOR_CARS,
    PLANNED_OR_CLOSED,
    POWER_KW,
    SLOTS,
    SOME_NOT_FOR_CARS,
    Entry,
    Plugs,
    Site,
    electric_kw,
    label,
    of_level,
    strongest,
)

AMENITY = "charging_station"
# Mappers name new sockets freely, so a socket is known by a part of its name. The first that fits gives the level.
LEVELS = {
    3: re.compile(r"combo|ccs|chademo|supercharger|chaoji|nacs|(\b|_)dc(\b|_)"),
    2: re.compile(r"type_?[123]|j1772|mennekes|tesla|cee_red|nema_(14|6)|(\b|_)ac(\b|_)"),
    1: re.compile(r"schuko|domestic|type[a-n]$|bs1363|nema|cee|sev1011|as3112|cei23"),
}
# These carry AC or DC on the same pins.
EITHER_CURRENT = ("nacs", "tesla_standard", "tesla")
NOT_FOR_CARS_SOCKET = re.compile(r"usb|bosch|shimano|yamaha|xlr|ropd|bike|bicycle|pantograph|mcs")
SOCKET_DETAILS = ("output", "voltage", "current")
NOT_IN_SERVICE = ("disused", "abandoned", "construction", "proposed", "planned")
NOT_PUBLIC = {"no", "private", "customers", "employees", "residents", "permit", "delivery"}
OTHER_VEHICLES = ("bicycle", "scooter", "boat", "bus", "hgv")
YES = ("yes", "designated")


class Feature(NamedTuple):
    id: str
    tags: Entry
    points: Sequence[Entry]  # each with a lon and a lat: the place, or its outline


def from_geojson(entries: Sequence[Entry]) -> list[Feature]:
    """The features tagged as chargers. An export that left the amenity out counts if it has other tags of theirs."""
    features = [(entry, _tags(entry.part("properties"))) for entry in entries]
    if any(tags.text("amenity") for _, tags in features):
        features = [(entry, tags) for entry, tags in features if tags.text("amenity") == AMENITY]
    elif not any(key.startswith(("socket:", "capacity", AMENITY)) for _, tags in features for key in tags.fields):
        return []
    return [
        Feature(entry.text("id") or tags.text("@id"), tags, _corners(entry.part("geometry")))
        for entry, tags in features
    ]


def from_overpass(elements: Sequence[Entry]) -> list[Feature]:
    """An area is placed by whatever the query put out: its centre, geometry or bounds, or its nodes and members."""
    by_id = {(element.text("type"), element.text("id")): element for element in elements}

    def outline(element: Entry) -> list[Entry]:
        if "center" in element.fields:
            return [element.part("center")]
        if element.text("type") == "node" and "lat" in element.fields:
            return [element]
        if bounds := element.part("bounds").fields:
            corners = [{axis: bounds.get(end + axis) for axis in ("lon", "lat")} for end in ("min", "max")]
            return [Entry(element.place, corner) for corner in corners]
        if points := [point for point in element.parts("geometry") if point.fields]:
            return points
        if "ref" in element.fields:
            whole = by_id.get((element.text("type"), element.text("ref")))
            return outline(whole) if whole and whole.text("type") != "relation" and "ref" not in whole.fields else []
        nodes = element.fields.get("nodes") if element.text("type") == "way" else None
        refs = [Entry(element.place, {"type": "node", "ref": ref}) for ref in nodes] if isinstance(nodes, list) else []
        members = element.parts("members") if element.text("type") == "relation" else []
        return [point for part in (*refs, *members) for point in outline(part)]

    return [
        Feature(f"{element.text('type')}/{element.text('id')}", element.part("tags"), outline(element))
        for element in elements
        if element.part("tags").text("amenity") == AMENITY
    ]


def site(feature: Feature) -> Site:
    """An area stands at the middle of its bounds. Tags are free text, so one that makes no sense counts as absent."""
    tags = feature.tags
    if not feature.points:
        raise InputError(f"{tags.place}: it has no coordinates; export it with its geometry")
    lons, lats = zip(*(point.position("lon", "lat") for point in feature.points), strict=True)
    operators = [name for key in ("operator", "brand", "network") if (name := tags.text(key))]
    access = tags.text("motorcar") if tags.text("motorcar") in NOT_PUBLIC else tags.text("access")
    notes: list[str] = []
    plugs = _plugs(tags, notes)
    return Site(
        feature.id,
        label(tags.text("name") or next(iter(operators), "")),
        (min(lons) + max(lons)) / 2,
        (min(lats) + max(lats)) / 2,
        plugs,
        "; ".join(dict.fromkeys(operators)),
        public=access not in NOT_PUBLIC,
        unusable=_unusable(tags),
        notes=tuple(notes),
    )


def _tags(properties: Entry) -> Entry:
    return properties.part("tags") if isinstance(properties.fields.get("tags"), dict) else properties


def _corners(geometry: Entry) -> list[Entry]:
    def positions(nested: object) -> Iterable[Entry]:
        if isinstance(nested, list) and nested and isinstance(nested[0], list):
            for part in nested:
                yield from positions(part)
        elif isinstance(nested, list):
            yield Entry(geometry.place, dict(zip(("lon", "lat"), nested, strict=False)))

    parts = [corner for part in geometry.parts("geometries") for corner in _corners(part)]
    return parts or list(positions(geometry.fields.get("coordinates")))


def _unusable(tags: Entry) -> str:
    if any(tags.text(key) == "yes" for key in NOT_IN_SERVICE) or tags.text("operational_status") == "closed":
        return PLANNED_OR_CLOSED
    if stated := tags.text("motorcar") or tags.text("car"):
        return NOT_FOR_CARS if stated == "no" else ""
    sockets = _sockets(tags)
    for_cars = [socket for socket in sockets if not NOT_FOR_CARS_SOCKET.search(socket)]
    if any(_level(socket) in (2, 3) for socket in for_cars):
        return ""
    is_for_others = any(tags.text(vehicle) in YES for vehicle in OTHER_VEHICLES)
    return NOT_FOR_CARS if is_for_others or (sockets and not for_cars) else ""


def _sockets(tags: Entry) -> list[str]:
    named = dict.fromkeys(key.split(":")[1] for key in tags.fields if key.startswith("socket:") and tags.text(key))
    return [name for name in named if name not in SOCKET_DETAILS and tags.text(f"socket:{name}") not in ("no", "0")]


def _level(socket: str) -> int | None:
    return next((level for level, pattern in LEVELS.items() if pattern.search(socket)), None)


def _plugs(tags: Entry, notes: list[str]) -> tuple[Plugs, ...]:
    site_kw = _power_kw(tags, (f"{AMENITY}:output", "socket:output", "maxpower"), notes)
    levels = {socket: _level(socket) for socket in _sockets(tags) if not NOT_FOR_CARS_SOCKET.search(socket)}
    if len(levels) < len(_sockets(tags)):
        notes.append(SOME_NOT_FOR_CARS)
    # The site's output is that of its best kind of socket.
    best = max((level or 0 for level in levels.values()), default=0)
    plugs = [_socket(tags, name, site_kw if (level or 0) == best else None, notes) for name, level in levels.items()]
    capacity = _count(tags, ("capacity:motorcar", "capacity:car", "capacity"), notes)
    return strongest(plugs or [Plugs(None, site_kw)], capacity, notes)


def _socket(tags: Entry, socket: str, site_kw: float | None, notes: list[str]) -> Plugs:
    key, level = f"socket:{socket}", _level(socket)
    count, kw = _count(tags, [key], notes), _power_kw(tags, [f"{key}:output"], notes) or site_kw
    volts, amperes = (re.fullmatch(r"(\d{1,4}) ?[VA]?", tags.text(f"{key}:{part}")) for part in ("voltage", "current"))
    if not kw and volts and amperes:
        is_three_phase = level != 3 and int(volts[1]) > MOST_PHASE_V
        if kw := electric_kw(int(volts[1]), int(amperes[1]), 3 if is_three_phase else 1):
            notes.append(FROM_AMPERES)
    if not level or (kw and socket in EITHER_CURRENT):
        return Plugs(count, kw)
    return replace(of_level(level, count, kw), chademo=socket == "chademo")


def _count(tags: Entry, keys: Iterable[str], notes: list[str]) -> int | None:
    text = next(filter(None, map(tags.text, keys)), "")
    whole = re.fullmatch(r"(\d{1,4})(\.0)?", text)
    if whole and SLOTS[0] <= int(whole[1]) <= SLOTS[1]:
        return int(whole[1])
    if text not in ("", "yes"):
        notes.append("have a capacity or a number of sockets that makes no sense, and is left unread")
    return None


def _power_kw(tags: Entry, keys: Iterable[str], notes: list[str]) -> float | None:
    """The highest in a value such as "22 kW", "3,7kW;11kW" or "2 x 22000 W". A bare number is kilowatts."""
    text = next(filter(None, map(tags.text, keys)), "").lower()
    powers_kw = set()
    for part in re.split(r"[;/]|(?<=[wa]),", text):
        if found := re.match(r"\s*(?:\d+ ?[x*] ?)?(\d+(?:[.,]\d+)?)\s*(kw|kva|mw|w|$)", part):
            number, unit = float(found[1].replace(",", ".")), found[2]
            if not unit and number > MOST_CAR_KW:
                notes.append(FROM_WATTS)
                unit = "w"
            powers_kw.add(round(number * KILOWATTS[unit or "kw"], 3))
    possible_kw = [kw for kw in powers_kw if POWER_KW[0] <= kw <= POWER_KW[1]]
    if len(possible_kw) > 1:
        notes.append("list several outputs for one kind of socket, and get the highest")
    elif text and not possible_kw:
        notes.append("have an output that makes no sense, and is left unread")
    return max(possible_kw, default=None)
