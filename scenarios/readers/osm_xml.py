"""OpenStreetMap XML as editors, Overpass and OSMnx write it, made into the plain form that osmium reads rightly."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from ...errors import InputError, warn
from .formats import xml_encoding
from .limits import MB, MOST_NESTING
from .remarks import Remarks

OBJECTS = ("node", "way", "relation")
FIRST_NEW_ID = -(10**12)  # far from the negative ids that editors give
OVERLAP_BYTES = 1000  # between the pieces of a file that are searched

_PLAIN_ROOT = re.compile(rb"""<osm\s(?:[^>]*\s)?version\s*=\s*["']0\.6["']""")
# Separate patterns, since one that starts with fixed text is much quicker to search for.
_DIALECTS = [
    re.compile(pattern)
    for pattern in (
        rb"""action\s*=\s*["']delete""",
        rb"""visible\s*=\s*["']false""",
        rb"<nd\s[^>]*lat\s*=",
        rb"<member\s[^>]*lat\s*=",
        rb"<center\s",
        rb"<remark",
    )
]


class _Element(NamedTuple):
    name: str
    attributes: dict[str, str]
    children: list["_Element"]

    def all(self, name: str) -> Iterator["_Element"]:
        return (child for child in self.children if child.name == name)


def is_plain(pieces: Iterator[bytes]) -> bool:
    """Whether osmium can take this XML as it is. All the pieces are consumed."""
    plain, before = True, b""
    for piece in pieces:
        if not before and not _PLAIN_ROOT.search(piece):
            plain = False
        text = before[-OVERLAP_BYTES:] + piece
        plain, before = plain and not any(dialect.search(text) for dialect in _DIALECTS), piece
    return plain


def _check_remark(path: Path, remark: str) -> None:
    """Overpass reports a failure in a remark at the end of an answer that otherwise looks whole."""
    remark = " ".join(remark.split())[:300]
    if re.search(r"(?i)error|timed out|out of memory", remark):
        raise InputError(
            f"{path}: the download was cut short, and says so: '{remark}'; "
            "download it again with a longer timeout or a smaller area"
        )
    if remark:
        warn(f"{path}: the download may be incomplete, since it has the remark '{remark}'")


def history_error(path: Path, name: str) -> InputError:
    return InputError(f"{path}: it has several versions of {name}; give one date's map, as `osmium time-filter` makes")


def write_plain(path: Path, source: BufferedIOBase, target: Path, key: str) -> None:
    """Copy the map without its deleted objects, and with a node for each position that stands inside another object.

    A warning counts the deleted objects that have the tag `key`. Raises `ValueError` if the XML is damaged.
    """
    with target.open("w", encoding="utf-8") as nodes, tempfile.TemporaryFile("w+", encoding="utf-8") as others:
        nodes.write('<osm version="0.6">\n')
        copier = _Copier(path, nodes, others, key)
        copier.read(source)
        others.seek(0)
        shutil.copyfileobj(others, nodes)
        nodes.write("</osm>\n")
    if copier.deleted:
        warn(f"{path}: left out {copier.deleted}")


class _Copier:
    """Holds one object at a time. Nodes are written apart from the rest, because osmium wants them first."""

    def __init__(self, path: Path, nodes: IO[str], others: IO[str], key: str) -> None:
        self.deleted = Remarks()
        self._key = key
        self._path, self._nodes, self._others = path, nodes, others
        self._open: list[_Element] = []
        self._remark: list[str] = []
        self._last: tuple[str, str | None] = ("", None)
        self._placed: set[str] = set()
        self._new_ids: dict[tuple[str, str], str] = {}

    def read(self, source: BufferedIOBase) -> None:
        parser = expat.ParserCreate(xml_encoding(self._path))
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._refuse_entity
        try:
            while piece := source.read(MB):
                parser.Parse(piece)
            parser.Parse(b"", True)
        except (expat.ExpatError, LookupError) as error:
            raise ValueError(error) from None

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("XML entities are not allowed")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._open and name != "osm":
            if name == "osmChange":
                raise InputError(f"{self._path}: this is a list of changes and not a map; give the map itself")
            raise ValueError(f"it starts with <{name[:60]}>")
        if len(self._open) == MOST_NESTING:
            raise ValueError("it is nested too deeply")
        element = _Element(name, attributes, [])
        if len(self._open) > 1:
            self._open[-1].children.append(element)
        self._open.append(element)

    def _text(self, text: str) -> None:
        if self._open[-1].name == "remark":
            self._remark.append(text)

    def _end(self, name: str) -> None:
        element = self._open.pop()
        if name == "remark":
            _check_remark(self._path, "".join(self._remark))
            self._remark.clear()
        elif name in OBJECTS and len(self._open) == 1:
            self._copy(element)

    def _copy(self, element: _Element) -> None:
        kind, attributes, _ = element
        number, version = attributes.get("id", "0"), attributes.get("version")
        name = f"{kind} {number}"
        if version and self._last[0] == name and self._last[1] not in (None, version):
            raise history_error(self._path, name)
        self._last = name, version
        tags = {tag.attributes.get("k", ""): tag.attributes.get("v", "") for tag in element.all("tag")}
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            if self._key in tags:
                self.deleted.add(name, f"{self._key} objects that are marked as deleted")
            return
        content = "".join(_xml("tag", k=key, v=value) for key, value in tags.items())
        if kind == "node":
            place = {axis: attributes[axis] for axis in ("lat", "lon") if axis in attributes}
            self._nodes.write(_xml("node", content, id=number, **place))
            return
        # The centre stands for an area. A road needs its own nodes, which may be elsewhere in the file.
        centres = [] if "highway" in tags else list(element.all("center"))
        if kind == "way":
            parts = self._refs(centres or list(element.all("nd")))
        elif centres:
            parts = _xml("member", type="node", ref=self._node(centres[0]), role="")
        else:
            parts = "".join(map(self._member, element.all("member")))
        self._others.write(_xml(kind, parts + content, id=number))

    def _member(self, member: _Element) -> str:
        kind, ref = member.attributes.get("type", ""), member.attributes.get("ref", "0")
        if kind == "node":
            ref = self._node(member)
        elif outline := list(member.all("nd")):
            ref = self._new_id(("way", ref))
            self._others.write(_xml("way", self._refs(outline), id=ref))
        return _xml("member", type=kind, ref=ref, role=member.attributes.get("role", ""))

    def _refs(self, points: list[_Element]) -> str:
        return "".join(_xml("nd", ref=self._node(point)) for point in points)

    def _node(self, point: _Element) -> str:
        """The id of a point's node, which is written if the point has a position. Without ids, ways meet by place."""
        lat, lon = point.attributes.get("lat", ""), point.attributes.get("lon", "")
        number = point.attributes.get("ref") or self._new_id((lat, lon))
        if lat and lon and number not in self._placed:
            self._placed.add(number)
            self._nodes.write(_xml("node", id=number, lat=lat, lon=lon))
        return number

    def _new_id(self, key: tuple[str, str]) -> str:
        return self._new_ids.setdefault(key, str(FIRST_NEW_ID - len(self._new_ids)))


def _xml(name: str, content: str = "", **attributes: str) -> str:
    return f"<{name} {' '.join(f'{key}={quoteattr(value)}' for key, value in attributes.items())}>{content}</{name}>\n"
