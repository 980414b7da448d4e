"""The one reader for small tables, as people and spreadsheets save them."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...errors import InputError, warn
from .text import read_text

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 50
# Other headings for a column, best first. They count only in a file that lacks the column's own name.
SYNONYMS = {
    "id": ("station_id", "name", "station_name", "station"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "slots": ("plugs", "connectors"),
    "power_kw": ("kw", "power"),
    "from_s": ("time_s", "start_s"),
}

# How a number is written, by its decimal mark: the other mark, a space or an apostrophe may group the thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}\s'\u2019]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}

Record = tuple[int, list[str]]  # the line on which a row starts, and its cells


@dataclass(frozen=True, slots=True)
class Row:
    """One row, with cells under the names that `read_table` was given. Getters raise `InputError` on a bad cell."""

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str | None  # the one that the whole table evidently uses

    def has(self, column: str) -> bool:
        """Whether the table has this column and the cell is filled in."""
        return bool(self.cells.get(column))

    def error(self, column: str, problem: str) -> InputError:
        """An error about a cell. `problem` continues a sentence that begins with its value, and gives the mend."""
        value = repr(self.cells[column]) if self.has(column) else "an empty cell"
        return InputError(f"{self.path}, line {self.line}, column {column}: {value} {problem}")

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.error(column, "is not allowed; fill it in, or remove the row")
        return self.cells[column]

    def number(self, column: str, least: float, most: float, hint: str = "") -> float:
        """The value of a cell, with either decimal mark. `hint` ends the error for one that is out of range."""
        mend = f"give a number from {least:g} to {most:g}"
        readings = _readings(self.cells.get(column, ""))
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
    """`columns` are those asked for that the file has. There is at least one row."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]

    def by_id(self, column: str = "id") -> dict[str, Row]:
        """The rows, in order, under a column that must be filled in and must not repeat."""
        rows: dict[str, Row] = {}
        for row in self.rows:
            first = rows.setdefault(row.text(column), row)
            if first is not row:
                raise row.error(column, f"is already used on line {first.line}; give each row its own")
        return rows


def read_table(path: Path, *layouts: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read a CSV file that has all the columns of one of `layouts`; the first that fits is used.

    Headings match in any letter case, spacing and punctuation. Title rows, empty rows and other columns are skipped.
    """
    text = read_text(path)
    delimiter, header_line, layout = _find_header(path, text, layouts)
    records = [record for record in _records(path, text, delimiter) if record[0] >= header_line]
    if not text.endswith("\n") and len(records[-1][1]) < len(records[0][1]):
        raise InputError(
            f"{path}, line {records[-1][0]}: the last row has too few cells, as if the file were cut off; "
            "complete the row or remove it"
        )
    return _tabulate(path, records, layout, optional)


def _records(path: Path, text: str, delimiter: str, *, strict: bool = True) -> Iterator[Record]:
    """The rows that are not empty, with their cells trimmed."""
    # Padding after a closing quote is harmless, but would fail the strict reading that finds unclosed quotes.
    padding = "[ ]+" if delimiter == "\t" else "[ \t]+"
    text = re.sub(f'"{padding}(?=[{delimiter}\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}); check the quotation marks") from None


def _find_header(path: Path, text: str, layouts: Sequence[Sequence[str]]) -> tuple[str, int, Sequence[str]]:
    """The delimiter, the line of the header and the layout that it has."""
    start = text[: csv.field_size_limit()]
    guesses = [
        ([column for column in layout if not _places(column, cells)], delimiter, line, layout)
        for delimiter in DELIMITERS
        for line, cells in islice(_records(path, start, delimiter, strict=False), MOST_TITLE_ROWS + 1)
        for layout in layouts
    ]
    needed = " or ".join(", ".join(layout) for layout in layouts)
    headers = [guess for guess in guesses if len(guess[0]) < len(guess[3])]
    if not headers:
        raise InputError(f"{path}: found no header row; give a CSV file with the columns {needed}")
    missing, delimiter, line, layout = min(headers, key=lambda guess: len(guess[0]))
    if missing:
        raise InputError(f"{path}, line {line}: the header lacks {', '.join(missing)}; give the columns {needed}")
    return delimiter, line, layout


def _tabulate(path: Path, records: list[Record], required: Sequence[str], optional: Sequence[str]) -> Table:
    """Name the cells of the records after the first, which is the header."""
    (header_line, header), *body = records
    places = {}
    for column in (*required, *optional):
        found = _places(column, header)
        if len(found) > 1:
            raise InputError(f"{path}, line {header_line}: {len(found)} columns are called {column}; keep one")
        if found:
            places[column] = found[0]
    unused = {_plain(heading): heading for i, heading in enumerate(header) if i not in places.values()}
    for column in optional:
        if column not in places and (near := difflib.get_close_matches(_plain(column), unused, n=1, cutoff=0.75)):
            warn(f"{path}, line {header_line}: the column {unused[near[0]]!r} is not used; did you mean {column!r}?")

    named = {}
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headings; "
                "write decimals with a point, and put quotation marks round text that holds the separator"
            )
        if cells != header:
            named[line] = {column: cells[i] if i < len(cells) else "" for column, i in places.items()}
    if not named:
        raise InputError(f"{path}: there are no rows under the header; add at least one")
    readings = (_readings(cell) for cells in named.values() for cell in cells.values() if "." in cell or "," in cell)
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
    mark = marks.pop() if len(marks) == 1 else None
    return Table(tuple(places), tuple(Row(path, line, cells, mark) for line, cells in named.items()))


def _places(column: str, header: list[str]) -> list[int]:
    """Where the header has this column, under the best of its names."""
    headings = [_plain(heading) for heading in header]
    name = next((name for name in map(_plain, (column, *SYNONYMS.get(column, ()))) if name in headings), None)
    return [i for i, heading in enumerate(headings) if heading == name]


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number: "1,250" has two."""
    cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{FULLWIDTH FULL STOP}", ".")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }
