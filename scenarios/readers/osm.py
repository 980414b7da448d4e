"""Roads from an OpenStreetMap file."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
from osmium.filter import EntityFilter, TagFilter
from osmium.osm import NODE, WAY, Node, TagList, Way

from ...city.projection import Projection
from ...city.roads import Roads
from ...city.simplify import Links, largest_connected, simplify
from ...errors import InputError, warn
from .text import read_bytes

_ARTERIALS = ("motorway", "trunk", "primary", "secondary")
MAJOR = (*_ARTERIALS, *(f"{kind}_link" for kind in _ARTERIALS))
MINOR = ("tertiary", "tertiary_link", "unclassified", "residential", "living_street", "road")
# From the most specific to the least: the first that a way has decides.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}
FORWARD = {"yes", "true", "1"}
BACKWARD = {"-1", "reverse"}

Locations = dict[int, tuple[float, float]]  # node -> longitude, latitude


class _Road(NamedTuple):
    nodes: list[int]  # in the direction of travel
    two_way: bool
    major: bool


def read_roads(path: Path) -> tuple[Roads, Projection]:
    """The largest network in a PBF or XML file that a car can drive all round, and the projection centred on it.

    One warning says what was dropped.
    """
    file = osmium.io.File(str(path.absolute()), _format(path))
    try:
        ways, locations, dropped = _read_ways(file)
        unplaced = {node for way in ways for node in way.nodes} - locations.keys()
        if unplaced:
            locations |= _read_nodes(file, unplaced)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: damaged, cut off or not OpenStreetMap data ({error}); download it again") from None

    links = _link(ways, locations)
    if not links:
        cause = "its roads have no nodes" if ways else "it has no roads open to cars"
        raise InputError(f"{path}: {cause}; export the area again with its highway ways and their nodes")
    nodes, links = largest_connected(links)
    if not links:
        raise InputError(f"{path}: its roads are all one-way and allow no round trip; export a larger area")

    dropped["nodes missing from the file"] = len(unplaced - locations.keys())
    dropped["nodes that cars cannot both reach and leave"] = len(locations) - len(nodes)
    if losses := [f"{reason}: {count:,}" for reason, count in dropped.items() if count]:
        warn(f"{path}: kept {len(nodes):,} of {len(locations):,} drivable nodes; dropped {'; '.join(losses)}")
    lon, lat = np.array([locations[node] for node in nodes]).T
    projection = Projection.around(lon, lat)
    return simplify(nodes, projection.to_metres(lon, lat), links), projection


def _format(path: Path) -> str:
    """Osmium's name for the file's format. It goes by content, since downloads are often called "map" or "export"."""
    start = read_bytes(path, 1024)
    if b"OSMHeader" in start[:32]:
        return "pbf"
    if start.startswith(b"\x1f\x8b"):
        return "osm.gz"
    if start.startswith(b"BZh"):
        return "osm.bz2"
    if b"<osm" in start or b"<?xml" in start:
        return "osm"
    raise InputError(f"{path}: this is not an OpenStreetMap file; give an .osm.pbf or .osm file")


def _read_ways(file: osmium.io.File) -> tuple[list[_Road], Locations, Counter[str]]:
    """The drivable ways, their nodes as far as osmium's cache knows them, and a count of the roads left out."""
    reader = osmium.FileProcessor(file, NODE | WAY).with_locations().with_filter(EntityFilter(WAY))
    reader.with_filter(TagFilter(*(("highway", kind) for kind in MAJOR + MINOR)))
    ways, locations, dropped = [], {}, Counter[str]()
    for way in reader:
        assert isinstance(way, Way)
        tags = way.tags
        if reason := _why_not_drivable(tags):
            dropped[reason] += 1
            continue
        nodes = []
        for node in way.nodes:
            nodes.append(node.ref)
            if node.ref not in locations and (location := node.location).valid():
                locations[node.ref] = location.lon, location.lat
        kind = tags["highway"]
        implied = kind == "motorway" or tags.get("junction") in ("roundabout", "circular")
        oneway = tags.get("oneway", "yes" if implied else "no")
        if oneway in BACKWARD:
            nodes.reverse()
        ways.append(_Road(nodes, oneway not in FORWARD and oneway not in BACKWARD, kind in MAJOR))
    return ways, locations, dropped


def _why_not_drivable(tags: TagList) -> str | None:
    access = next(filter(None, map(tags.get, ACCESS_KEYS)), None)
    if access and CLOSED.issuperset(map(str.strip, access.split(";"))):
        return "ways closed to cars"
    if tags.get("area") == "yes":
        return "areas"
    if tags.get("oneway") == "reversible":
        return "ways that reverse by the hour"
    return None


def _read_nodes(file: osmium.io.File, wanted: set[int]) -> Locations:
    """A slower pass for what the cache misses: an editor's negative ids, and nodes that come after their ways."""
    return {
        node.id: (node.lon, node.lat)
        for node in osmium.FileProcessor(file, NODE)
        if node.id in wanted and isinstance(node, Node) and node.location.valid()
    }


def _link(ways: list[_Road], locations: Locations) -> Links:
    """A way breaks at a missing node: a straight line across the gap would be a road that does not exist."""
    links: dict[tuple[int, int], bool] = {}
    # Where ways overlap, the major one comes last and counts.
    for nodes, two_way, major in sorted(ways, key=lambda way: way.major):
        for start, end in pairwise(nodes):
            if start != end and start in locations and end in locations:
                links[start, end] = major
                if two_way:
                    links[end, start] = major
    return links
