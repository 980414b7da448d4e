"""The map that every agent carries: the roads, and where the stations are and how they are built."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ...charging.equipment import Current, Equipment, Inlet, Plugs
from ...charging.selection.policies import UNKNOWN_BATTERY, Battery, Option
from ...charging.selection.records import Demand
from ...charging.vehicles import Vehicle
from ...city.layout import City
from ...city.paths import Floats, Path
from ...pubsub.tokens import Signed
from ...pubsub.topics import level
from ...randomness import stream
from ...scenarios.equipping import fleet_for
from ...scenarios.schema import Scenario
from ...scenarios.travel import speeds_of

TYPICAL_DRIVERS = 512

# A group's number, its plugs, and the power that a car can get there alone.
Access = tuple[int, Plugs, float]


class Situation(NamedTuple):
    """An EV at some moment: `ahead_m` before `junction`, where it can first turn, on a trip to `destination`."""

    junction: int
    ahead_m: float
    speed_mps: float
    range_m: float
    battery: Battery = UNKNOWN_BATTERY
    destination: int | None = None


class CityMap:
    """Holds only what never changes. All that is known of a station's queue comes from its records.

    `equipment`, `addresses` and `positions` are by the stations' names. A position is metres east + 1j * metres north.
    `models` are the cars on the road.
    """

    def __init__(self, city: City, equipment: Mapping[str, Equipment], settings: Scenario) -> None:
        self._settings = settings
        self.equipment = equipment
        self.places = {place.name: place for place in city.stations}
        self.positions = {place.name: complex(city.roads.junctions[place.junction]) for place in city.stations}
        # Outside clients that were written for the first release spell their station with its dots.
        external = {entry.station for entry in settings.stations.external}
        self.addresses = {name: level(name, keep_dots=name in external) for name in self.places}
        self.junctions = len(city.roads.junctions)
        self.speeds = speeds_of(settings, city)
        self._roads = self.speeds.roads
        self._distances_m = np.column_stack([self._roads.distances_to(place.junction) for place in city.stations])
        self._efforts = np.column_stack([self.speeds.effort_to(place.junction) for place in city.stations])
        self._walks: dict[int, list[str]] = {}
        self.models = fleet_for(settings, equipment.values())
        # Whether it can depend on the car which plugs it may use, or which are fastest for it.
        currents = {plugs.current for each in equipment.values() for plugs in each.groups}
        mixed = any(len(each.groups) > 1 for each in equipment.values())
        limited = any(car.inlet.limit_kw(current) < math.inf for car in self.models for current in currents)
        self.suits_cars_unequally = mixed or limited
        self._usable: dict[tuple[Inlet, float], list[list[Access]]] = {}
        self._columns = {name: column for column, name in enumerate(self.places)}

    def near(self, path: Path, within_m: float) -> list[str]:
        """The addresses of the stations near a line."""
        points = path.at(np.linspace(0, path.length_m, 200))
        sites = np.array(list(self.positions.values()))
        return list(compress(self.addresses.values(), np.abs(sites[:, None] - points).min(axis=1) <= within_m))

    def within_walk(self, junction: int) -> list[str]:
        """The stations with AC plugs that are near enough to park at, the nearest first."""
        if junction not in self._walks:
            here = self._roads.junctions.item(junction)
            with_ac = (
                name for name, each in self.equipment.items() if any(plugs.current == "AC" for plugs in each.groups)
            )
            away = sorted((abs(self.positions[name] - here), name) for name in with_ac)
            self._walks[junction] = [name for away_m, name in away if away_m <= self._settings.evs.walk_m]
        return self._walks[junction]

    def detour_m(self, ev: Situation, station: str) -> float:
        """The way to an EV's destination by way of a station. The direct way is the same for all, so it stays in."""
        column, destination = self._columns[station], ev.junction if ev.destination is None else ev.destination
        return float(self._distances_m[ev.junction, column] + self._onward_m[destination, column])

    @cached_property
    def _onward_m(self) -> Floats:
        return np.column_stack([self._roads.distances_from(place.junction) for place in self.places.values()])

    @cached_property
    def _others_s(self) -> dict[tuple[str, int], Floats]:
        """For each station and group of plugs, the travel times and the charging times of a sample of drivers.

        They are where cars are, at the speeds that cars have, in the models that are on the road. This is a driver's
        general knowledge of the city's traffic, and says nothing of any EV in the run.
        """
        rng, evs = stream(self._settings.city.seed, "typical drivers"), self._settings.evs
        tour = self._roads.tour([int(rng.random() * self.junctions) for _ in range(TYPICAL_DRIVERS)])
        places = tour.junctions_m.searchsorted([rng.random() * tour.path.length_m for _ in range(TYPICAL_DRIVERS)])
        speeds_mps = np.array([rng.uniform(evs.min_speed_mps, evs.max_speed_mps) for _ in places])
        travel_s = self.speeds.expected_s(self._efforts[tour.junctions[places]].T, 0.0, speeds_mps, 0.0)
        models = self.models[:TYPICAL_DRIVERS]

        @cache
        def charging_s(power_kw: float, current: Current | None) -> Floats:
            return np.resize([_charging_s(car, evs.target_soc, power_kw, current) for car in models], TYPICAL_DRIVERS)

        return {
            (name, group): np.array([ways_s, charging_s(min(plugs.power_kw, equipment.cap_kw), plugs.current)])
            for (name, equipment), ways_s in zip(self.equipment.items(), travel_s, strict=True)
            for group, plugs in enumerate(equipment.groups)
        }

    def _access(self, battery: Battery) -> list[list[Access]]:
        """For each station, the groups of plugs that such a car can use, its fastest first."""
        inlet, peak_kw = battery.inlet, battery.curve.peak_kw
        if (inlet, peak_kw) not in self._usable:
            self._usable[inlet, peak_kw] = [
                [
                    (
                        group,
                        each.groups[group],
                        min(each.groups[group].power_kw, each.cap_kw, inlet.limit_kw(each.groups[group].current)),
                    )
                    for group in each.usable(inlet, peak_kw)
                ]
                for each in self.equipment.values()
            ]
        return self._usable[inlet, peak_kw]

    def options(self, ev: Situation, records: Mapping[str, Signed[Any]], now_s: float) -> list[Option]:
        """Every station that it can use, as an EV sees it that holds `records`, by address.

        An old record is better than none, so all are used by an EV that has been out of touch. But one that had
        expired when the newest was written is from a station that has fallen silent, and is left out.
        """
        junction, ahead_m, speed_mps, range_m, battery, _ = ev
        newest_s = max((record.time_s for record in records.values()), default=0.0)
        options = []
        distances_m = (self._distances_m[junction] + ahead_m).tolist()
        travels_s = self.speeds.expected_s(self._efforts[junction], ahead_m, speed_mps, now_s).tolist()
        for name, distance_m, travel_s, groups in zip(
            self.places, distances_m, travels_s, self._access(battery), strict=True
        ):
            held = records.get(self.addresses[name])
            bodies, age_s = (
                ((held.body, *held.more), now_s - held.time_s) if held and held.expires_s >= newest_s else ((), None)
            )
            way, here = (name, distance_m, travel_s, now_s + travel_s, distance_m <= range_m), []
            for group, plugs, power_kw in groups:
                record = bodies[group] if group < len(bodies) else None
                others_s = self._others_s[name, group] if isinstance(record, Demand) else None
                known = record, None if record is None else age_s, others_s
                here.append(Option(*way, *known, power_kw, plugs.slots, battery, plugs.current, group))
            if here:
                options.append(here[0]._replace(slower=tuple(here[1:])) if len(here) > 1 else here[0])
        return options


def _charging_s(car: Vehicle, target_soc: float, power_kw: float, current: Current | None) -> float:
    """From its threshold to the target. At a plug that the car cannot use, it never ends."""
    if not (limit_kw := car.inlet.limit_kw(current)):
        return math.inf
    from_kwh, to_kwh = car.threshold_soc * car.battery_kwh, target_soc * car.battery_kwh
    return car.curve.seconds(car.battery_kwh, from_kwh, to_kwh, min(power_kw, limit_kw))
