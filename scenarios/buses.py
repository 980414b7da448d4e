"""What a scenario's buses do, from its files or from the generator."""

from ..city.duties import Duty, Headcount, Spell, share_out, within
from ..city.headways import Pace, plan_duties, shuttle
from ..city.layout import BusRoute, City
from ..randomness import stream
from .schema import Scenario

# For the name of each agent, the duties that it does one after another.
Buses = dict[str, list[Duty]]


def plan_buses(scenario: Scenario, city: City) -> list[Buses]:
    """The buses of each of the city's routes."""
    if scenario.relays.kind == "rsu":
        return [{} for _ in city.routes]
    plan = _timetabled if scenario.relays.timetable else _shuttling
    return [plan(scenario, number, route) for number, route in enumerate(city.routes, start=1)]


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


def _named(prefix: str, duties: list[Duty], scenario: Scenario) -> Buses:
    return {f"{prefix}{i}": each for i, each in enumerate(share_out(within(duties, scenario.end_s)), start=1)}


def _pace(scenario: Scenario) -> Pace:
    relays = scenario.relays
    return Pace(relays.min_speed_mps, relays.max_speed_mps, relays.max_stop_s)
