"""Chargers described by OpenStreetMap tags, and the GeoJSON and Overpass JSON that carry those."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ....errors import InputError
from .records import LEVEL_KW, POWER_KW, SLOTS, Entry, Plugs, Site, label, strongest

AMENITY = "charging_station"
# The level of each socket that cars use.
SOCKETS = {
    **dict.fromkeys(("schuko", "typee", "bs1363", "nema_5_15", "nema_5_20", "cee_blue"), 1),
    **dict.fromkeys(("type1", "type1_cable", "type2", "type2_cable", "type3", "type3c", "tesla_destination"), 2),
    **dict.fromkeys(("type1_combo", "type2_combo", "chademo", "nacs", "tesla_supercharger"), 3),
    "tesla_supercharger_ccs": 3,
}
NOT_PUBLIC = {"no", "private", "customers", "employees", "residents", "permit", "delivery"}
OTHER_VEHICLES = ("bicycle", "scooter", "boat", "bus", "hgv")
YES = ("yes", "designated")
UNITS_KW = {"w": 0.001, "kw": 1, "kva": 1, "mw": 1000}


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


def from_overpass(elements: Iterable[Entry]) -> list[Feature]:
    """An area has a place if the query ended in `out center` or `out geom`."""
    return [
        Feature(
            f"{element.text('type')}/{element.text('id')}",
            element.part("tags"),
            element.parts("geometry") or [element.part("center") if "center" in element.fields else element],
        )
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
    return Site(
        feature.id,
        label(tags.text("name") or next(iter(operators), "")),
        (min(lons) + max(lons)) / 2,
        (min(lats) + max(lats)) / 2,
        _plugs(tags),
        "; ".join(dict.fromkeys(operators)),
        public=access not in NOT_PUBLIC,
        in_service=_serves_cars(tags) and tags.text("disused") != "yes",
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


def _serves_cars(tags: Entry) -> bool:
    if stated := tags.text("motorcar") or tags.text("car"):
        return stated != "no"
    has_car_socket = any(level > 1 for socket, level in SOCKETS.items() if _has(tags, socket))
    return has_car_socket or not any(tags.text(vehicle) in YES for vehicle in OTHER_VEHICLES)


def _has(tags: Entry, socket: str) -> bool:
    stated = tags.text(f"socket:{socket}")
    return stated not in ("no", "0") and bool(stated or tags.text(f"socket:{socket}:output"))


def _plugs(tags: Entry) -> tuple[Plugs, ...]:
    site_kw = _power_kw(tags.text(f"{AMENITY}:output") or tags.text("maxpower"))
    sockets = {socket: level for socket, level in SOCKETS.items() if _has(tags, socket)}
    plugs = []
    for socket, level in sockets.items():
        # The site's output is that of its best kind of socket.
        kw = _power_kw(tags.text(f"socket:{socket}:output")) or (site_kw if level == max(sockets.values()) else None)
        plugs.append(Plugs(_count(tags.text(f"socket:{socket}")), kw or LEVEL_KW[level], assumed=not kw))
    capacity = _count(tags.text("capacity:motorcar") or tags.text("capacity:car") or tags.text("capacity"))
    return strongest(plugs or [Plugs(None, site_kw)], capacity)


def _count(text: str) -> int | None:
    whole = re.fullmatch(r"(\d{1,4})(\.0)?", text)
    return int(whole[1]) if whole and SLOTS[0] <= int(whole[1]) <= SLOTS[1] else None


def _power_kw(text: str) -> float | None:
    """The highest in a value such as "22 kW", "3,7kW;11kW" or "22000 W". A bare number is kilowatts."""
    numbers = (re.match(r"\s*(\d+(?:[.,]\d+)?)\s*(kw|kva|mw|w|$)", part) for part in text.lower().split(";"))
    powers_kw = (float(found[1].replace(",", ".")) * UNITS_KW[found[2] or "kw"] for found in numbers if found)
    return max((kw for kw in powers_kw if POWER_KW[0] <= kw <= POWER_KW[1]), default=None)
