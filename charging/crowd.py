"""The `balanced` policy: allow for the EVs that have chosen since the records were written.

Herding comes from everybody taking an old record for the present. So the EV plays the time since then forward, in
several imagined cities at once. In each, drivers turn up at random and choose as it does itself: knowing the average
of those cities, but not which one they are in. It then takes the station with the least travel plus average wait.
With fresh records or idle stations there is nothing to allow for, and that is simply the soonest start.
"""

import math
from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .forecast import Demand

CITIES = 16
DRIVERS_PER_STEP = 1 / 3  # for each station
LONGEST_S = 7200.0
# Demand comes in waves that a recent count cannot foresee. So it is taken to be at least this share of what the
# stations can serve, and to be off by up to this factor either way.
LEAST_LOAD = 0.5
DOUBT = 2.0

Floats = NDArray[np.float64]


def times_lost_s(
    records: Sequence[Demand], travel_s: Sequence[float], others_s: Sequence[Floats], now_s: float, rng: Random
) -> list[float]:
    """Travel plus expected wait for each station. `others_s` has the travel times to it of a sample of drivers."""
    slots = max(len(record.atc_s) for record in records)
    free_s = np.array([[*record.atc_s, *[math.inf] * (slots - len(record.atc_s))] for record in records])
    booked = sorted((*each, i) for i, record in enumerate(records) for each in record.reservations)
    charge_s = np.array([record.mean_charge_s for record in records])
    seen_per_s = math.fsum(record.arrivals_per_h for record in records) / 3600
    most_per_s = math.fsum(len(record.atc_s) / record.mean_charge_s for record in records)
    per_s = min(max(seen_per_s, LEAST_LOAD * most_per_s), DOUBT * most_per_s)
    from_s = min(max(max(record.as_of_s for record in records), now_s - LONGEST_S), now_s)
    steps = min(math.ceil((now_s - from_s) * per_s / (DRIVERS_PER_STEP * len(records))), 1000)

    drivers_s = np.column_stack(others_s)
    # A driver's place in a queue counts from about when it arrives: say twice the way to the nearest station.
    lead_s = 2 * math.fsum(drivers_s.min(axis=1).tolist()) / len(drivers_s)
    demands = np.array([1 / DOUBT + (DOUBT - 1 / DOUBT) * ((i + 0.5) / CITIES) ** 2 for i in range(CITIES)])
    expected = demands * per_s * (now_s - from_s) / max(steps, 1)
    chance = np.random.Generator(np.random.PCG64(int(rng.random() * 2**53)))
    # Four tries for each expected driver make the counts close to Poisson.
    tries = math.ceil(4 * expected.max())
    draws = chance.random((steps, CITIES, tries)) * tries / np.maximum(expected, 1e-9)[:, None]
    first_s = _play(free_s, np.array(booked).reshape(-1, 3), charge_s, drivers_s, draws, from_s, now_s, lead_s)
    return [round(way_s + _mean_wait_s(first_s[i], now_s + way_s), 3) for i, way_s in enumerate(travel_s)]


@compiled
def _play(
    published_s: Floats,
    booked: Floats,
    charge_s: Floats,
    drivers_s: Floats,
    draws: Floats,
    from_s: float,
    now_s: float,
    lead_s: float,
) -> Floats:
    """Each station's next free slot, in each city. A draw under 1 is a driver, and picks it from the sample."""
    stations, steps = len(published_s), len(draws)
    free_s = np.empty((stations, CITIES, published_s.shape[1]))
    for city in range(CITIES):
        free_s[:, city] = published_s
    first_s, entered, step_s = np.empty((stations, CITIES)), 0, (now_s - from_s) / max(steps, 1)
    for step in range(steps + 1):
        time_s = from_s + step * step_s
        while entered < len(booked) and booked[entered, 0] < time_s + lead_s:
            for city in range(CITIES):
                _join(free_s[int(booked[entered, 2]), city], booked[entered, 0], booked[entered, 1])
            entered += 1
        for station in range(stations):
            for city in range(CITIES):
                first_s[station, city] = free_s[station, city].min()
        if step == steps:
            break

        time_s += step_s / 2
        for city in range(CITIES):
            for draw in draws[step, city]:
                if draw < 1:
                    ways_s, best, least_s = drivers_s[int(draw * len(drivers_s))], 0, np.inf
                    for station in range(stations):
                        if ways_s[station] < least_s:
                            lost_s = ways_s[station] + _mean_wait_s(first_s[station], time_s + ways_s[station])
                            if lost_s < least_s:
                                best, least_s = station, lost_s
                    _join(free_s[best, city], time_s + min(ways_s[best], lead_s), charge_s[best])
    return first_s


@compiled
def _join(free_s: Floats, arrival_s: float, charge_s: float) -> None:
    slot = free_s.argmin()
    free_s[slot] = max(free_s[slot], arrival_s) + charge_s


@compiled
def _mean_wait_s(first_s: Floats, arrival_s: float) -> float:
    total_s = 0.0
    for free_s in first_s:
        total_s += max(free_s - arrival_s, 0.0)
    return total_s / len(first_s)
