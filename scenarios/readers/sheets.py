"""The rows of a CSV file or an Excel workbook, as text."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, recorded_warnings
from .limits import MOST_LINE_CHARACTERS, MOST_WORKBOOK_BYTES, check_rows, check_unpacked_size
from .text import decode, read_content, read_start, stream_text

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 50
ZIP_START = b"PK\3\4"
OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"

Record = tuple[int, list[str]]  # the line on which a row starts, and its trimmed cells


class Sheet(NamedTuple):
    """A worksheet, or a text as one delimiter splits it. Empty rows are left out."""

    name: str
    head: list[Record]  # the rows that could be the header
    records: Callable[[], Iterator[Record]]
    ends_in_mid_line: Callable[[], bool] = lambda: False
    counted_as: str = "line"


def is_workbook(start: bytes) -> bool:
    """As opposed to any other zip file, by the first bytes."""
    return start.startswith(ZIP_START) and bool(re.search(rb"Content_Types|docProps/|xl/", start))


def split_sheets(path: Path, content: bytes, encoding: str | None = None) -> list[Sheet]:
    """Every way to see the content of a file as rows."""
    if content.startswith(ZIP_START):
        return _worksheets(path, content)
    if content.startswith(OLD_EXCEL_START):
        raise InputError(f"{path}: this is an old or password-protected Excel file; save it as plain XLSX or as CSV")
    check_rows(path, max(content.count(b"\n"), content.count(b"\r")))
    text = decode(path, content, encoding)
    return _text_sheets(path, text, lambda: [text])


def stream_sheets(path: Path, most_bytes: int) -> list[Sheet]:
    """As `split_sheets`, but text is read from the disk as its rows are asked for, and may have any number of them."""
    if read_start(path).startswith((ZIP_START, OLD_EXCEL_START)):
        return split_sheets(path, read_content(path))
    with recorded_warnings():
        start = "".join(islice(stream_text(path, most_bytes), 2))
    return _text_sheets(path, start, partial(stream_text, path, most_bytes))


def _text_sheets(path: Path, start: str, pieces: Callable[[], Iterable[str]]) -> list[Sheet]:
    def ends_in_mid_line() -> bool:
        with recorded_warnings():
            return not deque(filter(None, pieces()), maxlen=1)[0].endswith("\n")

    start = start[: csv.field_size_limit()]
    return [
        Sheet(
            "",
            list(islice(_csv_records(path, lambda: [start], delimiter, strict=False), MOST_TITLE_ROWS + 1)),
            partial(_csv_records, path, pieces, delimiter, strict=True),
            ends_in_mid_line,
        )
        for delimiter in DELIMITERS
    ]


def sheet_of(objects: Sequence[Mapping[str, object]]) -> Sheet:
    """The objects of a JSON file as rows, under all their keys. A list or an object in a cell stays JSON."""
    keys = list(dict.fromkeys(key for each in objects for key in each))

    def records() -> Iterator[Record]:
        for number, each in enumerate(objects, start=1):
            values = map(each.get, keys)
            yield number, [json.dumps(value) if isinstance(value, list | dict) else _as_text(value) for value in values]

    return Sheet("", [(0, keys)], records, counted_as="record")


def _csv_records(path: Path, pieces: Callable[[], Iterable[str]], delimiter: str, *, strict: bool) -> Iterator[Record]:
    lines = chain.from_iterable(_lines(text, delimiter) for text in pieces())
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: not valid CSV ({error}); check the quotation marks, and that the file is whole"
        ) from None


def _lines(text: str, delimiter: str) -> Iterator[str]:
    # Padding after a closing quote is harmless, but would fail the strict reading that finds unclosed quotes.
    padding = "[ ]+" if delimiter == "\t" else "[ \t]+"
    padded_quote = re.compile(f'"{padding}(?=[{delimiter}\n]|$)')
    for line in re.finditer(".*\n|.+", text):
        if line.end() - line.start() > MOST_LINE_CHARACTERS:
            raise csv.Error(f"a line is over the limit of {MOST_LINE_CHARACTERS:,} characters")
        yield padded_quote.sub('"', line[0]) if '"' in line[0] else line[0]


def _worksheets(path: Path, content: bytes) -> list[Sheet]:
    """The visible ones. A formula counts as the value that was last saved for it."""
    with _reading_workbook(path):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked_size(path, archive, MOST_WORKBOOK_BYTES, "keep only the sheet and the rows that you need")
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(f"{path}: this zip file is no XLSX workbook; unpack it, or save it as XLSX or CSV")
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = []
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            # Many programs state a wrong size, which would cut rows off or pad each one to 16,384 cells.
            sheet.reset_dimensions()
            records = partial(_worksheet_records, path, sheet)
            sheets.append(Sheet(sheet.title, list(islice(records(), MOST_TITLE_ROWS + 1)), records))
    return sheets


def _worksheet_records(path: Path, sheet: Any) -> Iterator[Record]:
    rows: Iterator[tuple[int, Iterable[object]]] = enumerate(sheet.values, start=1)
    while True:
        with _reading_workbook(path):
            batch = list(islice(rows, MOST_TITLE_ROWS + 1))
        if not batch:
            return
        check_rows(path, batch[-1][0])
        for line, values in batch:
            if any(cells := [_as_text(value) for value in values]):
                yield line, cells


def _as_text(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value).strip()
    text = f"{value:.15g}"
    # With a fourth decimal, a number such as 60.125 cannot be taken for thousands.
    return text + "0" if re.search(r"\.\d{3}$", text) else text


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    """openpyxl warns of styles that it skips, and lets through whatever a damaged file makes its parsers raise."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: the workbook is damaged or cut off ({error}); save or download it again") from None
