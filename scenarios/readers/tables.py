"""The one reader for tables in CSV and XLSX, as people and spreadsheets save them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, warn
from .sheets import Record, Sheet, split_sheets
from .text import read_content
from .units import split_unit

# Other headings for a column, best first. They count only in a file that lacks the column's own name.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "id": ("station_id", "site_id", "name", "station_name", "site_name", "station", "site"),
    "lat": ("latitude", "lat_deg", "latitude_deg"),
    "lon": ("longitude", "lng", "long", "lon_deg", "longitude_deg"),
    "slots": ("plugs", "connectors", "chargers", "number_of_plugs", "number_of_chargers"),
    "power_kw": ("kw", "power", "max_power_kw"),
    "current": ("current_type", "ac_dc"),
    "from_s": ("time_s", "start_s"),
}

# How a number is written, by its decimal mark: the other mark, a space or an apostrophe may group the thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}\s'\u2019]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# Nearly every number is like this, and takes a quicker way: no grouping, nor three decimals that could pass for it.
_PLAIN_NUMBER = re.compile(r"-?\d+(?:([.,])(?:\d\d?|\d{4,}))?")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean)\b")

ROWS_AT_A_TIME = 2000

Layout = Sequence[str]
Synonyms = Mapping[str, Sequence[str]]


class Guess(NamedTuple):
    """What a column looks like under a heading that is no synonym. Both patterns must match in full."""

    heading: re.Pattern[str]  # in lower case, with only its letters and digits
    cell: re.Pattern[str]
    meaning: str


@dataclass(frozen=True, slots=True)
class Row:
    """One row, with cells under the names that `read_table` was given. Getters raise `InputError` on a bad cell."""

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str | None  # the one that the whole table evidently uses
    counted_as: str = "line"

    def has(self, column: str) -> bool:
        """Whether the table has this column and the cell is filled in."""
        return bool(self.cells.get(column))

    def error(self, column: str, problem: str) -> InputError:
        """An error about a cell. `problem` continues a sentence that begins with its value, and gives the mend."""
        value = repr(self.cells[column]) if self.has(column) else "an empty cell"
        return InputError(f"{self.path}, {self.counted_as} {self.line}, column {column}: {value} {problem}")

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.error(column, "is not allowed; fill it in, or remove the row")
        return self.cells[column]

    def number(self, column: str, least: float, most: float, hint: str = "") -> float:
        """A cell's value, with either decimal mark and perhaps a unit. `hint` ends the error for one out of range."""
        mend = f"give a number from {least:g} to {most:g}"
        number, factor = split_unit(column, self.cells.get(column, ""))
        readings = number_readings(number)
        if factor != 1:
            readings = {mark: round(value * factor, 9) for mark, value in readings.items()}
        if not readings:
            raise self.error(column, f"is not a number; {mend}")
        if self.decimal_mark in readings:
            readings = {self.decimal_mark: readings[self.decimal_mark]}
        possible = [value for value in readings.values() if least <= value <= most]
        if not possible:
            raise self.error(column, f"is out of range; {mend}{hint}")
        if len(set(possible)) > 1 and "," in self.cells[column]:
            raise self.error(column, f"could be {possible[0]:g} or {possible[1]:g}; write the one that you mean")
        return possible[0]

    def integer(self, column: str, least: int, most: int) -> int:
        value = self.number(column, least, most)
        if not value.is_integer():
            raise self.error(column, f"is not a whole number; give one from {least} to {most}")
        return int(value)


@dataclass(frozen=True)
class Table:
    """`columns` are those asked for that the file has, each with its heading there. There is at least one row."""

    columns: Mapping[str, str]
    rows: tuple[Row, ...]
    unread: tuple[str, ...]  # the other headings

    def by_id(self) -> dict[str, Row]:
        """The rows, in order, under their `id`, which must be filled in and must not repeat."""
        rows: dict[str, Row] = {}
        for row in self.rows:
            first = rows.setdefault(row.text("id"), row)
            if first is not row:
                raise row.error("id", f"is already used on line {first.line}; give each row its own")
        return rows


class Header(NamedTuple):
    """The row of a sheet that comes closest to a layout."""

    sheet: Sheet
    line: int
    cells: list[str]
    layout: Layout
    missing: list[str]


def read_table(path: Path, *layouts: Layout, optional: Sequence[str] = ()) -> Table:
    """Read a CSV or XLSX file that has all the columns of one of `layouts`; the first that fits is used.

    Headings match in any letter case, spacing and punctuation. Title rows, empty rows and other columns are skipped.
    """
    return own_table(path, split_sheets(path, read_content(path)), layouts, optional)


def own_table(
    path: Path,
    sheets: Sequence[Sheet],
    layouts: Sequence[Layout],
    optional: Sequence[str],
    guesses: Mapping[str, Guess] | None = None,
) -> Table:
    """A table with chargecast's own headings, which people type and may misspell."""
    header = own_header(path, sheets, layouts)
    known = _places(path, header, optional, SYNONYMS)
    synonyms = dict(SYNONYMS)
    for column, guess in (guesses or {}).items():
        if column not in known and (heading := _guessed(header, guess, known.values())):
            synonyms[column] = (heading,)
            warn(f"{path}: took the column {heading!r} for {guess.meaning}; head it {column!r} if that is right")
    table = tabulate(path, header, optional, synonyms)
    unused = {_plain(heading): heading for heading in table.unread}
    for column in optional:
        if column not in table.columns and (near := difflib.get_close_matches(_plain(column), unused, 1, 0.75)):
            warn(f"{path}, line {header.line}: the column {unused[near[0]]!r} is not used; did you mean {column!r}?")
    return _without_totals(path, table, header.layout)


def own_header(path: Path, sheets: Sequence[Sheet], layouts: Sequence[Layout], synonyms: Synonyms = SYNONYMS) -> Header:
    """The header that has all the columns of a layout, or an error that says which it lacks."""
    header = find_header(sheets, layouts, synonyms)
    if not header:
        raise InputError(f"{path}: found no header row; give a CSV or XLSX file with the columns {_either(layouts)}")
    if header.missing:
        raise InputError(
            f"{path}, line {header.line}: the header lacks {', '.join(header.missing)}; "
            f"give the columns {_either(layouts)}"
        )
    other = find_header([sheet for sheet in sheets if sheet.name != header.sheet.name], layouts, synonyms)
    if other and not other.missing:
        warn(f"{path}: read the sheet {header.sheet.name!r} and not {other.sheet.name!r}; save that alone to use it")
    return header


def _guessed(header: Header, guess: Guess, taken: Collection[int]) -> str | None:
    """The heading of the column that fits the guess in the first rows, if just one does."""
    rows = [cells for line, cells in header.sheet.head if line > header.line]
    fitting = []
    for i, heading in enumerate(header.cells):
        filled = [cells[i] for cells in rows if any(cells[i : i + 1])]
        if i not in taken and guess.heading.fullmatch(_plain(heading)) and all(map(guess.cell.fullmatch, filled)):
            fitting += [heading] if filled else []
    return fitting[0] if len(fitting) == 1 else None


def _without_totals(path: Path, table: Table, layout: Layout) -> Table:
    """A total has no value in a required column, or the sum of those above it. A station of the company Total has.

    In the last row, a total needs no label.
    """
    *above, last = table.rows

    def sums(column: str) -> bool:
        *parts, whole = (next(iter(number_readings(row.cells[column]).values()), math.nan) for row in table.rows)
        return len(above) > 1 and math.isclose(sum(parts), whole, rel_tol=1e-6)

    def is_labelled(row: Row) -> bool:
        return any(map(_TOTAL.match, row.cells.values()))

    def is_total(row: Row) -> bool:
        if row is last and not any(map(row.has, ("id", *layout))):
            return True
        if not all(map(row.has, layout)):
            return is_labelled(row)
        return row is last and is_labelled(row) and all(sums(column) for column in layout if column != "id")

    totals = {row.line: row for row in table.rows if is_total(row)}
    if len(totals) in (0, len(table.rows)):
        return table
    first = next(iter(totals.values()))
    text = ", ".join(filter(None, first.cells.values()))
    warn(
        f"{path}: skipped {len(totals):,} of {len(table.rows):,} rows as totals or notes (line {first.line}: {text!r})"
    )
    return replace(table, rows=tuple(row for row in table.rows if row.line not in totals))


def find_header(sheets: Sequence[Sheet], layouts: Sequence[Layout], synonyms: Synonyms = SYNONYMS) -> Header | None:
    """The first of the rows that lack the fewest columns of a layout, unless no row has any."""
    names = {column: _names(column, synonyms) for layout in layouts for column in layout}
    headers = []
    for sheet in sheets:
        for line, cells in sheet.head:
            headings = set(map(_plain, cells))
            for layout in layouts:
                missing = [column for column in layout if headings.isdisjoint(names[column])]
                if len(missing) < len(layout):
                    headers.append(Header(sheet, line, cells, layout, missing))
    return min(headers, key=lambda header: len(header.missing), default=None)


def tabulate(path: Path, header: Header, optional: Sequence[str], synonyms: Synonyms = SYNONYMS) -> Table:
    """The rows under a header, with only the columns of its layout and those of `optional` that it has."""
    places = _places(path, header, optional, synonyms)
    named = {
        line: {column: cells[i] if i < len(cells) else "" for column, i in places.items()}
        for line, cells in _body(path, header)
    }
    if not named:
        raise InputError(f"{path}: there are no rows under the header; add at least one")
    mark = evident_decimal_mark(cell for cells in named.values() for cell in cells.values())
    return Table(
        {column: header.cells[i] for column, i in places.items()},
        tuple(Row(path, line, cells, mark, header.sheet.counted_as) for line, cells in named.items()),
        tuple(heading for i, heading in enumerate(header.cells) if heading and i not in places.values()),
    )


def stream_columns(
    path: Path, header: Header, optional: Sequence[str], synonyms: Synonyms = SYNONYMS
) -> Iterator[tuple[list[int], dict[str, list[str]]]]:
    """What `tabulate` reads, some rows at a time: their lines, and their cells by column."""
    return stream_places(path, header, _places(path, header, optional, synonyms))


def stream_places(
    path: Path, header: Header, places: Mapping[str, int]
) -> Iterator[tuple[list[int], dict[str, list[str]]]]:
    """The same, for columns whose places in the header are known."""
    body = _body(path, header)
    while rows := list(islice(body, ROWS_AT_A_TIME)):
        columns = {name: [cells[i] if i < len(cells) else "" for _, cells in rows] for name, i in places.items()}
        yield [line for line, _ in rows], columns


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    marked = {cell for cell in cells if "." in cell or "," in cell}
    marks = {mark for reading in map(number_readings, marked) if len(reading) == 1 for mark in reading}
    return marks.pop() if len(marks) == 1 else None


def _body(path: Path, header: Header) -> Iterator[Record]:
    line, cells, width = header.line, header.cells, len(header.cells)
    for line, cells in header.sheet.records():
        if line <= header.line or cells == header.cells:
            continue
        # In a worksheet, such cells are notes beside the table, and shift nothing.
        if any(cells[width:]) and not header.sheet.name:
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {width} headings; "
                "write decimals with a point, and put quotation marks round text that holds the separator"
            )
        if any(cells[:width]):
            yield line, cells
    if len(cells) < width and header.sheet.ends_in_mid_line():
        raise InputError(
            f"{path}, line {line}: the last row has too few cells, as if the file were cut off; "
            "complete the row or remove it"
        )


def _places(path: Path, header: Header, optional: Sequence[str], synonyms: Synonyms) -> dict[str, int]:
    """Where the header has each column, under the best of its names."""
    headings = [_plain(heading) for heading in header.cells]
    places = {}
    for column in (*header.layout, *optional):
        if name := next((name for name in _names(column, synonyms) if name in headings), None):
            if (count := headings.count(name)) > 1:
                raise InputError(f"{path}, line {header.line}: {count} columns are called {column}; keep one")
            places[column] = headings.index(name)
    return places


def _either(layouts: Sequence[Layout]) -> str:
    return " or ".join(", ".join(layout) for layout in layouts)


def _names(column: str, synonyms: Synonyms) -> list[str]:
    return [_plain(name) for name in (column, *synonyms.get(column, ()))]


def _plain(heading: str) -> str:
    """Only the ASCII letters and digits, so that "Längengrad" is found in any code page."""
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", heading).lower())


def number_readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number: "1,250" has two."""
    if plain := _PLAIN_NUMBER.fullmatch(cell):
        return dict.fromkeys(plain[1] or ".,", float(cell.replace(",", ".")))
    cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{FULLWIDTH FULL STOP}", ".")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }
