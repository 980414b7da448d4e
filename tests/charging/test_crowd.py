from random import Random

import numpy as np
import pytest

from chargecast.charging import forecast
from chargecast.charging.crowd import times_lost_s
from chargecast.charging.forecast import Demand, Expected, Outlook


def test_a_fresh_record_is_taken_at_its_word():
    busy = Demand(1000, (1500, 1900), (Expected(1050, 700),), 30, 700)
    free = Demand(1000, (1000,), (), 30, 700)
    others_s = [np.array([100.0, 300]), np.array([300.0, 100])]
    assert times_lost_s([busy, free], [100, 400], others_s, 1000, Random(1)) == [900, 400]


def test_an_old_record_of_a_lone_station_gives_the_wait_of_a_simulated_queue():
    rng, waits_s = np.random.default_rng(0), []
    for share in rng.random(4000):
        per_h, free_s = 12 * (0.5 + 1.5 * share**2), 0.0
        for arrival_s in np.sort(rng.random(rng.poisson(per_h))) * 3600:
            free_s = max(free_s, arrival_s) + 600
        waits_s.append(max(free_s - 3600, 0))
    record = Demand(0, (0,), (), 12, 600)
    lost_s = [times_lost_s([record], [0], [np.zeros(1)], 3600, Random(seed))[0] for seed in range(100)]
    assert np.mean(lost_s) == pytest.approx(np.mean(waits_s), rel=0.07)


def test_the_only_free_station_is_expected_to_have_drawn_the_crowd():
    free, busy = Demand(0, (0, 0), (), 10, 700), Demand(0, (1200, 1200), (), 10, 700)
    others_s = [np.full(8, 200.0)] * 2

    def advantage_s(now_s):
        to_free_s, to_busy_s = times_lost_s([free, busy], [200, 200], others_s, now_s, Random(1))
        return to_busy_s - to_free_s

    assert advantage_s(0) == 1000
    assert abs(advantage_s(1800)) < 350


def test_a_station_reports_its_last_half_hour():
    recent = [Expected(100, 500), Expected(2000, 700), Expected(3000, 900)]
    record = forecast.demand(Outlook(3600, 360, [3600], [], recent))
    assert (record.arrivals_per_h, record.mean_charge_s) == (4, 700)
