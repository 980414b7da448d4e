"""Roads and bus routes in well-known text, as the ONE simulator has them: metres, with y to the north."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from ...city.layout import BusRoute
from ...city.paths import Floats, Points
from ...city.projection import Box, Frame, Offset
from ...city.roads import Roads
from ...errors import InputError, recorded_warnings, suggest, warn
from .access import BOTH
from .formats import MOST_BYTES, WKT
from .remarks import Remarks
from .text import read_text
from .ways import Sketch, Way, check_points

MOST_COORDINATE = 1e8
MOST_ROUTES = 200  # a file with more lines is taken for a map, when nothing says which it is
STOP_REACH_M = 50.0  # a stop farther than this from every node is off the map

# A word, and brackets up to three deep. No quantifier gives back, so a bad file fails in linear time.
_GEOMETRY = re.compile(
    r"\s*+([A-Z]++)\s*+(?:ZM|Z|M)?\s*+(EMPTY|\((?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+\))\s*+", re.IGNORECASE
)
_INNERMOST = re.compile(r"\(([^()]*+)\)")

Line = list[tuple[float, float]]


def read_roads(path: Path, box: Box | None = None) -> tuple[Roads, Frame]:
    """Every line is a two-way road, and lines meet where they have a point in common."""
    sketch = Sketch(path, box)
    numbers: dict[tuple[float, float], int] = {}
    for line in read_lines(path):
        nodes = [numbers.setdefault(point, len(numbers)) for point in line]
        if sum(sketch.place(node, *point) for node, point in zip(nodes, line, strict=True)):
            sketch.add(Way(nodes, BOTH, BOTH))
    return sketch.finish(in_degrees=False)


def read_routes(path: Path, roads: Roads, offset: Offset, wanted: int | Sequence[str] | None) -> tuple[BusRoute, ...]:
    """A number takes the first so many routes on the map, and warns if there are fewer. Names take those routes.

    None takes all that are on the map.
    """
    courses = {name: offset.to_metres(*stops.T) for name, stops in read_stops(path).items()}
    if isinstance(wanted, int | None):
        on_map = (route for name, stops in courses.items() if (route := _route(path, name, stops, roads)))
        routes = list(islice(on_map, wanted))
        if wanted != 0 and not routes:
            raise InputError(f"{path}: every bus route is off the map; give routes in the coordinates of the map")
        if wanted and len(routes) < wanted:
            warn(f"{path}: {wanted} bus routes were asked for, but the file has only {len(routes)} on the map")
        return tuple(routes)
    routes = []
    for name in dict.fromkeys(wanted):
        if name not in courses:
            raise InputError(f"{path}: no bus route is called {name!r}; {suggest(name, courses)}")
        if not (route := _route(path, name, courses[name], roads)):
            raise InputError(f"{path}: the bus route {name!r} does not run on the map; leave it out")
        routes.append(route)
    return tuple(routes)


def read_stops(path: Path) -> dict[str, Floats]:
    """Each line is a route, named from "1", with a row of x and y for each stop."""
    return {str(number): np.array(line) for number, line in enumerate(read_lines(path), start=1)}


def looks_like_routes(path: Path) -> bool:
    """A guess, since the two files have one form: most ends of roads meet another road, and those of routes do not."""
    with recorded_warnings():
        lines = list(islice(read_lines(path), MOST_ROUTES + 1))
    uses = Counter(point for line in lines for point in set(line))
    return len(lines) <= MOST_ROUTES and sum((uses[line[0]] > 1) + (uses[line[-1]] > 1) for line in lines) <= len(lines)


def read_lines(path: Path) -> Iterator[Line]:
    """Every LINESTRING, and every part of a MULTILINESTRING. There is at least one."""
    text = read_text(path, MOST_BYTES[WKT])
    check_points(path, text.count(",") + text.count("("), "export a smaller area")
    at = lines = 0
    others = Remarks()
    while at < len(text):
        try:
            if not (found := _GEOMETRY.match(text, at)):
                raise ValueError("the geometry is cut off, or its brackets do not pair or are nested too deeply")
            if found[1].upper() in ("LINESTRING", "MULTILINESTRING"):
                for part in _INNERMOST.finditer(found[2]):
                    lines += 1
                    yield parse_points(part[1])
            else:
                others.add(found[1][:30], "geometries that are not lines")
        except ValueError as error:
            line = text.count("\n", 0, at) + 1
            raise InputError(f"{path}, line {line}: not valid WKT: {error}; correct it, or export it again") from None
        at = found.end()
    if not lines:
        raise InputError(f"{path}: there is no LINESTRING in it; give the file of the roads, or of the bus routes")
    if others:
        warn(f"{path}: skipped {others}")


def parse_points(text: str) -> Line:
    """What stands between the brackets of a LINESTRING, less any heights. Raises `ValueError`."""
    points = []
    for point in text.split(","):
        try:
            x, y, *_ = map(float, point.split(maxsplit=3))
        except ValueError:
            x = y = float("nan")
        if not (abs(x) <= MOST_COORDINATE and abs(y) <= MOST_COORDINATE):
            raise ValueError(f"{point.strip()[:60]!r} is not an x and a y within {MOST_COORDINATE:,.0f} of zero")
        points.append((x, y))
    return points


def _route(path: Path, name: str, stops: Points, roads: Roads) -> BusRoute | None:
    """The shortest way from stop to stop: round and round if the last is the first, and otherwise there and back."""
    nearest, away_m = roads.nearest(stops)
    out = [junction for junction, _ in groupby(nearest[away_m <= STOP_REACH_M].tolist())]
    if len(out) < 2:
        return None
    if off := np.count_nonzero(away_m > STOP_REACH_M):
        warn(f"{path}: dropped {off} of the {len(stops)} stops of bus route {name!r} as off the map")
    if stops[0] == stops[-1] or out[0] == out[-1]:
        tour = roads.tour([*out, out[0]])
        turn = int(np.abs(roads.junctions[out] - roads.junctions[out[0]]).argmax())
    else:
        tour, turn = roads.tour(out + out[-2::-1]), len(out) - 1
    return BusRoute(name, tour.path, float(tour.stops_m[turn]))
