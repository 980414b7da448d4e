"""The city that a scenario describes, from its files or from the generator."""

from pathlib import Path

from ..city.generator import generate, grid
from ..city.layout import Area, City
from ..city.projection import Projection
from ..city.siting import place_stations, plan_routes
from .maps import load_roads, load_routes
from .readers.stations import read_stations
from .rules import check_station_names
from .schema import Scenario


def build_city(scenario: Scenario) -> City:
    city, stations, wanted = scenario.city, scenario.stations, scenario.relays.routes
    projection: Projection | None = None
    areas: tuple[Area, ...] = ()
    if city.roads:
        roads, projection = load_roads(Path(city.roads))
    elif city.block_m:
        roads = grid(round(city.width_m / city.block_m), round(city.height_m / city.block_m), city.block_m)
    else:
        roads, areas = generate(city.width_m, city.height_m, city.seed)

    if stations.file:
        places = read_stations(Path(stations.file), roads, projection, stations)
    else:
        places = place_stations(roads, stations.count, city.seed)
    check_station_names(scenario, [place.name for place in places])

    if city.transit and city.roads and projection:
        routes = load_routes(Path(city.transit), Path(city.roads), roads, projection, wanted)
    else:
        assert isinstance(wanted, int)
        routes = plan_routes(roads, wanted, city.seed)
    return City(roads, routes, places, areas)
