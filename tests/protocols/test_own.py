"""Users' protocols, from a file to the results."""

import json
import shutil

import pytest

import chargecast
from chargecast import CityModel, InputError, InputWarning
from chargecast.protocols import on_demand, pull
from chargecast.protocols.choice import BUILT_IN_TOPICS, MODES
from chargecast.pubsub.onlooker import Onlooker
from chargecast.scenarios import schema


def test_the_schema_offers_the_built_in_modes():
    assert tuple(MODES) == schema.MODES


@pytest.mark.parametrize(("module", "name", "mode"), [(pull, "Pull", "pull"), (on_demand, "OnDemand", "on-demand")])
@pytest.mark.parametrize(
    "changes",
    [{}, {"attacks__relay": "alter", "radio__loss": 0.2}, {"evs__selection": "matching", "relays__kind": "both"}],
)
def test_a_copy_of_a_built_in_mode_gives_its_result(town, tmp_path, module, name, mode, changes):
    copy = f"{shutil.copy(module.__file__, tmp_path / 'copy.py')}:{name}"
    ours, theirs = (chargecast.run(town(dissemination__mode=each, **changes)).summary for each in (mode, copy))
    assert ours == theirs


def test_under_push_evs_never_ask_and_still_know(town, push):
    result = chargecast.run(town(dissemination__mode=push, protocol__every_s=30))
    assert set(result.messages.query("kind == 'ev' and sent > 0").topic) == {"reservations-aggregation"}
    assert result.messages.query("topic == 'news'").sent.sum() == pytest.approx(4 * 5400 / 30, abs=4)
    assert result.decisions.query("time_s > 600").stations_known.mean() > 2.5
    costs = chargecast.analyse_costs(result).overview
    assert costs.predicted_status_connections_per_h[0] == costs.status_connections_per_h[0] == 4 * 10


def test_a_topics_number_does_not_depend_on_what_else_was_loaded(town, push, from_manual):
    first = chargecast.run(town(dissemination__mode=push)).summary["digest"]
    chargecast.run(town(dissemination__mode=from_manual("own-protocol.md", "LastMinute")))
    assert chargecast.run(town(dissemination__mode=push)).summary["digest"] == first


def test_the_guides_message_is_sent_when_an_ev_runs_low_and_the_answer_is_used(town, from_manual):
    result = chargecast.run(town(dissemination__mode=from_manual("own-protocol.md", "LastMinute"), radio__range_m=9000))
    later = result.decisions.query("time_s > 5")
    assert result.messages.query("topic == 'low'").sent.sum() == result.summary["needs"]
    assert (set(later.stations_known), later.record_age_s.max() <= 361) == ({3}, True)
    assert (result.visits.decided_s - result.tables["needs"].began_s).round(6).eq(1).all()


def test_a_record_of_ones_own_is_published_chosen_by_and_open_to_attack(town, from_manual):
    terse = town(dissemination__mode=from_manual("own-protocol.md", "Terse"), evs__selection="soonest")
    result = chargecast.run(terse)
    assert {"next-free", "reply"} <= set(result.messages.topic) and "demand-update" not in set(result.messages.topic)
    assert result.summary["informed_decisions"] > 15
    assert chargecast.analyse_costs(result).overview.status_connections_per_h[0] == 40
    attacked = chargecast.run(chargecast.load_scenario(terse, {"attacks.relay": "alter"}))
    assert list(attacked.summary["rejected_by_reason"]) == ["bad_signature"]
    with pytest.raises(InputError, match="records of its own, which eetac cannot read"):
        CityModel(chargecast.load_scenario(terse, {"evs.selection": "eetac"}))


def test_settings_are_swept_saved_and_opened_without_the_file(town, push, tmp_path, cli):
    copy = shutil.copy(push.rpartition(":")[0], tmp_path / "push.py")
    sweep = chargecast.sweep(
        town(dissemination__mode=f"{copy}:Push"), {"protocol.every_s": [10, 60]}, 1, tmp_path / "out", workers=1
    )
    assert sweep.summary.wifi_bytes[0] == pytest.approx(6 * sweep.summary.wifi_bytes[1], rel=0.15)
    copy.unlink()
    assert chargecast.load_result(sweep.folder / sweep.runs.run[1]).scenario.protocol == {"every_s": 60}
    assert cli("report", sweep.folder).code == 0
    assert "protocol.every_s" in (sweep.folder / "report.html").read_text(encoding="utf-8")


def test_through_mosquitto_the_result_is_the_same(town, push, mosquitto):
    scenario = town(dissemination__mode=push, duration_s=1200)
    assert chargecast.run(scenario, broker=mosquitto).summary == chargecast.run(scenario).summary


def test_an_onlooker_learns_a_protocols_topics_from_the_run(town, from_manual, overheard):
    chargecast.run(
        town(dissemination__mode=from_manual("own-protocol.md", "Terse"), evs__selection="soonest", duration_s=600)
    )
    onlooker = Onlooker(BUILT_IN_TOPICS.values())
    seen = {each.topic.partition("/")[0]: each for each in (onlooker.look(*message) for message in overheard)}
    assert (seen["next-free"].verdict, list(seen["next-free"].data)) == ("verified", ["free_s"])
    assert seen["reply"].verdict == "verified"
    assert [topic["name"] for topic in json.loads(overheard[0][1])["topics"]] == ["next-free"]


def test_a_setting_that_is_wrong_or_idle_is_named(town, push):
    with pytest.raises(InputError, match=r"no setting 'protocol.evry_s'; did you mean 'protocol.every_s'"):
        CityModel(town(dissemination__mode=push, protocol__evry_s=3))
    with pytest.raises(InputError, match=r"Expected `float`, got `str` - at `protocol.every_s`"):
        CityModel(town(dissemination__mode=push, protocol__every_s="soon"))
    with pytest.warns(InputWarning, match="protocol.every_s is set, but has an effect only on a protocol of your own"):
        CityModel(town(protocol__every_s=3))


def test_the_guides_controller_hears_what_stations_send_as_they_start(town, from_manual, overheard):
    model = CityModel(town(dissemination__mode=from_manual("own-protocol.md", "LeastLoaded")))
    model.run_model()
    result = chargecast.result_of(model)
    loads = result.messages.query("topic == 'load'")
    assert loads.sent.sum() == loads.received.sum() > 3
    assert set(result.decisions.query("time_s > 1").reason) == {"advised"}
    onlooker = Onlooker(BUILT_IN_TOPICS.values())
    assert "rejected" not in {onlooker.look(*message).verdict for message in overheard}


def test_what_is_sent_in_start_reaches_agents_that_start_later(town, protocol):
    source = """
        HELLO = Topic("hello", "station")
        class Mine(Protocol):
            topics = [HELLO]
            class Station(StationPart):
                def start(self):
                    self.port.publish(HELLO, self.port.address)
            class EV(EvPart):
                def start(self):
                    self.port.subscribe(HELLO)
    """
    model = CityModel(town(dissemination__mode=protocol(source), duration_s=60))
    model.run_model()
    assert chargecast.result_of(model).messages.query("topic == 'hello'").received.sum() == 3 * 40


def test_a_draw_that_ignores_the_seed_gives_a_warning(town, protocol):
    source = """
        import random
        class Mine(Pull):
            class EV(EvPart):
                def start(self):
                    self.port.random().random()
                    random.uniform(0, 1)
    """
    with pytest.warns(InputWarning, match=r"random.uniform does not follow the scenario's seed.*line 10\)"):
        CityModel(town(dissemination__mode=protocol(source)))


# Each marks the line that the error must name.
MISTAKES = {
    "ZeroDivisionError": """
        class Mine(Protocol):
            class EV(EvPart):
                def on_contact(self, contact):
                    1 / 0  # here
        """,
    "did you mean 'on_contact'": """
        class Mine(Protocol):
            class EV(EvPart):
                def on_contacts(self, contact):  # here
                    pass
        """,
    "Station has no hook 'on_contact'": """
        class Mine(Protocol):
            class Station(StationPart):
                def on_contact(self, contact):  # here
                    pass
        """,
    "name it EV": """
        class Mine(Protocol):
            class Ev(EvPart):  # here
                pass
        """,
    "must be a subclass of RelayPart": """
        class Mine(Protocol):
            class Relay:  # here
                pass
        """,
    "takes 2 positional arguments but 3 were given": """
        class Mine(Pull):
            class Relay(RelayPart):
                def start(self):
                    self.port.subscribe(self.port.status, self.hear)
                def hear(self, message):  # here
                    pass
        """,
    "not among the protocol's `topics`": """
        HELLO = Topic("hello", "relay")
        class Mine(Protocol):
            class Relay(RelayPart):
                def start(self):
                    self.port.broadcast(HELLO, "x")  # here
        """,
    "must be signed by the role station, not by a bus": """
        HELLO = Topic("hello", "station", int, "station")
        class Mine(Protocol):
            topics = [HELLO]
            class Relay(RelayPart):
                def start(self):
                    self.port.publish(HELLO, "cs1", 3)  # here
        """,
    "with port.address as the station": """
        HELLO = Topic("hello", "station", int, "station")
        class Mine(Protocol):
            topics = [HELLO]
            class Station(StationPart):
                def start(self):
                    self.port.publish(HELLO, "elsewhere", 3)  # here
        """,
    "carries a int, and was given 'three'": """
        HELLO = Topic("hello", "relay", int)
        class Mine(Protocol):
            topics = [HELLO]
            class Relay(RelayPart):
                def start(self):
                    self.port.publish(HELLO, "x", "three")  # here
        """,
    "without calling it": """
        class Mine(Protocol):
            class Station(StationPart):
                def start(self):
                    self.port.after(5, self.port.outlook())  # here
        """,
    "another topic named 'reservation'": """
        class Mine(Protocol):  # here
            topics = [Topic("reservation", "station")]
        """,
    "did you mean 'station'": """
        HELLO = Topic("hello", "relay", int, "stations")  # here
        """,
    "which is no station": """
        class Mine(Protocol):
            class EV(EvPart):
                def advise(self, answer):
                    answer(Advice("cs99"))  # here
        """,
    "EV has no hook 'on_message'": """
        class Mine(Protocol):
            class EV(EvPart):
                def on_message(self, message):  # here
                    pass
        """,
    "EV.start cannot use async or yield": """
        class Mine(Protocol):
            class EV(EvPart):
                def start(self):  # here
                    yield 5
        """,
    "EV.on_low cannot use async or yield": """
        class Mine(Protocol):
            class EV(EvPart):
                async def on_low(self):  # here
                    pass
        """,
    "advice_s must be a finite number": """
        class Mine(Protocol):
            class EV(EvPart):  # here
                advice_s = -1
        """,
    "must return a list of records, not None": """
        class Mine(Pull):
            class Relay(Pull.Relay):
                def on_pass_on(self, records):  # here
                    records.reverse()
        """,
    "no receiver could read Load(evs=1.5)": """
        @dataclass
        class Load:
            evs: int
        LOAD = Topic("load", "station", Load, "station")
        class Mine(Protocol):
            topics = [LOAD]
            class Station(StationPart):
                def start(self):
                    self.port.publish(LOAD, self.port.address, Load(1.5))  # here
        """,
    "no receiver could read inf": """
        WAIT = Topic("wait", "station", float)
        class Mine(Protocol):
            topics = [WAIT]
            class Station(StationPart):
                def start(self):
                    self.port.publish(WAIT, self.port.address, float("inf"))  # here
        """,
    "'cs1' matches no address of the topic 'hello'": """
        HELLO = Topic("hello", "station/relay")
        class Mine(Protocol):
            topics = [HELLO]
            class Station(StationPart):
                def start(self):
                    self.port.subscribe(HELLO, address="cs1")  # here
        """,
    "as in size: int = 3": """
        class Mine(Protocol):
            @dataclass  # here
            class Settings:
                size = 3
        """,
    "put @dataclass above it": """
        class Mine(Protocol):
            class Settings:  # here
                size: int = 3
        """,
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_gives_an_error_that_points_into_the_file(town_options, protocol, cli, tmp_path, message):
    outcome = cli("run", *town_options, f"--set=dissemination.mode={protocol(MISTAKES[message])}")
    line = next(i for i, text in enumerate((tmp_path / "mine.py").read_text().splitlines(), 1) if "# here" in text)
    assert outcome.code == 2
    assert message in outcome.err
    assert f"mine.py, line {line})" in outcome.err
