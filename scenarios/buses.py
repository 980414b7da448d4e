"""What a scenario's buses do, from its files or from the generator."""

from pathlib import Path

from ..city.duties import Duty, Headcount, Spell, share_out, within
from ..city.headways import Pace, plan_duties, shuttle
from ..city.layout import BusRoute, City
from ..city.paths import Trajectory
from ..city.projection import Projection
from ..randomness import stream
from .maps import load_timetable
from .readers.formats import GTFS, transit_format
from .schema import Scenario

# For the name of each agent, the duties that it does one after another.
Buses = dict[str, list[Duty]]


def plan_buses(scenario: Scenario, city: City) -> list[Buses]:
    """The buses of each of the city's routes, and then any that belong to none."""
    if scenario.relays.kind == "rsu":
        return []
    if scenario.relays.file:
        return [_named("bus", _traced(Path(scenario.relays.file), scenario, city), scenario)]
    if keeps_feed_times(scenario):
        return _by_route(_from_feed(scenario, city), city, scenario) if scenario.relays.routes else []
    plan = _timetabled if scenario.relays.timetable else _shuttling
    return [plan(scenario, number, route) for number, route in enumerate(city.routes, start=1)]


def keeps_feed_times(scenario: Scenario) -> bool:
    """Routes in WKT have no times, and get a generated timetable."""
    relays, transit = scenario.relays, scenario.city.transit
    return bool(relays.timetable and not relays.file and transit and transit_format(Path(transit)) == GTFS)


def count_buses(buses: list[Buses], end_s: float) -> tuple[int, float]:
    """How many agents they take, and how many of them are in service on average."""
    agents = [duties for group in buses for duties in group.values()]
    return len(agents), Headcount(spell for duties in agents for duty in duties for spell in duty.spells).mean(0, end_s)


def _shuttling(scenario: Scenario, number: int, route: BusRoute) -> Buses:
    """The papers' buses: evenly spread, they run out and back for ever."""
    phase, count, buses = stream(scenario.seed, "timetable", number).random(), scenario.relays.per_route, {}
    for i in range(count):
        name = f"bus{number}-{i + 1}"
        rng = stream(scenario.seed, "driving", "bus", name)
        trajectory = shuttle(route, _pace(scenario), (phase + i) / count, scenario.end_s, rng)
        buses[name] = [Duty(name, [Spell(trajectory, route=route)])]
    return buses


def _timetabled(scenario: Scenario, number: int, route: BusRoute) -> Buses:
    assert scenario.start_time
    rng, at_peak = stream(scenario.seed, "timetable", number), scenario.relays.per_route
    duties = plan_duties(route, _pace(scenario), at_peak, scenario.start_time, scenario.end_s, rng)
    return _named(f"bus{number}-", duties, scenario)


def _from_feed(scenario: Scenario, city: City) -> list[Duty]:
    file, start = scenario.city.transit, scenario.start_time
    assert file and start and isinstance(city.frame, Projection)
    ids = None if scenario.relays.routes == "all" else [each for route in city.routes for each in route.feed_ids]
    return load_timetable(Path(file), ids, city.roads, city.frame, start, scenario.end_s).duties(city.routes)


def _traced(file: Path, scenario: Scenario, city: City) -> list[Duty]:
    from .readers.movements import read_traces

    duties = []
    for name, legs in read_traces(file, city, scenario).items():
        driven = (Trajectory.through(leg.points, leg.times_s) for leg in legs if not leg.gap)
        duties.append(Duty(name, [Spell(way, float(way.times_s[0]), float(way.times_s[-1])) for way in driven]))
    return duties


def _by_route(duties: list[Duty], city: City, scenario: Scenario) -> list[Buses]:
    """A vehicle that serves several routes belongs to its first."""
    groups: dict[BusRoute | None, list[Duty]] = {route: [] for route in (*city.routes, None)}
    for duty in duties:
        groups[duty.spells[0].route].append(duty)
    return [_named(f"bus{i}-" if route else "bus", its, scenario) for i, (route, its) in enumerate(groups.items(), 1)]


def _named(prefix: str, duties: list[Duty], scenario: Scenario) -> Buses:
    return {f"{prefix}{i}": each for i, each in enumerate(share_out(within(duties, scenario.end_s)), start=1)}


def _pace(scenario: Scenario) -> Pace:
    relays = scenario.relays
    return Pace(relays.min_speed_mps, relays.max_speed_mps, relays.max_stop_s)
