"""Telling the formats apart by their content."""

import re
from pathlib import Path

from ....errors import InputError
from ..formats import ENCODING_BYTES
from ..text import read_start
from .recording import Recording
from .scripts import NS2, ONE, read_ns2, read_one
from .sumo import SUMO_XML, read_fcd
from .tabular import TRIPS, read_table, table_format

_NUMBER = rb"[-+]?[\d.]++(?:[eE][-+]?\d++)?"
_SKIPPED = rb"(?:\s++|#[^\r\n]*+)*+"
_STARTS = {
    SUMO_XML: re.compile(rb"(?s)(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*+>)*+<fcd-export"),
    NS2: re.compile(rb"(?s)(?!\s*+<).*?\$node_\(\w++\)\s++set"),
    ONE: re.compile(_SKIPPED + _NUMBER + rb"(?:[ \t]++" + _NUMBER + rb"){5,7}[ \t]*+[\r\n]"),
}
_READERS = {SUMO_XML: read_fcd, NS2: read_ns2, ONE: read_one}


def simulator_format(path: Path) -> str | None:
    """The format of a trace that is no table."""
    letters = read_start(path).translate(None, ENCODING_BYTES)
    return next((name for name, start in _STARTS.items() if start.match(letters)), None)


def table_kind(path: Path) -> str | None:
    """Whether a table is a "trace" or has "trips". Only its first rows are read."""
    found = table_format(path)
    return found and ("trips" if found == TRIPS else "trace")


def read_recording(path: Path, prefer_km: bool = False) -> Recording:
    """`prefer_km` decides for a table that has both degrees and kilometres."""
    if found := simulator_format(path):
        return _READERS[found](path)
    if read_start(path).translate(None, ENCODING_BYTES).lstrip().startswith(b"<"):
        raise InputError(f"{path}: this XML is no floating car data; give the file that SUMO's --fcd-output writes")
    return read_table(path, prefer_km)
