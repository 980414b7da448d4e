"""Buses that come into service and leave it."""

from datetime import datetime
from pathlib import Path as File
from random import Random

import numpy as np
import pytest

import chargecast
from chargecast.agents import model as model_module
from chargecast.city.duties import Duty, Headcount, Spell, share_out
from chargecast.city.headways import WEEKDAY, WEEKEND, Pace, plan_duties
from chargecast.city.layout import BusRoute
from chargecast.city.paths import Path, Trajectory
from chargecast.protocols.reservations import Relayed
from chargecast.pubsub.clock import Clock
from chargecast.pubsub.standby import Standby

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
PUSH = f"{File(chargecast.__file__).parent / 'examples' / 'protocol.py'}:Push"
ROUTE = BusRoute("1", Path.through(np.array([0j, 6000, 0])), 6000)


def duty(*spans_s):
    return Duty("bus", [Spell(Trajectory.standing(1000 + 1000j), *span_s) for span_s in spans_s])


@pytest.fixture
def with_buses(town, monkeypatch):
    """A town whose buses have these duties, and reach every EV."""

    def make(*duties, **changes):
        buses = {f"bus{i}": each for i, each in enumerate(share_out(duties))}
        monkeypatch.setattr(model_module, "plan_buses", lambda *_: [buses])
        return chargecast.CityModel(town(**{"radio__range_m": 10_000, "duration_s": 3600} | changes))

    return make


def finish(model):
    model.advance_to(model.settings.end_s)
    return chargecast.result_of(model)


def test_a_bus_keeps_its_cache_only_if_it_is_the_same_vehicle(with_buses):
    model = with_buses(duty((300, 400), (500, 600)), duty((650, 900)))
    (bus,) = model.relays
    seen = {}
    for time_s in (290, 350, 370, 450, 550, 660, 730, 1100):
        model.advance_to(time_s)
        seen[time_s] = bus.in_service, {record.time_s for record in bus.port.records.values()}
    # Stations publish at 0, 360, 720 and 1080.
    assert [time_s for time_s, (in_service, _) in seen.items() if in_service] == [350, 370, 550, 660, 730]
    assert [held for _, held in seen.values()] == [set(), set(), {360}, {360}, {360}, set(), {720}, {720}]


@pytest.mark.parametrize("mode", ["pull", "on-demand", "bridged", PUSH])
def test_a_bus_talks_in_each_spell_and_never_between(with_buses, mode):
    model = with_buses(duty((300, 800), (1400, 1900)), duty((2500, 3000)), dissemination__mode=mode)
    times_s = []
    model.network.tap(lambda topic, _: times_s.append(model.now_s) if "/reply/" in topic or "bus0" in topic else None)
    finish(model)
    assert set(np.searchsorted([300, 800.1, 1400, 1900.1, 2500, 3000.1], times_s, "right")) == {1, 3, 5}


def test_figures_count_the_buses_in_service(with_buses):
    full = {"evs__min_start_soc": 1, "evs__max_start_soc": 1, "evs__count": 5, "duration_s": 1800}
    summary = finish(with_buses(duty((300, 750)), duty((600, 1050)), duty((1400, 1850)), **full)).summary
    assert summary["relays"] == pytest.approx(1300 / 1800)
    assert summary["contacts"] == 3 * 5
    assert summary["mean_contact_s"] == summary["mean_meeting_time_s"] == pytest.approx(1300 / 3)


def test_out_of_service_a_bus_costs_nothing(with_buses):
    # Of ten publications by three stations, it is there for those at 360 and 720.
    messages = finish(with_buses(duty((300, 800)), evs__count=0)).tables["messages"]
    of_bus = messages[(messages.kind == "bus") & (messages.link == "cellular")]
    assert (of_bus.received.sum(), messages.lost.sum()) == (2 * 3, 0)


def test_a_bus_hands_on_its_reservations_before_it_leaves(with_buses):
    model = with_buses(duty((0, 1000)), dissemination__interval_s=3000, evs__selection="eetac", evs__threshold_soc=0.5)
    model.advance_to(999)
    (part,) = (part for part in model.relays[0].parts if isinstance(part, Relayed.Relay))
    stations = len(part.held)
    assert finish(model).summary["reservation_connections"] == stations > 0


def test_a_new_vehicle_subscribes_to_the_stations_near_its_own_route(with_buses):
    first, second = list(with_buses().map.positions.values())[:2]
    duties = (
        Duty("a", [Spell(Trajectory.standing(first), 0, 400)]),
        Duty("b", [Spell(Trajectory.standing(second), 500)]),
    )
    model = with_buses(*duties, dissemination__region_m=1)
    held = []
    for time_s in (390, 800):
        model.advance_to(time_s)
        held.append(list(model.relays[0].port.records))
    assert held == [["cs1"], ["cs2"]]


def test_timers_wait_while_they_are_off():
    clock, calls = Clock(), []
    standby = Standby(clock, off=False)
    standby.every(10, lambda: calls.append(clock.now_s), 5)
    standby.at(30, lambda: calls.append(-clock.now_s))
    standby.at(40, calls.append, "cancelled").cancel()
    clock.at(20, setattr, standby, "off", True)
    clock.run_until(1000)
    assert not clock._pages and not clock._open
    standby.switch_on()
    clock.run_until(1020)
    assert calls == [5, 15, -1000, 1005, 1015]


def test_duties_take_as_many_agents_as_ever_overlap():
    rng = Random(1)
    spans_s = [(start_s := 10 * rng.randrange(8000), start_s + 10 * rng.randrange(1, 300) - 5) for _ in range(500)]
    agents = share_out(map(duty, spans_s))
    assert sum(map(len, agents)) == 500
    assert len(agents) == max(sum(a <= time_s <= b for a, b in spans_s) for time_s, _ in spans_s)


@pytest.mark.parametrize(("day", "shares"), [(22, WEEKDAY), (26, WEEKEND)])
def test_a_generated_timetable_follows_the_hours(day, shares):
    # A round of 12 km takes 20 minutes, so 10 buses make 30 departures an hour.
    duties = plan_duties(ROUTE, Pace(10, 10, 0), 10, datetime(2022, 2, day, 0, 30), 86_400, Random(1))
    spells = [spell for each in duties for spell in each.spells]
    departures = np.histogram([spell.from_s for spell in spells], np.arange(1800, 86_400, 3600))[0]
    assert departures == pytest.approx(30 * np.array(shares[1:]), abs=1)
    assert len(share_out(duties)) == round(10 * max(shares))
    assert Headcount(spells).mean(3 * 3600, 3.5 * 3600) == pytest.approx(1, abs=0.01)


def test_a_timetable_needs_a_start(town):
    with pytest.raises(chargecast.InputError, match=r"relays\.timetable needs .* set start"):
        town(relays__timetable=True)


def test_a_town_has_all_its_buses_at_the_peak_and_few_at_night(town):
    def relays(start):
        scenario = town(start=start, duration_s=3600, relays__timetable=True, relays__per_route=5, evs__count=0)
        return chargecast.run(scenario).summary["relays"]

    assert relays("2022-02-22T16:00") == pytest.approx(2 * 5)
    assert relays("2022-02-22T03:00") == pytest.approx(2 * 5 * 0.1, rel=0.3)


def test_a_traced_bus_is_in_service_except_across_gaps(town, write):
    fixes = [("a", 100, 200), ("a", 400, 1100), ("a", 1500, 1100), ("a", 1600, 100), ("b", 1700, 0), ("b", 1800, 500)]
    file = write("id,time_s,x_km,y_km\n" + "".join(f"{name},{time_s},{x_m / 1000},1\n" for name, time_s, x_m in fixes))
    model = chargecast.CityModel(town(relays__file=file, duration_s=2000))
    (bus,) = model.relays
    seen = []
    for time_s in (50, 200, 380, 1000, 1550, 1650, 1750):
        model.advance_to(time_s)
        seen.append((bus.duty.name, round(bus.position.real), len(bus.port.records)) if bus.in_service else None)
    assert seen == [None, ("a", 500, 0), ("a", 1040, 3), None, ("a", 600, 3), None, ("b", 250, 0)]
    assert finish(model).summary["relays"] == pytest.approx((300 + 100 + 100) / 2000)
