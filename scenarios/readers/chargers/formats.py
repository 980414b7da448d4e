"""Telling station files apart by their content, and reading one without a map."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....errors import InputError, warn
from ..documents import is_json, parse_json
from ..sheets import ZIP_START, Sheet, split_sheets
from ..tables import SYNONYMS, Table, find_header, own_table
from ..text import read_content, read_start
from . import afdc, bnetza, ocm, ocpi, osm_tags, own
from .records import Entry, Listing, Site

PUBLISHED_TABLES = (afdc, bnetza)
# Where a list of records may stand in an object: OCPI's envelope, GeoJSON, Overpass, and others in common use.
ENVELOPES = ("data", "features", "elements", "locations", "results")
FORMATS = (
    "give a table with the columns id, lat, lon, an AFDC export, the Bundesnetzagentur register, "
    "Open Charge Map or OCPI JSON, GeoJSON with amenity=charging_station, or an OpenStreetMap file"
)


@dataclass(frozen=True)
class StationList:
    """`count` is the file's electric rows or records. `sites` are the usable ones, with `plugs` as far as they state.

    `bounds` is (west, south, east, north) in degrees. A table of `x_km` and `y_km` has neither that nor `sites`.
    """

    format: str
    count: int
    plugs: int
    bounds: tuple[float, float, float, float] | None
    sites: tuple[Site, ...]


def recognises(path: Path) -> bool:
    """Whether a file starts like a station list, though it may be damaged. An OpenStreetMap file counts as a map."""
    start = read_start(path)
    # Keys and headings are known by their ASCII, whatever the encoding and wherever the start cuts a character.
    letters = start.translate(None, bytes([0, *range(128, 256)]))
    if is_json(start):
        return bool(re.search(rb'(?i)"(addressinfo|evses|coordinates|features|elements)"', letters))
    is_workbook = start.startswith(ZIP_START) and bool(re.search(rb"\[Content_Types\]|docProps/|xl/", start))
    try:
        sheets = split_sheets(path, read_content(path) if is_workbook else letters)
    except InputError:
        if is_workbook:
            raise
        return False
    header = find_header(
        sheets, (afdc.LAYOUT, bnetza.LAYOUT, own.IN_DEGREES[1:], own.IN_KILOMETRES[1:]), SYNONYMS | bnetza.SYNONYMS
    )
    return bool(header and not header.missing)


def survey(path: Path, encoding: str | None = None) -> StationList:
    """What a station file holds, before any merging or filtering. Warnings say which records are unusable."""
    source = open_list(path, encoding)
    if not isinstance(source, Table):
        name, count, sites = source.format, len(source.records), usable_sites(path, source)
    else:
        name, count, sites = own.FORMAT, len(source.rows), own.sites(source)
    plugs = sum(each.count or 0 for site in sites for each in site.plugs)
    if isinstance(source, Table) and "x_km" in source.columns:
        for row in source.rows:
            own.kilometres(row)
        return StationList(name, count, plugs, None, ())
    lons, lats = [site.lon for site in sites], [site.lat for site in sites]
    return StationList(name, count, plugs, (min(lons), min(lats), max(lons), max(lats)), tuple(sites))


def open_list(path: Path, encoding: str | None, *, prefer_km: bool = False) -> Table | Listing[Any]:
    """Our own table, or a publisher's records, of which there is at least one."""
    listing: Listing[Any]
    if re.match(rb"(?s).{0,32}OSMHeader|BZh\d|\W*<(\?xml|osm)", read_start(path)):
        from .osm_file import features

        listing = Listing("OpenStreetMap file", features(path), osm_tags.site)
    elif is_json(content := read_content(path)):
        listing = _json_listing(path, parse_json(path, content, FORMATS, encoding))
    else:
        sheets = split_sheets(path, content, encoding)
        del content
        if published := _published_table(path, sheets):
            listing = published
        else:
            layouts = (own.IN_KILOMETRES, own.IN_DEGREES) if prefer_km else (own.IN_DEGREES, own.IN_KILOMETRES)
            return own_table(path, sheets, layouts, own.OPTIONAL)
    if not listing.records:
        raise InputError(f"{path}: this {listing.format} holds no chargers for EVs; export it again with them")
    return listing


def usable_sites(path: Path, listing: Listing[Any]) -> list[Site]:
    """Any long list has slips that its user cannot mend, so bad records are dropped, unless all of them are bad."""
    sites: dict[object, Site] = {}
    dropped = Counter[str]()
    first_error = ""
    for number, record in enumerate(listing.records):
        try:
            site = listing.read(record)
        except InputError as error:
            first_error = first_error or str(error)
            dropped["with a missing or impossible value"] += 1
            continue
        if site.lon == site.lat == 0:
            dropped["at latitude and longitude 0"] += 1
        elif sites.setdefault(site.id or number, site) is not site:
            dropped["that repeat an earlier one's id"] += 1
    if not sites:
        raise InputError(first_error or f"{path}: every record is at latitude and longitude 0; fill those in")
    if dropped:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
        example = first_error and f" (first at {first_error.removeprefix(f'{path}, ')})"
        warn(f"{path}: skipped {dropped.total():,} of {len(listing.records):,} records: {reasons}{example}")
    return list(sites.values())


def _published_table(path: Path, sheets: list[Sheet]) -> Listing[Any] | None:
    for publisher in PUBLISHED_TABLES:
        header = find_header(sheets, [publisher.LAYOUT], publisher.SYNONYMS)
        if header and not header.missing:
            listing: Listing[Any] = publisher.listing(path, header)
            return listing
    return None


def _json_listing(path: Path, document: object) -> Listing[Any]:
    entries = [Entry(f"{path}, record {number}", each) for number, each in enumerate(_unwrap(document), start=1)]
    if any(map(ocm.is_record, entries)):
        return Listing("Open Charge Map JSON", entries, ocm.site)
    if any(map(ocpi.is_record, entries)):
        return Listing("OCPI locations", entries, ocpi.site)
    if any(entry.text("type") == "Feature" for entry in entries):
        return Listing("GeoJSON with OSM tags", osm_tags.from_geojson(entries), osm_tags.site)
    if any(entry.text("type") in ("node", "way", "relation") for entry in entries):
        return Listing("Overpass JSON", osm_tags.from_overpass(entries), osm_tags.site)
    raise InputError(f"{path}: found no stations in this JSON; {FORMATS}")


def _unwrap(document: object) -> list[object]:
    """The records of a list, of a list in an envelope, or of a file that is one record."""
    if isinstance(document, list):
        return document
    fields = Entry("", document).fields
    return next((_unwrap(fields[key]) for key in ENVELOPES if isinstance(fields.get(key), list | dict)), [document])
