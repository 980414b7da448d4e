"""From a table of trips to itineraries."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....city.itineraries import Itinerary, Trip
from ....city.paths import Floats, Points
from ....city.roads import Roads
from ..stations import MOVED_FAR_M
from .placing import on_map
from .recording import Recording
from .traces import Mask

DETOUR = 1.3  # off the map, a road is taken to be this much longer than the straight line
SAME_PLACE_M = 200.0
TRANSFER = "transfer"


class _End(NamedTuple):
    point: complex
    junction: int
    outside: bool


def trip_itineraries(
    recording: Recording, times_s: Floats, points: Points, roads: Roads, end_s: float
) -> list[Itinerary]:
    """An EV whose trip starts somewhere else than its last one ended drives there, halfway between their departures."""
    inside = on_map(points, roads)
    junctions, away_m = (found.reshape(points.shape) for found in roads.nearest(points.ravel()))
    repeated = repeats(recording)
    during = (times_s >= 0) & (times_s < end_s)

    def end(row: int, side: int) -> _End:
        return _End(points.item(row, side), int(junctions[row, side]), not inside[row, side])

    itineraries, elsewhere, transfers = [], [], []
    for name, rows in recording.rows_by_vehicle().items():
        if not inside[rows].any():
            elsewhere.append(rows[0])
            during[rows] = False
            continue
        to_come = rows[times_s[rows] >= 0]
        origin = end(to_come[0], 0) if len(to_come) else end(rows[-1], 1)
        stops: list[tuple[float, _End, str]] = []
        # Trips after the end are never driven, but they tell a parked driver when the car is needed.
        for row in to_come[~repeated[to_come]].tolist():
            if stops and abs(stops[-1][1].point - points[row, 0]) > SAME_PLACE_M:
                transfers.append(row)
                stops.append(((stops[-1][0] + times_s.item(row)) / 2, end(row, 0), TRANSFER))
            stops.append((times_s.item(row), end(row, 1), recording.purposes[row]))
        itineraries.append(Itinerary(name, origin.junction, list(_trips(origin, stops, roads)), outside=origin.outside))

    recording.say(elsewhere, "dropped {} vehicles that are never on the map")
    recording.say(np.flatnonzero((times_s < 0) | (times_s >= end_s)), "left out {} trips that depart outside the run")
    recording.say(transfers, "{} trips do not start where the last one ended, so their EVs first drive there")
    assumed = f"{{}} trips have an end off the map, where roads are taken to be {DETOUR} times the straight line"
    recording.say(np.flatnonzero(during & ~inside.all(axis=1)), assumed)
    moved = during & (inside & (away_m > MOVED_FAR_M)).any(axis=1)
    recording.say(np.flatnonzero(moved), f"moved an end of {{}} trips by over {MOVED_FAR_M:g} m to reach a junction")
    return itineraries


def repeats(recording: Recording) -> Mask:
    """The rows that say again what the row before them said, with a warning."""
    same: Mask = np.diff(recording.vehicles, prepend=-1) == 0
    same[1:] &= (np.diff(recording.times_s) == 0) & (recording.places[1:] == recording.places[:-1]).all(axis=1)
    recording.say(np.flatnonzero(same), "dropped {} trips that repeat another")
    return same


def _trips(here: _End, stops: list[tuple[float, _End, str]], roads: Roads) -> Iterator[Trip]:
    for depart_s, there, purpose in stops:
        away = here.outside and there.outside
        if away and not on_map(np.linspace(here.point, there.point, 200, dtype=complex), roads).any():
            # It keeps its length, and the car does not cross the map for it.
            half_m = max(DETOUR * abs(there.point - here.point) / 2, 1.0)
            there = there._replace(junction=here.junction)
            yield Trip(depart_s, there.junction, purpose, half_m, half_m)
        else:
            yield Trip(depart_s, there.junction, purpose, _outside_m(here, roads), _outside_m(there, roads))
        here = there


def _outside_m(end: _End, roads: Roads) -> float:
    return DETOUR * abs(end.point - roads.junctions.item(end.junction)) if end.outside else 0.0
