import pytest

from chargecast.charging.calendar import Booking
from chargecast.charging.equipment import Equipment
from chargecast.charging.session import Kind, Session
from chargecast.charging.site import Site


def booked_site():
    """One plug of 60 kW, promised to an EV that is due at 600 s and will wait until 900 s."""
    site = Site(Equipment(1, 60))
    site.calendar.bookings["ticket"] = Booking(600, 600, 1200, latest_s=900, lapses_s=700)
    return site


def come(site, minutes, now_s, ticket=None):
    session = Session(0, minutes, 100)
    site.calendar.claim(ticket, session)
    site.arrive(session)
    site.advance(now_s)
    return session


@pytest.mark.parametrize(("minutes", "plugged_s"), [(15, 0), (16, None)])
def test_a_walk_in_gets_a_promised_plug_only_if_it_leaves_in_time(minutes, plugged_s):
    assert come(booked_site(), minutes, 0).plugged_s == plugged_s


def test_the_matched_ev_goes_ahead_of_the_walk_in():
    site = booked_site()
    walk_in, matched = come(site, 30, 0), come(site, 20, 600, "ticket")
    site.advance(site.next_change_s)
    assert (matched.kind, matched.plugged_s, walk_in.plugged_s) == (Kind.SCHEDULED, 600, 1800)


def test_the_plug_is_released_when_the_matched_ev_does_not_come():
    site = booked_site()
    walk_in = come(site, 30, 0)
    site.advance(site.next_change_s)
    assert walk_in.plugged_s == 700
    assert come(site, 20, 800, "ticket").kind is Kind.WALK_IN


def test_new_bookings_come_after_old_ones_and_after_those_who_wait():
    site = booked_site()
    come(site, 30, 0)
    assert site.calendar.openings(site.plugged, site.waiting, 60, queue=2, now_s=0) == [(600 + 1200 + 1800, 1)]


def test_only_points_that_can_have_their_rate_are_offered():
    site = Site(Equipment(4, 100, cap_kw=320, module_kw=25))
    assert site.equipment.firm_kw == 75
    assert [places for _, places in site.calendar.openings([], [], 160, queue=2, now_s=0)] == [2, 2, 0, 0]
