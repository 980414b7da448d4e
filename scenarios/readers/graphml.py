"""Roads from the GraphML that OSMnx saves, in degrees or projected."""

import math
import re
from array import array
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from ...city.paths import Floats
from ...city.projection import Box, Frame
from ...city.roads import Roads
from ...errors import InputError, warn
from .access import KEYS, MAJOR, Access, Directions, Tags, access_of, assumptions
from .formats import xml_encoding
from .limits import MB, MOST_NESTING
from .speeds import SPEED_KEYS, Sign, signs_of
from .ways import Sketch, Way
from .wkt import parse_points

MOST_ELEMENT_BYTES = 10 * MB
MEND = "save the graph again with osmnx.save_graphml"


class _Edge(NamedTuple):
    ends: tuple[str, str]
    bends: range  # the rows of the points between its ends
    access: Access
    assumed: tuple[str, ...]
    signs: tuple[Sign, Sign]


def read_roads(path: Path, box: Box | None = None) -> tuple[Roads, Frame]:
    """The drivable network, within `box` if one is given. That is in degrees, whatever the graph's `crs`."""
    graph = _Graph(path)
    lon, lat = _degrees(path, np.frombuffer(graph.points).reshape(-1, 2), graph.crs)
    sketch = Sketch(path, box)
    # The two directions of a street are two edges, whose bends must be the same nodes.
    bends: dict[tuple[int, int, float, float], int] = {}
    for edge in graph.edges:
        if unknown := [end for end in edge.ends if end not in graph.rows]:
            raise InputError(f"{path}: an edge ends at {unknown[0][:60]!r}, which is no node; {MEND}")
        start, end = (graph.rows[end] for end in edge.ends)
        rows = [start, *edge.bends, end]
        places = [(lon.item(row), lat.item(row)) for row in rows]
        if not any(map(sketch.may_hold, places)):
            continue
        cars, buses, left_out = edge.access
        name = "edge {:.60} to {:.60}".format(*edge.ends)
        if left_out:
            sketch.dropped.add(name, left_out)
        sketch.assumed.add(name, *edge.assumed)
        if not any(buses):
            continue
        for i in range(1, len(rows) - 1):
            rows[i] = bends.setdefault((min(start, end), max(start, end), *places[i]), rows[i])
        for row, place in zip(rows, places, strict=True):
            sketch.place(row, *place)
        sketch.add(Way(rows, cars, buses, edge.signs))
    return sketch.finish(in_degrees=True)


class _Graph:
    """A file read as a stream. Its `crs` comes last, so all points are kept until then, as x and y in one array."""

    def __init__(self, path: Path) -> None:
        self.crs = ""
        self.points = array("d")
        self.rows: dict[str, int] = {}
        self.edges: list[_Edge] = []
        self._directed = True
        self._names: dict[str, str] = {}
        self._open: list[tuple[dict[str, str], dict[str, str]]] = []  # each element's attributes, and its data
        self._text: list[str] = []
        self._settled = 0  # how much of the file was read when the last element closed
        self._parser = parser = expat.ParserCreate(xml_encoding(path))
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._refuse_entity
        try:
            with path.open("rb") as file:
                while chunk := file.read(MB):
                    parser.Parse(chunk)
                    if file.tell() - self._settled > MOST_ELEMENT_BYTES:
                        raise ValueError(f"an element is over the limit of {MOST_ELEMENT_BYTES // MB} MB")
            parser.Parse(b"", True)
        except (expat.ExpatError, LookupError) as error:
            raise InputError(f"{path}: damaged or cut off ({error}); {MEND}") from None
        except ValueError as error:
            raise InputError(f"{path}, line {parser.CurrentLineNumber}: {error}; {MEND}") from None

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("XML entities are not allowed")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) == MOST_NESTING:
            raise ValueError(f"the XML is nested too deeply, over the limit of {MOST_NESTING} levels")
        if name == "graph":
            self._directed = attributes.get("edgedefault") != "undirected"
        self._open.append((attributes, {}))
        self._text.clear()

    def _end(self, name: str) -> None:
        attributes, data = self._open.pop()
        self._settled = self._parser.CurrentByteIndex
        if name == "data" and self._open:
            self._open[-1][1][self._names.get(attributes.get("key", ""), "")] = "".join(self._text).strip()
        elif name == "edge":
            self._add_edge((attributes.get("source", ""), attributes.get("target", "")), data)
        elif name == "node":
            self._add_node(attributes.get("id", ""), data)
        elif name == "key":
            self._names[attributes.get("id", "")] = attributes.get("attr.name", "")
        elif name == "graph":
            self.crs = data.get("crs", "")

    def _add_node(self, name: str, data: dict[str, str]) -> None:
        if name in self.rows:
            raise ValueError(f"the node id {name[:60]!r} is used twice")
        if not (data.get("x") and data.get("y")):
            raise ValueError(f"the node {name[:60]!r} has no x and y")
        self.rows[name] = self._add_points(parse_points(f"{data['x']} {data['y']}")[:1]).start

    def _add_edge(self, ends: tuple[str, str], data: dict[str, str]) -> None:
        # An undirected graph of OSMnx's notes each street's direction, which its geometry follows.
        if noted := not self._directed and {data.get("from"), data.get("to")} == set(ends):
            ends = data["from"], data["to"]
        two_way = not self._directed and not (noted and data.get("oneway") == "True")
        bends = self._add_points(self._bends(data.get("geometry", ""), ends[0]))
        tags = tuple((key, value) for key, value in data.items() if key.split(":")[0] in KEYS and key != "oneway")
        self.edges.append(_Edge(ends, bends, *_rules(tags, two_way, data.get("reversed", "")), _signs(data)))

    def _bends(self, geometry: str, start: str) -> list[tuple[float, float]]:
        if not geometry:
            return []
        line = parse_points(geometry.partition("(")[2].removesuffix(")"))
        if start in self.rows:
            origin = self.points[2 * self.rows[start] : 2 * self.rows[start] + 2]
            if math.dist(line[-1], origin) < math.dist(line[0], origin):
                line.reverse()
        return line[1:-1]

    def _add_points(self, points: Iterable[tuple[float, float]]) -> range:
        first = len(self.points) // 2
        self.points.extend(chain.from_iterable(points))
        return range(first, len(self.points) // 2)


@lru_cache(1000)
def _rules(tags: tuple[tuple[str, str], ...], two_way: bool, reverses: str) -> tuple[Access, tuple[str, ...]]:
    """An edge's access, and what is assumed. It is open as far as all the ways in it are.

    The graph has the plain one-way rules already, and `reverses` is "True" if the edge runs against its ways.
    """
    listed = {"highway": ["road"]} | {key: values for key, text in tags if text and (values := _values(text))}
    first = {key: values[0] for key, values in listed.items()} | {"oneway": "no"}
    ways: list[Tags] = [first | {key: value} for key, values in listed.items() for value in values]
    rules = [access_of(way) for way in ways]

    def along_edge(each: Iterable[Directions]) -> Directions:
        forward, backward = map(all, zip(*each, strict=True))
        if reverses == "True":
            forward, backward = backward, forward
        elif reverses != "False":  # not known, so only what is closed both ways is closed
            forward = backward = forward or backward
        return Directions(forward, backward and two_way)

    cars, buses = along_edge(rule.cars for rule in rules), along_edge(rule.buses for rule in rules)
    left_out = "" if any(cars) else max(rule.left_out for rule in rules) or "edges against a one-way rule"
    assumed = () if left_out else tuple(dict.fromkeys(each for way in ways for each in assumptions(way)))
    return Access(cars, buses, left_out), assumed


def _signs(data: Tags) -> tuple[Sign, Sign]:
    """Along an edge and against it. One that joins several ways has the class of a major one, if any is."""
    kinds = _values(data.get("highway") or "road") or ["road"]
    tags = {key: ";".join(_values(data[key])) for key in SPEED_KEYS if data.get(key)}
    forward, backward = signs_of(min(kinds, key=lambda kind: (kind not in MAJOR, kind)), tags)
    return (backward, forward) if data.get("reversed") == "True" else (forward, backward)


def _values(text: str) -> list[str]:
    """An edge that joins several ways has their tags as a Python list."""
    return re.findall(r"'([^']*)'", text) if text.startswith("[") else [text]


def _degrees(path: Path, points: Floats, crs: str) -> tuple[Floats, Floats]:
    lon, lat = points.T
    if crs and not re.search(r"(?i)^\W*(init\W+)?epsg:4326\W*$", crs):
        # Few maps need this library, which takes a while to import.
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            # Early versions of OSMnx wrote a Python dict, which is JSON but for its quotation marks.
            source = crs.replace("'", '"') if crs.startswith("{") else crs.replace("+init=", "")
            lon, lat = Transformer.from_crs(source, "EPSG:4326", always_xy=True).transform(lon, lat)
        except (ProjError, ValueError, RecursionError):
            raise InputError(f"{path}: its crs {crs[:60]!r} is not known; {MEND}, unprojected") from None
    if (bad := ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90))).any():
        x, y = points[bad.argmax()]
        system = f"in the crs {crs[:60]!r}" if crs else "in degrees, and the graph names no crs"
        raise InputError(f"{path}: x = {x:.10g}, y = {y:.10g} is no place {system}; {MEND}")
    if not crs and len(points):
        warn(f"{path}: the graph names no crs, so x and y are taken for longitude and latitude")
    return lon, lat
