"""What a port gives, and what it keeps away."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import mesa
import numpy as np
import pytest

import chargecast
from chargecast import CityModel, protocols
from chargecast.agents.bodies.ev import NEXT_STATES
from chargecast.charging.station.site import Site
from chargecast.protocols import State
from chargecast.pubsub.network import Network, Node

SPY = """
    class Spy:
        def start(self):
            self.log = []
    for hook in "on_contact on_contact_end on_low on_choice on_arrival on_departure on_change".split():
        setattr(Spy, hook, lambda self, *given, hook=hook: self.log.append((hook, self.port.now_s, given)))
    class Mine(Pull):
        class Station(Spy, StationPart): pass
        class Relay(Spy, RelayPart): pass
        class EV(Spy, EvPart): pass
"""


def logged(agent, *hooks):
    return [entry for entry in agent.parts[0].log if entry[0] in hooks]


def test_nothing_public_leads_from_a_port_to_the_model_or_another_agent(town):
    model = CityModel(town(dissemination__mode="central", relays__kind="both"))
    model.advance_to(900)
    seen, contacts = {}, 0
    frontier = [(agent.port, 0) for agent in model.agents]
    for thing, depth in frontier:
        assert not isinstance(thing, mesa.Model | mesa.Agent | Node | Network | Site)
        contacts += isinstance(thing, protocols.Connection)
        if depth < 4 and id(thing) not in seen and not isinstance(thing, str | bytes | int | float | complex | type):
            seen[id(thing)] = thing
            inside = thing.values() if isinstance(thing, Mapping) else thing if isinstance(thing, Iterable) else ()
            named = (getattr(thing, name, None) for name in dir(thing) if not name.startswith("_"))
            frontier += [(each, depth + 1) for each in (*inside, *named) if not callable(each)]
    assert contacts > 0


def test_the_manual_names_all_that_is_public():
    manual = (Path(__file__).parents[2] / "docs" / "own-protocol.md").read_text(encoding="utf-8")
    assert [name for name in protocols.__all__ if name != "Part" and not re.search(rf"`{name}\b", manual)] == []


def test_both_ends_hear_of_a_contact_as_it_begins_and_ends(town, protocol):
    model = CityModel(town(dissemination__mode=protocol(SPY), duration_s=2400))
    model.run_model()
    summary = chargecast.result_of(model).summary
    for side in (model.evs, model.relays):
        begun = {given[0]: at_s for agent in side for _, at_s, given in logged(agent, "on_contact")}
        ended = [(given[0], at_s) for agent in side for _, at_s, given in logged(agent, "on_contact_end")]
        assert len(begun) == summary["contacts"] > 100
        assert len(dict(ended)) == len(ended)
        total_s = sum(dict(ended).get(contact, 2400) - at_s for contact, at_s in begun.items())
        assert total_s / len(begun) == pytest.approx(summary["mean_contact_s"])


def test_hooks_tell_an_evs_and_a_stations_story_as_the_tables_have_it(town, protocol):
    outage = [{"station": "cs1", "from_s": 700, "to_s": 2000}]
    model = CityModel(town(dissemination__mode=protocol(SPY), faults__station_outages=outage))
    model.run_model()
    visits = chargecast.result_of(model).visits
    for ev in model.evs:
        rows = visits[visits.ev == ev.name][["decided_s", "decided_s", "arrived_s", "ended_s"]].to_numpy()
        times_s = rows[np.isfinite(rows)]
        assert [at_s for _, at_s, _ in logged(ev, "on_low", "on_choice", "on_arrival", "on_departure")] == list(times_s)
    for name, station in model.stations.items():
        here, calls = visits[visits.station == name], Counter(hook for hook, *_ in station.parts[0].log)
        assert (calls["on_arrival"], calls["on_departure"]) == (here.arrived_s.count(), here.ended_s.count())
        assert {*here.plugged_s.dropna()} <= {at_s for _, at_s, _ in logged(station, "on_change")}


def test_a_station_in_an_outage_is_silent_whatever_its_protocol_does(town, protocol):
    mode = protocol("""
        HELLO = Topic("hello", "station")
        class Mine(Protocol):
            topics = [HELLO]
            class Station(StationPart):
                def start(self):
                    self.port.every(100, lambda: self.port.publish(HELLO, self.port.address), first_s=50)
        """)
    outage = [{"station": "cs1", "from_s": 0, "to_s": 600}]
    messages = chargecast.run(town(dissemination__mode=mode, duration_s=1000, faults__station_outages=outage)).messages
    assert list(messages.query("topic == 'hello'").sent) == [4, 10, 10]


def test_an_adviser_that_never_answers_delays_the_driver_by_its_time_and_no_more(town, protocol):
    mode = protocol("""
        class Mine(Protocol):
            class EV(EvPart):
                advice_s = 45
                def advise(self, answer):
                    self.port.after(50, answer, Advice("cs1"))
        """)
    result = chargecast.run(town(dissemination__mode=mode))
    assert (result.visits.decided_s - result.tables["needs"].began_s).dropna().round(6).eq(45).all()
    assert set(zip(result.decisions.no_advice, result.decisions.reason, strict=True)) == {("no answer", "no record")}


def test_the_ev_runs_low_when_it_says_if_its_speed_holds(town):
    model = CityModel(town(evs__min_speed_mps=10, evs__max_speed_mps=10))
    model.advance_to(1)
    foretold = {ev.name: 1 + ev.port.low_in_s for ev in model.evs if ev.state == "roaming"}
    model.run_model()
    began = chargecast.result_of(model).tables["needs"].groupby("ev").began_s.min()
    due = {name: time_s for name, time_s in foretold.items() if time_s < 5400}
    assert len(due) > 10
    assert began[list(due)].to_dict() == pytest.approx(due)


def test_an_illegal_change_of_state_is_named(town):
    assert set(NEXT_STATES) == set(State)
    with pytest.raises(RuntimeError, match=r"ev1 is roaming at 0.0 s, and cannot become charging"):
        CityModel(town()).evs[0]._become(State.CHARGING)
