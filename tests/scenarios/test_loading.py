from pathlib import Path

import numpy as np
import pytest

from chargecast import InputError, load_scenario
from chargecast.scenarios.keys import KEYS, find_key
from chargecast.scenarios.loading import BUILT_IN, to_toml
from chargecast.scenarios.schema import CapChange


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_scenario_survives_being_written_out(name, tmp_path):
    scenario = load_scenario(name, {"stations.file": 'we"ird\\ é #.csv', "radio.range_m": 1 / 3})
    (tmp_path / "s.toml").write_text(to_toml(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml") == scenario


def test_paths_are_relative_to_the_file_or_to_the_working_directory(tmp_path):
    (tmp_path / "s.toml").write_text('[city]\nroads = "maps/a.osm"\n')
    scenario = load_scenario(tmp_path / "s.toml", {"stations.file": Path("b.csv")})
    assert (scenario.city.roads, scenario.stations.file) == (str(tmp_path / "maps/a.osm"), str(Path.cwd() / "b.csv"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_loads(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("# café\r\n[evs]\r\ncount = 7\r\n".encode(encoding))
    assert load_scenario(tmp_path / "s.toml").evs.count == 7


def test_overrides_take_numpy_numbers_sections_and_none():
    scenario = load_scenario("city", {"evs": {"count": np.int64(7)}, "stations.slots": 5})
    assert scenario.evs.count == 7
    assert load_scenario(scenario, {"stations.slots": None}).stations.slots is None


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"evs.cuont": 1}, "did you mean 'evs.count'"),
        ({"interval_s": 1}, "did you mean 'dissemination.interval_s'"),
        ({"evs": 1}, "is a section"),
        ({"evs.count": -1}, "from 0 up to"),
        ({"evs.count": 1.5}, "whole number"),
        ({"evs.count": True}, "whole number"),
        ({"radio.loss": 1.1}, "from 0 up to 1"),
        ({"duration_s": "30m"}, "a time such as 90s, 30min or 12h"),
        ({"radio.range_m": "12h"}, "a number above 0"),
        ({"evs.selection": "eetca"}, "did you mean 'eetac'"),
        ({"dissemination.mode": "push"}, "one of pull, on-demand, gossip, bridged, broadcast, central, none"),
        ({"evs.min_speed_mps": 20}, "above evs.max_speed_mps"),
        ({"city.transit": "a.zip"}, "needs city.roads"),
        ({"relays.routes": ["55"]}, "needs city.transit"),
        ({"format": 99}, "upgrade"),
    ],
)
def test_an_error_names_the_mend(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("city", overrides)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1e300, {"a": 1}, [[1]]])
def test_no_key_takes_an_absurd_value(value):
    for key in KEYS:
        with pytest.raises(InputError, match=key):
            load_scenario("city", {key: value})


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("evs.count", "100", 100),
        ("stations.slots", "none", None),
        ("dissemination.reservations", "none", "none"),
        ("stations.file", "2024", "2024"),
        ("evs.selection", "EETAC", "eetac"),
        ("evs.selection", "My/File.py:Choose", "My/File.py:Choose"),
        ("dissemination.reservations", "None", "none"),
        ("stations.admission", "FCFS", "fcfs"),
        ("security.verify", "False", False),
        ("stations.operator", "True", "True"),
        ("duration_s", "12h", 43_200),
        ("duration_s", "1h 30MIN", 5400),
        ("radio.latency_s", "0.07s", 0.07),
        ("matching.waits_s", "5min,600,1.1h", (300, 600, 3960)),
        ("grid.schedule", "[{from_s = 2h, station = '1h'}]", (CapChange(7200, station="1h"),)),
        ("protocol.hold_s", "2min", 120),
        ("protocol.name", "2min", "2min"),
        ("relays.routes", "23S,1h", ("23S", "1h")),
        ("relays.routes", "55", 55),
        ("relays.routes", "[55]", ("55",)),
        ("relays.routes", "55,23N", ("55", "23N")),
        ("relays.routes", '["a, b"]', ("a, b",)),
    ],
)
def test_values_are_read_as_people_type_them(key, text, value):
    assert find_key(key).parse(text) == value


@pytest.mark.parametrize("quote", ["", '"'])
def test_letter_case_is_free_and_times_take_units_in_a_file_and_in_python(tmp_path, quote):
    (tmp_path / "s.toml").write_text(
        f"duration_s = {quote}2h{quote} # it's short\n"
        f"security.verify = {quote}False{quote}\n"
        'stations = {operator = "a, True, 1h, b", types = [{network = "Partner"}]}\n'
        f"[[faults.cellular_outages]]\nfrom_s = {quote}90s{quote}\nto_s = {quote}30min{quote}"
    )
    loose = {
        "duration_s": "2h",
        "security.verify": "FALSE",
        "stations": {"operator": "a, True, 1h, b", "types": [{"network": "PARTNER"}]},
        "faults.cellular_outages": [{"from_s": "90s", "to_s": "30min"}],
    }
    for scenario in (load_scenario(tmp_path / "s.toml"), load_scenario("city", loose)):
        (outage,), stations = scenario.faults.cellular_outages, scenario.stations
        assert (scenario.duration_s, scenario.security.verify, outage.from_s, outage.to_s) == (7200, False, 90, 1800)
        assert (stations.operator, stations.types[0].network) == ("a, True, 1h, b", "partner")
