"""The parts of the studies. tests/cli/test_study.py runs each one whole."""

from dataclasses import replace

import numpy as np
import pytest

import chargecast
from chargecast.charging.equipment import Equipment
from chargecast.charging.matching.batch import Batch, BatchEv, Point
from chargecast.charging.matching.bids import Opening
from chargecast.charging.vehicles import MODERN, Vehicle
from chargecast.experiments.studies.audits import KINDS, measure_rule
from chargecast.experiments.studies.busy_station import serve
from chargecast.experiments.studies.city import without_idle_changes

ATC = {"evs__selection": "atc", "dissemination__reservations": "none"}


@pytest.mark.parametrize(
    ("mode", "changes"),
    [
        ("bridged", {"dissemination__interval_s": 1500}),
        ("broadcast", {"radio__range_m": 100}),
        ("central", {"dissemination__interval_s": 1500, "radio__range_m": 100}),
    ],
)
def test_a_run_that_is_spared_would_have_given_the_same(town, mode, changes):
    base = town(**ATC, dissemination__mode=mode)
    changed = town(**ATC, dissemination__mode=mode, **changes)
    assert without_idle_changes(changed, base) == base
    one, other = chargecast.run(base).summary, chargecast.run(changed).summary
    assert one["mean_queue_s"] > 0
    for measure in ("mean_stay_s", "charged", "info_accesses", "mean_data_error_s"):
        assert one[measure] == pytest.approx(other[measure], rel=1e-4)


@pytest.mark.parametrize(
    "setting",
    [
        {"dissemination__mode": "pull"},
        {"dissemination__mode": "bridged", "evs__selection": "eetac"},
        {"dissemination__mode": "central", "dissemination__reservations": "aggregated"},
        {"dissemination__mode": "bridged", "cellular__loss": 0.1},
    ],
)
def test_a_change_that_can_matter_is_kept(town, setting):
    changed = town(**ATC | setting, dissemination__interval_s=1500, radio__range_m=100)
    assert without_idle_changes(changed, town(**ATC | setting)) == changed


def test_each_ev_comes_three_minutes_after_the_last_one_left():
    shift = serve(Equipment.alike(slots=1, plug_kw=100, cap_kw=50), [Vehicle("Flat", 50, 300, 0.2)], arrivals=4, seed=1)
    assert [stay.arrived_s for stay in shift.served] == [0, *(stay.since_s + 180 for stay in shift.served[:-1])]
    for stay in shift.served:
        assert 4 <= stay.start_kwh <= 10
        assert stay.since_s - stay.arrived_s == pytest.approx((45 - stay.start_kwh) / 50 * 3600)


def test_every_policy_meets_the_same_evs():
    shifts = [serve(Equipment.alike(3, 100, 150, power_policy=policy), MODERN, 8, seed=4) for policy in ("fair", "mew")]
    one, other = ([(stay.battery_kwh, stay.start_kwh) for stay in shift.served] for shift in shifts)
    assert len(one) == 8
    assert sorted(one) == sorted(other)


def test_a_cut_holds_from_the_next_half_minute():
    shift = serve(
        Equipment.alike(2, 100, 200), [Vehicle("Flat", 50, 300, 0.2)], arrivals=2, seed=1, caps=[(70.0, 80.0)]
    )
    assert shift.power_kw[:3] == [(0, 200), (70, 200), (90, 80)]


def test_the_audits_catch_what_pcd_misses():
    """At 1 kWh a minute, all three fit in the order 5, 10, 30 kWh. By energy over deadline the 30 kWh goes first."""
    ev = BatchEv("", 60, 0, 1, speed_kmh=50, km_per_kwh=5, max_kw=60, fast_quota_kwh=0, max_wait_s=0)
    evs = [replace(ev, charge_kwh=60 - kwh, max_wait_s=60 * wait) for kwh, wait in ((30, 15), (10, 6), (5, 4))]
    points = [Point(kind, 60, fast, own, Opening(0, 3 * (own and not fast))) for kind, (own, fast) in KINDS.items()]
    batch = Batch(evs, points, np.zeros((3, 4)))
    pcd, exact = measure_rule(batch, "pcd", 1), measure_rule(batch, "exact", 1)
    # The second of its two choices is at a partner's point with no places.
    assert (pcd["own_kwh"], pcd["missed"], pcd["unstable"]) == (30, 50, 0)
    assert pcd["unassigned"] == pytest.approx(200 / 3)
    assert (exact["on_time_kwh"], exact["unserved"], exact["own regular"]) == (45, 0, {"evs": 3, "kwh": 45})
