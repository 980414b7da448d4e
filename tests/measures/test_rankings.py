"""Time lost ranks rightly where a mean over finished charges does not, and agrees with queueing theory."""

import math
from statistics import fmean

import pytest
from pytest import approx
from scipy import stats

import chargecast


@pytest.fixture
def summary_of(town):
    def summary_of(**changes):
        summary = chargecast.run(town(measure__follow_s=200_000, step_s=3600, **changes)).summary
        assert summary["needs_open"] == summary["stranded"] == summary["gave_up"] == 0
        return summary

    return summary_of


def papers_loss_s(summary):
    return summary["mean_travel_s"] + summary["mean_queue_s"]


def test_an_attack_is_not_hidden_by_those_who_still_wait(summary_of):
    low = {"evs__min_start_soc": 0.62, "evs__threshold_soc": 0.6, "attacks__relay_share": 1}
    safe, lured = (summary_of(attacks__relay="alter", security__verify=verify, **low) for verify in (True, False))
    assert lured["mean_time_lost_s"] > 2 * safe["mean_time_lost_s"]
    assert lured["mean_time_lost_s"] > 1.5 * papers_loss_s(lured)


def test_nearest_does_not_win_by_leaving_its_long_queue_unfinished(summary_of):
    crowded = {"evs__min_start_soc": 0.61, "evs__threshold_soc": 0.6, "stations__slots": 1}
    nearest, eetac = (summary_of(evs__selection=name, **crowded) for name in ("nearest", "eetac"))
    assert nearest["mean_stay_s"] < eetac["mean_stay_s"]
    assert nearest["mean_time_lost_s"] > eetac["mean_time_lost_s"]


def test_turning_drivers_away_is_no_gain(summary_of):
    """The stations are far apart and well used, as in the default city, so a refusal costs a drive."""
    wide = {"city__width_m": 8000, "city__height_m": 7000, "city__block_m": 1000, "radio__range_m": 1000}
    waiting, refused = (summary_of(stations__waiting_room=room, **wide) for room in (True, False))
    assert papers_loss_s(refused) < papers_loss_s(waiting)
    assert refused["mean_time_lost_s"] > waiting["mean_time_lost_s"]


def test_a_free_slow_plug_is_no_gain(summary_of):
    types = [{"slots": 2, "power_kw": 150}, {"slots": 6, "power_kw": 11}]
    mixed = {"stations__count": 4, "stations__slots": None, "stations__types": types}
    free, fast = (summary_of(evs__selection=name, **mixed) for name in ("eetac", "soonest"))
    assert papers_loss_s(free) < papers_loss_s(fast)
    assert free["mean_time_lost_s"] > fast["mean_time_lost_s"]


def erlang_c_wait_s(plugs, load, service_s):
    offered = plugs * load
    queueing = offered**plugs / math.factorial(plugs) / (1 - load)
    waits = queueing / (queueing + sum(offered**busy / math.factorial(busy) for busy in range(plugs)))
    return waits * service_s / (plugs - offered)


def poisson_waits_s(save, catalogue, plugs, load, service_s, evs, seeds):
    """For each seed, the mean of the time lost less the drive, in a whole city with one station.

    Each EV starts with a uniform charge, so it runs low once, at a uniform time of its own. Many such EVs arrive as a
    Poisson stream. Each takes 0.5 kWh at a power of its own, which is chosen to make the charging times exponential.
    """
    span_s, range_m = evs * service_s / (plugs * load), 250_000
    speed_mps = (0.5 - 0.1) / math.log(0.5 / 0.1)  # the mean over time, for trips of one length
    times_s = stats.expon.ppf([(i + 0.5) / evs for i in range(evs)], scale=service_s)
    keys = {
        "duration_s": 0.8 * span_s,  # later the faster EVs have all come
        "step_s": span_s,
        "measure.warmup_s": 2000,
        "measure.follow_s": 100_000,
        "city.roads": save("LINESTRING (0 0, 100 0)"),
        "relays.routes": 0,
        "dissemination.reservations": "none",
        "stations.file": save(f"id,x_km,y_km,slots,power_kw\nonly,0,0,{plugs},1500\n"),
        "evs.count": evs,
        "evs.selection": "nearest",
        "evs.models": catalogue(*(min(1800 / time_s, 1500) for time_s in times_s), battery_kwh=10, kwh_per_100_km=4),
        "evs.min_speed_mps": 0.1,
        "evs.max_speed_mps": 0.5,
        "evs.min_start_soc": 0.2,
        "evs.max_start_soc": 0.2 + span_s * speed_mps / range_m,
        "evs.target_soc": 0.25,
    }
    for seed in seeds:
        result = chargecast.run(chargecast.load_scenario("city", keys | {"seed": seed}))
        visits = result.visits[result.visits.need.isin(result.tables["needs"].need)]
        assert result.summary["needs_open"] == 0
        wait_s = result.summary["mean_time_lost_s"] - (visits.arrived_s - visits.decided_s).mean()
        assert wait_s == approx((visits.plugged_s - visits.arrived_s).mean())
        yield wait_s


def test_a_station_under_poisson_demand_is_an_m_m_c_queue(save, catalogue):
    waits_s = list(poisson_waits_s(save, catalogue, plugs=2, load=0.6, service_s=20, evs=800, seeds=range(1, 9)))
    half_width_s = stats.sem(waits_s) * stats.t.ppf(0.975, len(waits_s) - 1)
    expected_s = erlang_c_wait_s(plugs=2, load=0.6, service_s=20)
    assert fmean(waits_s) == approx(expected_s, abs=half_width_s)
    assert half_width_s < expected_s / 4  # constant charging times would halve the wait
