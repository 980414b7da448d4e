"""Road networks that need no map file: a city, and a plain grid."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import networkx as nx
import numpy as np

from ..errors import InputError
from .layout import Area
from .paths import Points
from .roads import Roads
from .subdivision import Street, dot
from .townplan import BLOCKS_M, TownPlan

SMALLEST_SIDE_M = 500.0
SHORTEST_DEAD_END_M = 60.0
# Curves are drawn as straight pieces no longer than this, and shorter on a small map, whose curves are tighter.
PIECE_M = 60.0


def generate(width_m: float = 8300.0, height_m: float = 7400.0, seed: int = 1) -> tuple[Roads, tuple[Area, ...]]:
    """A city between (0, 0) and (`width_m`, `height_m`), with its districts, river and parks in drawing order.

    District A is the dense centre, and B, C and D surround it. Streets meet only at junctions, and a junction is a
    dead end or joins three streets or more.
    """
    for name, side_m in (("width_m", width_m), ("height_m", height_m)):
        if not SMALLEST_SIDE_M <= side_m < math.inf:
            raise InputError(f"a generated city cannot have {name} = {side_m:g}: use {SMALLEST_SIDE_M:g} or more")
    plan = TownPlan(width_m, height_m, seed)
    return _roads(plan), _areas(plan)


def grid(columns: int, rows: int, block_m: float) -> Roads:
    """Two-way streets around `columns` x `rows` square blocks. Junctions are numbered row by row from (0, 0)."""
    if columns < 1 or rows < 1 or not 0 < block_m < math.inf:
        raise InputError(f"a grid cannot have {columns} x {rows} blocks of {block_m:g} m: make all three positive")
    junctions = np.array([complex(x, y) * block_m for y in range(rows + 1) for x in range(columns + 1)])
    eastward = [(i, i + 1) for i in range(len(junctions)) if i % (columns + 1) < columns]
    northward = [(i, i + columns + 1) for i in range(len(junctions) - columns - 1)]
    pairs = [pair for a, b in eastward + northward for pair in ((a, b), (b, a))]
    return Roads(junctions, ((a, b, junctions[[a, b]], False) for a, b in pairs))


def _roads(plan: TownPlan) -> Roads:
    network = _network(plan)
    number = {vertex: i for i, vertex in enumerate(sorted(network))}
    links = [(link["vertices"], link["street"]) for _, _, link in network.edges(data=True)]
    shapes = _curves(plan, [[plan.map.points[vertex] for vertex in vertices] for vertices, _ in links])

    junctions = np.empty(len(number), dtype=complex)
    allowed: list[tuple[int, int, Points, bool]] = []
    forbidden: list[tuple[int, int, Points, bool]] = []
    for (vertices, street), shape in zip(links, shapes, strict=True):
        a, b = number[vertices[0]], number[vertices[-1]]
        junctions[a], junctions[b] = shape[0], shape[-1]
        with_flow = dot(street.flow, plan.map.points[vertices[-1]] - plan.map.points[vertices[0]])
        (allowed if with_flow >= 0 else forbidden).append((a, b, shape, street.major))
        (allowed if with_flow <= 0 else forbidden).append((b, a, shape[::-1], street.major))

    # A one-way street that traffic could not get back to is opened both ways.
    traffic = nx.DiGraph()
    traffic.add_edges_from((a, b) for a, b, _, _ in allowed)
    part = {junction: i for i, members in enumerate(nx.strongly_connected_components(traffic)) for junction in members}
    return Roads(junctions, allowed + [way for way in forbidden if part[way[0]] != part[way[1]]])


def _network(plan: TownPlan) -> nx.Graph:
    """The plan's connected streets, from junction to junction. An edge has its `street` and the `vertices` on it."""
    network = nx.Graph()
    network.add_edges_from((a, b, {"vertices": [a, b], "street": street}) for (a, b), street in plan.streets.items())
    town = max(nx.connected_components(network), key=len)
    network.remove_nodes_from([vertex for vertex in network if vertex not in town])

    points = plan.map.points
    pending = list(network)
    while pending:
        vertex = pending.pop()
        neighbours = list(network[vertex]) if vertex in network else []
        if len(neighbours) == 2:
            _bypass(network, vertex)
            pending += neighbours
        elif len(neighbours) == 1 and abs(points[vertex] - points[neighbours[0]]) < SHORTEST_DEAD_END_M:
            network.remove_node(vertex)
            pending += neighbours
    return network


def _bypass(network: nx.Graph, bend: int) -> None:
    """Make one street of the two that meet at a bend. Two junctions keep only one street, an arterial if they can."""
    (a, first), (b, second) = network[bend].items()
    network.remove_node(bend)
    inward = first["vertices"] if first["vertices"][0] == a else first["vertices"][::-1]
    outward = second["vertices"] if second["vertices"][0] == bend else second["vertices"][::-1]
    street = first["street"] if first["street"] == second["street"] else Street()
    if street.major or not network.has_edge(a, b):
        network.add_edge(a, b, vertices=inward + outward[1:], street=street)


def _areas(plan: TownPlan) -> tuple[Area, ...]:
    faces = plan.map.faces
    areas = [
        *(("district", name, [face for face in faces if face.district == name]) for name in BLOCKS_M),
        ("water", "River", plan.river),
        *(("park", f"Park {i}", [park]) for i, park in enumerate(plan.parks, 1)),
    ]
    borders = [plan.map.outline(members) for _, _, members in areas]
    outlines = _curves(plan, [border + border[:1] for border in borders])
    return tuple(Area(kind, name, outline[:-1]) for (kind, name, _), outline in zip(areas, outlines, strict=True))


def _curves(plan: TownPlan, lines: Sequence[Sequence[complex]]) -> list[Points]:
    """Lines of the plan as they lie on the map, to the centimetre."""
    piece_m = min(PIECE_M, plan.short_side_m / 70)
    fine = [_in_pieces(line, piece_m) for line in lines]
    points = np.round(_bend(plan, np.array([point for line in fine for point in line])) + plan.corner, 2)
    return [points[start:end] for start, end in pairwise(accumulate(map(len, fine), initial=0))]


def _in_pieces(line: Sequence[complex], piece_m: float) -> list[complex]:
    points = []
    for start, end in pairwise(line):
        count = math.ceil(abs(end - start) / piece_m)
        points += [start + (end - start) * i / count for i in range(count)]
    return [*points, line[-1]]


def _bend(plan: TownPlan, points: Points) -> Points:
    """Push the points by each wave in turn. Lines that did not cross still do not."""
    for wave in plan.waves:
        turned = points * wave.line.normal.conjugate()
        fade = np.exp(-(((turned.real - wave.line.offset_m) / wave.reach_m) ** 2))
        push = wave.line.normal * wave.height_m * fade * np.sin(math.tau * turned.imag / wave.length_m + wave.phase)
        # Nothing is pushed over the edge of the map.
        room_x, room_y = 1 - (points.real / plan.corner.real) ** 4, 1 - (points.imag / plan.corner.imag) ** 4
        points = points + push.real * room_x + 1j * push.imag * room_y
    return points
