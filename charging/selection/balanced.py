"""The `balanced` policy: allow for the EVs that have chosen since the records were written.

Herding comes from everybody taking an old record for the present. So the EV plays the time since each record forward,
in several imagined cities at once. In each, drivers turn up at random and choose as it does itself: knowing the
average of those cities, but not which one they are in. It then takes the station with the least drive, average wait
and charging time. With fresh records there is nothing to allow for, and that is the choice of `soonest`.
"""

import math
from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from .records import Demand

CITIES = 16
# Demand comes in waves that a recent count cannot foresee. So the cities have from half to twice the demand that the
# stations counted, and on average just that.
DEMANDS = 0.5 + 1.5 * ((np.arange(CITIES) + 0.5) / CITIES) ** 2
# Of a very old record, only the last stretch is played: the time in which this many drivers come for each slot.
MOST_DRIVERS_PER_SLOT = 10

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def expected_waits_s(
    records: Sequence[Demand], arrivals_s: Sequence[float], others_s: Sequence[Floats], now_s: float, rng: Random
) -> list[float]:
    """The wait at each station, for an EV that would arrive there at `arrivals_s`.

    `others_s` has two rows for each station: the travel times and the charging times of one sample of drivers.
    """
    times_s, cities, picks = _imagine_drivers(records, now_s, rng)
    if not len(times_s):
        return [record.start_s(at_s) - at_s for record, at_s in zip(records, arrivals_s, strict=True)]

    sample_s = np.array(others_s, dtype=float)
    as_of_s = np.array([record.as_of_s for record in records], dtype=float)
    mean_charge_s = np.array([record.mean_charge_s for record in records], dtype=float)
    free_s, booked, rows = _lay_out(records)
    _play(free_s, booked, rows, as_of_s, mean_charge_s, sample_s, times_s, cities, picks)
    return [_mean_wait_s(free_s, booked, rows, station, float(at_s)) for station, at_s in enumerate(arrivals_s)]


def _imagine_drivers(records: Sequence[Demand], now_s: float, rng: Random) -> tuple[Floats, Indices, Floats]:
    """The drivers who have chosen since the oldest record: when, in which city, and how far into the sample.

    They are evenly spaced in time and fall to the cities at random, so those of one city are close to Poisson.
    """
    per_s = math.fsum(record.arrivals_per_h for record in records) / 3600
    slots = sum(len(record.atc_s) for record in records)
    age_s = max(now_s - min(record.as_of_s for record in records), 0.0)
    span_s = min(age_s, MOST_DRIVERS_PER_SLOT * slots / per_s) if per_s else 0.0
    count = round(CITIES * per_s * span_s)
    demands = DEMANDS.cumsum()
    draws = np.random.Generator(np.random.PCG64(int(rng.random() * 2**53))).random((2, count))
    times_s = now_s - span_s + (np.arange(count) + 0.5) * span_s / max(count, 1)
    return times_s, demands.searchsorted(draws[0] * demands[-1]), draws[1]


def _lay_out(records: Sequence[Demand]) -> tuple[Floats, Floats, Indices]:
    """Station `i` has the rows from `rows[i]` up to `rows[i + 1]`: one as published, and one for each reservation.

    `booked[row]` is that reservation's arrival and charging time. `free_s[row, city]` has the times at which the slots
    are free once it has been served, in rising order.
    """
    booked = [each for record in records for each in ((-math.inf, 0.0), *sorted(record.reservations))]
    rows = np.cumsum([0, *(1 + len(record.reservations) for record in records)])
    free_s = np.full((len(booked), CITIES, max(len(record.atc_s) for record in records)), math.inf)
    for row, record in zip(rows.tolist(), records, strict=False):
        free_s[row, :, : len(record.atc_s)] = sorted(record.atc_s)
    return free_s, np.array(booked), rows


@compiled
def _play(
    free_s: Floats,
    booked: Floats,
    rows: Indices,
    as_of_s: Floats,
    mean_charge_s: Floats,
    sample_s: Floats,
    times_s: Floats,
    cities: Indices,
    picks: Floats,
) -> None:
    """Fill in `free_s`: serve the reservations, and let each imagined driver choose a station and join its queue."""
    for station in range(len(as_of_s)):
        for city in range(CITIES):
            _serve_reservations(free_s, booked, rows[station], rows[station + 1], city)

    for driver in range(len(times_s)):
        time_s, pick = times_s[driver], int(picks[driver] * sample_s.shape[2])
        best, least_s = 0, np.inf
        for station in range(len(as_of_s)):
            way_s = sample_s[station, 0, pick]
            taken_s = way_s + sample_s[station, 1, pick]
            if taken_s < least_s:
                # A station's queue before its record is unknown, and is taken to be as in the record.
                taken_s += _mean_wait_s(free_s, booked, rows, station, max(time_s, as_of_s[station]) + way_s)
                if taken_s < least_s:
                    best, least_s = station, taken_s
        # A record already counts those who chose before it was written. Any other driver takes its place in the queue
        # as it chooses, since to overtake it on the road would only pass the wait on to it. It stays for the station's
        # mean charging time, which allows for shared power.
        if time_s > as_of_s[best]:
            row = _row_before(booked, rows, best, time_s)
            _serve(free_s, row, cities[driver], time_s, mean_charge_s[best])
            _serve_reservations(free_s, booked, row, rows[best + 1], cities[driver])


@compiled
def _mean_wait_s(free_s: Floats, booked: Floats, rows: Indices, station: int, arrival_s: float) -> float:
    row, total_s = _row_before(booked, rows, station, arrival_s), 0.0
    for city in range(CITIES):
        total_s += max(free_s[row, city, 0] - arrival_s, 0.0)
    return total_s / CITIES


@compiled
def _row_before(booked: Floats, rows: Indices, station: int, arrival_s: float) -> int:
    """The row that counts just those reservations that are due before an arrival."""
    row: int = rows[station + 1] - 1
    while booked[row, 0] >= arrival_s:
        row -= 1
    return row


@compiled
def _serve_reservations(free_s: Floats, booked: Floats, from_row: int, end_row: int, city: int) -> None:
    """Work out the rows after `from_row`, each from the one before."""
    for row in range(from_row + 1, end_row):
        for slot in range(free_s.shape[2]):
            free_s[row, city, slot] = free_s[row - 1, city, slot]
        _serve(free_s, row, city, booked[row, 0], booked[row, 1])


@compiled
def _serve(free_s: Floats, row: int, city: int, arrival_s: float, charge_s: float) -> None:
    """Give an EV the first free slot, and keep the slots in order."""
    end_s, slot = max(free_s[row, city, 0], arrival_s) + charge_s, 0
    while slot + 1 < free_s.shape[2] and free_s[row, city, slot + 1] < end_s:
        free_s[row, city, slot] = free_s[row, city, slot + 1]
        slot += 1
    free_s[row, city, slot] = end_s
