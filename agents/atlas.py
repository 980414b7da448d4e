"""The map that every EV carries: the roads, and where the stations are and how they are built."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..charging.equipment import Equipment
from ..charging.selection import Option
from ..city.layout import City
from ..city.paths import Floats
from ..pubsub.tokens import Signed
from ..pubsub.topics import level


class Atlas:
    """Holds only what never changes. All that is known of a station's queue comes from its records."""

    def __init__(self, city: City, equipment: Mapping[str, Equipment]) -> None:
        self.equipment = equipment
        self.places = {place.name: place for place in city.stations}
        self.addresses = {name: level(name) for name in self.places}
        self.junctions = len(city.roads.junctions)
        self._distances_m = np.column_stack([city.roads.distances_to(place.junction) for place in city.stations])
        self._roads = city.roads
        self._columns = {name: column for column, name in enumerate(self.places)}

    def detour_m(self, junction: int, station: str, destination: int) -> float:
        """The way to a destination by way of a station. The direct way is the same for all, so it is not taken off."""
        column = self._columns[station]
        return float(self._distances_m[junction, column] + self._onward_m[destination, column])

    @cached_property
    def _onward_m(self) -> Floats:
        return np.column_stack([self._roads.distances_from(place.junction) for place in self.places.values()])

    def options(
        self,
        junction: int,
        ahead_m: float,
        speed_mps: float,
        range_m: float,
        records: Mapping[str, Signed[Any]],
        now_s: float,
    ) -> list[Option]:
        """Every station, for an EV that is `ahead_m` before a junction and holds `records`, by address.

        An old record is better than none, so all are used by an EV that has been out of touch. But one that had
        expired when the newest was written is from a station that has fallen silent, and is left out.
        """
        newest_s = max((record.time_s for record in records.values()), default=0.0)
        options = []
        for name, distance_m in zip(self.places, (self._distances_m[junction] + ahead_m).tolist(), strict=True):
            held = records.get(self.addresses[name])
            record, age_s = (held.body, now_s - held.time_s) if held and held.expires_s >= newest_s else (None, None)
            travel_s = distance_m / speed_mps
            options.append(Option(name, distance_m, travel_s, now_s + travel_s, distance_m <= range_m, record, age_s))
        return options
