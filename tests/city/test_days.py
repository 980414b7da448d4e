import tracemalloc
from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise, takewhile

import numpy as np
import pytest

from chargecast.city.days import CITY_MPS, daily_itineraries
from chargecast.city.generator import generate, grid
from chargecast.city.itineraries import OUTSIDE_MPS, Shift, Trip
from chargecast.errors import recorded_warnings
from chargecast.scenarios.maps import load_roads
from chargecast.scenarios.readers.habits import read_habits

TUESDAY, DAY_S, CARS, DAYS = datetime(2022, 2, 22), 86_400, 2000, 3
# The surveys' figures.
DEPARTURES = [0.1, 0, 0, 0.1, 0.2, 1, 2.8, 6.7, 6.9, 5.9, 6.4, 6.4]
DEPARTURES += [6, 6.1, 7.1, 8.1, 8.7, 8.1, 7.4, 5, 2.8, 2.1, 1.5, 0.8]
LENGTHS = {1: 3.2, 2: 9.2, 5: 25.9, 10: 31.6, 20: 13.7, 50: 12.4, 100: 2.7, 400: 1.3}
PURPOSES = {"work": 12.4, "shopping": 11.6, "errands": 18.4, "leisure": 12.9, "home": 38.5}
PARKED_H = {
    "work": (2.7, 7.6, 10.1),
    "shopping": (0.11, 0.54, 2.7),
    "errands": (0.16, 0.98, 5.2),
    "leisure": (0.57, 2.2, 15.1),
}
GRID = grid(8, 8, 300)


def cars(roads=GRID, count=200, start=TUESDAY, end_s=DAY_S, seed=1, home=1.0, taxis=0.0, habits=None):
    made = daily_itineraries(roads, read_habits(habits), count, start, end_s, seed, home, taxis)
    return [car._replace(legs=list(takewhile(lambda leg: leg.depart_s < end_s, car.legs))) for car in made]


def driven(roads, car):
    """Each trip with its length, and the time at which it arrives."""
    here = car.origin
    for trip in car.legs:
        road_m, off_m = roads.tour([here, trip.destination]).path.length_m, trip.inbound_m + trip.outbound_m
        yield trip, road_m + off_m, trip.depart_s + road_m / CITY_MPS + off_m / OUTSIDE_MPS
        here = trip.destination


@pytest.fixture(scope="module", params=["generated", "helsinki"])
def city(request):
    if request.param == "generated":
        roads = generate()[0].fastest
    else:
        with recorded_warnings():
            roads = load_roads(request.getfixturevalue("shared_data") / "helsinki" / "roads.osm.pbf")[0].fastest
    fleet = cars(roads, CARS, end_s=DAYS * DAY_S)
    return roads, fleet, [list(driven(roads, car)) for car in fleet]


def test_trips_departures_lengths_and_purposes_are_the_surveys(city):
    trips, lengths_m, _ = zip(*(each for car in city[2] for each in car), strict=True)
    assert len(trips) / CARS / DAYS == pytest.approx(2.04, rel=0.05)
    hours = np.bincount([int(trip.depart_s // 3600 % 24) for trip in trips], minlength=24)
    assert 100 * hours / len(trips) == pytest.approx(DEPARTURES, abs=1.5)
    classes = np.histogram(np.array(lengths_m) / 1000, [0, *LENGTHS])[0]
    assert 100 * classes / len(trips) == pytest.approx(list(LENGTHS.values()), abs=1.5)
    purposes = Counter(trip.purpose for trip in trips)
    assert {name: 100 * purposes[name] / len(trips) for name in PURPOSES} == pytest.approx(PURPOSES, abs=1.5)


def test_cars_are_parked_as_long_as_the_surveys_say(city):
    parked_h = defaultdict(list)
    for car in city[2]:
        for (trip, _, arrive_s), (following, _, _) in pairwise(car):
            assert following.depart_s >= arrive_s - 1e-6
            if trip.depart_s < (DAYS - 1) * DAY_S:
                parked_h[trip.purpose].append((following.depart_s - arrive_s) / 3600)
    for purpose, percentiles in PARKED_H.items():
        assert np.percentile(parked_h[purpose], [10, 50, 90]) == pytest.approx(percentiles, rel=0.2)


def test_chains_end_at_home_and_leave_the_map_by_major_roads_at_its_edge(city):
    roads, fleet, _ = city
    exits = set()
    for car in fleet:
        outside = car.outside
        for trip in car.legs:
            assert (trip.inbound_m > 0) == outside
            outside = trip.outbound_m > 0
            exits |= {trip.destination} if outside else set()
            assert trip.purpose != "home" or (trip.destination, outside) == (car.home, False)
    last = [car.legs[-1].purpose for car in fleet if car.legs]
    assert last.count("home") > 0.85 * len(last)  # the others are out at midnight, when the legs are cut off
    assert len(exits) > 2
    assert exits <= {start for start, _, _, major in roads.streets() if major}
    low, high = roads.bounds
    for place in roads.junctions[sorted(exits)]:
        assert min((place - low).real, (place - low).imag, (high - place).real, (high - place).imag) < 850


def test_homes_are_on_residential_streets(city):
    roads, fleet, _ = city
    lived = {street[0] for street, lived in zip(roads.streets(), roads.zoning.residential, strict=True) if lived}
    assert {car.home for car in fleet} <= lived < set(range(len(roads.junctions)))


@pytest.mark.parametrize("roads", [grid(1, 1, 100), grid(3, 1, 20_000)], ids=["tiny", "sparse"])
def test_any_map_gives_days(roads):
    assert sum(len(car.legs) for car in cars(roads, 500)) / 500 == pytest.approx(2.04, rel=0.15)


def test_a_start_at_noon_finds_each_car_where_its_morning_took_it():
    noon_s, seen = DAY_S / 2, Counter()
    for whole, late in zip(cars(count=600), cars(count=600, start=TUESDAY.replace(hour=12), end_s=noon_s), strict=True):
        done = [trip for trip, _, arrive_s in driven(GRID, whole) if arrive_s <= noon_s]
        left = list(driven(GRID, whole))[len(done) :]
        assert [trip[1:3] for trip in late.legs] == [trip[1:3] for trip, _, _ in left]
        if left and left[0][0].depart_s < noon_s:
            seen["driving"] += 1
            assert late.legs[0].depart_s == 0
            assert late.outside == (late.legs[0].inbound_m > 0)
            # It is put back to the last junction, which is at most a block.
            assert next(driven(GRID, late))[2] == pytest.approx(left[0][2] - noon_s, abs=300 / CITY_MPS)
        elif done:
            seen[late.outside] += 1
            assert (late.origin, late.outside) == (done[-1].destination, done[-1].outbound_m > 0)
    assert min(seen["driving"], seen[True], seen[False]) > 5


def test_a_car_keeps_its_days_whatever_the_others_do():
    few, many = cars(count=50, home=0.0), cars(count=1000, home=0.4)
    assert [car.name for car in few[:2]] == ["ev1", "ev2"]
    assert [car.legs for car in few] == [car.legs for car in many[:50]] != [car.legs for car in cars(count=50, seed=2)]
    assert {car.home for car in few} == {None}
    assert sum(car.home is not None for car in many) == pytest.approx(400, abs=45)


def test_taxis_roam_for_their_kilometres_each_day_and_go_home():
    fleet = cars(start=TUESDAY.replace(hour=9), end_s=2 * DAY_S, taxis=0.1)
    taxis = [car for car in fleet if car.legs and isinstance(car.legs[0], Shift)]
    assert len(taxis) == 20
    for taxi in taxis:
        shifts = taxi.legs[::2]
        assert sum(min(each.until_s, 2 * DAY_S) - each.depart_s for each in shifts) * CITY_MPS == pytest.approx(668_000)
        assert taxi.legs[1::2] == [Trip(each.until_s, taxi.home, "home") for each in shifts if each.until_s < 2 * DAY_S]
        assert taxi.origin == (None if shifts[0].depart_s == 0 else taxi.home)


def test_a_table_of_ones_own_sets_hours_and_weekends(tmp_path):
    table = tmp_path / "habits.csv"
    table.write_text(
        "habit,value,percent,weekend_percent,parked_p10_h,parked_p50_h,parked_p90_h\n"
        "trips,0,0,100\ntrips,2,100,0\ndeparture_hour,7,50\ndeparture_hour,16,50\nlength_up_to_km,2,100\n"
        "purpose,work,50,,9,9,9\npurpose,home,50,,1,1,1\n"
    )
    for car in cars(count=30, start=datetime(2022, 2, 25), end_s=4 * DAY_S, habits=table):
        assert [trip.depart_s / 3600 for trip in car.legs] == pytest.approx([7.5, 16.5, 79.5, 88.5], abs=0.67)


def test_a_car_takes_little_memory_however_long_the_run():
    habits = read_habits()
    sizes = []
    for count in (100, 600):
        tracemalloc.start()
        fleet = daily_itineraries(GRID, habits, count, TUESDAY, 365 * DAY_S, 1, 0.4, 0.0)
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert (sizes[1] - sizes[0]) / (len(fleet) - 100) < 3000
