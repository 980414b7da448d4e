import pytest

from chargecast.charging.equipment import Equipment
from chargecast.charging.session import Kind, Session
from chargecast.charging.station.book import Booking, Promise
from chargecast.charging.station.site import Site


def promise(site, arrival_s, latest_s, lapses_s, rate_kw):
    """To an EV that wants 20 kWh."""
    site.book.add("ticket", Booking(arrival_s, 1200, promise=Promise(arrival_s, latest_s, lapses_s, 20, rate_kw)), 0)


def booked_site():
    """One plug of 60 kW, promised to an EV that is due at 600 s and will wait until 900 s."""
    site = Site(Equipment.alike(1, 60))
    promise(site, 600, latest_s=900, lapses_s=700, rate_kw=60)
    return site


def come(site, minutes, now_s, ticket=None):
    session = Session(0, minutes, 100)
    site.book.check_in(ticket, session, now_s)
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
    assert site.lines[0].calendar.openings(site.plugged, site.waiting, queue=2, now_s=0) == [(600 + 1200 + 1800, 1)]


@pytest.mark.parametrize(
    ("cap_kw", "supply"), [(320, (4, 75)), (299, (4, 50)), (100, (4, 25)), (60, (2, 25)), (20, (0, 0)), (0, (0, 0))]
)
def test_under_a_cut_the_points_are_offered_at_the_rate_that_all_can_have(cap_kw, supply):
    site = Site(Equipment.alike(4, 100, cap_kw=320, module_kw=25))
    site.set_grid_cap(cap_kw, 0)
    assert (site.equipment.firm_kw[0], site.lines[0].calendar.supply) == (75, supply)
    places = [places for _, places in site.lines[0].calendar.openings([], [], queue=2, now_s=0)]
    assert places == [2] * supply[0] + [0] * (4 - supply[0])


def test_a_cut_stretches_the_bookings_that_the_next_must_wait_for():
    site = booked_site()
    site.set_grid_cap(30, 0)
    assert site.lines[0].calendar.openings([], [], queue=2, now_s=0) == [(pytest.approx(600 + 2400), 1)]


def test_what_was_promised_before_a_cut_is_not_promised_again():
    site = Site(Equipment.alike(3, 60))
    promise(site, 0, latest_s=0, lapses_s=9, rate_kw=60)
    site.set_grid_cap(100, 0)
    assert site.lines[0].calendar.supply == (3, 20)
    sessions = [come(site, 30, 0), come(site, 20, 0, "ticket"), come(site, 30, 0)]
    assert [session.power_kw for session in sessions] == [20, 60, 20]


def test_an_ev_that_was_promised_little_takes_what_the_others_leave():
    site = Site(Equipment.alike(4, 60))
    site.set_grid_cap(100, 0)
    promise(site, 0, latest_s=0, lapses_s=9, rate_kw=25)
    matched = come(site, 20, 0, "ticket")
    assert matched.power_kw == 60
    assert (come(site, 20, 0).power_kw, matched.power_kw, matched.below_promise) == (60, 40, False)
