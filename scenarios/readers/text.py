"""Opening a user's file, and decoding it however it was saved."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ...errors import InputError, warn
from .limits import MB, MOST_LINE_CHARACTERS, MOST_TEXT_BYTES, check_size

GZIP_START = b"\x1f\x8b"
START_BYTES = 2**16
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")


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
            # SUMO starts a new member of the gzip file each time that it flushes.
            unpacked, rest = b"", start
            while rest.startswith(GZIP_START) and len(unpacked) < START_BYTES:
                member = zlib.decompressobj(wbits=31)
                unpacked += member.decompress(rest, START_BYTES - len(unpacked))
                rest = member.unused_data
            return unpacked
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


def stream_bytes(path: Path, most_bytes: int) -> Iterator[bytes]:
    """A file in pieces, unpacked if it is in gzip, so that a large one is never in memory whole."""
    mend = "keep only the part that you need"
    check_size(path, most_bytes, mend)
    packed = read_bytes(path, 2) == GZIP_START
    try:
        with gzip.open(path) if packed else path.open("rb") as file:
            while piece := file.read(START_BYTES):
                if file.tell() > most_bytes:
                    raise InputError(f"{path}: the file unpacks to over the limit of {most_bytes // MB:,} MB; {mend}")
                yield piece
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the file is damaged or cut off; download it again") from None


def stream_text(path: Path, most_bytes: int) -> Iterator[str]:
    """What `read_text` gives, in pieces of whole lines."""
    encoding = _evident_encoding(read_start(path)) or "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    rest, line, warned = "", 1, False
    for piece in chain(stream_bytes(path, most_bytes), [b""]):
        try:
            text = (rest + decoder.decode(piece, final=not piece)).lstrip("\ufeff")
        except UnicodeError:
            raise InputError(f"{path}: the text is damaged or cut off after line {line}; save it again") from None
        _check_is_text(path, text)
        end = text.rfind("\n") + 1 if piece else len(text)
        text, rest = text[:end], text[end:]
        if len(rest) > MOST_LINE_CHARACTERS:
            raise InputError(f"{path}, line {line}: the line is over the limit of {MOST_LINE_CHARACTERS:,} characters")
        if not text.isascii() and (bad := _NOT_UTF_8.search(text)):
            if not warned:
                _warn_of_code_page(path, line + text.count("\n", 0, bad.start()))
            text, warned = _NOT_UTF_8.sub(_as_windows_1252, text), True
        line += text.count("\n")
        yield text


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
        text = _NOT_UTF_8.sub(_as_windows_1252, content.decode(errors="surrogateescape"))
        if "\0" not in text:
            line = 1 + max(content.count(end, 0, error.start) for end in (b"\n", b"\r"))
            _warn_of_code_page(path, line)
    _check_is_text(path, text)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _check_is_text(path: Path, text: str) -> None:
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text (from a spreadsheet, as CSV)")


def _warn_of_code_page(path: Path, line: int) -> None:
    warn(f"{path}, line {line}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8")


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
