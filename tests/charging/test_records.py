import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.charging.equipment import Equipment
from chargecast.charging.selection import records
from chargecast.charging.selection.records import Eetac, Expected, Outlook, available_times
from chargecast.charging.session import Session
from chargecast.charging.station.book import Book, Booking
from chargecast.charging.station.site import Site

RESERVATIONS = [Expected(1700, 400), Expected(1100, 730), Expected(2000, 500)]


def test_the_worked_example():
    atc_s = available_times(1000, 3, [1200, 1500, 1900], [600, 300])
    assert atc_s == [1800, 1800, 1900]
    record = records.eetac(Outlook(1000, 4000, atc_s, RESERVATIONS))
    assert record.times_s[:5] == (1000, 1400, 1800, 2200, 2600)
    assert record.eetac_s[:5] == (1800, 1800, 1900, 2200, 2600)
    assert record.read(1600) == 1850


def test_an_idle_station_has_each_slot_once():
    assert available_times(50, 3, [], []) == [50, 50, 50]


def test_eetac_is_held_flat_outside_its_times():
    record = Eetac((100, 200), (500, 700))
    assert (record.read(0), record.read(200), record.read(9000)) == (500, 700, 700)


def test_the_published_slips_can_be_left_in():
    assert Eetac((1400, 1800), (1800, 1900)).read(1600, as_published=True) == pytest.approx(1800 + 1600 * 100 / 1800)
    free = Outlook(1000, 1000, [1000, 1000], [Expected(1250, 100)])
    assert records.eetac(free, as_published=True).eetac_s[:5] == (1000, 1000, 1000, 1300, 1400)
    assert records.eetac(free).eetac_s[:5] == (1000, 1100, 1200, 1300, 1400)


def test_a_reservation_list_shares_earlier_work_among_the_slots():
    record = records.reservation_list(Outlook(1000, 360, [1800, 1900], RESERVATIONS))
    assert record.start_s(1750) == 1800 + 730 / 2 + 400 / 2


@given(st.integers(1, 4), st.lists(st.floats(0.1, 40), max_size=12), st.floats(0, 3000))
def test_atc_is_when_a_newcomer_really_plugs_in(slots, needs_kwh, now_s):
    site = Site(Equipment.alike(slots, 62))
    for need_kwh in needs_kwh:
        site.arrive(Session(0, need_kwh, 40))
    site.advance(0)
    while site.next_change_s <= now_s:
        site.advance(site.next_change_s)
    promised_s = site.available_times(0, now_s)[0]
    site.arrive(newcomer := Session(0, 10, 40))
    site.advance(now_s)
    while newcomer.plugged_s is None:
        site.advance(site.next_change_s)
    assert newcomer.plugged_s == pytest.approx(promised_s)


def test_a_reservation_ends_on_arrival_even_if_it_comes_later():
    book = Book(grace_s=100, in_transit_s=400)
    early, late = Session(0, 1, 1), Session(0, 1, 1)
    book.add("early", Booking(500, 60), now_s=10)
    book.check_in("early", early, 450)
    book.check_in("late", late, 460)
    assert (early.reserved, early.booked_s, late.reserved) == (True, 10, False)
    book.add("late", Booking(460, 60), now_s=500)
    assert book.expected(0, 500) == []


def test_a_reservation_lapses_if_its_ev_never_comes():
    book = Book(grace_s=100, in_transit_s=400)
    book.add("a", Booking(500, 60), now_s=0)
    assert book.expected(0, 600) == [(500, 60)]
    assert book.expected(0, 601) == []
