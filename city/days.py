"""Days of driving made from habits: chains of trips that end at home, and taxis' shifts."""

import math
from collections.abc import Iterator
from datetime import datetime, time
from itertools import chain, count
from random import Random
from typing import NamedTuple

import numpy as np

from ..compiled import compiled
from ..randomness import stream
from .destinations import Destination, Destinations
from .habits import HOME, Day, Habits, Length
from .itineraries import OUTSIDE_MPS, Itinerary, Leg, Shift, Trip
from .paths import Floats, Indices
from .roads import Roads

HOUR_S, DAY_S = 3600, 86_400
# What drivers expect of the map's streets. Helsinki's travel time matrix has 33 km/h at midday and 29 in the rush.
CITY_MPS = 31 / 3.6
LONGEST_SHIFT_S = 23 * HOUR_S
# A day's first departure is drawn from slots of this length.
SLOT_S = 600
_SLOTS_S = np.arange(SLOT_S // 2, DAY_S, SLOT_S)
# An assumption: a beginning that keeps the car from home at 03:00 is this many times as likely as it would else be.
NIGHT_S, NIGHT_AWAY = 3 * HOUR_S, 0.05
# The hours' weights are fitted to this many chains, in this many rounds. No hour's weight falls below the least.
FIT_CHAINS, FIT_ROUNDS, LEAST_WEIGHT = 500, 60, 1e-9


class _Drive(NamedTuple):
    """A trip as its driver plans it: from the junction `origin`, with `road_m` of it on the map."""

    trip: Trip
    origin: int
    road_m: float
    arrive_s: float

    def later(self, by_s: float) -> "_Drive":
        trip = Trip(self.trip.depart_s + by_s, *self.trip[1:])
        return _Drive(trip, self.origin, self.road_m, self.arrive_s + by_s)


def daily_itineraries(
    roads: Roads,
    habits: Habits,
    count: int,
    start: datetime,
    end_s: float,
    seed: int,
    home_share: float,
    taxi_share: float,
    city_mps: float = CITY_MPS,
) -> list[Itinerary]:
    """The itineraries of ev1, ev2 and so on, with the legs that begin from `start` until `end_s` later.

    They go on for a week more, so that a driver who parks near the end knows when the car will be needed again.

    Lengths are measured along the routes of `roads`, so give `roads.fastest` if the cars will drive those. `city_mps`
    is their mean speed on the map. A car's days depend on neither `count`, `home_share` nor the hour of `start`.
    """
    planner = _Planner(roads, habits, start, end_s + 7 * DAY_S, seed, city_mps)
    itineraries = []
    for number in range(1, count + 1):
        name = f"ev{number}"
        rng = stream(seed, "home", name)
        home, can_charge = planner.places.home(rng), rng.random() < home_share
        is_taxi = round(number * taxi_share) > round((number - 1) * taxi_share)
        origin, outside, legs = planner.taxi(rng, home) if is_taxi else planner.private_car(name, home)
        itineraries.append(Itinerary(name, origin, legs, home if can_charge else None, outside))
    return itineraries


class _Planner:
    """Times are seconds from `start`. Day 0 is the date of `start`, and planning begins a day before it."""

    def __init__(self, roads: Roads, habits: Habits, start: datetime, end_s: float, seed: int, city_mps: float) -> None:
        self.places = Destinations(roads)
        self._roads, self._habits, self._seed, self._city_mps = roads, habits, seed, city_mps
        self._date, self._end_s = start.date(), end_s
        self._midnight_s = (datetime.combine(start, time(), start.tzinfo) - start).total_seconds()
        self._weights: dict[Day, Floats] = {}

    def private_car(self, name: str, home: int) -> tuple[int | None, bool, Iterator[Leg]]:
        """Where the car is at the start, whether it is off the map, and its legs from then on."""
        drives = self._drives(name, home)
        origin, outside = home, False
        for drive in drives:
            if drive.arrive_s > 0:
                break
            origin, outside = drive.trip.destination, drive.trip.outbound_m > 0
        else:
            return origin, outside, iter(())
        first = drive.trip
        if first.depart_s < 0:
            origin, first = self._rest_of(drive)
            outside = first.inbound_m > 0
        return origin, outside, chain([first], (drive.trip for drive in drives))

    def taxi(self, rng: Random, home: int) -> tuple[int | None, bool, Iterator[Leg]]:
        """Its shift is at the same time every day. The middle of it is drawn as a departure would be."""
        shift_s = min(self._habits.taxi_m / self._city_mps, LONGEST_SHIFT_S)
        hour, part = self._habits.weekday.departure_hours.locate(rng.random())
        first_s = self._midnight_s + (hour + part) * HOUR_S - shift_s / 2
        # This is the first shift that ends after the start.
        first_s -= (first_s + shift_s) // DAY_S * DAY_S
        return None if first_s < 0 else home, False, self._shifts(first_s, shift_s, home)

    def _shifts(self, begin_s: float, shift_s: float, home: int) -> Iterator[Leg]:
        while max(begin_s, 0.0) < self._end_s:
            yield Shift(max(begin_s, 0.0), begin_s + shift_s)
            if begin_s + shift_s < self._end_s:
                yield Trip(begin_s + shift_s, home, HOME)
            begin_s += DAY_S

    def _drives(self, name: str, home: int) -> Iterator[_Drive]:
        home_s = -math.inf
        for day in count(-1):
            if self._midnight_s + day * DAY_S >= self._end_s:
                return
            for drive in self._day(name, home, day, home_s):
                if drive.trip.depart_s >= self._end_s:
                    return
                home_s = drive.arrive_s
                yield drive

    def _day(self, name: str, home: int, day: int, home_s: float) -> list[_Drive]:
        """The drives of a car that is back from the day before at `home_s`. Its stream is not kept, being large."""
        rng = stream(self._seed, "day", name, self._date.toordinal() + day)
        habits = ((self._date.weekday() + day) % 7 >= 5 and self._habits.weekend) or self._habits.weekday
        midnight_s = self._midnight_s + day * DAY_S
        trips = habits.trips.at(rng.random())
        first_slot = math.ceil(max(home_s - midnight_s, 0.0) / SLOT_S)
        if not trips or first_slot >= len(_SLOTS_S):
            return []
        if habits not in self._weights:
            self._weights[habits] = self._fit(habits)
        drives = self._chain(rng, habits, home, trips)
        slot = _draw_slot(self._weights[habits], _departures_s(drives), drives[-1].arrive_s, first_slot, rng.random())
        begin_s = midnight_s + (slot + rng.random()) * SLOT_S
        return [drive.later(begin_s) for drive in drives]

    def _fit(self, habits: Day) -> Floats:
        """A weight for each hour, by iterative proportional fitting.

        A chain's drives and stays fix the gaps between its departures, so only its beginning is free. The chance of
        each beginning is the product of the weights of the hours in which the car would then depart. The weights are
        those with which all departures together come out as the habits say.
        """
        rng = stream(self._seed, "day", "fit")
        idle = habits.trips.shares[0] if habits.trips.values[0] == 0 else 0.0
        sizes = [habits.trips.at(idle + (1 - idle) * (i + 0.5) / FIT_CHAINS) for i in range(FIT_CHAINS)]
        chains = [self._chain(rng, habits, self.places.home(rng), size) for size in sizes]
        hours = np.concatenate([_hours(_departures_s(each)) for each in chains])
        nights = np.array([_nights(each[-1].arrive_s) for each in chains])
        firsts, wanted = np.cumsum([0, *sizes[:-1]]), np.array(habits.departure_hours.shares)
        # For each chain and beginning, the first slot of the next day in which the car is at home.
        back_s = np.array([[each[-1].arrive_s] for each in chains]) + _SLOTS_S - DAY_S
        back = np.ceil(back_s / SLOT_S).clip(0, len(_SLOTS_S) - 1).astype(np.intp).ravel()
        weights, at_home = np.ones(24), np.eye(len(_SLOTS_S))[0]
        for _ in range(FIT_ROUNDS):
            chances = np.multiply.reduceat(weights[hours], firsts) * nights
            # A car that is back only in some slot chooses among the beginnings from there on.
            chances *= (at_home / chances[:, ::-1].cumsum(axis=1)[:, ::-1]).cumsum(axis=1)
            at_home = (1 - idle) * np.bincount(back, chances.ravel(), len(_SLOTS_S)) / FIT_CHAINS
            at_home[0] += idle
            found = np.bincount(hours.ravel(), chances.repeat(sizes, axis=0).ravel(), 24) / len(hours)
            # A chain has several departures, so a whole step would overshoot.
            weights *= np.sqrt(wanted / found)
            weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
        return weights

    def _chain(self, rng: Random, habits: Day, home: int, trips: int) -> list[_Drive]:
        """A day's drives, of which the first departs at 0."""
        drives: list[_Drive] = []
        now_s = 0.0
        for size in _outings(rng, habits, trips):
            here = home
            for left, (inbound_m, end) in enumerate(self._outing(rng, habits, home, size), 1 - size):
                purpose = habits.purposes.at(rng.random()) if left else habits.home
                trip = Trip(now_s, end.junction, purpose.name, inbound_m, end.outbound_m)
                arrive_s = now_s + end.road_m / self._city_mps + (inbound_m + end.outbound_m) / OUTSIDE_MPS
                drives.append(_Drive(trip, here, end.road_m, arrive_s))
                here, now_s = end.junction, arrive_s + purpose.parked_s(rng.random())
        return drives

    def _outing(self, rng: Random, habits: Day, home: int, trips: int) -> Iterator[tuple[float, Destination]]:
        """The trips from home until the car is back, each with the metres that it first drives off the map.

        A round trip cannot have one trip that is longer than all the others together. So the last two share one length
        from the top of the table, and the others are from the rest of it. Together they still follow the table.
        """
        short_share = (trips - 2) / trips
        lengths = [habits.length(rng.uniform(0, short_share)) for _ in range(trips - 2)]
        lengths.append(habits.length(rng.uniform(short_share, 1)))
        at = Destination(home, 0.0)
        for length in lengths:
            inbound_m = min(at.outbound_m, length.wanted_m / 2)
            rest = Length(*(metres - inbound_m for metres in length))
            at = self.places.find(rng, at.junction, rest, home if length is lengths[-1] else None)
            yield inbound_m, at
        road_m = self.places.road_m(at.junction, home)
        yield lengths[-1].wanted_m - road_m if at.outbound_m else 0.0, Destination(home, road_m)

    def _rest_of(self, drive: _Drive) -> tuple[int, Trip]:
        """The junction that a drive has come to by the start, and what is left of its trip."""
        trip = drive.trip._replace(depart_s=0.0)
        on_map_s = -drive.trip.depart_s - trip.inbound_m / OUTSIDE_MPS
        if on_map_s < 0:
            return drive.origin, trip._replace(inbound_m=-on_map_s * OUTSIDE_MPS)
        tour = self._roads.tour([drive.origin, trip.destination])
        passed = int(tour.junctions_m.searchsorted(on_map_s * self._city_mps, side="right")) - 1
        outbound_m = min(trip.outbound_m, drive.arrive_s * OUTSIDE_MPS)
        return tour.junctions.item(passed), trip._replace(inbound_m=0.0, outbound_m=outbound_m)


def _outings(rng: Random, habits: Day, trips: int) -> list[int]:
    """How many trips each of a day's outings has. Drivers call at home as often as gives home its share of trips."""
    least, most = habits.possible_home_shares
    chance = (habits.home_share - least) / (most - least) if most > least else 0.0
    sizes = [2] * (1 + sum(rng.random() < chance for _ in range(trips // 2 - 1)))
    for _ in range(trips - sum(sizes)):
        sizes[int(rng.random() * len(sizes))] += 1
    return sizes


def _departures_s(drives: list[_Drive]) -> Indices:
    return np.array([int(drive.trip.depart_s) for drive in drives], dtype=np.intp)


@compiled
def _hours(departures_s: Indices) -> Indices:
    """The hour of the day at which each drive departs (a row), for each slot in which the first may (a column)."""
    hours = np.empty((len(departures_s), len(_SLOTS_S)), np.intp)
    for drive, slot in np.ndindex(hours.shape):
        hours[drive, slot] = (departures_s[drive] + _SLOTS_S[slot]) // HOUR_S % 24
    return hours


@compiled
def _nights(back_s: float) -> Floats:
    """For each slot in which the first drive may depart, the factor for whether the car is then out for the night."""
    return np.array([NIGHT_AWAY if back_s > (NIGHT_S - slot_s) % DAY_S else 1.0 for slot_s in _SLOTS_S])


@compiled
def _draw_slot(weights: Floats, departures_s: Indices, back_s: float, first_slot: int, chance: float) -> int:
    """That in which a chain begins, by a random number between 0 and 1."""
    hours, nights, sums, total = _hours(departures_s), _nights(back_s), np.empty(len(_SLOTS_S)), 0.0
    for slot in range(first_slot, len(sums)):
        weight = 1.0
        for hour in hours[:, slot]:
            weight *= weights[hour]
        sums[slot] = total = total + weight * nights[slot]
    return first_slot + int(np.searchsorted(sums[first_slot:], chance * total))
