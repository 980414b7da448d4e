"""The events and the memory that a scenario implies, so that one that could never finish is refused at once.

The estimates are good to a factor of a few. Their constants are measured on generated cities.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from .radio import reach_m
from .schema import Scenario

MOST_EVENTS = 2e9
MOST_MEMORY_BYTES = 16e9

JUNCTIONS_PER_M2 = 26e-6
# Vehicles keep to roads and to the centre, and so meet more often than they would in a gas.
CROWDING = 1.6
CHARGE_EVERY_S = 15_000.0
# The share of a day in which a private car drives on the map, and a taxi.
CAR_DRIVES, TAXI_DRIVES = 0.02, 0.5


class Size(NamedTuple):
    """Of a city. Once its buses are planned, `buses` is how many agents they take, and how many are out on average.

    `evs` is known once the itineraries are.
    """

    area_m2: float
    junctions: float
    stations: int
    routes: int
    buses: tuple[int, float] | None = None
    evs: int = 0


class Workload(NamedTuple):
    """Events and bytes, each under the keys that it grows with."""

    events: dict[str, float]
    memory: dict[str, float]


class Traffic(NamedTuple):
    """What a protocol's cost grows with."""

    evs: int
    relays: float  # in service, on average
    publications_per_h: float
    contacts_per_h: float
    decisions_per_h: float

    @classmethod
    def measured(cls, scenario: Scenario, summary: Mapping[str, Any]) -> "Traffic":
        hours, publications_per_h = scenario.window_s / 3600, 3600 / scenario.dissemination.interval_s
        per_h = summary["contacts"] / hours, summary["decisions"] / hours
        return cls(summary.get("evs", scenario.evs.count), summary["relays"], publications_per_h, *per_h)


# A protocol's own estimate of the connections that a station takes part in, in an hour.
Prediction = Callable[[Traffic], float | None]


def check_workload(
    scenario: Scenario, size: Size | None = None, predict: Prediction = lambda _: None, evs_meet: bool = False
) -> Workload:
    """Without the `size` of the built city, or the protocol's word, those are taken to be as light as they can be."""
    workload = _estimate(scenario, size or _size_from_keys(scenario), predict, evs_meet)
    if (memory := sum(workload.memory.values())) > MOST_MEMORY_BYTES:
        excess = f"{memory / 1e9:,.1f} GB of memory, over the limit of {MOST_MEMORY_BYTES / 1e9:g} GB"
        raise _refusal(excess, workload.memory)
    if (events := sum(workload.events.values())) > MOST_EVENTS:
        excess = f"{events / 1e9:,.1f} billion events, over the limit of {MOST_EVENTS / 1e9:g} billion"
        raise _refusal(excess, workload.events)
    return workload


def _refusal(excess: str, parts: dict[str, float]) -> InputError:
    return InputError(f"this scenario implies about {excess}; the largest part is {max(parts, key=parts.__getitem__)}")


def _size_from_keys(scenario: Scenario) -> Size:
    city, routes = scenario.city, scenario.relays.routes
    area_m2 = city.width_m * city.height_m
    return Size(
        1e12 if city.roads else area_m2,
        2 if city.roads else area_m2 * (city.block_m**-2 if city.block_m else JUNCTIONS_PER_M2),
        1 if scenario.stations.file else scenario.stations.count,
        routes if isinstance(routes, int) and not city.transit else int(bool(routes)),
        (0, 0.0) if scenario.relays.file else None,
    )


def _estimate(scenario: Scenario, size: Size, predict: Prediction, evs_meet: bool) -> Workload:
    duration_s, fleet, stations = scenario.end_s, size.evs if scenario.evs.file else scenario.evs.count, size.stations
    taxis = scenario.evs.taxi_share
    # Those that drive at one time.
    evs = fleet if scenario.evs.roam else math.ceil(fleet * (taxis * TAXI_DRIVES + (1 - taxis) * CAR_DRIVES))
    on_routes, kind = size.routes * scenario.relays.per_route, scenario.relays.kind
    rsus, planned = on_routes * (kind != "bus"), on_routes * (kind != "rsu")
    agents, relays = (rsus + buses for buses in size.buses or (planned, planned))
    side_m = math.sqrt(size.area_m2)
    range_m = min(max(reach_m(scenario.radio, "bus"), reach_m(scenario.radio, "rsu")), side_m)
    ev_mps, bus_mps = ((each.min_speed_mps + each.max_speed_mps) / 2 for each in (scenario.evs, scenario.relays))

    rounds = duration_s / scenario.dissemination.interval_s
    contacts = CROWDING * evs * relays * duration_s * 2 * range_m * math.hypot(ev_mps, bus_mps) / size.area_m2
    ev_contacts = evs_meet * CROWDING * evs**2 * duration_s * range_m * math.sqrt(2) * ev_mps / size.area_m2
    in_range = evs * relays * min(1, math.pi * range_m**2 / size.area_m2)
    charges = evs * duration_s / CHARGE_EVERY_S
    trips = 2 * duration_s / side_m * (evs * ev_mps + relays * bus_mps)
    steps = duration_s / scenario.step_s
    hours = duration_s / 3600
    traffic = Traffic(evs, relays, rounds / hours, contacts / hours, charges / hours)
    records = stations * (rounds + hours * (predict(traffic) or 0.0))
    if scenario.dissemination.mode == Scenario().dissemination.mode:
        # In the default mode every relay and EV reads every record. That is known before any protocol is loaded.
        records = stations * (rounds * (1 + relays) + min(evs * rounds, contacts + in_range * rounds))

    fewer_evs = "lower evs.count or duration_s"
    events = {
        f"contacts: {fewer_evs}, relays.per_route or radio.range_m": 3 * contacts,
        f"contacts between EVs: {fewer_evs}": 3 * ev_contacts,
        "rounds of publication: raise dissemination.interval_s, or lower duration_s": (2 * in_range + relays) * rounds,
        f"stations' records: {fewer_evs}, use fewer stations, or raise dissemination.interval_s": records,
        f"trips and decisions: {fewer_evs}": trips + charges * stations,
        "false reservations: lower attacks.no_show_evs or duration_s": scenario.attacks.no_show_evs * duration_s / 60,
    }
    memory = {
        "the program itself": 250e6,
        "EVs: lower evs.count": fleet * (28e3 + 100 * stations) + 200 * min(evs * relays, contacts),
        "relays: lower relays.per_route or relays.routes": agents * (270e3 + 100 * stations + 2 * duration_s / 60),
        "buses' timetables: lower duration_s or relays.routes": scenario.relays.timetable * relays * duration_s / 2,
        "the map: use a smaller city, longer blocks or fewer stations": size.junctions * (4e3 + 16 * stations),
        f"the tables of visits and decisions: {fewer_evs}": charges * 3e3,
        "the timeline: raise step_s, or lower duration_s": steps * 600,
    }
    return Workload(events, memory)
