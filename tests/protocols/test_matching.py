"""The matching protocol in a city."""

import pytest

import chargecast
from chargecast import CityModel, InputError
from chargecast.charging.matching.rules import RULES
from chargecast.protocols import State, StationPort

ONE_RSU = {"relays.routes": 1, "radio.rsu_range_m": 9000}


def chicago(**changes):
    return chargecast.load_scenario("chicago", {key.replace("__", "."): value for key, value in changes.items()})


@pytest.mark.parametrize("rule", RULES)
def test_stations_and_the_rsu_assign_a_batch_alike(rule):
    def assignments(by):
        scenario = chicago(**ONE_RSU, duration_s=60, evs__count=60, matching__rule=rule, matching__decided_by=by)
        result = chargecast.run(scenario)
        proposals = result.messages.query("topic == 'proposal'").sent.sum()
        return result.decisions.query("reason == 'matched'").set_index("ev").station.to_dict(), proposals

    (at_stations, many), (at_rsu, few) = assignments("stations"), assignments("rsu")
    assert at_stations == at_rsu
    assert len(at_stations) > 35
    assert many > few == 30


@pytest.fixture
def bookings(monkeypatch):
    """Checks each booking as it is made against all that the station has planned or plugged in."""
    made, promise = [], StationPort.promise

    def check(port, ticket, *terms, **named):
        promise(port, ticket, *terms, **named)
        site, now_s = port._site, port.now_s
        assert ticket not in made
        made.append(ticket)
        assert len(site.book.promises()) <= site.equipment.slots * 2
        start_s = max(named["start_s"], now_s) + 0.01
        others = sum(each.start_s <= start_s < each.start_s + booked.charge_s for booked, each in site.book.promises())
        charging = sum(session.finish_s > start_s for session in site.plugged)
        assert others + charging <= site.equipment.slots

    monkeypatch.setattr(StationPort, "promise", check)
    return made


@pytest.mark.parametrize("by", ["stations", "rsu"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_loss_and_overlapping_rsus_no_point_is_booked_twice_and_nobody_waits_for_ever(bookings, by, seed):
    model = CityModel(
        chicago(radio__loss=0.2, cellular__loss=0.2, matching__decided_by=by, seed=seed, duration_s=10_800)
    )
    while model.running:
        model.step()
        if model.now_s == 180:
            assert model.observer.states[State.SEEKING] == 0
    result = chargecast.result_of(model)
    assert set(result.visits.groupby("ev").outcome.first()) == {"charged"}
    assert result.visits.ev.nunique() == 45
    assert len(bookings) > result.summary["matched"] > 20
    assert (result.summary["broken_promises"], result.summary["messages_rejected"]) == (0, 0)
    assert (result.messages.query("topic == 'match-request'").received > 0).sum() > 1


def test_exact_keeps_its_promises_among_walk_ins_curves_and_caps(town):
    mixed = {"evs__fleet": "modern", "evs__min_start_soc": 0.1, "evs__max_start_soc": 0.3, "evs__target_soc": 0.5}
    types = [{"admission": "fcfs"}, {"admission": "priority", "module_kw": 20}, {"admission": "throttle"}]
    result = chargecast.run(
        town(
            **mixed,
            duration_s=20_000,
            evs__selection="matching",
            evs__ultra_fast_share=0.4,
            relays__kind="both",
            stations__types=types,
            stations__slots=3,
            stations__cap_kw=140,
            matching__subscriber_share=0.6,
        )
    )
    matched = result.visits.dropna(subset=["promised_wait_s", "plugged_s"])
    assert len(matched) > 10
    assert (matched.arrived_s - matched.stated_arrival_s).abs().max() < 0.01
    assert (matched.plugged_s - matched.arrived_s).max() > 0
    assert (matched.plugged_s - matched.arrived_s <= matched.promised_wait_s + 0.1).all()
    assert set(matched.admitted_as) == {"scheduled"}
    assert result.summary["broken_promises"] == 0


def test_random_coalitions_break_promises_and_they_are_counted():
    result = chargecast.run(chicago(matching__rule="random", duration_s=5400))
    visits = result.visits.dropna(subset="promised_wait_s")
    waited_s = visits.plugged_s.fillna(5400) - visits.arrived_s
    assert result.summary["broken_promises"] == (waited_s > visits.promised_wait_s + 0.1).sum() > 0


def test_a_promise_broken_by_a_cut_is_counted_as_such():
    summary = chargecast.run(chicago(duration_s=3600, grid__schedule=[{"from_s": 400, "share": 0.2}])).summary
    assert summary["broken_promises"] == summary["promises_broken_by_cap"] > 0


def test_an_ev_that_comes_late_loses_its_booking_and_still_charges():
    visits = chargecast.run(chicago(evs__arrival_error=0.9, matching__grace_s=5)).visits.groupby("ev").first()
    assert "void, came late" in set(visits.promise)
    assert set(visits.outcome) == {"charged"}


def test_fast_charging_is_debited_and_needs_quota():
    def fast_kwh(quota_kwh):
        model = CityModel(chicago(matching__min_quota_kwh=quota_kwh, matching__max_quota_kwh=quota_kwh, evs__count=20))
        model.run_model()
        visits = chargecast.result_of(model).visits
        fast = visits[visits.station.map(lambda name: model.map.equipment[name].fastest_kw == 120)]
        assert sum(quota_kwh - ev.parts[-1].quota_kwh for ev in model.evs) == pytest.approx(fast.energy_kwh.sum())
        return fast.energy_kwh.sum()

    assert fast_kwh(0) == 0 < fast_kwh(200)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"radio__rsu_range_m": 0.001}, "no RSU"),
        ({"radio__loss": 1}, "no answer"),
        ({"cellular__loss": 1}, "no match"),
        ({"evs__min_start_soc": 0.01, "evs__max_start_soc": 0.012}, "low charge"),
    ],
)
def test_an_unserved_ev_falls_back_and_is_counted(changes, why):
    result = chargecast.run(chicago(duration_s=300, **changes))
    assert (result.summary["unserved"], result.summary["matched"], result.summary["stranded"]) == (45, 0, 0)
    assert set(result.decisions.no_advice) == {why}


def test_an_ev_that_has_left_the_range_is_not_booked(bookings):
    scenario = chicago(duration_s=200, radio__rsu_range_m=120, relays__per_route=10, matching__batch_s=30)
    result = chargecast.run(scenario)
    assert result.messages.query("topic == 'no-match'").lost.sum() > 0
    assert len(bookings) == result.messages.query("topic == 'assignment'").received.sum() > 0


def test_matching_without_rsus_is_refused():
    with pytest.raises(InputError, match="needs RSUs"):
        chicago(relays__kind="bus")


def test_metro_has_everything_working_together():
    result = chargecast.run(chargecast.load_scenario("metro", {"duration_s": 7200, "evs.max_start_soc": 0.35}))
    assert set(result.visits.admitted_as) >= {"scheduled", "opportunistic", "walk-in"}
    assert {"matched", "best score"} <= set(result.decisions.reason)
    assert 0 < result.summary["own_network_share"] < 1
    assert (result.summary["broken_promises"], result.summary["messages_rejected"]) == (0, 0)


@pytest.mark.parametrize("by", ["stations", "rsu"])
@pytest.mark.parametrize(
    "changes",
    [
        {"stations__count": 8, "stations__slots": 4, "grid__schedule": [{"from_s": 0, "share": 0.5}]},
        {"grid__schedule": [{"from_s": 0, "share": 0.99}]},
        {"stations__count": 8, "stations__slots": 4, "stations__cap_kw": 120, "stations__module_kw": 40},
    ],
)
def test_a_cap_that_is_known_breaks_no_promise_and_stops_no_matching(changes, by):
    summary = chargecast.run(chicago(**changes, matching__decided_by=by)).summary
    assert summary["broken_promises"] == 0
    assert summary["matched"] > 30


def test_a_cap_that_never_changes_is_never_blamed():
    few_modules = {"stations__count": 8, "stations__slots": 4, "stations__cap_kw": 120, "stations__module_kw": 40}
    summary = chargecast.run(chicago(**few_modules, matching__rule="random")).summary
    assert summary["broken_promises"] > summary["promises_broken_by_cap"] == 0


def test_a_visit_that_has_ended_has_no_open_promise():
    late = {"evs__arrival_error": 0.9, "matching__grace_s": 1, "stations__waiting_room": False}
    visits = chargecast.run(chicago(**late, duration_s=400)).visits
    assert "void, came late" in set(visits.promise[visits.outcome == "blocked"])
    assert "open" not in set(visits.promise[visits.ended_s.notna()])


def test_every_arrival_is_in_the_classes_table_under_its_own_class():
    outage = [{"station": f"cs{number}", "from_s": 60, "to_s": 900} for number in (1, 3, 7)]
    result = chargecast.run(chicago(faults__station_outages=outage, matching__subscriber_share=0.7))
    arrived, classes = result.visits.dropna(subset="arrived_s"), result.tables["classes"].query("arrived > 0")
    assert (arrived.outcome == "outage").sum() == round((classes.outage * classes.arrived).sum()) > 0
    assert (
        classes.set_index(["station", "class"]).arrived.to_dict()
        == arrived.value_counts(["station", "admitted_as"]).to_dict()
    )
    assert (arrived.reserved == (arrived.admitted_as == "scheduled")).all()


def test_in_the_central_mode_an_unmatched_subscriber_asks_the_controller():
    decisions = chargecast.run(
        chicago(duration_s=300, radio__rsu_range_m=0.001, dissemination__mode="central")
    ).decisions
    assert set(zip(decisions.no_advice, decisions.reason, decisions.stations_known, strict=True)) == {
        ("no RSU", "advised", 30)
    }
