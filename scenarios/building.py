"""The city that a scenario describes, from its files or from the generator."""

from pathlib import Path

from ..city.generator import generate, grid
from ..city.layout import Area, BusRoute, City
from ..city.projection import Frame, Projection
from ..city.siting import place_stations, plan_routes
from ..errors import warn
from .changes import changed_places
from .grid_map import grid_under_stations
from .maps import load_roads, load_routes
from .readers.stations import read_stations
from .replay.sites import logged_places
from .replay.source import has_log, load_log
from .rules import check_station_names
from .schema import Scenario
from .workload import Size, check_workload

LEAST_LOOP_M = 40.0


def build_city(scenario: Scenario) -> City:
    city, stations, wanted = scenario.city, scenario.stations, scenario.relays.routes
    frame: Frame | None = None
    areas: tuple[Area, ...] = ()
    log = load_log(scenario) if has_log(scenario) else None
    if city.roads:
        roads, frame = load_roads(Path(city.roads), city.bbox)
    elif plain := grid_under_stations(scenario, log):
        roads, frame = plain
    elif city.block_m:
        roads = grid(round(city.width_m / city.block_m), round(city.height_m / city.block_m), city.block_m)
    else:
        roads, areas = generate(city.width_m, city.height_m, city.seed)

    if log:
        places = logged_places(scenario, log, roads, frame)
    elif stations.file:
        projection = frame if isinstance(frame, Projection) else None
        places = read_stations(Path(stations.file), roads, projection, stations)
    else:
        places = place_stations(roads, stations.count, city.seed)
    before, places = places, changed_places(places, stations.changes, roads, frame)
    check_station_names(scenario, [place.name for place in places])

    if scenario.relays.file and scenario.relays.kind == "bus":
        routes: tuple[BusRoute, ...] = ()
    elif city.transit and frame:
        routes = load_routes(
            Path(city.transit), roads, frame, None if wanted == "all" else wanted, scenario.relays.timetable
        )
    else:
        assert isinstance(wanted, int)
        routes = plan_routes(roads, wanted, city.seed)
    built = City(roads, tuple(filter(_is_drivable, routes)), places, areas, frame, before)
    check_workload(scenario, size_of(built))
    return built


def size_of(city: City) -> Size:
    """The area is that of a square over which the junctions would be spread as widely, so stray roads add little."""
    junctions = city.roads.junctions
    return Size(6 * float(junctions.var()), len(junctions), len(city.stations), len(city.routes))


def _is_drivable(route: BusRoute) -> bool:
    """A map may have two junctions at one place, and a bus between them would turn round without end."""
    if route.loop.length_m < LEAST_LOOP_M:
        warn(f"dropped the bus route {route.name!r}, which is only {route.loop.length_m:.2g} m there and back")
    return route.loop.length_m >= LEAST_LOOP_M
