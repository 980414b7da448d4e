"""Roads from an OpenStreetMap file."""

import bz2
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory

import osmium
from osmium.filter import EntityFilter, TagFilter
from osmium.osm import NODE, WAY, Node, TagList

from ...city.projection import Box, Frame
from ...city.roads import Roads
from ...errors import InputError, recorded_warnings
from .formats import roads_format
from .limits import MB
from .osm_xml import is_plain, write_plain
from .text import GZIP_START, read_bytes
from .ways import MAJOR, MINOR, Sketch, Way, is_closed

HIGHWAYS = [("highway", kind) for kind in MAJOR + MINOR]
# From the most specific to the least: the first that a way has decides.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
FORWARD = {"yes", "true", "1"}
BACKWARD = {"-1", "reverse"}
MOST_PACKING = 100  # real XML packs 10 to 20 times


def read_roads(path: Path, box: Box | None = None) -> tuple[Roads, Frame]:
    """The drivable network of a PBF or XML file, within `box` if one is given."""
    sketch = Sketch(path, box)
    with open_osm(path) as file:
        if unplaced := _read_ways(file, sketch):
            sketch.dropped["nodes missing from the file"] = len(unplaced - _read_nodes(file, unplaced, sketch))
    return sketch.finish(in_degrees=True)


def has_only_chargers(path: Path) -> bool:
    """As the answer to a query for chargers has."""
    with recorded_warnings(), open_osm(path) as file:
        if any(osmium.FileProcessor(file, WAY).with_filter(TagFilter(*HIGHWAYS))):
            return False
        return any(osmium.FileProcessor(file).with_filter(TagFilter(("amenity", "charging_station"))))


@contextmanager
def open_osm(path: Path) -> Iterator[osmium.io.File]:
    """A file within the limits, for osmium to read. What osmium finds wrong with it becomes an `InputError`.

    XML in a dialect that osmium would refuse or misread is replaced by a plain copy.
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
                write_plain(path, _unpacked(packed, packing), Path(folder, "plain"))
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


def _read_ways(file: osmium.io.File, sketch: Sketch) -> set[int]:
    """Add the drivable ways. Returns those of their nodes that osmium's cache does not know."""
    reader = osmium.FileProcessor(file, NODE | WAY).with_locations().with_filter(EntityFilter(WAY))
    reader.with_filter(TagFilter(*HIGHWAYS))
    unplaced = set()
    for way in reader:
        assert isinstance(way, osmium.osm.Way)
        tags = way.tags
        if reason := _why_not_drivable(tags):
            sketch.dropped[reason] += any(map(sketch.may_hold, map(_place_of, way.nodes)))
            continue
        nodes, wanted = [], False
        for node in way.nodes:
            nodes.append(ref := node.ref)
            if ref in sketch.locations:
                wanted = True
            elif place := _place_of(node):
                wanted |= sketch.place(ref, *place)
            else:
                unplaced.add(ref)
                wanted = True
        if wanted:
            sketch.add(_directed(nodes, tags))
    return unplaced


def _place_of(node: osmium.osm.NodeRef) -> tuple[float, float] | None:
    location = node.location
    return (location.lon, location.lat) if location.valid() else None


def _directed(nodes: list[int], tags: TagList) -> Way:
    kind = tags["highway"]
    implied = kind == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway", "yes" if implied else "no")
    return Way(nodes[::-1] if oneway in BACKWARD else nodes, oneway not in FORWARD | BACKWARD, kind in MAJOR)


def _why_not_drivable(tags: TagList) -> str | None:
    if is_closed(next(filter(None, map(tags.get, ACCESS_KEYS)), "")):
        return "ways closed to cars"
    if tags.get("area") == "yes":
        return "areas"
    if tags.get("oneway") == "reversible":
        return "ways that reverse by the hour"
    return None


def _read_nodes(file: osmium.io.File, wanted: set[int], sketch: Sketch) -> set[int]:
    """A slower pass for what the cache misses: an editor's negative ids, and nodes that come after their ways."""
    found = set()
    for node in osmium.FileProcessor(file, NODE):
        if node.id in wanted and isinstance(node, Node) and node.location.valid():
            found.add(node.id)
            sketch.place(node.id, node.lon, node.lat)
    return found
