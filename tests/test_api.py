"""What has been released. These lists may grow, and nothing in them or in `format1` may change."""

import inspect
import json
from pathlib import Path

import pytest

import chargecast
from chargecast.charging import power
from chargecast.cli.main import make_parser
from chargecast.pubsub.topics import TOPICS

FORMAT1 = Path(__file__).parent / "format1"
BROKER = "--broker --broker-user --broker-password-file --broker-ca --broker-cert --broker-key --broker-wait"

CALLS = {
    "BrokerAccess": "url user password password_file ca_file certificate_file key_file reconnect_s window",
    "CityModel": "scenario broker realtime seed rng",
    "analyse_costs": "source price_per_mb",
    "load_plan": "folder",
    "load_result": "folder",
    "load_scenario": "source overrides",
    "load_sweep": "folder",
    "plan": "scenario add_plugs out candidates seeds workers scheduler progress overwrite",
    "result_of": "model",
    "run": "scenario broker realtime progress",
    "sweep": "scenario vary seeds out workers scheduler progress overwrite",
    "write_report": "folder figures price_per_mb",
}
TYPES = "EV Bus RSU Station Scenario Result Sweep Plan Costs ChargecastError InputError InputWarning"
FLAGS = {
    "run": f"--set --seed --out --overwrite --realtime --json {BROKER} --broker-window",
    "view": f"--set --seed --port --host --no-open {BROKER} --broker-window",
    "sweep": "--vary --set --seed --seeds --out --overwrite --workers --scheduler --json",
    "plan": "--add-plugs --candidates --set --seed --seeds --out --overwrite --workers --scheduler --json",
    "study": "--out --overwrite --set --seed --quick --seeds --workers --scheduler --json",
    "report": "--figures --price-per-mb --json",
    "cost": "--price-per-mb --json",
    "match": "--rule --roads --seed --schedule --overwrite --json",
    "size": "--chargers --multiple --queue --scheduled-per-h --opportunistic-per-h --service-per-h --precision --seed "
    "--max-scheduled-blocked --max-opportunistic-blocked --max-preempted --throttle --json",
    "inspect": "--as --bbox --picture --json",
    "init": "--from --set --seed",
    "watch": f"--run --topic --all --keys --count --jsonl {BROKER}",
    "keygen": "--json",
}
TOPICS_IN_ORDER = (
    "atc-update eetac-update queue-update status-request beacon query reply reservation reservations-aggregation "
    "aggregated-reservations-update charge-request charge-advice keys clock plug-event grid-cap points-query points "
    "match-request proposal coalitions booking booked assignment no-match demand-update"
)


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


def test_the_public_names_are_these_and_the_manual_lists_them():
    assert sorted(chargecast.__all__) == sorted([*CALLS, *TYPES.split()])
    manual = (FORMAT1.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in chargecast.__all__ if f"`{name}" not in manual or not getattr(chargecast, name)] == []


def test_functions_keep_their_arguments():
    assert {name: parameters(getattr(chargecast, name)) for name in CALLS} == CALLS
    assert parameters(chargecast.Result.save) == "self folder overwrite"
    assert parameters(power.fair_continuous) == "requests_kw cap_kw"
    assert parameters(power.fair_modular) == "requests_kw modules module_kw socs"


def test_agents_have_what_the_manual_says(town):
    model = chargecast.CityModel(town(relays__kind="both"))
    assert all(agent.name and isinstance(agent.position, complex) for agent in model.agents)
    assert {(ev.state, 0 < ev.soc < 1) for ev in model.agents_by_type[chargecast.EV]} == {("roaming", True)}


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        make_parser().parse_args([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.replace("[", " ").replace("]", " ").split())


def test_topics_keep_their_names_and_numbers():
    assert " ".join(TOPICS).startswith(TOPICS_IN_ORDER)


def test_a_result_of_format_1_opens_whole_and_new_ones_have_all_that_it_has():
    old = chargecast.load_result(FORMAT1 / "run")
    assert old.summary == json.loads((FORMAT1 / "run" / "summary.json").read_bytes())
    for name, table in old.tables.items():
        assert len(table) == len((FORMAT1 / "run" / f"{name}.csv").read_text().splitlines()) - 1
    new = chargecast.run(chargecast.load_scenario(FORMAT1 / "run" / "scenario.toml"))
    assert set(old.summary) <= set(new.summary)
    assert all(set(table) <= set(new.tables[name]) for name, table in old.tables.items())
    assert new.summary["digest"] == old.summary["digest"], "only the correction of a wrong result may change this"


def test_a_sweep_of_format_1_opens():
    sweep = chargecast.load_sweep(FORMAT1 / "sweep")
    assert (sweep.vary, sweep.seeds, len(sweep.runs)) == ({"evs.selection": ["atc", "eetac"]}, [1, 2], 4)
