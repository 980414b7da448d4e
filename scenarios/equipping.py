"""What a scenario puts on its map: stations' equipment, the fleet, and the grid's schedule."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from msgspec import structs

from ..charging.equipment import Current, Equipment, Plugs
from ..charging.power.policies import modules_in
from ..charging.power.scores import proportional_modules
from ..charging.vehicles import FLEETS, Vehicle
from ..city.layout import City, Place, PlugGroup
from ..errors import InputError, recorded_warnings, suggest, warn
from ..randomness import shuffled, stream
from .building import build_city
from .loading import load_scenario
from .policies import power_policy
from .readers.caps import read_caps
from .readers.catalogue import read_vehicles
from .replay.source import has_log
from .schema import CapChange, PlugEntry, Scenario, StationChange, StationSettings, StationType

USUAL = StationType(slots=3, power_kw=62.0, cap_kw=math.inf, admission="fcfs", network="own")


def equip_stations(scenario: Scenario, places: Sequence[Place]) -> dict[str, Equipment]:
    """Each value is the first that is given of: a change, the key, the file's column, the type, the usual."""
    settings = scenario.stations
    shared = {name: getattr(settings, name) for name in ("multiple", "queue_places", "waiting_room")}
    shared["power_policy"] = power_policy(settings.power_policy)
    equipment = {}
    for position, place in enumerate(places):
        number = position if place.number is None else place.number
        kind = settings.types[number % len(settings.types)] if settings.types else StationType()
        changes = [change for change in settings.changes if change.station == place.name]
        sources = *reversed(changes), settings, place, kind, USUAL
        given = {name: _first(name, *sources) for name in ("cap_kw", "module_kw", "admission", "network")}
        equipment[place.name] = Equipment(reduce(_changed, changes, _plugs(settings, place, kind)), **given, **shared)
    if settings.slots and (mixed := [place.name for place in places if len(place.groups) > 1]):
        warn(
            f"stations.slots gives {len(mixed):,} stations with unlike plugs, such as {mixed[0]!r}, "
            "only their fastest kind"
        )
    _check_modules(equipment)
    return equipment


def unchanged_equipment(scenario: Scenario, city: City) -> dict[str, Equipment]:
    """As it is without stations.changes, and without warnings. Stations that those open have their own."""
    unchanged = structs.replace(scenario, stations=structs.replace(scenario.stations, changes=()))
    with recorded_warnings():
        return equip_stations(scenario, city.stations) | equip_stations(unchanged, city.stations_before)


def _plugs(settings: StationSettings, place: Place, kind: StationType) -> tuple[Plugs, ...]:
    """Fastest first. The key `slots` keeps only the fastest group, and `power_kw` makes all plugs alike."""
    listed = [each for each in place.groups if any(each)]
    groups = [
        Plugs(
            each.plugs or _first("slots", kind, USUAL), each.power_kw or _first("power_kw", kind, USUAL), each.current
        )
        for each in listed or [PlugGroup(None, None)]
    ]
    if entries := settings.plugs or (not listed and kind.plugs):
        groups = _groups(entries)
    merged = _merged(Plugs(each.slots, settings.power_kw) if settings.power_kw else each for each in groups)
    return (merged[0]._replace(slots=settings.slots),) if settings.slots else merged


def _changed(groups: tuple[Plugs, ...], change: StationChange) -> tuple[Plugs, ...]:
    groups, added = _merged(_groups(change.plugs)) if change.plugs else groups, change.add_plugs or ()
    return _merged([*groups, *([groups[0]._replace(slots=added)] if isinstance(added, int) else _groups(added))])


def _groups(entries: Iterable[PlugEntry]) -> list[Plugs]:
    return [Plugs(entry.count, entry.power_kw, entry.current) for entry in entries]


def _merged(groups: Iterable[Plugs]) -> tuple[Plugs, ...]:
    """One group for each kind of plug, the fastest first."""
    counts: Counter[tuple[float, Current | None]] = Counter()
    for slots, power_kw, current in sorted(groups, key=lambda each: (-each.power_kw, each.current == "AC")):
        counts[power_kw, current] += slots
    return tuple(Plugs(slots, *plug) for plug, slots in counts.items())


def _first(name: str, *sources: object) -> Any:
    return next((value for source in sources if (value := getattr(source, name, None)) is not None), None)


def reference_plug(scenario: Scenario, equipment: Iterable[Equipment]) -> Plugs:
    """The plug against which time lost is measured. Cars' AC limits hold there only in a city that has nothing else."""
    if scenario.measure.reference_kw:
        return Plugs(1, scenario.measure.reference_kw)
    groups = [plugs for each in equipment for plugs in each.groups]
    current: Current | None = "AC" if all(plugs.current == "AC" for plugs in groups) else None
    return Plugs(1, max(plugs.power_kw for plugs in groups), current)


def with_one_reference(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Runs that are compared share the fastest plug of them all, or a faster plug would look like a loss.

    Scenarios that agree on it anyway, or that set it, are left as they are. So are those of a session log, where time
    is lost against the logged stay.
    """
    unset = [each for each in scenarios if each.measure.reference_kw is None and not has_log(each)]
    cities = {(each.stations, each.city): each for each in unset}
    if len(cities) < 2:
        return list(scenarios)
    with recorded_warnings():  # each run gives them again
        references = {reference_plug(each, _equip(each).values()) for each in cities.values()}
    if len(references) == 1:
        return list(scenarios)
    shared = {"measure.reference_kw": max(each.power_kw for each in references)}
    return [each if each.measure.reference_kw or has_log(each) else load_scenario(each, shared) for each in scenarios]


def _equip(scenario: Scenario) -> dict[str, Equipment]:
    """Only a file of stations, or a change to them, makes it necessary to build the city."""
    if scenario.stations.file or scenario.stations.changes:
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


def fleet_for(scenario: Scenario, stations: Collection[Equipment]) -> list[Vehicle]:
    """Without the models that could charge nowhere in this city."""
    fleet, currents = load_fleet(scenario), {plugs.current for each in stations for plugs in each.groups}
    unfit = [car for car in fleet if not any(map(car.inlet.limit_kw, currents))]
    if len(unfit) == len(fleet):
        raise InputError("no model in evs.models can charge on DC, and the stations have nothing else: add AC plugs")
    if unfit:
        warn(
            f"left out {len(unfit):,} of {len(fleet):,} models, such as {unfit[0].name!r}, "
            "which need AC: the stations have only DC"
        )
    return [car for car in fleet if car not in unfit]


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
            if modules < (needed := proportional_modules(each.slots, each.fastest_kw, each.module_kw)):
                few.append(f"{name!r} has {modules} of {needed}")
    if few:
        warn(
            f"{len(few)} stations have too few modules to guarantee each EV a proportional share: {', '.join(few[:3])}"
        )
