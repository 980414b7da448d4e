"""Roads and bus routes from users' files, by way of the cache. The readers are imported only when it misses."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..city import paths
from ..city.layout import BusRoute
from ..city.projection import Projection
from ..city.roads import Roads
from .cache import Arrays, cached


def load_roads(file: Path) -> tuple[Roads, Projection]:
    def parse() -> Arrays:
        from .readers.osm import read_roads

        roads, projection = read_roads(file)
        starts, ends, shapes, major = zip(*roads.streets(), strict=True)
        columns = {"junctions": roads.junctions, "starts": starts, "ends": ends, "major": major}
        return _pack(shapes, projection=astuple(projection), **columns)

    arrays = cached([file], "roads", parse)
    streets = zip(
        arrays["starts"].tolist(), arrays["ends"].tolist(), _lines(arrays), arrays["major"].tolist(), strict=True
    )
    return Roads(arrays["junctions"], streets), Projection(*arrays["projection"].tolist())


def load_routes(
    file: Path, roads_file: Path, roads: Roads, projection: Projection, wanted: int | Sequence[str]
) -> tuple[BusRoute, ...]:
    def parse() -> Arrays:
        from .readers.gtfs import read_routes

        routes = read_routes(file, roads, projection, wanted)
        labels, turns_m = [route.name for route in routes], [route.turn_m for route in routes]
        return _pack([route.loop.points for route in routes], labels=labels, turns_m=turns_m)

    arrays = cached([file, roads_file], ("routes", wanted), parse)
    loops = map(paths.Path.through, _lines(arrays))
    return tuple(map(BusRoute, arrays["labels"].tolist(), loops, arrays["turns_m"].tolist()))


def _pack(lines: Sequence[paths.Points], **columns: object) -> Arrays:
    packed = {"points": np.concatenate([np.empty(0, complex), *lines]), "firsts": np.cumsum([0, *map(len, lines)])}
    return packed | {name: np.asarray(column) for name, column in columns.items()}


def _lines(arrays: Arrays) -> Iterable[paths.Points]:
    return (arrays["points"][first:last] for first, last in pairwise(arrays["firsts"].tolist()))
