"""Roads and bus routes from users' files, by way of the cache. The readers are imported only when it misses."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from datetime import datetime
from importlib import import_module
from itertools import pairwise, starmap
from pathlib import Path

import numpy as np

from ..city import paths
from ..city.journeys import Departure, Pattern, Timetable
from ..city.layout import BusRoute
from ..city.projection import Box, Frame, Offset, Projection
from ..city.roads import Roads, Zoning
from ..errors import InputError
from .cache import Arrays, cached
from .readers.formats import GRAPHML, GTFS, OSM, WKT, roads_format, transit_format

READERS = {OSM: "osm", GRAPHML: "graphml", WKT: "wkt", GTFS: "gtfs"}
EARTH = Box(-180, -90, 180, 90)


def load_roads(file: Path, bbox: Sequence[float] | None = None) -> tuple[Roads, Frame]:
    """The roads of a map in any format, within `bbox` if given, and the way from its coordinates to metres."""
    found, box = roads_format(file), Box(*bbox) if bbox else None
    if box and found != WKT and not (EARTH.holds(box.west, box.south) and EARTH.holds(box.east, box.north)):
        raise InputError(f"city.bbox = {list(box)} is not in degrees, as {file} needs: give west, south, east, north")

    def parse() -> Arrays:
        roads, frame = import_module(f".readers.{READERS[found]}", __package__).read_roads(file, box)
        networks = {"": roads} | ({"bus_": roads.for_buses} if roads.for_buses else {})
        arrays = {"frame": np.array(astuple(frame))}
        for prefix, network in networks.items():
            arrays |= {prefix + name: column for name, column in _pack_roads(network).items()}
        return arrays

    arrays = cached(file, ("roads", box), parse)
    roads = _roads(arrays)
    if for_buses := {name.removeprefix("bus_"): column for name, column in arrays.items() if name.startswith("bus_")}:
        roads.for_buses = _roads(for_buses)
    return roads, (Offset if found == WKT else Projection)(*arrays["frame"].tolist())


def load_routes(
    file: Path, roads: Roads, frame: Frame, wanted: int | Sequence[str] | None, timetabled: bool = False
) -> tuple[BusRoute, ...]:
    """Bus routes from GTFS on a map in degrees, or from WKT on a WKT map. None asks for all."""
    found = transit_format(file)
    if found == WKT and isinstance(frame, Projection):
        raise InputError(f"{file}: WKT routes are in metres and the map is not; give the WKT map, or a GTFS feed")
    if found != WKT and isinstance(frame, Offset):
        raise InputError(f"{file}: a GTFS feed has no place on a WKT map; give WKT routes, or none")

    def parse() -> Arrays:
        read = import_module(f".readers.{READERS[found]}", __package__).read_routes
        routes = read(file, roads, frame, wanted, timetabled) if found == GTFS else read(file, roads, frame, wanted)
        feed_ids = [json.dumps(route.feed_ids) for route in routes]
        labels, turns_m = [route.name for route in routes], [route.turn_m for route in routes]
        return _pack([route.loop.points for route in routes], labels=labels, turns_m=turns_m, feed_ids=feed_ids)

    arrays = cached(
        file, ("routes", wanted, timetabled, frame, _fingerprint(roads), _fingerprint(roads.for_buses or roads)), parse
    )
    loops = map(paths.Path.through, _lines(arrays))
    feed_ids = (tuple(json.loads(ids)) for ids in arrays["feed_ids"].tolist())
    return tuple(map(BusRoute, arrays["labels"].tolist(), loops, arrays["turns_m"].tolist(), feed_ids))


def load_timetable(
    file: Path, route_ids: Sequence[str] | None, roads: Roads, projection: Projection, start: datetime, end_s: float
) -> Timetable:
    """The trips of these routes of a GTFS feed, or of all, that are on the map from `start` until `end_s` later."""

    def parse() -> Arrays:
        read = import_module(".readers.timetable", __package__).read_timetable
        patterns, departures = read(file, route_ids, roads, projection, start, end_s)
        courses = {path: i for i, path in enumerate(dict.fromkeys(each.trajectory.path for each in patterns))}
        rows = [
            (route_id, courses[way.path], way.times_s.tolist(), way.driven_m.tolist(), spans_s)
            for route_id, way, spans_s in patterns
        ]
        return _pack(
            [path.points for path in courses], rows=np.frombuffer(json.dumps([rows, departures]).encode(), "B")
        )

    key = "timetable", route_ids, projection, start, end_s, roads.bounds, _fingerprint(roads.for_buses or roads)
    arrays = cached(file, key, parse)
    courses = list(map(paths.Path.through, _lines(arrays)))
    rows, departures = json.loads(arrays["rows"].tobytes())
    patterns = [
        Pattern(route_id, paths.Trajectory(courses[course], np.array(times_s), np.array(driven_m)), spans_s)
        for route_id, course, times_s, driven_m, spans_s in rows
    ]
    return Timetable(patterns, list(starmap(Departure, departures)))


def _fingerprint(roads: Roads) -> str:
    """Routes depend on the roads that were kept, and those are quicker to hash than a large extract."""
    starts, ends, shapes, _ = zip(*roads.streets(), strict=True)
    return hashlib.sha256(np.array([starts, ends]).tobytes() + np.concatenate(shapes).tobytes()).hexdigest()


def _pack_roads(roads: Roads) -> Arrays:
    starts, ends, shapes, major = zip(*roads.streets(), strict=True)
    return _pack(shapes, junctions=roads.junctions, starts=starts, ends=ends, major=major, **roads.zoning._asdict())


def _roads(arrays: Arrays) -> Roads:
    starts, ends, major = (arrays[name].tolist() for name in ("starts", "ends", "major"))
    zoning = Zoning(arrays["limits_kmh"], arrays["residential"], tuple(arrays["notes"].tolist()))
    return Roads(arrays["junctions"], zip(starts, ends, _lines(arrays), major, strict=True), zoning)


def _pack(lines: Sequence[paths.Points], **columns: object) -> Arrays:
    packed = {"points": np.concatenate([np.empty(0, complex), *lines]), "firsts": np.cumsum([0, *map(len, lines)])}
    return packed | {name: np.asarray(column) for name, column in columns.items()}


def _lines(arrays: Arrays) -> Iterable[paths.Points]:
    return (arrays["points"][first:last] for first, last in pairwise(arrays["firsts"].tolist()))
