"""Roads from the GraphML that OSMnx saves, in degrees or projected."""

import math
import re
from array import array
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from ...city.paths import Floats
from ...city.projection import Box, Frame
from ...city.roads import Roads
from ...errors import InputError, warn
from .limits import MB, MOST_NESTING
from .ways import MAJOR, MINOR, Sketch, Way, is_closed
from .wkt import parse_points

MOST_ELEMENT_BYTES = 10 * MB
MEND = "save the graph again with osmnx.save_graphml"


class _Edge(NamedTuple):
    ends: tuple[str, str]
    bends: range  # the rows of the points between its ends
    two_way: bool
    major: bool
    left_out: str  # why, if it is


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
        if edge.left_out:
            sketch.dropped[edge.left_out] += 1
            continue
        for i in range(1, len(rows) - 1):
            rows[i] = bends.setdefault((min(start, end), max(start, end), *places[i]), rows[i])
        for row, place in zip(rows, places, strict=True):
            sketch.place(row, *place)
        sketch.add(Way(rows, edge.two_way, edge.major))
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
        self._parser = parser = expat.ParserCreate()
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
        kinds = _values(data.get("highway") or "road")
        left_out = ""
        if not set(kinds).issubset(MAJOR + MINOR):
            left_out = "service roads, tracks and paths"
        elif any(map(is_closed, _values(data.get("access", "")))):
            left_out = "edges closed to cars"
        # An undirected graph of OSMnx's notes each street's direction, which its geometry follows.
        if noted := not self._directed and {data.get("from"), data.get("to")} == set(ends):
            ends = data["from"], data["to"]
        two_way = not self._directed and not (noted and data.get("oneway") == "True")
        bends = self._add_points(self._bends(data.get("geometry", ""), ends[0]))
        self.edges.append(_Edge(ends, bends, two_way, not set(kinds).isdisjoint(MAJOR), left_out))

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
