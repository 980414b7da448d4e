"""The chargers in an OpenStreetMap file, mapped as nodes, ways or relations."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium
from osmium.filter import IdFilter, TagFilter
from osmium.osm import NODE, WAY, osm_entity_bits

from ..osm import open_osm
from .osm_tags import AMENITY, Feature
from .records import Entry

KINDS = {"n": "node", "w": "way", "r": "relation"}
# Osmium's filter takes memory in proportion to the highest id, and no negative ones, which editors give new objects.
FILTERED_IDS = range(2**36)

Key = tuple[str, int]  # a letter of KINDS, and an id


def features(path: Path) -> list[Feature]:
    with open_osm(path) as file:
        return _features(path, file)


def _features(path: Path, file: osmium.io.File) -> list[Feature]:
    """Up to three passes, each for a few objects, so that memory does not grow with the map."""
    tags: dict[Key, dict[str, str]] = {}
    members: dict[Key, list[Key]] = {}
    places: dict[Key, dict[str, float]] = {}

    def note(found: Any) -> Key:
        key = found.type_str(), found.id
        if found.is_way():
            members[key] = [("n", node.ref) for node in found.nodes]
        elif found.is_relation():
            members[key] = [(member.type, member.ref) for member in found.members if member.type != "r"]
        elif found.location.valid():
            places[key] = {"lon": found.lon, "lat": found.lat}
        return key

    def outline(key: Key) -> list[dict[str, float]]:
        return [places[key]] if key in places else [place for part in members.get(key, ()) for place in outline(part)]

    for charger in osmium.FileProcessor(file).with_filter(TagFilter(("amenity", AMENITY))):
        tags[note(charger)] = dict(charger.tags)
    for letter, kind in (("w", WAY), ("n", NODE)):
        for found in _with_ids(file, kind, {ref for parts in members.values() for of, ref in parts if of == letter}):
            note(found)

    ids = {key: f"{KINDS[key[0]]}/{key[1]}" for key in tags}
    return [
        Feature(name, Entry(f"{path}, {name}", tags[key]), [Entry(f"{path}, {name}", place) for place in outline(key)])
        for key, name in ids.items()
    ]


def _with_ids(file: osmium.io.File, kind: osm_entity_bits, ids: set[int]) -> Iterator[Any]:
    if ids:
        reader = osmium.FileProcessor(file, kind)
        if min(ids) in FILTERED_IDS and max(ids) in FILTERED_IDS:
            reader.with_filter(IdFilter(ids))
        yield from (found for found in reader if found.id in ids)
