"""A driver for each session, who is on the road shortly before it, and reaches its site as it starts."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ...charging.equipment import Current, Equipment
from ...charging.vehicles import THRESHOLD_SOC, Vehicle
from ...city.drives import Spot
from ...city.itineraries import Errand, Itinerary, Trip
from ...city.layout import City, Place
from ...city.paths import Indices
from ...city.speeds import DrawnSpeeds
from ...errors import warn
from ...randomness import stream
from ..readers.sessions.log import Log
from ..schema import Scenario
from .period import Arrival, arrivals
from .sites import stations_of
from .source import reload_log

# Assumed, since no log says: a driver sets off this far from the site, and chooses with this share of the way to go.
FROM_M, SEEKING_SHARE = (3000.0, 5000.0), 1 / 3
# Nor does a log give a state of charge, so each session goes from the threshold to this.
TARGET_SOC = 0.8
# The logged energy includes the driving, so a car's range is so long that it takes next to nothing more.
RANGE_KM = 1e6


def logged_itineraries(
    scenario: Scenario, city: City, speeds: DrawnSpeeds, equipment: Mapping[str, Equipment]
) -> list[Itinerary]:
    log = reload_log(scenario)
    places = stations_of(log, city)

    @cache
    def origins(junction: int) -> Indices:
        """On a map that is too small, the farthest quarter of it."""
        distances_m = speeds.roads.distances_to(junction)
        ring = np.flatnonzero((distances_m >= FROM_M[0]) & (distances_m <= FROM_M[1]))
        return ring if len(ring) else np.flatnonzero(distances_m >= np.quantile(distances_m, 0.75))

    def itinerary(arrival: Arrival, place: Place) -> Itinerary:
        rng, starts = stream(scenario.seed, "approach", arrival.name), origins(place.junction)
        origin, pace = starts.item(int(rng.random() * len(starts))), speeds.pace(rng.random())
        origin, depart_s, length_m = _timed(speeds, origin, place.junction, pace, arrival.start_s)
        current, row = logged_current(log, arrival.row, equipment.get(place.name)), arrival.row
        errand = Errand(
            place.name, current, log.energy_kwh.item(row), log.stay_s.item(row), (1 - SEEKING_SHARE) * length_m
        )
        return Itinerary(arrival.name, origin, [Trip(depart_s, place.junction, "charge", pace=pace)], errand=errand)

    itineraries = [itinerary(each, place) for each in arrivals(scenario, log) if (place := places[log.site[each.row]])]
    if not itineraries:
        warn(f"{scenario.evs.file}: no session starts during the run; change start, or raise duration_s")
    return itineraries


def logged_current(log: Log, row: int, equipment: Equipment | None) -> Current:
    """Where the log does not say, a station that has only one kind of plug does."""
    currents = {plugs.current for plugs in equipment.groups} if equipment and not log.stated[row] else set()
    return (len(currents) == 1 and currents.pop()) or ("DC" if log.dc[row] else "AC")


def vehicle_for(errand: Errand) -> Vehicle:
    """At a plug of the logged kind it takes its energy evenly over the logged stay, and at another all it can get."""
    battery_kwh = errand.energy_kwh / (TARGET_SOC - THRESHOLD_SOC)
    usual_kw = errand.energy_kwh * 3600 / errand.stay_s if errand.stay_s else None
    return Vehicle("Logged", battery_kwh, RANGE_KM, THRESHOLD_SOC, usual=errand.current, usual_kw=usual_kw)


def _timed(speeds: DrawnSpeeds, origin: int, site: int, pace: float, arrive_s: float) -> tuple[int, float, float]:
    """The origin, departure and length of a drive that ends on time. At the start of a run it begins nearer."""
    while origin != site:
        drive, _ = speeds.plan(Spot(origin), [site], [pace], arrive_s)
        takes_s = drive.end_s - arrive_s
        if takes_s <= arrive_s:
            return origin, arrive_s - takes_s, drive.length_m
        origin = drive.way.spot(drive.along_at(drive.end_s - arrive_s) + 1e-3).junction
    return origin, arrive_s, 0.0
