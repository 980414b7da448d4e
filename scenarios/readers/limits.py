"""How large a user's file may be. Each limit is well above real use, and is checked before the content is loaded."""

import re
import zipfile
from itertools import accumulate
from pathlib import Path

from ...errors import InputError

MB = 1_000_000

# The largest real lists are national ones, of about 100,000 records.
MOST_TEXT_BYTES = 500 * MB  # unpacked, if in gzip
MOST_WORKBOOK_BYTES = 1000 * MB  # unpacked
MOST_ROWS = 2_000_000
MOST_LINE_CHARACTERS = 1_000_000
MOST_NESTING = 100
MOST_NAME_CHARACTERS = 200
MOST_STATIONS = 10_000  # on the map, once merged

# Traces are read as a stream, and only their numbers are kept.
MOST_TRACE_BYTES = 4000 * MB  # unpacked, if in gzip
MOST_FIXES = 20_000_000
MOST_VEHICLES = 1_000_000


def check_size(path: Path, most_bytes: int, mend: str) -> None:
    """Refuse a file over `most_bytes`. One that is missing or forbidden is left for its reader to report."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        return
    if size > most_bytes:
        raise InputError(f"{path}: the file has {_over(size, most_bytes)}; {mend}")


def check_unpacked_size(path: Path, archive: zipfile.ZipFile, most_bytes: int, mend: str) -> None:
    """Refuse a zip that unpacks to over `most_bytes`. Its index can be trusted: `zipfile` never reads past it."""
    size = sum(member.file_size for member in archive.infolist())
    if size > most_bytes:
        raise InputError(f"{path}: the file unpacks to {_over(size, most_bytes)}; {mend}")


def check_rows(path: Path, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{path}: the table is over the limit of {MOST_ROWS:,} rows; keep only those that you need")


def check_nesting(path: Path, json_text: str) -> None:
    """Refuse JSON whose brackets, outside its strings, go deeper than `MOST_NESTING`."""
    unescaped = re.sub(rb'\\[\\"]', b"", json_text.encode("ascii", errors="ignore"))
    marks = unescaped.translate(None, bytes(set(range(128)) - set(b'"[]{}'))).replace(b'""', b"")
    steps = (1 if bracket in b"[{" else -1 for bracket in re.sub(rb'"[^"]*"?', b"", marks))
    if any(depth > MOST_NESTING for depth in accumulate(steps)):
        raise InputError(
            f"{path}: the JSON is nested too deeply, over the limit of {MOST_NESTING} levels; check the file"
        )


def _over(size: int, most_bytes: int) -> str:
    return f"{-(-size // MB):,} MB, over the limit of {most_bytes // MB:,} MB"
