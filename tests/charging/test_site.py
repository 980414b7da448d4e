import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.charging.equipment import Equipment, Plugs
from chargecast.charging.power.policies import POWER_POLICIES
from chargecast.charging.selection.records import Expected
from chargecast.charging.session import Kind, Outcome, Session
from chargecast.charging.station import estimates
from chargecast.charging.station.site import Site
from chargecast.charging.vehicles import CLASSIC, MODERN

S, O, W = Kind.SCHEDULED, Kind.OPPORTUNISTIC, Kind.WALK_IN  # noqa: E741


def come(site, kind=W, kwh=50, now_s=0.0, **details):
    session = Session(0, kwh, 100, kind=kind, **details)
    site.arrive(session)
    site.advance(now_s)
    return session


def run(site, until_s=math.inf):
    while site.next_change_s < until_s:
        site.advance(site.next_change_s)


def test_a_scheduled_ev_preempts_the_opportunist_who_plugged_in_last():
    site = Site(Equipment.alike(4, 50, admission="priority"))
    first, last, queued, blocked = (come(site, O) for _ in range(4))
    assert (first.power_kw, site.waiting, blocked.outcome) == (100, [queued], "blocked")
    come(site, S, now_s=60)
    assert (first.outcome, last.outcome) == (None, "preempted")
    assert last.charge_kwh == pytest.approx(100 / 60)
    assert site.waiting == [queued]


def test_walk_ins_are_never_preempted_and_scheduled_evs_wait_ahead_in_booking_order():
    site = Site(Equipment.alike(1, 50, admission="priority"))
    sessions = [come(site, W), come(site, W), come(site, S, booked_s=20), come(site, S, booked_s=10)]
    run(site)
    assert [session.plugged_s / 3600 for session in sessions] == pytest.approx([0, 3, 2, 1])


def test_first_come_first_served_knows_no_classes():
    site = Site(Equipment.alike(1, 50))
    sessions = [come(site, O), come(site, W), come(site, S)]
    run(site)
    assert [session.plugged_s / 3600 for session in sessions] == pytest.approx([0, 1, 2])


def test_throttling_slows_opportunists_until_no_charger_is_free():
    site = Site(Equipment.alike(4, 60, admission="throttle"))
    a, b = come(site, O), come(site, O)
    come(site, S)
    assert (a.power_kw, b.power_kw) == (90, 90)
    come(site, S)
    assert (a.power_kw, b.power_kw) == (60, 60)
    come(site, S)
    assert (a.power_kw, b.outcome) == (60, "preempted")


def test_a_new_cap_holds_from_the_next_allocation_and_a_zero_cap_only_pauses():
    site = Site(Equipment.alike(2, 60))
    session = come(site, kwh=10)
    site.set_grid_cap(0, 40)
    assert (session.power_kw, site.next_change_s) == (60, 60)
    run(site, 1000)
    assert session.charge_at(1000) == pytest.approx(1)
    site.set_grid_cap(math.inf, 1000)
    run(site)
    assert session.since_s == pytest.approx(1020 + 9 * 60)


@pytest.mark.parametrize("module_kw", [None, 20])
def test_a_promise_is_served_before_the_policy_shares_the_rest(module_kw):
    site = Site(Equipment.alike(3, 60, module_kw=module_kw))
    site.set_grid_cap(100, 0)
    sessions = [come(site), come(site, promised_kw=60), come(site)]
    assert [session.power_kw for session in sessions] == [20, 60, 20]


def test_the_meter_averages_over_time():
    site = Site(Equipment.alike(4, 60, cap_kw=60))
    come(site, kwh=30), come(site, kwh=60)
    run(site)
    # Two plugs at half their request for an hour, then one at its full request for half an hour.
    assert site.meter.utilisation(7200) == pytest.approx((2 * 1 + 0.5) / (4 * 2))
    assert site.meter.scores["utility"].mean == pytest.approx((2 * 0.5 + 0.5) / 2.5)
    assert site.meter.delivered_kwh(7200) == pytest.approx(90)


def test_estimates_allow_for_a_shared_cap():
    site = Site(Equipment.alike(2, 100, cap_kw=100))
    for _ in range(3):
        come(site, kwh=50)
    assert site.available_times(0, 0) == pytest.approx([3600, 7200])
    assert estimates.slowed(site.lines, 0, 100, [Expected(5, 1800)]) == [(5, 3600)]


equipment = st.builds(
    Equipment,
    groups=st.sampled_from([[(150, "DC")], [(50, None)], [(150, "DC"), (50, "DC"), (11, "AC")]]).flatmap(
        lambda kinds: st.tuples(*(st.builds(Plugs, st.integers(1, 4), *map(st.just, kind)) for kind in kinds))
    ),
    cap_kw=st.sampled_from([math.inf, 180, 400]),
    module_kw=st.sampled_from([None, 25]),
    power_policy=st.sampled_from(list(POWER_POLICIES)),
    admission=st.sampled_from(["fcfs", "priority", "throttle"]),
    multiple=st.integers(1, 3),
    waiting_room=st.booleans(),
)
arrival = st.tuples(st.sampled_from(CLASSIC[:1] + MODERN), st.sampled_from(Kind), st.floats(0, 0.7), st.booleans())
happenings = st.lists(
    st.tuples(st.sampled_from([0, 7.5, 300]), arrival | st.sampled_from([0.0, 60.0, math.inf])), max_size=14
)


@given(equipment, happenings)
def test_whatever_happens_limits_hold_energy_balances_and_everybody_leaves(equipment, happenings):
    site, sessions, now_s = Site(equipment), [], 0.0

    def advance(time_s):
        site.advance(time_s)
        assert len({session.plug for session in site.plugged}) == len(site.plugged)
        assert all(equipment.plugs[each.plug - 1] == equipment.groups[each.group] for each in site.plugged)
        assert math.fsum(session.power_kw for session in site.plugged) <= min(site.cap_kw, equipment.total_kw) + 1e-6
        assert all(session.power_kw <= session.request_kw <= session.plug_kw for session in site.plugged)

    for gap_s, happening in [*happenings, (0, math.inf)]:
        now_s += gap_s
        while site.next_change_s < now_s:
            advance(site.next_change_s)
        if isinstance(happening, float):
            site.set_grid_cap(happening, now_s)
        else:
            car, kind, soc, promised = happening
            sessions.append(
                Session(
                    soc * car.battery_kwh,
                    0.8 * car.battery_kwh,
                    car.battery_kwh,
                    car.curve,
                    kind,
                    0,
                    40 if promised and kind is not Kind.PARKED else None,
                    car.inlet,
                )
            )
            site.arrive(sessions[-1])
            advance(now_s)
    # The drivers of parked cars come back, and those who get their plugs may be parked too.
    while (parked := [each for each in site.plugged if each.kind is Kind.PARKED]) or site.next_change_s < 1e6:
        if parked and site.next_change_s >= 1e6:
            site.withdraw(parked[0], Outcome.CHARGED, now_s)
        else:
            now_s = site.next_change_s
        advance(now_s)
    assert all(session.outcome for session in sessions)
    assert site.meter.delivered_kwh(now_s) == pytest.approx(
        math.fsum(each.charge_kwh - each.start_kwh for each in sessions)
    )
    assert all(each.charge_kwh == pytest.approx(each.target_kwh) for each in sessions if each.outcome == "charged")


@pytest.mark.parametrize("policy", POWER_POLICIES)
def test_with_fewer_modules_than_evs_all_get_their_charge_and_only_live_plugs_count_as_used(policy):
    site = Site(Equipment.alike(3, 20, cap_kw=20, module_kw=20, power_policy=policy))
    sessions = [come(site, kwh=20) for _ in range(3)]
    while site.next_change_s < 4 * 3600:
        site.advance(site.next_change_s)
    assert [session.outcome for session in sessions] == ["charged"] * 3
    assert site.meter.utilisation(3 * 3600 + 0.001) == pytest.approx(1 / 3, abs=0.01)
