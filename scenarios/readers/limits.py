"""How large a user's file may be. Each limit is well above real use, and is checked before the content is loaded."""

import zipfile
from pathlib import Path

from ...errors import InputError

MB = 1_000_000

# The largest lists are national: Germany's register and the US export each have about 100,000 rows in 30 to 60 MB.
MOST_TEXT_BYTES = 250 * MB
MOST_WORKBOOK_BYTES = 1000 * MB  # unpacked
MOST_NESTING = 100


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


def _over(size: int, most_bytes: int) -> str:
    return f"{-(-size // MB):,} MB, over the limit of {most_bytes // MB:,} MB"
