"""Opening a user's file, and decoding it however it was saved."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from ...errors import InputError, warn
from .limits import MB, MOST_TEXT_BYTES, check_size

GZIP_START = b"\x1f\x8b"
START_BYTES = 2**16


def is_folder(path: Path) -> bool:
    """Unlike `Path.is_dir`, this does not raise on a path that is too long or forbidden."""
    return os.path.isdir(path)  # noqa: PTH112


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The content of a file that exists and is not empty, or its first `most` bytes."""
    if is_folder(path):
        raise InputError(f"{path}: this is a folder; give the path of a file")
    try:
        with path.open("rb") as file:
            content = file.read(most)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if not content:
        raise InputError(f"{path}: the file is empty; save or download it again")
    return content


def read_start(path: Path) -> bytes:
    """Enough of a file to tell its format, unpacked if it is in gzip."""
    start = read_bytes(path, START_BYTES)
    if start.startswith(GZIP_START):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(start, START_BYTES)
    return start


def read_content(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> bytes:
    """The whole of a file that is within the limit, unpacked if it is in gzip."""
    mend = "check that it is the right file, and keep only the part that you need"
    check_size(path, most_bytes, mend)
    content = read_bytes(path)
    if not content.startswith(GZIP_START):
        return content
    try:
        # Seeking measures the content without keeping it.
        if gzip.GzipFile(fileobj=io.BytesIO(content)).seek(most_bytes + 1) <= most_bytes:
            return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is damaged or cut off; download it again") from None
    raise InputError(f"{path}: the file unpacks to over the limit of {most_bytes // MB:,} MB; {mend}")


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> str:
    return decode(path, read_content(path, most_bytes))


def decode(path: Path, content: bytes, code_page: str | None = None) -> str:
    """Text in UTF-8, UTF-16 or the `code_page` given, with no byte-order mark and with every line end as "\\n".

    Other bytes are taken for Windows-1252, with a warning, because a file does not name its code page.
    """
    encoding = _evident_encoding(content)
    if code_page and not encoding:
        content = _as_utf_8(path, content, code_page)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: the text is damaged or cut off at byte {error.start}; save it again") from None
        # Only the bad bytes, since a UTF-8 file may have had one line pasted in from elsewhere.
        text = re.sub("[\udc80-\udcff]+", _as_windows_1252, content.decode(errors="surrogateescape"))
        if "\0" not in text:
            line = 1 + max(content.count(end, 0, error.start) for end in (b"\n", b"\r"))
            warn(f"{path}, line {line}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text (from a spreadsheet, as CSV)")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _as_utf_8(path: Path, content: bytes, code_page: str) -> bytes:
    try:
        return content.decode(code_page).encode()
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read as {code_page!r} ({error}); "
            "name its code page, such as cp1250, cp1251, mac-roman or shift-jis, or save it as UTF-8"
        ) from None


def _as_windows_1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _evident_encoding(content: bytes) -> str | None:
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Unmarked UTF-16 shows in the zero that is half of every Latin letter, digit and comma.
    even, odd = content[:40:2], content[1:40:2]
    if all(even) and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if all(odd) and even.count(0) > len(even) / 2:
        return "utf-16-be"
    return None
