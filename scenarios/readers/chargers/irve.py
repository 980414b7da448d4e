"""France's national schema for chargers (IRVE statique), versions 1 to 3. A row is one charging point."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..tables import Header, Row, tabulate
from .records import (
    FROM_WATTS,
    MOST_CAR_KW,
    NOT_FOR_CARS,
    POWER_KW,
    SOME_NOT_FOR_CARS,
    SWAPPED,
    UNKNOWN,
    Listing,
    Plugs,
    Site,
    label,
    of_level,
    only_current,
)

POINT, STATION, POWER, CAP = (
    "id_pdc_itinerance",
    "id_station_itinerance",
    "puissance_nominale_kw",
    "puissance_maximale_station_kw",
)
LON, LAT, PAIR = "consolidated_longitude", "consolidated_latitude", "coordonneesXY"
LAYOUT = (POINT, POWER)
AC = ("prise_type_2", "prise_type_ef", "courant_ac")
DC = ("prise_type_combo_ccs", "prise_type_chademo", "courant_dc")
OPERATORS = ("nom_operateur", "nom_enseigne", "nom_amenageur")
NAMES = ("nom_station", "adresse_station")
ACCESS = ("condition_acces", "implantation_station", "station_deux_roues", "prise_type_mcs")
OTHERS = (STATION, CAP, LON, LAT, PAIR, "nbre_pdc", "date_maj", "type_prise")
SYNONYMS: dict[str, tuple[str, ...]] = {
    POINT: ("id_pdc",),
    STATION: ("id_station",),
    POWER: ("puissance_nominale", "puiss_max"),
    LON: ("station_longitude", "Xlongitude", "longitude"),
    LAT: ("station_latitude", "Ylatitude", "latitude"),
    "nom_station": ("n_station",),
    "adresse_station": ("ad_station",),
    "nom_operateur": ("n_operateur",),
    "nom_enseigne": ("n_enseigne",),
    "nom_amenageur": ("n_amenageur",),
}


class Station(NamedTuple):
    rows: list[Row]
    repeated: list[Row]  # rows of its points that were left out


def listing(path: Path, header: Header) -> Listing[Station]:
    """The national file joins many publishers' files, so a point may come twice. Its newest row is kept."""
    rows = tabulate(path, header, (*AC, *DC, *OPERATORS, *NAMES, *ACCESS, *OTHERS), SYNONYMS).rows
    points = defaultdict[object, list[Row]](list)
    for row in rows:
        points[_id(row, POINT) or row.line].append(row)
    stations = defaultdict[object, Station](lambda: Station([], []))
    for versions in points.values():
        row = max(versions, key=lambda each: each.cells.get("date_maj", ""))
        # Some publishers give one station id to several places, so the place is part of the key.
        station = stations[_id(row, STATION) or row.cells.get("nom_station"), *map(row.cells.get, (LON, LAT, PAIR))]
        station.rows.append(row)
        station.repeated.extend(each for each in versions if each is not row)
    return Listing("French IRVE register", list(stations.values()), _site, len(rows))


def _id(row: Row, column: str) -> str:
    """A point outside roaming has "Non concerné" for an id."""
    text = row.cells.get(column, "").upper().replace("*", "")
    return text if re.search(r"\d", text) or text.startswith("FR") else ""


def _site(station: Station) -> Site:
    rows, first = station.rows, station.rows[0]
    cells = defaultdict(str, first.cells)
    notes = ["list a point more than once, which counts once"] if station.repeated else []
    if cells["nbre_pdc"].isdecimal() and float(cells["nbre_pdc"]) != len(rows):
        notes.append("have another number of rows than their nbre_pdc, and get a plug for each row")
    for_cars = [row for row in rows if _is_for_cars(row)]
    if len(for_cars) < len(rows):
        notes.append(SOME_NOT_FOR_CARS)
    lon, lat = _position(first, notes)
    plugs = tuple(_plug(row, notes) for row in for_cars)
    return Site(
        "",
        label(cells["nom_station"] or cells["adresse_station"] or _id(first, STATION)),
        lon,
        lat,
        plugs or UNKNOWN,
        "; ".join(dict.fromkeys(cells[column] for column in OPERATORS if cells[column])),
        public=not re.search(r"(?i)r\S{0,2}serv", cells["condition_acces"] + cells["implantation_station"]),
        unusable="" if plugs else NOT_FOR_CARS,
        cap_kw=first.number(CAP, 0, 1e6) or None if first.has(CAP) else None,
        notes=tuple(notes),
    )


def _position(row: Row, notes: list[str]) -> tuple[float, float]:
    if not (row.has(LON) and row.has(LAT)):
        pair = re.findall(r"-?\d+(?:\.\d+)?(?:[eE]-\d+)?", row.cells.get(PAIR, ""))
        if len(pair) != 2:
            raise row.error(PAIR, "is no position; give [longitude, latitude]")
        row = replace(row, cells=dict(zip((LON, LAT), pair, strict=True)), decimal_mark=".")
    lon, lat = row.number(LON, -180, 180), row.number(LAT, -90, 90, SWAPPED)
    # Version 2.0 of the schema asked for the latitude first. Read as given, these would lie off Somalia.
    if 41 <= lon <= 52 and -6 <= lat <= 10:
        notes.append("are in France only with latitude and longitude swapped, and are read so")
        return lat, lon
    return lon, lat


def _plug(row: Row, notes: list[str]) -> Plugs:
    kw = row.number(POWER, 0, 1000 * MOST_CAR_KW) if row.has(POWER) else 0
    if kw > MOST_CAR_KW:
        notes.append(FROM_WATTS)
        kw /= 1000
    named = row.cells.get("type_prise", "").lower()
    ac = _any_true(row, AC) or bool(re.search(r"t[23]|type ?[23]|e/?f", named))
    dc = _any_true(row, DC) or bool(re.search("combo|ccs|chademo", named))
    if kw < POWER_KW[0]:
        return of_level(3 if dc else 2, 1) if ac or dc else Plugs(1, None)
    return Plugs(1, kw, only_current(ac=ac, dc=dc))


def _is_for_cars(row: Row) -> bool:
    for_lorries = _any_true(row, ["prise_type_mcs"]) and not _any_true(row, (*AC[:2], *DC[:2]))
    return not for_lorries and not _any_true(row, ["station_deux_roues"])


def _any_true(row: Row, columns: Sequence[str]) -> bool:
    return any(row.cells.get(column, "").lower() in ("true", "1", "vrai", "oui") for column in columns)
