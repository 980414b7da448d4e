"""What a scenario puts on its map: stations' equipment, the fleet, and the grid's schedule."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ..charging.equipment import Equipment
from ..charging.power.policies import modules_in
from ..charging.power.scores import proportional_modules
from ..charging.vehicles import FLEETS, Vehicle
from ..city.layout import Place
from ..errors import InputError, recorded_warnings, suggest, warn
from ..randomness import shuffled, stream
from .building import build_city
from .loading import load_scenario
from .policies import power_policy
from .readers.caps import read_caps
from .readers.catalogue import read_vehicles
from .schema import CapChange, Scenario, StationType

USUAL = StationType(slots=3, power_kw=62.0, cap_kw=math.inf, admission="fcfs", network="own")


def equip_stations(scenario: Scenario, places: Sequence[Place]) -> dict[str, Equipment]:
    """Each value is the first that is given of: the scenario's key, the file's column, the type, the usual."""
    settings = scenario.stations
    shared = {name: getattr(settings, name) for name in ("multiple", "queue_places", "waiting_room")}
    shared["power_policy"] = power_policy(settings.power_policy)
    equipment = {}
    for number, place in enumerate(places):
        sources = settings, place, settings.types[number % len(settings.types)] if settings.types else None, USUAL
        given = {
            name: next((value for source in sources if (value := getattr(source, name, None)) is not None), None)
            for name in StationType.__struct_fields__
        }
        given["plug_kw"] = given.pop("power_kw")
        equipment[place.name] = Equipment(**given, **shared)  # type: ignore[arg-type]
    _check_modules(equipment)
    return equipment


def reference_kw(scenario: Scenario, equipment: Iterable[Equipment]) -> float:
    """The power against which time lost is measured."""
    return scenario.measure.reference_kw or max(each.plug_kw for each in equipment)


def with_one_reference(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Runs that are compared share the fastest plug of them all, or a faster plug would look like a loss.

    Scenarios that agree on it anyway, or that set it, are left as they are.
    """
    cities = {(each.stations, each.city): each for each in scenarios if each.measure.reference_kw is None}
    if len(cities) < 2:
        return list(scenarios)
    with recorded_warnings():  # each run gives them again
        powers_kw = {reference_kw(each, _equip(each).values()) for each in cities.values()}
    if len(powers_kw) == 1:
        return list(scenarios)
    shared = {"measure.reference_kw": max(powers_kw)}
    return [each if each.measure.reference_kw else load_scenario(each, shared) for each in scenarios]


def _equip(scenario: Scenario) -> dict[str, Equipment]:
    """Only a file of stations makes it necessary to build the city."""
    if scenario.stations.file:
        return equip_stations(scenario, build_city(scenario).stations)
    return equip_stations(scenario, [Place(f"cs{number + 1}", 0) for number in range(scenario.stations.count)])


def load_fleet(scenario: Scenario) -> list[Vehicle]:
    """The models that EVs take in turn. A catalogue is shuffled, so that a small fleet is not all one brand."""
    evs = scenario.evs
    fleet = (
        shuffled(stream(scenario.seed, "models"), read_vehicles(Path(evs.models)))
        if evs.models
        else list(FLEETS[evs.fleet])
    )
    if evs.threshold_soc is not None:
        fleet = [replace(vehicle, threshold_soc=evs.threshold_soc) for vehicle in fleet]
    highest = max(fleet, key=lambda vehicle: vehicle.threshold_soc)
    if evs.target_soc < highest.threshold_soc + 0.0099:
        raise InputError(
            f"evs.target_soc = {evs.target_soc:g} must be at least 0.01 above the threshold of "
            f"{highest.threshold_soc:g} at which a {highest.name} seeks a station: raise it, or lower evs.threshold_soc"
        )
    return fleet


def load_cap_schedule(scenario: Scenario, stations: Sequence[str]) -> list[CapChange]:
    grid = scenario.grid
    changes = [*grid.schedule, *(read_caps(Path(grid.file)) if grid.file else ())]
    for change in changes:
        if change.station is not None and change.station not in stations:
            source = "grid.schedule" if change in grid.schedule else grid.file
            raise InputError(
                f"{source} names {change.station!r}, which is no station; {suggest(change.station, stations)}"
            )
    return sorted(changes, key=lambda change: change.from_s)


def _check_modules(equipment: dict[str, Equipment]) -> None:
    few = []
    for name, each in equipment.items():
        if each.module_kw and each.cap_kw < math.inf:
            modules = modules_in(each.cap_kw, each.module_kw)
            if not modules:
                raise InputError(
                    f"station {name!r} has cap_kw = {each.cap_kw:g}, less than one module of {each.module_kw:g} kW"
                )
            if modules < (needed := proportional_modules(each.slots, each.plug_kw, each.module_kw)):
                few.append(f"{name!r} has {modules} of {needed}")
    if few:
        warn(
            f"{len(few)} stations have too few modules to guarantee each EV a proportional share: {', '.join(few[:3])}"
        )
