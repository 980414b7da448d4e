"""What a scenario puts on its map: stations' equipment, the fleet, and the grid's schedule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..charging.equipment import Equipment
from ..charging.fairness import proportional_modules
from ..charging.sharing import modules_in
from ..charging.vehicles import FLEETS, Vehicle
from ..city.layout import Place
from ..errors import InputError, suggest, warn
from ..randomness import shuffled, stream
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
        given["port_kw"] = given.pop("power_kw")
        equipment[place.name] = Equipment(**given, **shared)  # type: ignore[arg-type]
    _check_modules(equipment)
    return equipment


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
            if modules < (needed := proportional_modules(each.slots, each.port_kw, each.module_kw)):
                few.append(f"{name!r} has {modules} of {needed}")
    if few:
        warn(
            f"{len(few)} stations have too few modules to guarantee each EV a proportional share: {', '.join(few[:3])}"
        )
