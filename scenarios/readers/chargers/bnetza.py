"""The Ladesäulenregister of Germany's Bundesnetzagentur. A row is a charging unit with up to six points."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..tables import Header, Row, tabulate
from .records import POWER_KW, SLOTS, SWAPPED, Listing, Plugs, Site, label, strongest

LAYOUT = ("Betreiber", "Breitengrad", "Längengrad")
RATING = "Nennleistung Ladeeinrichtung [kW]"
POINTS = tuple(f"Nennleistung Stecker{number}" for number in range(1, 7))
OTHERS = ("Ladeeinrichtungs-ID", "Status", "Anzahl Ladepunkte", "Standortbezeichnung", "Straße", "Hausnummer")
# The headings of earlier years.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "Breitengrad": ("Breitengrad [DG]",),
    "Längengrad": ("Längengrad [DG]", "Laengengrad"),
    "Straße": ("Strasse", "Adresse"),
    RATING: ("Anschlussleistung", "Anschlussleistung [kW]"),
    **{column: (f"P{number} [kW]",) for number, column in enumerate(POINTS, start=1)},
}
NOT_IN_SERVICE = ("außer betrieb", "stillgelegt", "geplant", "in planung")


def listing(path: Path, header: Header) -> Listing[Row]:
    return Listing(
        "Bundesnetzagentur register", tabulate(path, header, (RATING, *POINTS, *OTHERS), SYNONYMS).rows, _site
    )


def _site(row: Row) -> Site:
    cells = defaultdict(str, row.cells)
    rating_kw = _power_kw(row, RATING)
    points = [Plugs(1, kw) for column in POINTS if (kw := _power_kw(row, column))]
    count = row.integer("Anzahl Ladepunkte", *SLOTS) if row.has("Anzahl Ladepunkte") else None
    if rating_kw and not points:
        points = [Plugs(count, max(rating_kw / (count or 1), POWER_KW[0]), assumed=True)]
    return Site(
        cells["Ladeeinrichtungs-ID"],
        label(cells["Standortbezeichnung"]) or label(cells["Straße"], cells["Hausnummer"]),
        row.number("Längengrad", -180, 180),
        row.number("Breitengrad", -90, 90, SWAPPED),
        strongest(points, count),
        cells["Betreiber"],
        in_service=cells["Status"].lower() not in NOT_IN_SERVICE,
        cap_kw=rating_kw,
    )


def _power_kw(row: Row, column: str) -> float | None:
    """A point lists a power for each of its connectors, as in "150; 50", and serves one car at a time."""
    cell = row.cells.get(column, "")
    parts = [replace(row, cells={column: part.strip()}) for part in cell.split(";")] if ";" in cell else [row]
    kw = max((part.number(column, 0, POWER_KW[1]) for part in parts if part.has(column)), default=0)
    return kw if kw >= POWER_KW[0] else None
