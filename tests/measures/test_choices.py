"""The mechanisms that the headline figures rest on, each in a case that is worked by hand."""

import json
from pathlib import Path
from random import Random

import pytest
from pytest import approx

import chargecast
from chargecast.charging.equipment import Equipment
from chargecast.charging.matching.bids import Bid, Opening
from chargecast.charging.matching.rules import RULES
from chargecast.charging.session import Session
from chargecast.charging.station.book import Booking, Promise
from chargecast.charging.station.site import Site

TWINS = [("west", 0, 1, 60), ("east", 1, 1, 60)]
# The EVs reach their threshold after 100 m, at 10 s, and by then hold the records of 0 s.
INFORMED = {"evs.min_start_soc": 0.2 + 0.02 / 60, "evs.max_start_soc": 0.2 + 0.02 / 60}


def scores(decision):
    return {option["station"]: option["score"] for option in json.loads(decision.options)}


@pytest.mark.parametrize("mode", ["broadcast", "central"])
@pytest.mark.parametrize(("east_kw", "chosen"), [(45, "west"), (50, "east")])
def test_soonest_adds_the_drive_and_the_charging(street, mode, east_kw, chosen):
    """The EV is 900 m short of the east end, and can turn only there. West is then 1900 m away."""
    changes = INFORMED | {"evs.selection": "soonest", "dissemination.mode": mode}
    result = chargecast.run(street([0], changes, [("west", 0, 1, 51), ("east", 1, 1, east_kw)]))
    (decision,) = result.decisions.itertuples()
    assert scores(decision) == approx({"west": 190 + 18.38 / 51 * 3600, "east": 90 + 18.18 / east_kw * 3600}, abs=0.01)
    assert decision.station == chosen


@pytest.mark.parametrize("mode", ["broadcast", "central"])
@pytest.mark.parametrize("selection", ["soonest", "balanced"])
@pytest.mark.parametrize(("car_kw", "chosen"), [(500, "west"), (50, "east")])
def test_a_fast_plug_is_worth_the_way_only_to_a_fast_car(street, catalogue, mode, selection, car_kw, chosen):
    changes = INFORMED | {"evs.selection": selection, "dissemination.mode": mode, "evs.models": catalogue(car_kw)}
    result = chargecast.run(street([0], changes, [("west", 0, 1, 150), ("east", 1, 1, 50)]))
    assert list(result.decisions.station) == [chosen]


def one_after_another(street, selection, starts_m=(0, 0), max_soc=0.22):
    """Two EVs run low at different times. Returns their decisions, and when the first ends its charge."""
    changes = {"evs.selection": selection, "dissemination.mode": "broadcast", "dissemination.reservations": "cellular"}
    changes |= {"evs.max_start_soc": max_soc, "dissemination.interval_s": 5, "dissemination.horizon_s": 1000}
    result = chargecast.run(street(starts_m, changes, TWINS))
    return *result.decisions.itertuples(), result.visits.ended_s[0]


@pytest.mark.parametrize("selection", ["atc", "eetac", "reservation-list", "soonest", "balanced"])
def test_an_ev_avoids_a_station_that_is_taken(street, selection):
    first, second, _ = one_after_another(street, selection)
    assert first.station != second.station


@pytest.mark.parametrize("selection", ["eetac", "soonest"])
@pytest.mark.parametrize(("starts_m", "max_soc"), [([0, 0], 0.22), ([0, 1000], 0.203)], ids=["there", "on its way"])
def test_the_wait_for_another_ev_is_foreseen(street, selection, starts_m, max_soc):
    first, second, free_s = one_after_another(street, selection, starts_m, max_soc)
    (taken,) = (option for option in json.loads(second.options) if option["station"] == first.station)
    charging_s = (18 + taken["travel_s"] * 0.002) * 60
    assert taken["score"] == approx(free_s if selection == "eetac" else free_s - second.time_s + charging_s, abs=0.1)


POLICY = """
import json, pathlib

def note(options, rng):
    seen = {each.station: [each.soc, each.slots, each.power_kw, each.energy_kwh, each.charge_s] for each in options}
    pathlib.Path(__file__).with_suffix(".json").write_text(json.dumps(seen))
    return [-each.distance_m for each in options]
"""


@pytest.mark.parametrize("mode", ["broadcast", "central"])
def test_a_users_policy_sees_its_battery_and_the_plugs(street, save, catalogue, mode):
    """The car takes 80 kW. West has 150 kW plugs under a cap of 100 kW."""
    file = save(POLICY, ".py")
    changes = {"evs.selection": f"{file}:note", "dissemination.mode": mode, "evs.models": catalogue(80)}
    changes |= INFORMED | {"stations.cap_kw": 100}
    result = chargecast.run(street([0], changes, [("west", 0, 2, 150), ("east", 1, 3, 22)]))
    seen = json.loads(Path(file).with_suffix(".json").read_text())
    assert seen["west"] == approx([0.2, 2, 100, 18.38, 18.38 / 80 * 3600], rel=1e-4)
    assert seen["east"] == approx([0.2, 3, 22, 18.18, 18.18 / 22 * 3600], rel=1e-4)
    assert list(result.decisions.station) == ["west"]


@pytest.fixture
def with_rsu(save):
    route = {"city.transit": save("LINESTRING (0 0, 1000 0)"), "relays.routes": 1, "relays.per_route": 1}
    return route | {"relays.kind": "rsu", "radio.range_m": 2000}


@pytest.mark.parametrize(("mode", "reserved"), [("pull", False), ("bridged", True), ("central", True)])
def test_reservations_are_held_only_for_a_publication_that_will_come(street, with_rsu, mode, reserved):
    """The EV arrives at 200 s, and the next publication would be at 360 s."""
    changes = {"evs.selection": "eetac", "dissemination.mode": mode, "dissemination.reservations": "aggregated"}
    assert list(chargecast.run(street([0], changes | INFORMED | with_rsu)).visits.reserved) == [reserved]


@pytest.mark.parametrize("verify", [True, False])
def test_altered_records_lure_an_ev_only_if_signatures_go_unchecked(street, with_rsu, verify):
    changes = {"evs.selection": "eetac", "attacks.relay": "alter", "attacks.relay_share": 1, "security.verify": verify}
    result = chargecast.run(street([0], changes | INFORMED | with_rsu, TWINS))
    assert list(result.decisions.station) == ["east" if verify else "west"]
    assert list(result.summary["rejected_by_reason"]) == ["bad_signature"] * verify


def test_the_records_of_a_revoked_station_are_not_used(street):
    changes = {
        "evs.selection": "eetac",
        "dissemination.mode": "broadcast",
        "security.revoked": [{"key": "station/east"}],
    }
    result = chargecast.run(street([0], changes | INFORMED, TWINS))
    assert list(result.decisions.station) == ["west"]
    assert result.summary["rejected_by_reason"] == {"revoked_key": 9}


@pytest.mark.parametrize(
    ("wait_s", "share", "matched"), [(1000, 1, 1), (1200, 1, 2), (2300, 1, 3), (2000, 0.5, 1), (2300, 0.5, 2)]
)
def test_a_station_books_what_it_can_serve_in_time(street, with_rsu, wait_s, share, matched):
    """Three subscribers would arrive together, and each charges for 1103 s, or twice that under half of the cap."""
    changes = {"evs.selection": "matching", "matching.waits_s": [wait_s], "matching.queue": 3, "duration_s": 7000}
    changes |= {"grid.schedule": [{"from_s": 0, "share": share}]}
    result = chargecast.run(street([0, 0, 0], changes | INFORMED | with_rsu))
    assert (result.summary["matched"], result.summary["unserved"]) == (matched, 3 - matched)
    assert (result.visits.promise == "kept").sum() == matched


def test_exact_puts_the_short_charge_first_where_only_that_order_serves_both(street, with_rsu, catalogue):
    """Both arrive with 18.38 kWh to charge, one at 60 kW and one at 20."""
    changes = {"evs.selection": "matching", "matching.waits_s": [1200], "evs.models": catalogue(20, 60)}
    result = chargecast.run(street([0, 0], changes | INFORMED | with_rsu | {"duration_s": 5000}))
    visits = result.visits.sort_values("plugged_s")
    assert list(visits.promise) == ["kept", "kept"]
    assert list(visits.ended_s - visits.plugged_s) == approx([1102.8, 3308.4])


def test_exact_prefers_two_small_bids_that_fit_to_one_large():
    large, early, late = (
        Bid(ev=ev, travel_s=travel_s, duration_s=duration_s, energy_kwh=energy_kwh, max_wait_s=0)
        for ev, (travel_s, duration_s, energy_kwh) in enumerate([(0, 600, 10), (0, 300, 6), (300, 300, 6)])
    )
    assert RULES["exact"].choose([large, early, late], Opening(0, 2), Random(1)).bids == (early, late)


@pytest.mark.parametrize(("cap_kw", "free_s", "plugs_in"), [(60, 2580, True), (30, 3660, False)])
def test_a_booking_holds_its_plug_for_as_long_as_the_cap_makes_it_take(cap_kw, free_s, plugs_in):
    """18 kWh are booked for 1500 s, and may start no later. A walk-in that wants as much must be done by then."""
    site = Site(Equipment.alike(1, 60))
    site.set_grid_cap(cap_kw, 0)
    promise = Promise(start_s=1500, latest_s=1500, lapses_s=1620, energy_kwh=18, rate_kw=cap_kw)
    site.book.add("ticket", Booking(1500, 1080, promise=promise), 0)
    assert site.lines[0].calendar.openings([], [], 2, 0) == [(approx(free_s), 1)]
    site.arrive(Session(charge_kwh=12, target_kwh=30, battery_kwh=60))
    site.advance(30)
    assert bool(site.plugged) == plugs_in


def test_a_cut_after_the_booking_is_blamed(street, with_rsu):
    changes = {"evs.selection": "matching", "grid.schedule": [{"from_s": 500, "share": 0.5}]}
    summary = chargecast.run(street([0], changes | INFORMED | with_rsu)).summary
    assert (summary["matched"], summary["broken_promises"], summary["promises_broken_by_cap"]) == (1, 1, 1)
