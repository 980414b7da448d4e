"""Telling station files apart by their content, and reading one without a map."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....city.layout import PlugGroup
from ....errors import InputError, warn
from ...schema import StationSettings
from ..documents import find_records, is_json, parse_json
from ..formats import OSM, map_format
from ..remarks import Remarks
from ..sheets import Sheet, is_workbook, sheet_of, split_sheets
from ..tables import SYNONYMS, Table, find_header, own_table
from ..text import read_content, read_start
from . import afdc, bnetza, irve, ocm, ocpi, osm_tags, own
from .assumptions import warn_of_assumptions
from .merging import plug_groups
from .records import Entry, Listing, Site, current_by_power

PUBLISHED_TABLES = (afdc, bnetza, irve)
# A key by which a row of one of those tables is known in JSON.
TABLE_KEY = re.compile(r"fuel.?type.?code|breitengrad|id_pdc(?:_itinerance)?")
OSM_TYPES = ("node", "way", "relation")
# Where GeoJSON, ArcGIS and Opendatasoft put a record's own fields, and how servers name the size of a whole answer.
WRAPPERS = ("properties", "attributes", "fields")
TOTALS = ("total_results", "total_count", "numbermatched")
FORMATS = (
    "give a table with the columns id, lat, lon, an AFDC export, the German or the French register, "
    "Open Charge Map or OCPI JSON, GeoJSON with amenity=charging_station, or an OpenStreetMap file"
)


@dataclass(frozen=True)
class StationList:
    """`count` is the file's electric rows or records, and `sites` are the readable stations that they make.

    `stations` counts those in which a car can charge, before nearby ones are merged, and `groups` are their plugs.
    `bounds` is (west, south, east, north) in degrees. A table of `x_km` and `y_km` has neither that nor `sites`.
    """

    format: str
    count: int
    stations: int
    groups: tuple[PlugGroup, ...]
    bounds: tuple[float, float, float, float] | None
    sites: tuple[Site, ...]

    @property
    def plugs(self) -> int:
        """As far as the file states them."""
        return sum(group.plugs or 0 for group in self.groups)


def recognises(path: Path) -> bool:
    """Whether a file starts like a station list, though it may be damaged. An OpenStreetMap file counts as a map."""
    start = read_start(path)
    # Keys and headings are known by their ASCII, whatever the encoding and wherever the start cuts a character.
    letters = start.translate(None, bytes([0, *range(128, 256)]))
    if is_json(start):
        keys = f"addressinfo|evses|coordinates|features|elements|{TABLE_KEY.pattern}"
        return bool(re.search(f'(?i)"({keys})"', letters.decode()))
    try:
        sheets = split_sheets(path, read_content(path) if is_workbook(start) else letters)
    except InputError:
        if is_workbook(start):
            raise
        return False
    layouts = (*(publisher.LAYOUT for publisher in PUBLISHED_TABLES), own.IN_DEGREES, own.IN_KILOMETRES)
    header = find_header(sheets, layouts, SYNONYMS | bnetza.SYNONYMS | irve.SYNONYMS)
    return bool(header and not header.missing)


def survey(path: Path) -> StationList:
    """What a station file holds, without a map or filters. Warnings say what is unusable and what is assumed."""
    source = open_list(path, encoding=None)
    if isinstance(source, Table):
        sites = own.sites(path, source)
        name, count, unread = own.FORMAT, len(source.rows), source.unread
    else:
        sites = usable_sites(path, source)
        name, count, unread = source.format, source.rows or len(source.records), ()
    dropped = Remarks()
    for site in sites:
        dropped.add(site.title, *filter(None, [site.unusable]))
    if dropped:
        warn(f"{path}: a run drops {len(dropped):,} of {len(sites):,} stations: {dropped}")
    working = [site for site in sites if not site.unusable]
    warn_of_assumptions(path, [(site.title, [site]) for site in working], StationSettings(), unread)
    groups = tuple(group for site in working for group in plug_groups(site.plugs))
    if isinstance(source, Table) and "x_km" in source.columns:
        return StationList(name, count, len(working), groups, None, ())
    lons, lats = [site.lon for site in sites], [site.lat for site in sites]
    bounds = min(lons), min(lats), max(lons), max(lats)
    return StationList(name, count, len(working), groups, bounds, tuple(sites))


def open_list(path: Path, encoding: str | None, *, prefer_km: bool = False) -> Table | Listing[Any]:
    """Our own table, or a publisher's records, of which there is at least one."""
    listing: Listing[Any]
    if map_format(path) == OSM:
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
            return own_table(path, sheets, layouts, own.OPTIONAL, own.GUESSES)
    if not listing.records:
        raise InputError(f"{path}: this {listing.format} holds no chargers for EVs; export it again with them")
    return listing


def usable_sites(path: Path, listing: Listing[Any]) -> list[Site]:
    """Any long list has slips that its user cannot mend, so bad records are dropped, unless all of them are bad."""
    sites: dict[object, Site] = {}
    dropped = Remarks()
    errors = []
    for number, record in enumerate(listing.records):
        try:
            site = _with_currents(listing.read(record))
        except InputError as error:
            errors.append(str(error))
            continue
        if site.lon == site.lat == 0:
            dropped.add(site.title, "at latitude and longitude 0")
        elif sites.setdefault(site.id or number, site) is not site:
            dropped.add(site.title, "that repeat an earlier one's id")
    if not sites:
        raise InputError(errors[0] if errors else f"{path}: every record is at latitude and longitude 0; fill those in")
    reasons = [str(dropped)] if dropped else []
    if errors:
        first = errors[0].removeprefix(f"{path}, ")
        reasons.insert(0, f"{len(errors):,} with a missing or impossible value (first at {first})")
    if reasons:
        count = len(listing.records)
        warn(f"{path}: skipped {count - len(sites):,} of {count:,} records: {'; '.join(reasons)}")
    return list(sites.values())


def _with_currents(site: Site) -> Site:
    if all(each.current or not each.power_kw for each in site.plugs):
        return site
    plugs = tuple(
        replace(each, current=current_by_power(each.power_kw)) if each.power_kw and not each.current else each
        for each in site.plugs
    )
    return replace(site, plugs=plugs, notes=(*site.notes, "have plugs that are taken for AC or DC by their power"))


def _published_table(path: Path, sheets: list[Sheet]) -> Listing[Any] | None:
    for publisher in PUBLISHED_TABLES:
        header = find_header(sheets, [publisher.LAYOUT], publisher.SYNONYMS)
        if header and not header.missing:
            listing: Listing[Any] = publisher.listing(path, header)
            return listing
    return None


def _json_listing(path: Path, document: object) -> Listing[Any]:
    records = find_records(document, _is_record)
    _warn_if_partial(path, Entry("", document), len(records))
    entries = [Entry(f"{path}, record {number}", each) for number, each in enumerate(records, start=1)]
    contents = [_content(entry) for entry in entries]
    if any(map(ocm.is_record, contents)):
        return Listing("Open Charge Map JSON", contents, ocm.site)
    if any(map(ocpi.is_record, contents)):
        return Listing("OCPI locations", contents, ocpi.site)
    if published := _published_table(path, [sheet_of([content.fields for content in contents])]):
        return published
    if any(entry.text("type") == "Feature" for entry in entries):
        return Listing("GeoJSON with OSM tags", osm_tags.from_geojson(entries), osm_tags.site)
    if any(entry.text("type") in OSM_TYPES for entry in entries):
        return Listing("Overpass JSON", osm_tags.from_overpass(entries), osm_tags.site)
    raise InputError(f"{path}: found no stations in this JSON; {FORMATS}")


def _is_record(value: object) -> bool:
    entry = Entry("", value)
    content = _content(entry)
    return (
        entry.text("type") in ("Feature", *OSM_TYPES)
        or ocm.is_record(content)
        or ocpi.is_record(content)
        or any(map(TABLE_KEY.fullmatch, content.fields))
    )


def _content(entry: Entry) -> Entry:
    """A record without the feature that a map server wraps it in. The feature's point is its place, if it has none."""
    key = next((key for key in WRAPPERS if isinstance(entry.fields.get(key), dict)), None)
    if not key:
        return entry
    content, geometry = entry.part(key), entry.part("geometry")
    point = geometry.fields.get("coordinates", [geometry.fields.get("x"), geometry.fields.get("y")])
    if isinstance(point, list):
        content.fields = dict(zip(("longitude", "latitude"), point, strict=False)) | content.fields
    return content


def _warn_if_partial(path: Path, envelope: Entry, count: int) -> None:
    """Servers say in the envelope when they have cut an answer short."""
    if remark := envelope.text("remark"):
        warn(f"{path}: the download may be incomplete, since the server remarks {remark[:200]!r}; download it again")
    total = next((envelope.fields[key] for key in TOTALS if key in envelope.fields), None)
    if isinstance(total, float) and total > count:
        warn(f"{path}: holds only {count:,} of the {total:,.0f} records that the server found; download the rest")
    elif True in (each.fields.get("exceededtransferlimit") for each in (envelope, envelope.part("properties"))):
        warn(f"{path}: the server stopped after {count:,} records (exceededTransferLimit); download the rest")
