"""The one reader for JSON."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ...errors import InputError
from .limits import check_nesting
from .text import decode

# The opening of an object, or of a list of them, in UTF-8 or UTF-16. A table's title may start with a bracket too.
_START = re.compile(rb'[\xef\xbb\xbf\xff\xfe\x1e\s\0]*(\{[\s\0]*["}]|\[[\s\0]*[][{])')
# What stands between the values of JSON Lines, or of a JSON text sequence (RFC 7464).
_GAP = re.compile(r"[\s\x1e]*")


def is_json(content: bytes) -> bool:
    return bool(_START.match(content))


def parse_json(path: Path, content: bytes, mend: str, encoding: str | None = None) -> object:
    """Values that follow one another, as in JSON Lines, make a list.

    Every number is a float, so that an integer of any length is merely out of range.
    """
    text = decode(path, content, encoding)
    check_nesting(path, text)
    try:
        values = list(_values(text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); "
            f"correct it, download it again if it is cut off, or {mend}"
        ) from None
    return values[0] if len(values) == 1 else values


def _values(text: str) -> Iterator[object]:
    decoder, end = json.JSONDecoder(parse_int=float, strict=False), 0
    while (gap := _GAP.match(text, end)) and (gap.end() < len(text) or not end):
        value, end = decoder.raw_decode(text, gap.end())
        yield value


def find_records(document: object, is_record: Callable[[object], bool]) -> list[object]:
    """The records in a document, whatever holds them. All items of a list count if one is a record."""
    if is_record(document):
        return [document]
    if isinstance(document, list) and any(map(is_record, document)):
        return document
    parts = document.values() if isinstance(document, dict) else document if isinstance(document, list) else ()
    return [record for part in parts if isinstance(part, dict | list) for record in find_records(part, is_record)]


def field(value: object, dotted_key: str) -> object:
    """What objects within objects hold under these keys, or None."""
    for key in dotted_key.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value
