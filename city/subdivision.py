"""A map of convex faces that is refined by straight cuts, so that its edges can never cross."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Edge = tuple[int, int]

# Sharper corners make slivers that no surveyor would lay out.
SHARPEST_COSINE = math.cos(math.radians(24))


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


class Line(NamedTuple):
    """The points that lie `offset_m` from the origin in the direction of the unit vector `normal`."""

    normal: complex
    offset_m: float

    def beyond_m(self, point: complex) -> float:
        return dot(point, self.normal) - self.offset_m


class Street(NamedTuple):
    """What runs along an edge. A one-way street has a `flow`, which is roughly the direction of its traffic."""

    major: bool = False
    flow: complex = 0j


@dataclass(eq=False)
class Face:
    """A convex polygon: its vertices anticlockwise, and the district that it belongs to."""

    vertices: list[int]
    district: str

    def edges(self) -> Iterator[Edge]:
        return zip(self.vertices, self.vertices[1:] + self.vertices[:1], strict=True)


class Subdivision:
    """Faces that share their vertices. `streets` has the edges that carry one, lower vertex first."""

    def __init__(self) -> None:
        self.points: list[complex] = []
        self.streets: dict[Edge, Street] = {}
        self._left_of: dict[Edge, Face] = {}

    @property
    def faces(self) -> list[Face]:
        return list(dict.fromkeys(self._left_of.values()))

    def add_vertex(self, point: complex) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def add_face(self, vertices: list[int], district: str) -> Face:
        face = Face(vertices, district)
        self._left_of.update(dict.fromkeys(face.edges(), face))
        return face

    def pave(self, start: int, end: int, street: Street) -> None:
        self.streets[_undirected(start, end)] = street

    def corners(self, face: Face) -> list[complex]:
        return [self.points[vertex] for vertex in face.vertices]

    def middle(self, face: Face) -> complex:
        """A point inside the face."""
        return sum(self.corners(face)) / len(face.vertices)

    def outline(self, faces: Iterable[Face]) -> list[complex]:
        """The border of faces that together make one piece without holes."""
        edges = dict.fromkeys(edge for face in faces for edge in face.edges())
        following = {start: end for start, end in edges if (end, start) not in edges}
        border = [min(following)]
        while following[border[-1]] != border[0]:
            border.append(following[border[-1]])
        return [self.points[vertex] for vertex in border]

    def slice(self, line: Line, street: Street | None) -> None:
        """Cut every face that the line passes through."""
        for face in self.faces:
            if crossings := self._crossings(face, line):
                self._split(face, [self._insert(edge, point) for edge, point in crossings], street)

    def trim(self, line: Line) -> None:
        """Remove everything beyond the line."""
        self.slice(line, None)
        for face in self.faces:
            if line.beyond_m(self.middle(face)) > 0:
                for edge in face.edges():
                    del self._left_of[edge]
        self.streets = {edge: street for edge, street in self.streets.items() if edge in self._left_of}

    def cut(self, face: Face, line: Line, street: Street, snap_m: float) -> Sequence[Face]:
        """Lay a street across a face that the line passes through, and give the two halves.

        An end moves up to `snap_m` to meet a vertex, which makes a crossroads of two junctions that would be next to
        each other. A street that would be shorter than that, or make a sharp corner, is refused: there are no halves.
        """
        (first, start), (last, end) = self._crossings(face, line)
        start, end = self._snap(first, start, snap_m), self._snap(last, end, snap_m)
        if (
            abs(end - start) < snap_m
            or self._is_sharp(face, first, start, end)
            or self._is_sharp(face, last, end, start)
        ):
            return ()
        return self._split(face, [self._insert(first, start), self._insert(last, end)], street)

    def _crossings(self, face: Face, line: Line) -> list[tuple[Edge, complex]]:
        beyond_m = {vertex: line.beyond_m(self.points[vertex]) for vertex in face.vertices}
        return [
            ((a, b), self.points[a] + (self.points[b] - self.points[a]) * beyond_m[a] / (beyond_m[a] - beyond_m[b]))
            for a, b in face.edges()
            if (beyond_m[a] > 0) != (beyond_m[b] > 0)
        ]

    def _snap(self, edge: Edge, point: complex, snap_m: float) -> complex:
        nearest = min((self.points[vertex] for vertex in edge), key=lambda corner: abs(corner - point))
        return nearest if abs(nearest - point) < snap_m else point

    def _is_sharp(self, face: Face, edge: Edge, start: complex, end: complex) -> bool:
        """Whether a chord that starts on this edge makes a sharp corner with the face's border."""
        index = face.vertices.index(edge[0])
        before, a, b, after = (self.points[face.vertices[(index + i) % len(face.vertices)]] for i in (-1, 0, 1, 2))
        sides = ((before if start == a else a) - start, (after if start == b else b) - start)
        return any(dot(side, end - start) > SHARPEST_COSINE * abs(side) * abs(end - start) for side in sides)

    def _insert(self, edge: Edge, point: complex) -> int:
        """The vertex at a point of an edge. A new one divides the edge, for the faces on both sides."""
        for vertex in edge:
            if abs(self.points[vertex] - point) < 1e-6:
                return vertex
        vertex = self.add_vertex(point)
        for start, end in (edge, edge[::-1]):
            if face := self._left_of.pop((start, end), None):
                face.vertices.insert(face.vertices.index(start) + 1, vertex)
                self._left_of[start, vertex] = self._left_of[vertex, end] = face
        if street := self.streets.pop(_undirected(*edge), None):
            for end in edge:
                self.pave(vertex, end, street)
        return vertex

    def _split(self, face: Face, ends: Sequence[int], street: Street | None) -> tuple[Face, Face]:
        if street:
            self.pave(ends[0], ends[1], street)
        first, last = sorted(map(face.vertices.index, ends))
        return (
            self.add_face(face.vertices[first : last + 1], face.district),
            self.add_face(face.vertices[last:] + face.vertices[: first + 1], face.district),
        )


def _undirected(a: int, b: int) -> Edge:
    return (a, b) if a < b else (b, a)
