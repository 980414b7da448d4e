"""The plan of a generated city, drawn with straight lines around the origin: rings, spokes, a river and blocks."""

import cmath
import math
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

from networkx.utils import UnionFind

from ..randomness import shuffled, stream
from .subdivision import Edge, Face, Line, Street, Subdivision, dot

CENTRE = "A"
# The district between each spoke and the next.
SECTORS = "BBBBCCCDDD"
# The sides of a district's smallest blocks.
BLOCKS_M = {"A": (105.0, 120.0), "B": (125.0, 190.0), "C": (160.0, 165.0), "D": (120.0, 240.0)}
# The radii of the ring roads, as shares of the way to the edge of the map.
RINGS = (0.36, 0.72)
ARTERIAL_SPACING_M = 2100.0
BRIDGE_SPACING_M = 2400.0
RIVER_WIDTH_M = 170.0
PARK_SIZE_M = 750.0
LAND_PER_PARK_M2 = 6e6
SNAP_M = 45.0


class Lattice:
    """The parallel lines, unevenly spaced, that a district's streets follow in one direction.

    Each has a rank. Neighbouring faces prefer the same high-ranking lines, so those become long streets.
    """

    def __init__(self, rng: Random, normal: complex, block_m: float, reach_m: float) -> None:
        self.normal = normal
        self.block_m = block_m
        count = math.ceil(reach_m / block_m)
        self.offsets_m = [(i + rng.uniform(-0.17, 0.17)) * block_m for i in range(-count, count + 1)]
        self._ranks = [rng.random() for _ in self.offsets_m]

    def between(self, low_m: float, high_m: float) -> list[int]:
        """The numbers of the lines in a range of offsets, best first."""
        lines = range(bisect(self.offsets_m, low_m), bisect(self.offsets_m, high_m))
        return sorted(lines, key=self._ranks.__getitem__)


class Wave(NamedTuple):
    """A ripple along a line that fades away from it. It pushes points sideways, too gently to fold the map."""

    line: Line
    height_m: float
    length_m: float
    reach_m: float
    phase: float


class TownPlan:
    """A city's faces in `map`, of which some are `river` and some `parks`, and the `streets` that get built.

    `corner` is the north-east corner of the map, and `waves` are to bend its straight lines.
    """

    def __init__(self, width_m: float, height_m: float, seed: int) -> None:
        self.map = Subdivision()
        self.corner = complex(width_m, height_m) / 2
        self.short_side_m = min(width_m, height_m)
        self._rng = stream(seed, "city")
        self._lattices = self._draw_lattices()
        self._fringe_phases = [self._rng.uniform(0, math.tau) for _ in range(3)]

        self._lay_rings_and_spokes()
        course, reaches = self._lay_river()
        land = [face for face in self.map.faces if face not in reaches]
        land = self._divide(land, lambda *_: ARTERIAL_SPACING_M, major=True)
        land = self._divide(land, lambda *_: PARK_SIZE_M)
        self.parks = self._choose_parks(land)
        self._divide([face for face in land if face not in self.parks], self._longest_block_m)
        self.river = self._add_bridges(reaches, course)
        self.streets = self._thin_streets()
        self.waves = self._draw_waves(course)

    def _draw_lattices(self) -> dict[str, tuple[Lattice, Lattice]]:
        lattices = {}
        first = self._rng.uniform(0, math.tau)
        for turn, (district, (short_m, long_m)) in enumerate(shuffled(self._rng, list(BLOCKS_M.items()))):
            # A grid repeats every quarter turn, so four of them differ most at a sixteenth of a turn apart.
            normal = cmath.rect(1, first + turn * math.tau / 16)
            lattices[district] = (
                Lattice(self._rng, normal, short_m, abs(self.corner)),
                Lattice(self._rng, normal * 1j, long_m, abs(self.corner)),
            )
        return lattices

    def _lay_rings_and_spokes(self) -> None:
        rng, count = self._rng, len(SECTORS)
        # On a long, thin map the rings stay round, and two spokes keep to the long axis so that they reach its ends.
        oval = complex(min(self.corner.real, 0.75 * self.short_side_m), min(self.corner.imag, 0.75 * self.short_side_m))
        long_axis = 1 if self.corner.real >= self.corner.imag else 1j
        leeway = 0.3 * self.short_side_m / (2 * max(self.corner.real, self.corner.imag))
        headings = [
            long_axis * cmath.rect(1, (i + rng.uniform(-leeway, leeway)) * math.tau / count) for i in range(count)
        ]
        first = int(rng.random() * count)
        spokes = [complex(z.real * oval.real, z.imag * oval.imag) for z in headings[first:] + headings[:first]]
        # A last ring, far off the map, closes the outer faces until they are trimmed.
        off_map = 6 * abs(self.corner) / self.short_side_m
        rings = [
            [self.map.add_vertex(spoke * radius * rng.uniform(0.93, 1.07)) for spoke in spokes]
            for radius in (*RINGS, off_map)
        ]

        self.map.add_face(list(rings[0]), CENTRE)
        for inner, outer in pairwise(rings):
            for i, district in enumerate(SECTORS):
                self.map.add_face([inner[i - 1], outer[i - 1], outer[i], inner[i]], district)
                self.map.pave(inner[i - 1], inner[i], Street(major=True))
                self.map.pave(inner[i], outer[i], Street(major=True))
        for outwards in (1, 1j, -1, -1j):
            self.map.trim(Line(outwards, abs(dot(self.corner, outwards))))

    def _lay_river(self) -> tuple[Line, list[Face]]:
        """The river's course and faces. Its banks are streets, and the arterials that it meets bridge it."""
        rng = self._rng
        corners = [corner for face in self.map.faces for corner in self.map.corners(face)]

        def clearance_m(line: Line) -> float:
            return min(abs(line.beyond_m(corner)) for corner in corners)

        courses = [
            Line(cmath.rect(1, rng.uniform(0, math.tau)), rng.uniform(0.04, 0.14) * self.short_side_m)
            for _ in range(40)
        ]
        # Keeping clear of the arterials' junctions leaves them on land, and makes for square crossings.
        course = max(courses, key=clearance_m)
        half_m = min(RIVER_WIDTH_M / 2, 0.6 * clearance_m(course))
        for bank_m in (-half_m, half_m):
            self.map.slice(Line(course.normal, course.offset_m + bank_m), Street())
        return course, [face for face in self.map.faces if abs(course.beyond_m(self.map.middle(face))) < half_m]

    def _add_bridges(self, reaches: Iterable[Face], course: Line) -> list[Face]:
        """Bridge the long reaches of the river, and give its faces."""
        bridged = []
        downstream = course.normal * 1j
        for reach in reaches:
            low_m, high_m = self._span_m(reach, downstream)
            halves: Sequence[Face] = ()
            if high_m - low_m > BRIDGE_SPACING_M and self._remoteness(self.map.middle(reach)) < RINGS[-1]:
                halves = self.map.cut(reach, Line(downstream, (low_m + high_m) / 2), Street(), 2 * SNAP_M)
            bridged += self._add_bridges(halves, course) or [reach]
        return bridged

    def _divide(
        self, faces: Iterable[Face], longest_m: Callable[[Face, Lattice], float], *, major: bool = False
    ) -> list[Face]:
        """Cut faces along their district's lattices until they are small enough, and give the pieces."""
        pending, pieces = list(faces), []
        while pending:
            face = pending.pop()
            if halves := self._halve(face, longest_m, major):
                pending += halves
            else:
                pieces.append(face)
        return pieces

    def _halve(self, face: Face, longest_m: Callable[[Face, Lattice], float], major: bool) -> Sequence[Face]:
        spans = [(lattice, *self._span_m(face, lattice.normal)) for lattice in self._lattices[face.district]]
        for lattice, low_m, high_m in sorted(spans, key=lambda span: span[1] - span[2]):
            if high_m - low_m < longest_m(face, lattice):
                continue
            margin_m = max(0.55 * lattice.block_m, 0.27 * (high_m - low_m))
            for number in lattice.between(low_m + margin_m, high_m - margin_m):
                # The centre's side streets run one way, in turns, apart from every third.
                flow = (0, 1j, -1j)[number % 3] * lattice.normal if face.district == CENTRE and not major else 0j
                line = Line(lattice.normal, lattice.offsets_m[number])
                if halves := self.map.cut(face, line, Street(major, flow), 4 * SNAP_M if major else SNAP_M):
                    return halves
        return ()

    def _span_m(self, face: Face, direction: complex) -> tuple[float, float]:
        offsets_m = [dot(corner, direction) for corner in self.map.corners(face)]
        return min(offsets_m), max(offsets_m)

    def _longest_block_m(self, face: Face, lattice: Lattice) -> float:
        return lattice.block_m * (1.45 + 1.3 * self._remoteness(self.map.middle(face)) ** 3)

    def _remoteness(self, point: complex) -> float:
        """0 in the middle of town and 1 at its fringe, which is a ragged line near the edge of the map."""
        x, y = point.real / self.corner.real, point.imag / self.corner.imag
        bearing = math.atan2(y, x)
        bulge = math.fsum(
            math.sin(n * bearing + phase) for n, phase in zip((3, 5, 8), self._fringe_phases, strict=True)
        )
        return math.cbrt(abs(x) ** 3 + abs(y) ** 3) / (0.97 + 0.05 * bulge)

    def _choose_parks(self, land: Sequence[Face]) -> list[Face]:
        """Some faces in town, no two of which touch."""
        wanted = math.ceil(4 * self.corner.real * self.corner.imag / LAND_PER_PARK_M2)
        parks: list[Face] = []
        taken: set[int] = set()
        for face in shuffled(self._rng, land):
            if (
                len(parks) < wanted
                and self._remoteness(self.map.middle(face)) < 0.8
                and taken.isdisjoint(face.vertices)
            ):
                parks.append(face)
                taken.update(face.vertices)
        return parks

    def _thin_streets(self) -> dict[Edge, Street]:
        """Leave out the side streets beyond the fringe, and some within it that no address depends on."""
        borders = {edge for face in self.river + self.parks for edge in face.edges()}
        kept = {}
        joined = UnionFind()
        streets = shuffled(self._rng, list(self.map.streets.items()))
        for (a, b), street in sorted(streets, key=lambda item: not item[1].major):
            remoteness = self._remoteness((self.map.points[a] + self.map.points[b]) / 2)
            needed = joined[a] != joined[b] or (a, b) in borders or (b, a) in borders
            if street.major or (remoteness < 1 and (needed or self._rng.random() > 0.1 + 0.5 * remoteness**3)):
                kept[a, b] = street
                joined.union(a, b)
        return kept

    def _draw_waves(self, course: Line) -> list[Wave]:
        rng = self._rng
        size_m = min(self.short_side_m, 9000.0)
        # Two waves make the river meander, and four gentler ones take the stiffness out of the streets.
        waves = [
            Wave(course, 0.045 * size_m, 0.62 * size_m, 0.2 * size_m, rng.uniform(0, math.tau)),
            Wave(course, 0.012 * size_m, 0.27 * size_m, 0.07 * size_m, rng.uniform(0, math.tau)),
        ]
        for length in (0.9, 0.7, 0.33, 0.25):
            line = Line(cmath.rect(1, rng.uniform(0, math.tau)), 0.0)
            waves.append(Wave(line, 0.02 * length * size_m, length * size_m, math.inf, rng.uniform(0, math.tau)))
        return waves
