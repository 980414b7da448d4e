"""The map that every agent carries: the roads, and where the stations are and how they are built."""

from collections.abc import Mapping
from functools import cache, cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ...charging.equipment import Equipment
from ...charging.selection.policies import UNKNOWN_BATTERY, Battery, Option
from ...charging.selection.records import Demand
from ...city.layout import City
from ...city.paths import Floats, Path
from ...pubsub.tokens import Signed
from ...pubsub.topics import level
from ...randomness import stream
from ...scenarios.equipping import load_fleet
from ...scenarios.schema import Scenario

TYPICAL_DRIVERS = 512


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
    """

    def __init__(self, city: City, equipment: Mapping[str, Equipment], settings: Scenario) -> None:
        self._settings = settings
        self.equipment = equipment
        self.places = {place.name: place for place in city.stations}
        self.positions = {place.name: complex(city.roads.junctions[place.junction]) for place in city.stations}
        self.addresses = {name: level(name) for name in self.places}
        self.junctions = len(city.roads.junctions)
        self._distances_m = np.column_stack([city.roads.distances_to(place.junction) for place in city.stations])
        self._roads = city.roads
        self._plugs = {name: (min(each.plug_kw, each.cap_kw), each.slots) for name, each in equipment.items()}
        self._columns = {name: column for column, name in enumerate(self.places)}

    def near(self, path: Path, within_m: float) -> list[str]:
        """The addresses of the stations near a line."""
        points = path.at(np.linspace(0, path.length_m, 200))
        sites = np.array(list(self.positions.values()))
        return list(compress(self.addresses.values(), np.abs(sites[:, None] - points).min(axis=1) <= within_m))

    def detour_m(self, ev: Situation, station: str) -> float:
        """The way to an EV's destination by way of a station. The direct way is the same for all, so it stays in."""
        column, destination = self._columns[station], ev.junction if ev.destination is None else ev.destination
        return float(self._distances_m[ev.junction, column] + self._onward_m[destination, column])

    @cached_property
    def _onward_m(self) -> Floats:
        return np.column_stack([self._roads.distances_from(place.junction) for place in self.places.values()])

    @cached_property
    def _others_s(self) -> dict[str, Floats]:
        """For each station, the travel times and the charging times of a sample of drivers.

        They are where cars are, at the speeds that cars have, in the models that are on the road. This is a driver's
        general knowledge of the city's traffic, and says nothing of any EV in the run.
        """
        rng, evs = stream(self._settings.city.seed, "typical drivers"), self._settings.evs
        tour = self._roads.tour([int(rng.random() * self.junctions) for _ in range(TYPICAL_DRIVERS)])
        places = tour.junctions_m.searchsorted([rng.random() * tour.path.length_m for _ in range(TYPICAL_DRIVERS)])
        speeds_mps = np.array([rng.uniform(evs.min_speed_mps, evs.max_speed_mps) for _ in places])
        travel_s = self._distances_m[tour.junctions[places]].T / speeds_mps
        models = load_fleet(self._settings)[:TYPICAL_DRIVERS]

        @cache
        def charging_s(power_kw: float) -> Floats:
            ends = [(car, car.threshold_soc * car.battery_kwh, evs.target_soc * car.battery_kwh) for car in models]
            times_s = [car.curve.seconds(car.battery_kwh, from_kwh, to_kwh, power_kw) for car, from_kwh, to_kwh in ends]
            return np.resize(times_s, TYPICAL_DRIVERS)

        return {
            name: np.array([ways_s, charging_s(self._plugs[name][0])])
            for name, ways_s in zip(self.places, travel_s, strict=True)
        }

    def options(self, ev: Situation, records: Mapping[str, Signed[Any]], now_s: float) -> list[Option]:
        """Every station, as an EV sees it that holds `records`, by address.

        An old record is better than none, so all are used by an EV that has been out of touch. But one that had
        expired when the newest was written is from a station that has fallen silent, and is left out.
        """
        junction, ahead_m, speed_mps, range_m, battery, _ = ev
        newest_s = max((record.time_s for record in records.values()), default=0.0)
        options = []
        for name, distance_m in zip(self.places, (self._distances_m[junction] + ahead_m).tolist(), strict=True):
            held = records.get(self.addresses[name])
            record, age_s = (held.body, now_s - held.time_s) if held and held.expires_s >= newest_s else (None, None)
            travel_s = distance_m / speed_mps
            others_s = self._others_s[name] if isinstance(record, Demand) else None
            way = distance_m, travel_s, now_s + travel_s, distance_m <= range_m
            options.append(Option(name, *way, record, age_s, others_s, *self._plugs[name], battery))
        return options
