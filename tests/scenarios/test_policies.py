import sys
from pathlib import Path

import pytest

import chargecast
from chargecast import InputError, load_scenario
from chargecast.charging.power.policies import Claim
from chargecast.scenarios.files import input_files, relocated
from chargecast.scenarios.policies import power_policy

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "policies.py"


def test_a_module_beside_the_scenario_is_found_and_steers_the_evs(town, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def last(options, rng): return [-int(option.station[2:]) for option in options]\nlast.records = 'nearest'"
    )
    (tmp_path / "s.toml").write_text('evs.selection = "mine:last"')
    reference = load_scenario(tmp_path / "s.toml").evs.selection
    result = chargecast.run(town(evs__selection=reference))
    assert (set(result.visits.station), result.summary["info_accesses"]) == ({"cs3"}, 0)

    assert input_files(result.scenario) == {"evs.selection": tmp_path / "mine.py"}
    assert relocated(result.scenario, {"evs.selection": tmp_path / "b.py"}).evs.selection == f"{tmp_path / 'b.py'}:last"
    result.save(tmp_path / "out")
    (tmp_path / "mine.py").write_text("raise SystemExit")
    assert chargecast.load_result(tmp_path / "out").summary == result.summary


def test_an_installed_module_works_too(town, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES.parent)
    by_name, by_file = (town(evs__selection=f"{module}:soonest_start") for module in ("policies", EXAMPLES))
    assert chargecast.run(by_name).summary == chargecast.run(by_file).summary
    del sys.modules["policies"]


def test_the_example_rule_keeps_its_promises():
    changes = {"matching.rule": f"{EXAMPLES}:first_to_arrive", "duration_s": 3600}
    summary = chargecast.run(load_scenario("chicago", changes)).summary
    assert summary["matched"] > 30
    assert summary["broken_promises"] == 0


def test_the_example_power_policy_works_in_both_forms(town):
    policy, claims = power_policy(f"{EXAMPLES}:emptiest_first"), [Claim(60, 0.5, 9, 0), Claim(60, 0.1, 9, 0)]
    assert (policy.continuous(claims, 100), policy.modular(claims, 4, 25)) == ([40, 60], [2, 2])
    summary = chargecast.run(town(stations__cap_kw=80, stations__power_policy=f"{EXAMPLES}:emptiest_first")).summary
    assert summary["least_envy_freeness"] == pytest.approx(1 - (62 - 18) / 62)


@pytest.mark.parametrize(
    ("key", "source", "message"),
    [
        ("evs__selection", "def g(): pass", "no function 'f'"),
        ("evs__selection", "def f(:", "SyntaxError"),
        ("evs__selection", "def f(options, rng):\n    return 1 / 0", r"ZeroDivisionError.*mine\.py, line 2"),
        ("evs__selection", "def f(options, rng): return []", "a number for each"),
        ("stations__power_policy", "def f(claims, cap): return [2 * cap for _ in claims]", "at most 80 kW"),
        ("matching__rule", "def f(bids, opening, rng): return bids * 2", "each once"),
    ],
)
def test_a_faulty_policy_is_named(town, tmp_path, key, source, message):
    (tmp_path / "mine.py").write_text(source)
    matching = {"evs__selection": "matching", "relays__kind": "rsu"} if key == "matching__rule" else {}
    with pytest.raises(InputError, match=message):
        chargecast.run(town(**matching, stations__cap_kw=80, **{key: f"{tmp_path / 'mine.py'}:f"}))


def test_a_missing_module_is_named(town):
    with pytest.raises(InputError, match="cannot import no_such_module"):
        chargecast.run(town(evs__selection="no_such_module:f"))
