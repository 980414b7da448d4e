"""The view's Python side, asked as the page asks it."""

import io
import json
import math
import socket
from itertools import combinations, count
from pathlib import Path
from random import Random
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import solara

import chargecast
from chargecast.scenarios.keys import KEYS
from chargecast.scenarios.loading import BUILT_IN, to_toml
from chargecast.viz.app import View, codes, watched
from chargecast.viz.app.address import read_address, write_address
from chargecast.viz.app.backend import Backend
from chargecast.viz.app.charts import jain_percent
from chargecast.viz.app.component import Screen, pack
from chargecast.viz.app.settings import edited

SETTINGS = {
    "pull": {},
    "bridged": {"dissemination__mode": "bridged", "dissemination__grace_s": 5, "evs__arrival_error": 0.5},
    "central": {"dissemination__mode": "central", "evs__selection": "balanced"},
    "matching": {"evs__selection": "matching", "relays__kind": "both", "stations__cap_kw": 90, "radio__loss": 0.1},
    "attacked": {"attacks__relay": "alter", "attacks__no_show_evs": 2, "evs__min_start_soc": 0.0},
    "gossip": {"dissemination__mode": "gossip", "radio__model": "fading", "evs__count": 12},
    "no EVs": {"evs__count": 0, "relays__routes": 0},
}


@pytest.fixture(autouse=True)
def _whole_frames(monkeypatch):
    """Otherwise the machine's speed would decide where a frame ends."""
    monkeypatch.setattr("chargecast.viz.app.backend.PATIENCE_S", math.inf)


def opened(scenario):
    backend = Backend(scenario, "mine")
    assert "error" not in backend.answer({"do": "look"})
    return backend


def frame_at(backend, time_s, **request):
    return backend.answer({"do": "frame", "until_s": time_s, "details": True, **request})


def followed(scenario, address):
    """The first answer of a new page at this address, and the scenarios that it runs."""
    backend = Backend(scenario, "mine")
    return backend.answer({"do": "look", "address": f"?{address}"}), [run.model.settings for run in backend.runs]


def table(backend, name):
    return pd.read_csv(io.StringIO(backend.answer({"do": "download", "side": 0, "table": name})["text"]))


@pytest.mark.parametrize("changes", SETTINGS.values(), ids=SETTINGS)
def test_watching_everything_changes_no_result(town, changes):
    backend, rng, time_s = opened(town(**changes)), Random(1), 0.0
    agents = len(backend.runs[0].agents)
    table(backend, "summary")
    for turn in count():
        time_s += rng.uniform(0, 150)
        for agent in (turn % agents, rng.randrange(agents), agents - 1 - turn % 3):
            frame = frame_at(backend, time_s, selected=[0, agent], feed=[0, "", turn % 20 == 0])
            assert json.loads(pack(frame)[0])["panel"]["title"] == backend.runs[0].agents[agent].name
        if not frame["running"]:
            break
    watched, alone = chargecast.result_of(backend.runs[0].model), chargecast.run(town(**changes))
    assert watched.summary == alone.summary
    pd.testing.assert_frame_equal(watched.tables["timeline"], alone.tables["timeline"])
    last = [column[-1] for column in frame["histories"][0]]
    assert last[0] == 5400
    assert last[-2:] == pytest.approx([alone.summary["wifi_bytes"] / 1e6, alone.summary["cellular_bytes"] / 1e6])


def test_compared_runs_share_a_reference_and_each_is_followed_to_its_own_end(town):
    scenario = town(duration_s=2400, measure__warmup_s=600, measure__follow_s=40_000)
    backend = opened(scenario)
    look = backend.answer({"do": "start", "source": "mine", "edits": [{}, {"stations.power_kw": "150"}]})
    assert "warm-up" in frame_at(backend, 300)["caveats"][0][0]
    frame, means_s = frame_at(backend, look["end_s"]), []
    assert 2400 < backend.runs[1].model.now_s < backend.runs[0].model.now_s == frame["time_s"] < look["end_s"]
    for side, changes in enumerate(({"measure.reference_kw": 150}, {"stations.power_kw": 150})):
        alone, shown = chargecast.run(chargecast.load_scenario(scenario, changes)).summary, dict(frame["figures"][side])
        assert chargecast.result_of(backend.runs[side].model).summary == alone
        means_s.append(alone["mean_time_lost_s"])
        assert (shown["mean time lost"], shown["open"]) == (f"{means_s[-1] / 60:.1f} min", "0")
    assert shown["less than A"] == f"{(means_s[0] - means_s[1]) / 60:.1f} min"


def test_a_frame_that_takes_too_long_ends_early_and_the_next_goes_on(town, monkeypatch):
    monkeypatch.setattr("chargecast.viz.app.backend.PATIENCE_S", -1)
    backend = opened(town())
    assert 0 < frame_at(backend, 5400)["time_s"] < frame_at(backend, 5400)["time_s"] < 5400


def test_the_warnings_come_when_the_run_has_ended(town):
    backend = opened(town(stations__slots=1))
    assert frame_at(backend, 5000)["caveats"] == [[]]
    assert "lower bound" in frame_at(backend, 5400)["caveats"][0][0]


def test_the_map_shows_evs_where_they_are_and_exchanges_within_range(town):
    backend, flashes = opened(town(evs__min_start_soc=0.0)), 0
    run = backend.runs[0]
    for time_s in np.cumsum([0.5, 3, 0.7, 200, 1, 450, 1.3] * 8).tolist():
        frame = frame_at(backend, time_s)["runs"][0]
        # Between two samples, a car at 13.9 m/s can cut a corner by at most a second's drive.
        assert frame["positions"][:40] == pytest.approx([ev.car.position for ev in run.model.evs], abs=14)
        assert frame["socs"] == pytest.approx([ev.soc for ev in run.model.evs], abs=1e-3)
        for a, b, _ in frame["exchanges"][frame["exchanges"][:, 2] == 0]:
            flashes += 1
            assert {run.agents[a].kind, run.agents[b].kind} == {"ev", "bus"}
        for ev in (ev for ev in run.model.evs if ev.state == "heading"):
            route = ev.car.drive.points_ahead(time_s)
            assert route[[0, -1]] == pytest.approx([ev.car.position, run.model.stations[ev.station].position])
    assert flashes


def test_jains_index_runs_from_one_in_n_to_one():
    assert [jain_percent(loads) for loads in ([2, 2, 2, 2], [8, 0, 0, 0], [1, 3])] == [100, 25, 80]


def test_the_feed_marks_altered_records_as_rejected(town):
    for attack, verdicts in (("none", set()), ("alter", {"rejected"})):
        backend = opened(town(attacks__relay=attack))
        feed = frame_at(backend, 900, feed=[0, "reply", True])["feed"]
        assert {row["verdict"] for row in feed["rows"]} == verdicts
        assert bool(feed["refusals"]) == bool(verdicts)
    records = backend.answer({"do": "read", "side": 0, "number": feed["rows"][0]["number"]})["records"]
    assert [(each["topic"], each["reason"]) for each in records] == [
        (f"eetac-update/cs{number}", "bad_signature") for number in (1, 2, 3)
    ]


def test_the_topic_filter_takes_names_as_they_are_typed(town, write):
    stations = write("name,x_km,y_km\nTöölö A/B,0.5,0.5\ncs1,1,1\ncs10,2,1\nC++ #1,1,1.5\n")
    backend = opened(town(stations__file=stations, stations__count=9, evs__count=0))
    for typed, names in {
        "töölö a/b": ["Töölö A/B"],
        "Töö": ["Töölö A/B"],
        "+/T%C3%B6%C3%B6l%C3%B6%20A%2FB": ["Töölö A/B"],
        "eetac-update/C++ #1": ["C++ #1"],
        " cs1 ": ["cs1"],
        "update/cs": ["cs1", "cs10"],
        "+/cs1/#": ["cs1"],
        "cs1/#": [],
        "eetac-update/#": ["C++ #1", "Töölö A/B", "cs1", "cs10"],
        "eetac-update/": ["C++ #1", "Töölö A/B", "cs1", "cs10"],
        "(": [],
    }.items():
        rows = frame_at(backend, 10, feed=[0, typed, False])["feed"]["rows"]
        assert sorted(row["topic"] for row in rows) == [f"eetac-update/{name}" for name in names], typed


@pytest.mark.parametrize("key", [key.name for key in KEYS.values() if key.is_path or key.takes_function])
def test_a_page_can_name_no_file_and_no_code(town, tmp_path, key):
    code = tmp_path / "code.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef choose(*arguments): ...")
    value = str(code) if KEYS[key].is_path else f"{code}:choose"
    backend = opened(town())
    run = backend.runs[0]
    edit = backend.answer({"do": "start", "source": "mine", "edits": [{}, {key: value}]})
    assert edit["refused"][0][:2] == (1, key)
    upload = backend.answer({"do": "upload", "name": "a.toml", "content": f"{key} = '{value}'".encode()})
    assert upload["error"].startswith(f"a.toml: {key} ")
    assert "no scenario" in backend.answer({"do": "start", "source": str(code), "edits": [{}]})["error"]
    assert backend.runs == [run]
    for parts in ({key: value}, {f"b.{key}": value}, {"scenario": str(code)}):
        with pytest.raises(chargecast.InputError, match=rf"{key} names .*code\.py|^scenario = .*code\.py"):
            read_address(urlencode({"seed": 5, **parts}), {"mine": town()}, "mine")
    assert not (tmp_path / "ran").exists()


def test_the_scenario_that_the_view_starts_with_may_name_code(town, tmp_path):
    (tmp_path / "code.py").write_text("def choose(options, rng): return [each.distance_m for each in options]")
    scenario = town(evs__selection=f"{tmp_path}/code.py:choose")
    backend = opened(scenario)
    assert (
        backend.answer({"do": "upload", "name": "a.toml", "content": to_toml(scenario).encode()})["source"] == "a.toml"
    )
    address = backend.answer({"do": "look"})["address"]
    assert "evs.selection=code.py:choose" in address
    assert followed(scenario, address)[1] == [scenario]

    look, scenarios = followed(town(), address)
    assert "evs.selection names Python code that the view was not started with, 'code.py:choose'" in look["refusal"]
    assert scenarios == [town()]


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("evs.count", "60000", "too many to watch"),
        ("evs.selection", "matching", "needs RSUs"),
        ("seed", "-1", "from 0"),
    ],
)
def test_a_refused_setting_is_blamed_and_the_run_goes_on(town, key, text, words):
    backend = opened(town())
    frame_at(backend, 60)
    ((side, blamed, message),) = backend.answer(
        {"do": "start", "source": "mine", "edits": [{key: text}], "changed": [0, key]}
    )["refused"]
    assert (side, blamed, words in message) == (0, key, True)
    assert frame_at(backend, 0)["time_s"] == 60


def test_the_component_renders_without_a_server_and_leaves_its_broker(town, mosquitto):
    _, rendered = solara.render(View(town(), broker=mosquitto), handle_error=False)
    screen, answers = rendered.find(Screen).widget, []
    screen.send = lambda content, buffers: answers.append(json.loads(buffers[0]))
    screen._handle_custom_msg({"id": "1", "do": "look"}, [])
    assert answers[0]["runs"][0]["broker"].endswith(mosquitto)
    rendered.close()
    screen._handle_custom_msg({"id": "2", "do": "look"}, [])
    assert answers[1] == {"error": "this view has been closed"}


def test_the_command_refuses_bad_input_before_it_serves(cli, town_options):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in (
            (["--port", taken.getsockname()[1]], "change --port"),
            (["--port", 70000], "up to 65535"),
            (["--port", 0, "--set=stations.file=absent.csv"], "no such file"),
        ):
            outcome = cli("view", "--no-open", *town_options, *arguments)
            assert (outcome.code, words in outcome.err) == (2, True)


def test_a_users_protocol_shows_its_settings_and_its_topics(town):
    push = f"{Path(__file__).parents[3] / 'examples' / 'protocol.py'}:Push"
    backend = Backend(town(dissemination__mode=push), "mine")
    look = backend.answer({"do": "start", "source": "mine", "edits": [{}, {"protocol.every_s": "5"}]})
    assert look["fields"][-1]["key"] == "protocol.every_s"
    assert [run["texts"]["protocol.every_s"] for run in look["runs"]] == ["20", "5"]
    frame = frame_at(backend, 60, feed=[0, "news", False])
    assert {row["verdict"] for row in frame["feed"]["rows"]} == {"verified"}
    sources = {"city": chargecast.load_scenario(), "mine": town(dissemination__mode=push)}
    assert read_address(look["address"], sources, "mine").edits == [{}, {"protocol.every_s": "5"}]
    with pytest.raises(chargecast.InputError, match="could name a file"):
        read_address("protocol.log=notes.txt", sources, "mine")


def test_a_bus_out_of_service_is_not_on_the_map(town, write):
    file = write("id,time_s,x_km,y_km\nbus,100,0.2,1\nbus,400,1.1,1\n")
    backend = opened(town(relays__file=file, evs__count=0))
    places, counts = [], []
    for time_s in (50, 200, 500):
        frame = frame_at(backend, time_s)
        places.append(frame["runs"][0]["positions"][0])
        counts.append(frame["counts"][0][-1])
    assert counts == [("buses in service", "0"), ("bus in service", "1"), ("buses in service", "0")]
    assert places == pytest.approx([complex(np.nan, np.nan), 500 + 1000j, complex(np.nan, np.nan)], nan_ok=True)


def test_an_address_holds_any_two_scenarios(town):
    sources = {name: chargecast.load_scenario(name) for name in BUILT_IN} | {"mine": town()}
    awkward = {"stations.operator": '"none"', "attacks.target": "A&B = 100% ö+#", "seed": str(2**63 - 1)}
    awkward["evs.columns"] = '{ site = "Site, name", energy_unit = "Wh" }'
    pairs = [(name, edited(sources[name], [{}, {}], town())) for name in sources]
    pairs += [("city", [scenario]) for scenario in sources.values()]
    pairs += [("metro", edited(sources["metro"], [awkward, {"stations.types": "[]", "radio.rsu_range_m": ""}], town()))]
    for name, scenarios in pairs:
        address = write_address(name, sources, scenarios)
        source, edits, time_s = read_address(f"{address}&time_s=1h30min", sources, "mine")
        assert (edited(sources[source], edits, town()), time_s) == (scenarios, 5400)
        # Somebody else's view was started with another scenario.
        source, edits, _ = read_address(address, others := sources | {"mine": town(seed=9)}, "mine")
        assert edited(others[source], edits, others["mine"]) == scenarios


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("evs.cuont=3", "did you mean 'evs.count'"),
        ("seed=2&time_s=nan", "time_s = 'nan'"),
        ("b.seed=2", "the same in A and B"),
        ("seed=2&evs.count=60000", "too many to watch"),
    ],
)
def test_a_bad_address_is_refused_whole(town, address, words):
    look, scenarios = followed(town(), address)
    assert (words in look["refusal"], "goal_s" in look, scenarios) == (True, False, [town()])


def test_every_code_in_a_menu_is_explained(town):
    look = opened(town()).answer({"do": "look"})
    menus = {field["key"]: field["choices"] for field in look["fields"]}
    unexplained = [
        (key.name, code) for key in KEYS.values() for code in key.choices if len(menus[key.name][code].split()) < 4
    ]
    assert unexplained == [], "give each a line in viz/app/codes.py"
    assert set(codes.SCENARIOS) == set(BUILT_IN)


def test_a_field_that_is_unset_has_the_value_in_force_and_one_without_effect_a_warning(town):
    types = [{"slots": 2, "power_kw": 150, "admission": "priority"}, {"slots": 8}]
    look = opened(town(stations__slots=None, stations__types=types, matching__queue=3)).answer({"do": "look"})
    expected = {
        "stations.slots": "2 to 8",
        "stations.power_kw": "62 to 150",
        "stations.cap_kw": "no limit",
        "stations.admission": "fcfs, priority",
        "measure.reference_kw": "150",
        "dissemination.horizon_s": "360",
        "evs.threshold_soc": "0.3 to 0.6",
    }
    assert look["runs"][0]["implied"].items() >= expected.items()
    assert look["warnings"] == ["matching.queue is set, but has an effect only when evs.selection is matching"]


def test_the_limit_on_evs_counts_those_of_a_file(town, write, monkeypatch):
    rows = "".join(f"car{number},{time_s},{x_km},1\n" for number in range(3) for time_s, x_km in ((0, 0.2), (300, 1.1)))
    scenario = town(evs__file=write(f"id,time_s,x_km,y_km\n{rows}"))
    monkeypatch.setattr(watched, "MOST_EVS", 3)
    assert opened(scenario).answer({"do": "look"})["runs"][0]["implied"]["evs.count"] == "3"
    monkeypatch.setattr(watched, "MOST_EVS", 2)
    assert "evs.file has 3 EVs, which is too many" in Backend(scenario, "mine").answer({"do": "look"})["error"]


def test_plugs_in_use_are_counted_by_kind(town):
    plugs = [{"count": 1, "power_kw": 50, "current": "DC"}, {"count": 3, "power_kw": 22, "current": "AC"}]
    backend = opened(town(stations__slots=None, stations__plugs=plugs))
    shown = frame_at(backend, 2000)["runs"][0]["plugged"]
    visits = chargecast.result_of(backend.runs[0].model).visits
    at_plug = visits[visits.plugged_s.notna() & (visits.outcome != "charged")]
    in_use = [((at_plug.station == f"cs{n}") & ((at_plug.plug == 1) == dc)).sum() for n in (1, 2, 3) for dc in (1, 0)]
    assert list(shown) == in_use
    assert in_use[::2] != in_use[1::2]


def test_cars_are_linked_while_they_are_in_range(town):
    backend = opened(town(dissemination__mode="gossip", radio__range_m=250))
    evs = backend.runs[0].model.evs
    for time_s in (20, 170, 400, 700):
        frame = frame_at(backend, time_s)
        links = {tuple(pair) for pair in frame["runs"][0]["links"].reshape(-1, 2).tolist()}
        driving = [number for number, ev in enumerate(evs) if ev.car.drive]
        apart_m = {(a, b): abs(evs[a].car.position - evs[b].car.position) for a, b in combinations(driving, 2)}
        surely, perhaps = ({pair for pair, away_m in apart_m.items() if away_m < most_m} for most_m in (249, 251))
        assert set() < surely <= links <= perhaps
        assert frame["counts"][0][-1] == ("car-to-car links", str(len(links)))


@pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
def test_openstreetmap_gets_the_credit_only_for_a_map_in_degrees(town, write):
    nodes = "".join(f'<node id="{i}" lon="11.0{i}" lat="48"/>' for i in (1, 2))
    osm = f'<osm version="0.6">{nodes}<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>'
    for roads, credit in ((osm, "© OpenStreetMap contributors"), ("LINESTRING (0 0, 900 0)", "")):
        backend = opened(town(city__roads=write(roads), evs__count=1, relays__routes=0, stations__count=1))
        assert backend.answer({"do": "look"})["runs"][0]["credit"] == credit
