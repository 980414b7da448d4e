from pathlib import Path

import numpy as np
import pytest

from chargecast import InputError, load_scenario
from chargecast.scenarios.keys import KEYS, find_key
from chargecast.scenarios.loading import BUILT_IN, to_toml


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
        ({"evs.selection": "EETAC"}, "did you mean 'eetac'"),
        ({"evs.selection": "eetca"}, "did you mean 'eetac'"),
        ({"dissemination.mode": "push"}, "one of pull, on-demand, bridged, broadcast, central"),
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
        ("relays.routes", "55", 55),
        ("relays.routes", "[55]", ("55",)),
        ("relays.routes", "55,23N", ("55", "23N")),
        ("relays.routes", '["a, b"]', ("a, b",)),
    ],
)
def test_values_are_read_as_people_type_them(key, text, value):
    assert find_key(key).parse(text) == value
