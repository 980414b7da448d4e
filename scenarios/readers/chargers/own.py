"""chargecast's own table of stations. Its author can mend it, so a bad row is refused and not dropped."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ....charging.equipment import Current
from ....errors import warn
from ..limits import MOST_NAME_CHARACTERS
from ..tables import Guess, Row, Table
from .merging import unique_names
from .records import POWER_KW, SLOTS, SWAPPED, Plugs, Site, only_current

FORMAT = "chargecast table"
IN_DEGREES = ("lat", "lon")
IN_KILOMETRES = ("x_km", "y_km")
OPTIONAL = ("id", "slots", "power_kw", "current", "cap_kw", "module_kw", "network", "operator", "access")
NOT_PUBLIC = re.compile(r"private|customers|no\b(?! (restriction|limit))|none$|not[ _-]|non[ _-]?public")
MOST_KM = 1000

_PLUG = "(ev)?(charging|charge)?(plug|charger|connector|socket|outlet|port|point|pile|stall|slot|evse|bay)"
_COUNT = "(total)?(number|num|nr|nb|no|n|count|qty|quantity|total)"
_RATED = "(max|maximum|rated|nominal|peak|avg|average|mean|charging|charger|plug|output)"
_POWER = "(power|output|rating|speed|kw)(output|rating|level)?(per(plug|charger|point|port))?"
GUESSES = {
    "slots": Guess(
        re.compile(f"{_PLUG}s|{_COUNT}(of)?{_PLUG}s?|{_PLUG}s?(count|num|number|qty|quantity|total)|quantity|capacity"),
        re.compile(r"\d+([.,]0+)?"),
        "the number of plugs",
    ),
    "power_kw": Guess(
        re.compile(f"{_RATED}{{0,2}}{_POWER}(in)?(kw|w|watts)?"),
        re.compile(r"(?i)\d[\d.,' ]*\s*(k?w|kva)?"),
        "the power of each plug",
    ),
    "current": Guess(re.compile(".*(type|kind|current|mode)"), re.compile(r"(?i)[ad]c([\W_].*)?"), "AC or DC"),
}
IN_WATTS = re.compile(r"(?i)[\W_]w\W*$|(?<!kilo)watts?\W*$")

T = TypeVar("T")


def stations(table: Table) -> list[list[Row]]:
    """The rows of each station, which are those with one id and one place.

    A name may come again at another place, as a chain's does. An id may not.
    """
    if "id" not in table.columns:
        return [[row] for row in table.rows]
    uses = Counter(_name(row) for row in table.rows)
    is_unique = bool(re.search(r"(?i)id\W*$", table.columns["id"]))
    first_rows: dict[str, Row] = {}
    grouped: dict[tuple[str, complex], list[Row]] = {}
    for row in table.rows:
        name = _name(row)
        key = name, _position(row) if uses[name] > 1 else 0j
        first = first_rows.setdefault(name, row)
        if is_unique and first is not row and key not in grouped:
            raise row.error(
                "id",
                f"is already used on line {first.line}, at another place; "
                "give each station its own id, and all rows of one station the same place",
            )
        grouped.setdefault(key, []).append(row)
    return list(grouped.values())


def sites(path: Path, table: Table) -> list[Site]:
    """One for each of `stations`, with a name of its own. With `x_km` and `y_km`, `lon` and `lat` are NaN."""
    # In some tables the column of this name holds amperes.
    currents = [row.cells["current"] for row in table.rows if row.has("current")]
    in_amperes = bool(currents) and all(re.fullmatch(r"[\d.,]+ ?A?", cell) for cell in currents)
    if in_amperes:
        warn(f"{path}: the column current is not read, since it holds numbers such as {currents[0]!r} and not AC or DC")
    in_watts = bool(IN_WATTS.search(table.columns.get("power_kw", "")))

    def plugs(row: Row) -> Plugs:
        slots = row.integer("slots", *SLOTS) if row.has("slots") else None
        return Plugs(slots, _power_kw(row, in_watts=in_watts), None if in_amperes else _current(row))

    listed = [_site(rows, number, tuple(map(plugs, rows))) for number, rows in enumerate(stations(table), start=1)]
    names = unique_names(listed)
    renamed = "repeat the name of a station at another place, and get a number"
    return [
        site if name == site.name else replace(site, name=name, notes=(*site.notes, renamed))
        for name, site in zip(names, listed, strict=True)
    ]


def kilometres(row: Row) -> complex:
    return complex(row.number("x_km", -MOST_KM, MOST_KM), row.number("y_km", -MOST_KM, MOST_KM))


def _name(row: Row) -> str:
    """An accent may be a part of its letter, or follow it."""
    return unicodedata.normalize("NFC", row.text("id"))


def _position(row: Row) -> complex:
    return kilometres(row) if "x_km" in row.cells else complex(*_degrees(row))


def _degrees(row: Row) -> tuple[float, float]:
    lat = row.number("lat", -90, 90, SWAPPED)
    return row.number("lon", -180, 180), lat


def _site(rows: Sequence[Row], number: int, plugs: tuple[Plugs, ...]) -> Site:
    first = rows[0]
    name = first.cells.get("id", f"cs{number}")
    if len(name) > MOST_NAME_CHARACTERS:
        raise first.error("id", f"is over the limit of {MOST_NAME_CHARACTERS} characters; shorten it")
    if "x_km" in first.cells:
        kilometres(first)
    lon, lat = _degrees(first) if "lat" in first.cells else (math.nan, math.nan)
    notes = []
    if len({tuple(row.cells.values()) for row in rows}) < len(rows):
        notes.append("have rows that are alike, whose plugs are added up")
    if len({each.current is None for each in plugs}) > 1:
        notes.append("leave the current of some plugs empty, so that any car can use those")
    return Site(
        name,
        name,
        lon,
        lat,
        plugs,
        "; ".join(dict.fromkeys(row.cells["operator"] for row in rows if row.has("operator"))),
        public=_agreed(rows, "access", _is_public) is not False,
        cap_kw=_agreed(rows, "cap_kw", lambda row: row.number("cap_kw", 1, 1e6)),
        module_kw=_agreed(rows, "module_kw", lambda row: row.number("module_kw", *POWER_KW)),
        network=_agreed(rows, "network", _network),
        notes=tuple(notes),
    )


def _agreed(rows: Sequence[Row], column: str, read: Callable[[Row], T]) -> T | None:
    """A value of the whole station, which any of its rows may give."""
    filled = [row for row in rows if row.has(column)]
    for row in filled[1:]:
        if read(row) != read(filled[0]):
            raise row.error(column, f"differs from line {filled[0].line}; it is the whole station's, so give it once")
    return read(filled[0]) if filled else None


def _power_kw(row: Row, *, in_watts: bool) -> float | None:
    if not row.has("power_kw"):
        return None
    if in_watts and row.cells["power_kw"][-1].isdigit():
        row = replace(row, cells={"power_kw": row.cells["power_kw"] + " W"})
    return row.number("power_kw", *POWER_KW, hint=" kW, and write W after a figure in watts")


def _current(row: Row) -> Current | None:
    words = re.findall("[a-z]+", row.cells.get("current", "").lower())
    current = only_current(ac="ac" in words, dc="dc" in words)
    if row.has("current") and not current:
        raise row.error("current", "is not allowed; write AC or DC, with a row for each kind of plug")
    return current


def _is_public(row: Row) -> bool:
    return not NOT_PUBLIC.match(row.cells["access"].lower())


def _network(row: Row) -> str:
    network = row.cells["network"].lower()
    if network not in ("own", "partner"):
        raise row.error("network", "is not allowed; write own or partner, or remove the column")
    return network
