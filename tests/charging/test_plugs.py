"""One station with plugs of several kinds. Cars want 30 kWh, which takes 720 s at 150 kW and 3600 s at 30 kW."""

import math

import pytest

from chargecast.charging.curves import UNLIMITED, Curve
from chargecast.charging.equipment import ANY_INLET, Equipment, Inlet, Plugs
from chargecast.charging.session import Kind, Session
from chargecast.charging.station.book import Book, Booking
from chargecast.charging.station.site import Site

FAST, SLOW = Plugs(1, 150, "DC"), Plugs(2, 30, "AC")


def come(site, now_s=0, inlet=ANY_INLET, kind=Kind.WALK_IN, curve=UNLIMITED):
    session = Session(0, 30, 60, curve, kind, inlet=inlet)
    site.arrive(session)
    site.advance(now_s)
    return session


def run(site):
    while site.next_change_s < 1e6:
        site.advance(site.next_change_s)


def test_drivers_wait_for_the_fast_plug_until_a_slow_one_is_sooner():
    site = Site(Equipment((FAST, SLOW)))
    sessions = [come(site) for _ in range(8)]
    assert len(site.plugged) == 3
    run(site)
    # The fifth is done at 3600 s either way, and keeps to the faster. The eighth would wait for a slow plug too.
    assert [session.plug for session in sessions] == [1, 1, 1, 1, 1, 2, 3, 1]
    assert [session.since_s for session in sessions] == pytest.approx([720, 1440, 2160, 2880, 3600, 3600, 3600, 4320])


def test_a_car_draws_its_own_limit_on_ac_and_one_without_dc_waits_for_ac():
    site = Site(Equipment((FAST, SLOW)))
    sessions = [come(site, inlet=Inlet(7.5, dc=False)) for _ in range(3)]
    assert [(session.plug, session.power_kw) for session in sessions] == [(2, 7.5), (3, 7.5), (None, 0)]


def test_the_fastest_plug_is_the_fastest_for_the_car():
    equipment = Equipment((Plugs(1, 43, "AC"), Plugs(1, 24, "DC")))
    assert [equipment.usable(Inlet(ac_kw), math.inf) for ac_kw in (43, 11)] == [[0, 1], [1, 0]]
    assert Equipment((FAST,)).usable(Inlet(11, dc=False), 11) == []
    assert Equipment.alike(1, 50).usable(Inlet(11, dc=False), 11) == [0]


def test_without_a_waiting_room_a_driver_takes_the_slow_plug_that_is_free():
    site = Site(Equipment((FAST, SLOW), waiting_room=False))
    assert [(session.plug, session.outcome) for session in (come(site) for _ in range(4))] == [
        (1, None),
        (2, None),
        (3, None),
        (None, "blocked"),
    ]


def test_a_driver_whose_wait_grows_moves_to_a_slow_plug():
    site = Site(Equipment((FAST, SLOW), admission="priority"))
    come(site)
    walk_in = come(site)
    for _ in range(3):
        come(site, kind=Kind.SCHEDULED)
    assert walk_in.plug is None  # it is fifth, and would be done at 3600 s
    come(site, kind=Kind.SCHEDULED)
    assert walk_in.plug in (2, 3)


def test_only_dc_plugs_lend_their_power_to_an_ultra_fast_car():
    site = Site(Equipment((Plugs(2, 50, "DC"), Plugs(2, 22, "AC")), admission="priority"))
    on_dc, on_ac = (
        come(site, inlet=Inlet(43, dc), kind=Kind.OPPORTUNISTIC, curve=Curve.flat(200)) for dc in (True, False)
    )
    assert [(each.kind, each.power_kw) for each in (on_dc, on_ac)] == [("opportunistic", 100), ("walk-in", 22)]


def test_one_cap_is_shared_across_the_groups_and_slow_plugs_leave_the_rest_to_fast_ones():
    site = Site(Equipment((FAST, SLOW), cap_kw=100))
    sessions = [come(site), come(site, inlet=Inlet(30, dc=False)), come(site, inlet=Inlet(10, dc=False))]
    assert [session.power_kw for session in sessions] == pytest.approx([60, 30, 10])
    assert site.equipment.firm_kw == [40, 30]


def test_each_group_has_its_own_forecast_and_reservations():
    site = Site(Equipment((FAST, SLOW)), Book(grace_s=600))
    come(site), come(site), come(site, inlet=Inlet(15, dc=False))
    site.book.add("ticket", Booking(500, 3600, group=1), 0)
    fast, slow = (site.outlook(group, 0, 360) for group in (0, 1))
    assert (fast.atc_s, fast.expected) == ([1440], [])
    assert (slow.atc_s, slow.expected) == ([0, 7200], [(500, 3600)])
