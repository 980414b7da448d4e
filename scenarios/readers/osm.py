"""Roads from an OpenStreetMap file."""

import bz2
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from io import BufferedIOBase
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import osmium
from osmium.filter import KeyFilter, TagFilter
from osmium.osm import NODE, NOTHING, RELATION, WAY, Node, Relation, osm_entity_bits

from ...city.projection import Box, Frame
from ...city.roads import Roads
from ...errors import InputError, recorded_warnings
from .access import HIGHWAYS, KEYS, MAJOR, MINOR, Access, access_of, assumptions, stops_cars
from .formats import roads_format
from .limits import MB
from .osm_xml import history_error, is_plain, write_plain
from .speeds import SPEED_KEYS, signs_of
from .text import GZIP_START, read_bytes
from .ways import Sketch, Way

MOST_PACKING = 100  # real XML packs 10 to 20 times


def read_roads(path: Path, box: Box | None = None) -> tuple[Roads, Frame]:
    """The drivable network of a PBF or XML file, within `box` if one is given."""
    sketch = Sketch(path, box)
    with open_osm(path, "highway") as file:
        if unplaced := _read_objects(path, file, sketch):
            for node in sorted(unplaced - _read_nodes(file, unplaced, sketch)):
                sketch.dropped.add(f"node {node}", "nodes missing from the file")
    return sketch.finish(in_degrees=True)


def has_only_chargers(path: Path) -> bool:
    """As the answer to a query for chargers has."""
    with recorded_warnings(), open_osm(path) as file:
        if any(osmium.FileProcessor(file, WAY).with_filter(_highways(MAJOR + MINOR))):
            return False
        return any(osmium.FileProcessor(file).with_filter(TagFilter(("amenity", "charging_station"))))


@contextmanager
def open_osm(path: Path, key: str = "amenity") -> Iterator[osmium.io.File]:
    """A file within the limits, for osmium to read. What osmium finds wrong with it becomes an `InputError`.

    XML in a dialect that osmium would refuse or misread is replaced by a plain copy.
    A warning counts the objects with the tag `key` that are marked as deleted.
    """
    roads_format(path)
    start = read_bytes(path, 32)
    packing = "gz" if start.startswith(GZIP_START) else "bz2" if start.startswith(b"BZh") else ""
    try:
        if b"OSMHeader" in start and not packing:
            yield osmium.io.File(str(path.absolute()), "pbf")
        elif is_plain(_pieces(path, packing)):
            yield osmium.io.File(str(path.absolute()), f"osm.{packing}".rstrip("."))
        else:
            with TemporaryDirectory() as folder, path.open("rb") as packed:
                write_plain(path, _unpacked(packed, packing), Path(folder, "plain"), key)
                yield osmium.io.File(str(Path(folder, "plain")), "osm")
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OSError, EOFError, zlib.error, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: damaged, cut off or not OpenStreetMap data ({error}); download it again") from None


def _unpacked(packed: BufferedIOBase, packing: str) -> BufferedIOBase:
    return gzip.GzipFile(fileobj=packed) if packing == "gz" else bz2.BZ2File(packed) if packing else packed


def _pieces(path: Path, packing: str) -> Iterator[bytes]:
    """A stream does not state its size, so it is refused as soon as it outgrows what was read."""
    with path.open("rb") as packed, _unpacked(packed, packing) as file:
        while piece := file.read(MB):
            if file.tell() > 20 * MB + MOST_PACKING * packed.tell():
                raise InputError(
                    f"{path}: the file unpacks to over the limit of {MOST_PACKING} times its size, as no map does; "
                    "download it again"
                )
            yield piece


def _highways(kinds: tuple[str, ...]) -> osmium.BaseFilter:
    return _only_for(WAY, TagFilter(*(("highway", kind) for kind in kinds)))


def _only_for(kind: osm_entity_bits, test: osmium.BaseFilter) -> osmium.BaseFilter:
    test.enable_for(kind)
    return test


def _read_objects(path: Path, file: osmium.io.File, sketch: Sketch) -> set[int]:
    """Add the ways and barriers. Returns those nodes of the ways that osmium's cache does not know."""
    reader = osmium.FileProcessor(file, NODE | WAY | RELATION)
    if not _has_places_on_ways(file):
        reader.with_locations()
    reader.with_filter(_only_for(NODE, KeyFilter("barrier"))).with_filter(_highways(HIGHWAYS))
    reader.with_filter(_only_for(RELATION, TagFilter(("type", "restriction"), ("type", "restriction:motorcar"))))
    unplaced: set[int] = set()
    versions: dict[int, int] = {}  # of the ways that were added
    for found in reader:
        if isinstance(found, osmium.osm.Way):
            if found.version and versions.get(found.id, 0) not in (0, found.version):
                raise history_error(path, f"way {found.id}")
            if _add_way(found, sketch, unplaced):
                versions[found.id] = found.version
        elif isinstance(found, Relation):
            if any(member.type == "w" and member.ref in versions for member in found.members):
                sketch.assumed.add(f"relation {found.id}", "turn restrictions, which are ignored")
        elif stops_cars(dict(found.tags)):
            sketch.barriers.add(found.id)
    return unplaced


def _has_places_on_ways(file: osmium.io.File) -> bool:
    """A PBF file may say so, and then leave out the nodes that have no tags."""
    with osmium.io.Reader(file, NOTHING) as reader:
        header = reader.header()
        return any(header.get(f"pbf_optional_feature_{i}") == "LocationsOnWays" for i in range(4))


def _add_way(way: osmium.osm.Way, sketch: Sketch, unplaced: set[int]) -> bool:
    """Add a way if cars or buses may use it and it may be inside the box, and say whether it was added."""
    if sketch.box and not any(map(sketch.may_hold, map(_place_of, way.nodes))):
        return False
    tags = way.tags
    # Taking only as many as there are avoids osmium's end of iteration, which costs more than the tags do.
    bearing = tuple(tag for tag in islice(tags, len(tags)) if tag.k.partition(":")[0] in KEYS)
    (cars, buses, left_out), assumed = _rules(bearing)
    sketch.assumed.add(name := f"way {way.id}", *assumed)
    if left_out:
        sketch.dropped.add(name, left_out)
    if not any(buses):
        return False
    nodes = []
    for node in way.nodes:
        nodes.append(ref := node.ref)
        if ref not in sketch.locations:
            if place := _place_of(node):
                sketch.place(ref, *place)
            else:
                unplaced.add(ref)
    sketch.add(
        Way(nodes, cars, buses, signs_of(tags["highway"], {key: tags[key] for key in SPEED_KEYS if key in tags}))
    )
    return True


@lru_cache(10_000)
def _rules(tags: tuple[tuple[str, str], ...]) -> tuple[Access, tuple[str, ...]]:
    """A way's access and what is assumed of it. Most ways have one of a few sets of tags."""
    access = access_of(dict(tags))
    return access, () if access.left_out else tuple(assumptions(dict(tags)))


def _place_of(node: osmium.osm.NodeRef) -> tuple[float, float] | None:
    location = node.location
    return (location.lon, location.lat) if location.valid() else None


def _read_nodes(file: osmium.io.File, wanted: set[int], sketch: Sketch) -> set[int]:
    """A slower pass for what the cache misses: an editor's negative ids, and nodes that come after their ways."""
    found = set()
    for node in osmium.FileProcessor(file, NODE):
        if node.id in wanted and isinstance(node, Node) and node.location.valid():
            found.add(node.id)
            sketch.place(node.id, node.lon, node.lat)
    return found
