"""Telling maps and transit files apart by their first bytes, since downloads are often called "map" or "export".

This is quick, and so comes before a file is hashed or parsed.
"""

import codecs
import re
from pathlib import Path

from ...errors import InputError
from .limits import MB, check_size
from .text import is_folder, read_bytes, read_start

OSM, GRAPHML, WKT, GTFS = "OpenStreetMap", "OSMnx GraphML", "WKT", "GTFS"
MOST_BYTES = {OSM: 2000 * MB, GRAPHML: 2000 * MB, WKT: 100 * MB, GTFS: 2000 * MB}

# Without these, Latin text is the same in UTF-8 and UTF-16, with or without a byte-order mark.
ENCODING_BYTES = b"\0\xef\xbb\xbf\xfe\xff"
_WKT_START = re.compile(rb"(?i)\s*+(MULTI)?(LINESTRING|POINT|POLYGON)\s*(Z|M|ZM)?\s*(\(|EMPTY)")


def map_format(path: Path) -> str | None:
    """None for what is no map. Any XML but GraphML, and anything in bzip2, is left to the OSM reader to judge."""
    start = read_start(path)
    if b"OSMHeader" in start[:32] or re.match(rb"BZh\d", start):
        return OSM
    letters = start.translate(None, ENCODING_BYTES)
    if letters.lstrip().startswith(b"<"):
        return GRAPHML if b"<graphml" in letters else OSM
    return WKT if _WKT_START.match(letters) else None


def xml_encoding(path: Path) -> str | None:
    """What overrules the declaration of an XML file, which an editor leaves as it was when it saves as UTF-16."""
    return "UTF-16" if read_start(path).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None


def roads_format(path: Path) -> str:
    """The format of a map that is within its size limit."""
    if not (found := map_format(path)):
        raise InputError(f"{path}: this is not a map; give an OpenStreetMap (.osm.pbf, .osm), GraphML or WKT file")
    check_size(path, MOST_BYTES[found], "use a smaller extract")
    return found


def transit_format(path: Path) -> str:
    """The format of a feed or a list of routes that is within its size limit."""
    if is_folder(path):
        found, files = GTFS, [*path.glob("*.txt"), *path.glob("*/*.txt")]
    elif read_bytes(path, 2) == b"PK":
        found, files = GTFS, [path]
    elif map_format(path) == WKT:
        found, files = WKT, [path]
    else:
        raise InputError(f"{path}: this is not a transit feed; give a GTFS zip file or folder, or WKT bus routes")
    for file in files:
        check_size(file, MOST_BYTES[found], "use the feed of one region")
    return found
