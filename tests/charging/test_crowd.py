from random import Random

import numpy as np
import pytest

from chargecast import CityModel, load_scenario, run
from chargecast.charging.selection import records
from chargecast.charging.selection.balanced import expected_waits_s
from chargecast.charging.selection.policies import POLICIES, Battery, Option, choose
from chargecast.charging.selection.records import Demand, Expected, Outlook


def drivers(travel_s=200.0, charge_s=700.0):
    return np.array([[travel_s], [charge_s]])


def option(name, record, travel_s, now_s, power_kw=60.0):
    """The EV needs 10 kWh, which is 600 s at 60 kW."""
    way = travel_s * 10, travel_s, now_s + travel_s, True
    return Option(name, *way, record, now_s - record.as_of_s, drivers(), power_kw, 1, Battery(20, 10, 20, 0))


def chosen(policy, options):
    return choose(POLICIES[policy], options, Random(1)).option.station


def mean_waits_s(records, others_s, now_s):
    """Of an EV that is at every station's door."""
    arrivals_s = [now_s] * len(records)
    return np.mean(
        [expected_waits_s(records, arrivals_s, others_s, now_s, Random(seed)) for seed in range(100)], axis=0
    )


@pytest.mark.parametrize("as_of_s", [1000, 0])
def test_a_booking_counts_only_if_it_is_due_before_the_ev(as_of_s):
    # Drivers who came since the old record each took a second, and have long gone.
    record = Demand(as_of_s, (as_of_s,), (Expected(1150, 1000),), 30, 1)

    def lost_s(travel_s):
        return POLICIES["balanced"].score([option("a", record, travel_s, 1000)], Random(1))[0] - 600

    assert lost_s(20) == pytest.approx(20)
    assert lost_s(900) == pytest.approx(1150)


@pytest.mark.parametrize("seed", range(10))
def test_stations_with_fresh_records_score_as_under_soonest_even_beside_an_old_one(seed):
    rng, options = Random(seed), []
    for name in "abcd":
        atc_s = tuple(rng.uniform(1000, 2000) for _ in range(rng.randint(1, 4)))
        booked = tuple(Expected(rng.uniform(800, 2500), rng.uniform(100, 1500)) for _ in range(rng.randint(0, 6)))
        record = Demand(1000, atc_s, booked, 30, 700)
        options.append(option(name, record, rng.uniform(0, 1500), 1000, rng.choice([11, 50, 150])))
    soonest = pytest.approx(POLICIES["soonest"].score(options, rng))
    assert POLICIES["balanced"].score(options, rng) == soonest
    old = option("old", Demand(0, (0,), (), 30, 700), 100, 1000)
    assert POLICIES["balanced"].score([*options, old], rng)[:-1] == soonest


def test_an_old_record_of_a_lone_station_gives_the_wait_of_a_simulated_queue():
    rng, waits_s = np.random.default_rng(0), []
    for share in rng.random(4000):
        per_h, free_s = 9 * (0.5 + 1.5 * share**2), [0.0, 0.0]
        unseen = [(arrival_s, 1000) for arrival_s in rng.random(rng.poisson(per_h)) * 3600]
        for arrival_s, charge_s in sorted([*unseen, (500, 2000), (3000, 1500)]):
            free_s = sorted([max(free_s[0], arrival_s) + charge_s, free_s[1]])
        waits_s.append(max(free_s[0] - 3600, 0))
    record = Demand(0, (0, 0), (Expected(500, 2000), Expected(3000, 1500), Expected(3700, 9000)), 9, 1000)
    assert mean_waits_s([record], [drivers(0)], 3600) == pytest.approx([np.mean(waits_s)], rel=0.05)


def test_each_record_is_played_forward_from_its_own_time():
    # Half of the drivers can reach only the one station and half only the other, so each gets 6 an hour. Both are busy
    # until 9000 s, and each driver adds 600 s to that.
    others_s = [np.array([[0, 1e6], [600, 600]]), np.array([[1e6, 0], [600, 600]])]

    def waits_s(*as_of_s):
        return mean_waits_s([Demand(each, (9000,), (), 6, 600) for each in as_of_s], others_s, 3600)

    assert waits_s(0, 3600) == pytest.approx([5400 + 6 * 600, 5400], rel=0.02)
    assert waits_s(3000, 1800) == pytest.approx([5400 + 600, 5400 + 3 * 600], rel=0.02)


def test_it_avoids_the_near_station_that_an_old_record_shows_as_free_to_everybody():
    near, far = Demand(0, (0,), (), 12, 700), Demand(900, (1300,), (), 0, 700)
    options = [option("near", near, 100, 900), option("far", far, 300, 900)]
    options[1] = options[1]._replace(others_s=drivers(3000))
    assert [chosen(policy, options) for policy in ("nearest", "soonest", "balanced")] == ["near", "near", "far"]


def test_the_only_free_station_is_expected_to_have_drawn_the_crowd():
    records = [Demand(0, (0, 0), (), 10, 700), Demand(0, (1200, 1200), (), 10, 700)]
    assert mean_waits_s(records, [drivers()] * 2, 0) == pytest.approx([0, 1200])
    at_free_s, at_busy_s = mean_waits_s(records, [drivers()] * 2, 1800)
    assert at_free_s > 300
    assert at_free_s == pytest.approx(at_busy_s, abs=200)


def test_it_waits_for_a_fast_plug_when_a_slow_one_would_take_longer():
    def choice(busy_until_s):
        fast, slow = Demand(0, (busy_until_s,), (), 0, 240), Demand(0, (0,), (), 0, 3600)
        return chosen("balanced", [option("slow", slow, 50, 60, 10), option("fast", fast, 100, 60, 150)])

    # Charging ends at 110 + 3600 s at the slow plug, and 240 s after the fast one is free.
    assert (choice(3400), choice(3500)) == ("fast", "slow")


def test_other_drivers_are_expected_to_shun_a_slow_station():
    records = [Demand(0, (0,), (), 6, 240), Demand(0, (0,), (), 0, 9000)]
    at_fast_s, at_slow_s = mean_waits_s(records, [drivers(200, 240), drivers(100, 9000)], 1800)
    assert at_fast_s > 0 == at_slow_s


def test_a_record_of_absurd_demand_is_played_for_only_ten_drivers_a_slot():
    assert mean_waits_s([Demand(0, (0,), (), 1e9, 600)], [drivers()], 1e6) == pytest.approx([6000], rel=0.01)


def test_other_drivers_have_the_charging_times_of_the_fleet_at_each_stations_power():
    types = [{"power_kw": 10}, {"power_kw": 150, "cap_kw": 50}]
    model = CityModel(load_scenario("city", {"evs.count": 1, "stations.count": 2, "stations.types": types}))
    needs_kwh = np.array([33.8 * 0.7, 30 * 0.6, 22 * 0.5, 16.4 * 0.4])
    for others_s, power_kw in zip(model.map._others_s.values(), (10, 50), strict=True):
        assert others_s[1, :4] == pytest.approx(needs_kwh / power_kw * 3600)


def test_in_a_city_with_old_records_it_loses_less_time_than_the_simple_rules():
    def lost_s(policy):
        keys = {
            "evs.count": 130,
            "stations.slots": 1,
            "duration_s": 28800,
            "measure.warmup_s": 7200,
            "relays.per_route": 0,
        }
        news = {"dissemination.mode": "broadcast", "dissemination.interval_s": 1800}
        if policy != "nearest":
            keys |= news | {"dissemination.reservations": "cellular"}
        keys["evs.selection"] = policy
        return run(load_scenario("steady", keys)).summary["mean_time_lost_s"]

    assert lost_s("balanced") < 0.8 * min(lost_s("soonest"), lost_s("nearest"))


def test_a_station_reports_its_last_half_hour():
    recent = [Expected(100, 500), Expected(2000, 700), Expected(3000, 900)]
    record = records.demand(Outlook(3600, 360, [3600], [], recent))
    assert (record.arrivals_per_h, record.mean_charge_s) == (4, 700)
