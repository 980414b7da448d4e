import math
from fractions import Fraction

import pytest

from chargecast.charging.admission.markov import Case, Chain

COLUMNS = (
    "utilisation",
    "scheduled_blocked",
    "opportunistic_blocked",
    "preempted",
    "opportunistic_finished_per_h",
    "opportunistic_queue_s",
)


def erlang_b(servers, load):
    terms = [Fraction(load) ** count / math.factorial(count) for count in range(servers + 1)]
    return float(terms[-1] / sum(terms))


@pytest.mark.parametrize(
    ("scheduled", "opportunistic", "row"),
    [
        (60, 0, (0.7854, 0.2146, 0, 0, 0, 0)),
        (60, 18, (0.8680, 0.2146, 0.2782, 0.6185, 4.96, 77.08)),
        (60, 30, (0.8957, 0.2146, 0.4036, 0.6301, 6.62, 81.22)),
        (60, 60, (0.9279, 0.2146, 0.5978, 0.6457, 8.55, 89.18)),
        (30, 30, (0.7840, 0.0184, 0.2143, 0.2537, 17.59, 32.72)),
        (0, 30, (0.4832, 0, 0.0337, 0, 28.99, 4.18)),
    ],
)
def test_the_papers_station_gives_the_reference_values(scheduled, opportunistic, row):
    figures = Chain(Case(10, 2, 1, scheduled, opportunistic, 6)).figures()
    assert tuple(round(figures[name], 4 if at < 4 else 2) for at, name in enumerate(COLUMNS)) == row


@pytest.mark.parametrize(
    ("scheduled", "row"), [(30, (0.8192, 0.0184, 0.3057, 0.0541)), (60, (0.9270, 0.2146, 0.5091, 0.4230))]
)
def test_throttling_gives_the_reference_values(scheduled, row):
    shares = Chain(Case(10, 2, 1, scheduled, 30, 6, throttle=True)).shares()
    assert tuple(round(shares[name], 4) for name in COLUMNS[:4]) == row


@pytest.mark.parametrize("throttle", [False, True])
@pytest.mark.parametrize(
    ("chargers", "multiple", "places", "load"), [(1, 1, 0, 2), (7, 3, 4, 5), (20, 20, 1, 5000), (200, 2, 1, 90)]
)
def test_scheduled_evs_get_erlang_b_whoever_else_comes(chargers, multiple, places, load, throttle):
    figures = Chain(Case(chargers, multiple, places, 6 * load, 500, 6, throttle)).figures()
    blocked = erlang_b(chargers, load)
    assert figures["scheduled_blocked"] == pytest.approx(blocked, rel=1e-7, abs=0)
    assert figures["scheduled_finished_per_h"] == pytest.approx(6 * load * (1 - blocked))
    admitted_per_h = figures["opportunistic_finished_per_h"] / (1 - figures["preempted"])
    assert admitted_per_h == pytest.approx(500 * (1 - figures["opportunistic_blocked"]), abs=1e-9)


def test_opportunistic_evs_alone_make_a_finite_queue():
    # One server of rate 18 with four places: the chance of k EVs goes as (12 / 18) ** k.
    weights = [(12 / 18) ** count for count in range(6)]
    blocked = weights[-1] / sum(weights)
    queued = sum(count * weight for count, weight in enumerate(weights[1:])) / sum(weights)
    figures = Chain(Case(5, 3, 4, 0, 12, 6)).figures()
    assert figures["opportunistic_blocked"] == pytest.approx(blocked)
    assert figures["opportunistic_queue_s"] == pytest.approx(3600 * queued / (12 * (1 - blocked)))
    assert figures["opportunistic_charging_s"] == pytest.approx(200)


@pytest.mark.parametrize(("chargers", "scheduled"), [(1, 10), (20, 60_000)])
def test_an_ev_that_fills_the_station_races_the_next_scheduled_one(chargers, scheduled):
    # In the larger station it is admitted about once in 10 ** 61 arrivals.
    figures = Chain(Case(chargers, chargers, 0, scheduled, 1, 6)).figures()
    either_per_h = scheduled + 6 * chargers
    assert figures["preempted"] == pytest.approx(scheduled / either_per_h)
    assert figures["opportunistic_charging_s"] == pytest.approx(3600 / either_per_h)


def test_a_station_that_nobody_visits_is_idle():
    assert set(Chain(Case(3, 2, 1, 0, 0, 6)).figures().values()) == {0}
