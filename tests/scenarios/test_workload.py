import codecs
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import chargecast
from chargecast import InputError, load_scenario
from chargecast.scenarios.building import build_city, size_of
from chargecast.scenarios.loading import to_toml
from chargecast.scenarios.workload import check_workload

LARGE = {
    "city.width_m": 25_000,
    "city.height_m": 25_000,
    "evs.count": 20_000,
    "relays.routes": 30,
    "relays.per_route": 10,
    "stations.count": 100,
}


@pytest.mark.parametrize("mode", ["pull", "bridged", "broadcast", "central"])
@pytest.mark.parametrize("keys", [LARGE, {"duration_s": 432_000}], ids=["large", "long"])
def test_real_use_is_within_the_limits(keys, mode):
    load_scenario("city", keys | {"dissemination.mode": mode})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"evs.count": 1_000_000}, "GB of memory.*evs.count"),
        ({"relays.routes": 1000, "relays.per_route": 1000}, "GB of memory.*relays.per_route"),
        ({"city.width_m": 1e5, "city.height_m": 1e5, "city.block_m": 20}, "GB of memory.*longer blocks"),
        ({"duration_s": 1e8, "step_s": 1, "evs.count": 0}, "GB of memory.*step_s"),
        ({"duration_s": 1e8}, "billion events.*duration_s"),
        ({"dissemination.interval_s": 1, "stations.count": 1500}, "billion events.*interval_s"),
        ({"duration_s": 2e7, "attacks.no_show_evs": 10_000}, "billion events.*no_show_evs"),
    ],
)
def test_a_scenario_that_could_not_finish_is_refused_with_the_keys_to_blame(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("city", keys)


def test_a_map_from_a_file_is_judged_once_it_is_read(tmp_path):
    (tmp_path / "street.wkt").write_text("LINESTRING (0 0, 1000 0)")
    scenario = load_scenario("city", {"city.roads": tmp_path / "street.wkt", "evs.count": 100_000, "stations.count": 1})
    with pytest.raises(InputError, match="billion events"):
        build_city(scenario)


def test_the_estimate_of_contacts_is_within_a_factor_of_three(town):
    # With full batteries, since the estimate is for EVs that drive.
    scenario = town(evs__min_start_soc=1, evs__max_start_soc=1)
    events = check_workload(scenario, size_of(build_city(scenario))).events
    (estimate,) = (count / 3 for name, count in events.items() if name.startswith("contacts:"))
    assert 1 / 3 < estimate / chargecast.run(scenario).summary["contacts"] < 3


def test_the_refusal_needs_no_heavy_library():
    script = """if True:
        import sys
        from chargecast.cli.main import main
        print(main(["run", "--set=duration_s=1e8"]), *{"mesa", "pandas", "matplotlib"} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "2\n"


@pytest.mark.parametrize("mark", [codecs.BOM_UTF8, codecs.BOM_UTF16_LE, b""], ids=["utf-8", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_scenario_saved_on_windows_is_the_same(town, tmp_path, mark):
    encoding = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", b"": "cp1252"}[mark]
    scenario = town(attacks__target="Töölö")
    (tmp_path / "town.toml").write_bytes(mark + to_toml(scenario).replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "town.toml") == scenario


@pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")
@given(
    at=st.integers(0, 10_000),
    lost=st.sampled_from([0, 1, 5, 10_000]),
    gained=st.sampled_from([b"nan", b"inf", b"-", b"e99", b"0000000", b"[", b".", b'"', b"\n"]) | st.binary(max_size=3),
)
def test_a_damaged_scenario_loads_or_gives_a_clear_error(tmp_path, at, lost, gained):
    whole = b"".join(
        line.partition(b"#")[0].strip() + b"\n" for line in to_toml(chargecast.Scenario()).encode().splitlines()
    )
    at %= len(whole)
    (tmp_path / "city.toml").write_bytes(whole[:at] + gained + whole[at + lost :])
    with suppress(InputError):
        assert load_scenario(tmp_path / "city.toml").duration_s > 0
