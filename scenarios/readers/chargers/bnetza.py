"""The Ladesäulenregister of Germany's Bundesnetzagentur. A row is a charging unit with up to six points."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..tables import Header, Row, tabulate
from .records import (
    OUT_OF_ORDER,
    PLANNED_OR_CLOSED,
    POWER_KW,
    SLOTS,
    SWAPPED,
    Listing,
    Plugs,
    Site,
    label,
    only_current,
    strongest,
)

LAYOUT = ("Betreiber", "Breitengrad", "Längengrad")
RATING = "Nennleistung Ladeeinrichtung [kW]"
POINTS = tuple(f"Nennleistung Stecker{number}" for number in range(1, 7))
CONNECTORS = tuple(f"Steckertypen{number}" for number in range(1, 7))
OTHERS = ("Ladeeinrichtungs-ID", "Status", "Anzahl Ladepunkte", "Standortbezeichnung", "Straße", "Hausnummer")
# The headings of earlier years.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "Breitengrad": ("Breitengrad [DG]",),
    "Längengrad": ("Längengrad [DG]", "Laengengrad", "Langengrad"),
    "Straße": ("Strasse", "Adresse"),
    RATING: ("Anschlussleistung", "Anschlussleistung [kW]"),
    **{column: (f"P{number} [kW]",) for number, column in enumerate(POINTS, start=1)},
}
NOT_IN_SERVICE = ("außer betrieb", "stillgelegt", "geplant", "in planung")


def listing(path: Path, header: Header) -> Listing[Row]:
    table = tabulate(path, header, (RATING, *POINTS, *CONNECTORS, *OTHERS), SYNONYMS)
    return Listing("Bundesnetzagentur register", table.rows, _site)


def _site(row: Row) -> Site:
    cells = defaultdict(str, row.cells)
    notes = [OUT_OF_ORDER] if "wartung" in cells["Status"].lower() else []
    rating_kw = max(_powers_kw(row, RATING)) or None
    count = row.integer("Anzahl Ladepunkte", *SLOTS) if row.has("Anzahl Ladepunkte") else None
    points = [
        _point(_powers_kw(row, power), cells[connectors])
        for power, connectors in zip(POINTS, CONNECTORS, strict=True)
        if row.has(power) or row.has(connectors)
    ]
    if rating_kw and not (points and all(point.power_kw for point in points)):
        notes.append("state no power for a point, which gets an equal share of its unit's rating")
        share_kw = max(round(rating_kw / (count or len(points) or 1), 2), POWER_KW[0])
        points = [replace(point, power_kw=point.power_kw or share_kw) for point in points or [Plugs(count, None)]]
    plugs = strongest(points, count, notes)
    return Site(
        cells["Ladeeinrichtungs-ID"],
        label(cells["Standortbezeichnung"]) or label(cells["Straße"], cells["Hausnummer"]),
        row.number("Längengrad", -180, 180),
        row.number("Breitengrad", -90, 90, SWAPPED),
        plugs,
        cells["Betreiber"],
        unusable=PLANNED_OR_CLOSED if cells["Status"].lower() in NOT_IN_SERVICE else "",
        cap_kw=rating_kw,
        notes=tuple(notes),
    )


def _point(powers_kw: list[float], connectors: str) -> Plugs:
    """A point serves one car at a time, so it counts as its most powerful connector."""
    best_kw, names = max(powers_kw), connectors.split(";")
    if len(names) == len(powers_kw):
        connectors = " ".join(name for name, kw in zip(names, powers_kw, strict=True) if kw == best_kw)
    currents = re.findall(r"\b[AD]C\b", connectors.upper())
    return Plugs(1, best_kw or None, only_current(ac="AC" in currents, dc="DC" in currents))


def _powers_kw(row: Row, column: str) -> list[float]:
    """A power for each connector, as in "150; 50", and 0 where it is not stated."""
    cell = row.cells.get(column, "")
    parts = [replace(row, cells={column: part.strip()}) for part in cell.split(";")] if ";" in cell else [row]
    powers_kw = [part.number(column, 0, POWER_KW[1]) if part.has(column) else 0 for part in parts]
    return [kw if kw >= POWER_KW[0] else 0 for kw in powers_kw]
