"""The one reader for JSON."""

import json
import re
from pathlib import Path

from ...errors import InputError
from .limits import check_nesting
from .text import decode

# The opening of an object, or of a list of them, in UTF-8 or UTF-16. A table's title may start with a bracket too.
_START = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s\0]*(\{[\s\0]*["}]|\[[\s\0]*[][{])')


def is_json(content: bytes) -> bool:
    return bool(_START.match(content))


def parse_json(path: Path, content: bytes, mend: str, encoding: str | None = None) -> object:
    """Every number is a float, so that an integer of any length is merely out of range."""
    text = decode(path, content, encoding)
    check_nesting(path, text)
    try:
        return json.loads(text, parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); "
            f"correct it, download it again if it is cut off, or {mend}"
        ) from None


def field(value: object, dotted_key: str) -> object:
    """What objects within objects hold under these keys, or None."""
    for key in dotted_key.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value
