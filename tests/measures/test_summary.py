"""Every key of the summary, recomputed from the tables or worked by hand."""

import numpy as np
import pytest
from pytest import approx

import chargecast

WINDOW = {"measure.warmup_s": 1500, "measure.follow_s": 20000}
# Every way to be turned away or let down, with stations of unequal size.
EVENTFUL = {
    "evs.count": 60,
    "evs.selection": "matching",
    "evs.ultra_fast_share": 0.6,
    "evs.min_start_soc": 0.3,
    "evs.threshold_soc": 0.5,
    "evs.target_soc": 0.75,
    "matching.subscriber_share": 0.4,
    "relays.kind": "both",
    "radio.rsu_range_m": 1500,
    "radio.loss": 0.05,
    "dissemination.reservations": "relayed",
    "stations.slots": None,
    "stations.admission": "priority",
    "stations.power_policy": "rep",
    "stations.types": [{"slots": 4, "cap_kw": 200}, {"slots": 3, "power_kw": 90}, {"slots": 2, "cap_kw": 110}],
    "grid.schedule": [{"from_s": 2000, "share": 0.3}, {"from_s": 2600}],
    "faults.station_outages": [{"station": "cs2", "from_s": 3000, "to_s": 3300}],
}
# The keys that the tables do not determine, and the test that works each of them out.
BY_HAND = {
    "test_scores_of_unfair_sharing": ["mean_envy_freeness", "mean_utility"],
    "test_scores_of_wasteful_sharing": ["mean_efficiency"],
    "test_contacts_against_positions": ["relays", "mean_contact_s", "mean_gap_s", "mean_meeting_time_s"],
    "test_messages_of_a_broadcast": [
        "messages_published",
        "messages_rejected",
        "rejected_by_reason",
        "predicted_status_connections_per_h",
    ],
    "test_the_age_of_broadcast_records_is_half_the_interval": ["mean_age_s"],
    "test_the_digest_tells_runs_apart": ["digest"],
}
IN_TEST_RADIO = ["ev_contacts"]
IN_TEST_DAYS = ["evs", "trips", "parked_charges", "energy_driven_kwh"]
IN_TEST_DAYS += [f"{place}_energy_kwh" for place in ("home", "outside", "parked")]


def assert_figures(summary, **expected):
    assert {key: summary[key] for key in expected} == approx(expected, abs=1e-6)


def test_every_key_is_checked(town, recompute):
    result = chargecast.run(town(duration_s=60))
    assert BY_HAND.keys() <= globals().keys()
    by_hand = [key for keys in BY_HAND.values() for key in keys]
    assert sorted(result.summary) == sorted([*recompute(result), *by_hand, *IN_TEST_DAYS, *IN_TEST_RADIO])


@pytest.mark.parametrize("window", [{}, WINDOW], ids=["whole", "window"])
def test_the_tables_give_the_summary(town, recompute, window):
    result = chargecast.run(chargecast.load_scenario(town(), EVENTFUL | window))
    expected = recompute(result)
    assert_figures(result.summary, **expected)
    # A figure that is zero would prove little. Cases that are worked by hand cover these.
    zero = {key for key, value in expected.items() if not value}
    assert zero <= {"stranded", "needs_open", "open_time_lost_share", "promises_broken_by_cap", "left_queue"}


def test_subscribers_energy_by_network(town, recompute):
    types = [{"network": "own"}, {"network": "partner"}]
    changes = {"evs.selection": "matching", "relays.kind": "rsu", "radio.rsu_range_m": 900, "stations.types": types}
    result = chargecast.run(chargecast.load_scenario(town(stations__slots=1), changes | WINDOW))
    ended = result.visits[result.visits.ended_s.between(1500, 5400)]
    share = ended.energy_kwh[ended.station != "cs2"].sum() / ended.energy_kwh.sum()
    assert 0 < share < 1 and result.summary["unserved"]
    assert_figures(result.summary, own_network_share=share, unserved=recompute(result)["unserved"])


# Two EVs start at the only plug, of 60 kW, and take 18 kWh in 1080 s each. The third drives 100 s to it, and takes
# 18.2 kWh in 1092 s. They plug in at 0, 1080 and 2160 s, and the last leaves at 3252 s.
QUEUE = [0, 0, 1000]


def test_a_queue_that_is_cut_short(street):
    summary = chargecast.run(street(QUEUE, {"duration_s": 2000})).summary
    assert_figures(summary, needs=3, needs_open=2, evs_with_need=3, charged=1, decisions=3, informed_decisions=0)
    assert_figures(summary, mean_time_lost_s=(0 + 1080 + 2000) / 3, p95_time_lost_s=1080 + 0.9 * 920)
    assert_figures(summary, open_time_lost_share=1, mean_stay_s=1080, mean_queue_s=0, mean_travel_s=0)
    assert_figures(summary, energy_delivered_kwh=60 * 2000 / 3600, utilisation=1, mean_atc_error_s=0)


def test_a_queue_that_is_followed_to_its_end(street):
    result = chargecast.run(street(QUEUE, {"duration_s": 2000, "measure.follow_s": 9000}))
    assert_figures(result.summary, mean_time_lost_s=(0 + 1080 + 2160) / 3, needs_open=0, open_time_lost_share=0)
    assert_figures(result.summary, charged=1, energy_delivered_kwh=60 * 2000 / 3600)
    assert 3252 <= result.tables["timeline"].time_s.max() <= 3252 + 60


def test_a_queue_after_a_warm_up(street):
    summary = chargecast.run(street(QUEUE, {"duration_s": 4000, "measure.warmup_s": 1500})).summary
    assert_figures(summary, needs=0, mean_time_lost_s=None, evs_with_need=3, decisions=0, charged=2)
    assert_figures(summary, mean_travel_s=50, mean_queue_s=(1080 + 2060) / 2, mean_stay_s=(2160 + 3152) / 2)
    assert_figures(summary, energy_delivered_kwh=60 * 1752 / 3600, utilisation=1752 / 2500)


def test_a_refused_driver_goes_on_losing_time(street):
    """It comes at 100 s, tries again every 300 s, and finds the plug free at 1300 s."""
    summary = chargecast.run(street([0, 1000], {"stations.waiting_room": False})).summary
    assert_figures(summary, needs=2, decisions=6, blocked=4, turned_away=4, mean_time_lost_s=1300 / 2, mean_queue_s=0)


def test_a_driver_with_enough_charge_gives_up(street):
    outage = {"faults.station_outages": [{"station": "west", "from_s": 600, "to_s": 700}]}
    summary = chargecast.run(street([0], outage, [("west", 0, 1, 30)])).summary
    assert_figures(summary, gave_up=1, charged=0, turned_away=1, energy_delivered_kwh=5, mean_time_lost_s=0)


@pytest.mark.parametrize(("warmup_s", "needs", "lost_s"), [(0, 1, 60), (100, 0, None)])
def test_an_empty_battery(street, warmup_s, needs, lost_s):
    """0.12 kWh last for 600 m. An EV that is lost in the warm-up is still missing afterwards."""
    changes = {"evs.min_start_soc": 0.002, "evs.max_start_soc": 0.002, "measure.warmup_s": warmup_s}
    summary = chargecast.run(street([1000], changes)).summary
    assert_figures(summary, stranded=1, needs=needs, mean_time_lost_s=lost_s, turned_away=0, needs_open=0)


@pytest.fixture
def sharing(street, catalogue):
    """Cars that take 100 and 20 kW share 60 kW, and each needs 18 kWh. The slow one alone would take 3240 s."""

    def sharing(policy, warmup_s=0, module_kw=None):
        changes = {"evs.models": catalogue(100, 20), "stations.cap_kw": 60, "stations.power_policy": policy}
        changes |= {"duration_s": 4000, "measure.warmup_s": warmup_s, "stations.module_kw": module_kw}
        return chargecast.run(street([0, 0], changes, [("unused", 1, 2, 100), ("west", 0, 2, 100)])).summary

    return sharing


@pytest.mark.parametrize("module_kw", [None, 10])
def test_fair_sharing(sharing, module_kw):
    """They get 40 and 20 kW. The fast car takes 1620 s, where 648 s would have done."""
    summary = sharing("fair", module_kw=module_kw)
    assert_figures(summary, mean_stay_s=(1620 + 3240) / 2, mean_time_lost_s=(1620 - 648) / 2)
    assert_figures(summary, least_envy_freeness=1, least_efficiency=1, least_utility=0.4, soc_envy_freeness=1)


@pytest.mark.parametrize("warmup_s", [0, 1000])
def test_scores_of_unfair_sharing(sharing, warmup_s):
    """They get 50 and 10 kW for 1296 s, and then the slow car needs 2592 s more. In 20 minutes it lacked 10/3 kWh."""
    summary, both_s, alone_s = sharing("mew", warmup_s), 1296 - warmup_s, 2592
    assert_figures(summary, least_envy_freeness=0.5, mean_envy_freeness=(0.5 * both_s + alone_s) / (both_s + alone_s))
    assert_figures(summary, least_utility=0.5, mean_utility=(both_s + alone_s) / (2 * both_s + alone_s))
    assert_figures(
        summary, soc_envy_freeness=1 - 10 / 3 / 60, utilisation=(both_s + alone_s / 2) / 2 / (4000 - warmup_s)
    )


def test_unfair_sharing_in_the_warm_up_is_not_counted(sharing):
    assert_figures(sharing("mew", 1500), least_envy_freeness=1, least_utility=1, soc_envy_freeness=1)


@pytest.mark.parametrize("warmup_s", [0, 1000])
def test_scores_of_wasteful_sharing(sharing, warmup_s):
    """They get 30 and 20 kW for 2160 s, and then the slow car needs 1080 s more."""
    summary, both_s, alone_s = sharing("es", warmup_s), 2160 - warmup_s, 1080
    assert_figures(summary, least_efficiency=5 / 6, mean_efficiency=(5 / 6 * both_s + alone_s) / (both_s + alone_s))


@pytest.mark.parametrize("window", [{}, {"measure.warmup_s": 450}], ids=["whole", "window"])
def test_contacts_against_positions(street, save, window):
    """An EV passes two RSUs again and again. Its place is worked out for every hundredth of a second."""
    changes = {"city.transit": save("LINESTRING (0 0, 1000 0)"), "relays.kind": "rsu", "radio.range_m": 70}
    changes |= {"relays.routes": 1, "relays.per_route": 2, "evs.min_start_soc": 1, "evs.max_start_soc": 1}
    model = chargecast.CityModel(street([0], changes | window | {"duration_s": 1030}))
    model.advance_to(1030)
    summary, from_s = chargecast.result_of(model).summary, model.settings.measure.warmup_s

    times_s = np.arange(0, 1030, 0.01)
    places_m = 1000 - abs(1000 - 10 * times_s % 2000)
    in_range = np.array([abs(places_m - rsu.position.real) <= 70 for rsu in model.agents_by_type[chargecast.RSU]])

    def spans_s(holds):
        return (np.flatnonzero(np.diff(holds, prepend=False, append=False)) / 100).reshape(-1, 2)

    contacts_s = [end - start for each in in_range for start, end in spans_s(each) if start >= from_s]
    gaps_s = [end - start for start, end in spans_s(~in_range.any(axis=0)) if start > 0 and from_s <= end < 1030]
    assert_figures(summary, relays=2, contacts=len(contacts_s))
    assert summary["mean_meeting_time_s"] == approx(2 * (1030 - from_s) / len(contacts_s))
    assert summary["mean_contact_s"] == approx(np.mean(contacts_s), abs=0.05)
    assert summary["mean_gap_s"] == approx(np.mean(gaps_s), abs=0.05)


BROADCAST = {"evs.selection": "atc", "dissemination.mode": "broadcast", "evs.min_start_soc": 1, "evs.max_start_soc": 1}


@pytest.mark.parametrize(("warmup_s", "rounds", "key_sets"), [(0, 9, 1), (1000, 6, 0)])
def test_messages_of_a_broadcast(street, warmup_s, rounds, key_sets):
    """Every 360 s two stations and an impostor publish to three EVs. The keys are published once, at the start."""
    changes = BROADCAST | {"attacks.fake_station": True, "measure.warmup_s": warmup_s}
    summary = chargecast.run(street(QUEUE, changes, [("west", 0, 1, 60), ("east", 1, 1, 60)])).summary
    assert_figures(summary, messages_published=3 * rounds + key_sets, info_accesses=3 * rounds)
    assert_figures(summary, messages_rejected=3 * rounds, station_connections=6 * rounds)
    assert_figures(summary, predicted_status_connections_per_h=3 * 3600 / 360)
    assert summary["rejected_by_reason"] == {"bad_signature": 3 * rounds}


@pytest.mark.parametrize("interval_s", [60, 360])
def test_the_age_of_broadcast_records_is_half_the_interval(street, interval_s):
    """The warm-up has only old records. With one sample a minute, the standard error is 0.7 s."""
    changes = BROADCAST | {"dissemination.interval_s": interval_s, "duration_s": 39600, "measure.warmup_s": 3600}
    changes |= {"faults.cellular_outages": [{"from_s": 1, "to_s": 3599}], "evs.min_speed_mps": 1, "step_s": 3600}
    assert chargecast.run(street([0], changes)).summary["mean_age_s"] == approx(interval_s / 2, abs=2.5)


def test_the_digest_tells_runs_apart(street):
    """The second differs only in its decisions, and the third only in when its messages arrive."""
    scenario = street(QUEUE, {"dissemination.reservations": "cellular"})
    changes = [{}, {}, {"evs.selection": "random"}, {"cellular.latency_s": 0.06}]
    first, *others = (chargecast.run(chargecast.load_scenario(scenario, each)).summary["digest"] for each in changes)
    assert [digest == first for digest in others] == [True, False, False]
