"""What has been released. These lists may grow, and nothing in them or in `format1` may change."""

import csv
import html
import inspect
import json
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import chargecast
from chargecast import protocols
from chargecast.charging import power
from chargecast.cli.main import make_parser
from chargecast.protocols.gossip import Gossip
from chargecast.protocols.on_demand import OnDemand
from chargecast.protocols.pull import Pull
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
    "contacts": "--out --overwrite",
    "match": "--rule --roads --seed --schedule --overwrite --json",
    "size": "--chargers --multiple --queue --scheduled-per-h --opportunistic-per-h --service-per-h --precision --seed "
    "--max-scheduled-blocked --max-opportunistic-blocked --max-preempted --throttle --json",
    "inspect": "--as --bbox --date --picture --set --seed --json",
    "init": "--from --set --seed",
    "watch": f"--run --topic --all --keys --count --jsonl {BROKER}",
    "keygen": "--json",
}
TOPICS_IN_ORDER = (
    "atc-update eetac-update queue-update status-request beacon query reply reservation reservations-aggregation "
    "aggregated-reservations-update charge-request charge-advice keys clock plug-event grid-cap points-query points "
    "match-request proposal coalitions booking booked assignment no-match demand-update "
    "gossip-offer gossip-request gossip-records status-answer"
)
MEMBERS = {
    "Result": "scenario summary tables keys versions visits decisions messages save chunks save_contacts",
    "Sweep": "scenario vary seeds folder versions runs summary differences failures",
    "Plan": "scenario planned seeds fresh_seeds folder versions steps cases stations trials runs additions before_s "
    "after_s gain_ci95_s",
    "Costs": "price_per_mb varied caveats tables overview links topics nodes stations contacts wire crossings",
}
FOR_PROTOCOLS = (
    "Advice Bundle Connection ControllerPart ControllerPort EvPart EvPort Inquiry OneTimeId Option Outlook Part Port "
    "Protocol RelayPart RelayPort Seconds Signed Situation State StationPart StationPort Timer Topic Traffic Unsigned"
)
MODES = "pull on-demand gossip bridged broadcast central none"
# What a result has beyond the one in `format1`.
SUMMARY = (
    "needs needs_open gave_up mean_time_lost_s p95_time_lost_s open_time_lost_share evs_with_need reference_kw evs "
    "left_queue trips energy_driven_kwh home_energy_kwh outside_energy_kwh parked_charges parked_energy_kwh mean_age_s "
    "ev_contacts wifi_wire_bytes cellular_wire_bytes predicted_status_connections_per_h"
)
COLUMNS = {
    "needs": "need ev began_s ended_s outcome time_lost_s energy_kwh charging_s",
    "visits": "need plug plug_kw current",
    "stations": "plugs x_km y_km",
    "classes": "outage",
    "timeline": "parked",
    "wire": "link layer topic kind bytes",
    "trips": "ev purpose depart_s arrive_s length_m",
    "deliveries": "time_s link topic sender receiver bytes distance_m delivered broadcast",
    "meetings": "a b from_s to_s",
}


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


def test_the_public_names_are_these_and_the_manual_lists_them():
    assert sorted(chargecast.__all__) == sorted([*CALLS, *TYPES.split()])
    manual = (FORMAT1.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in chargecast.__all__ if f"`{name}" not in manual or not getattr(chargecast, name)] == []


def test_functions_keep_their_arguments():
    assert {name: parameters(getattr(chargecast, name)) for name in CALLS} == CALLS
    assert parameters(chargecast.Result.save) == "self folder overwrite"
    assert parameters(chargecast.Result.chunks) == "self table"
    assert parameters(chargecast.Result.save_contacts) == "self file overwrite"
    assert parameters(power.fair_continuous) == "requests_kw cap_kw"
    assert parameters(power.fair_modular) == "requests_kw modules module_kw socs"


@pytest.mark.parametrize("name", MEMBERS)
def test_results_keep_their_members(name):
    kind = getattr(chargecast, name)
    assert set(MEMBERS[name].split()) <= {*dir(kind), *(each.name for each in fields(kind))}


def test_protocols_keep_their_names():
    assert sorted(protocols.__all__) == FOR_PROTOCOLS.split()
    assert all(hasattr(protocols, name) for name in protocols.__all__)
    assert all(issubclass(each, protocols.Protocol) for each in (Pull, OnDemand, Gossip))
    for mode in MODES.split():
        assert chargecast.load_scenario("city", {"dissemination.mode": mode}).dissemination.mode == mode


@pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
def test_a_result_keeps_its_figures_and_columns(town):
    result = chargecast.run(
        town(duration_s=60, start="2022-02-22T08:00", evs__mobility="daily", measure__deliveries=True)
    )
    assert set(SUMMARY.split()) <= set(result.summary)
    for table, columns in COLUMNS.items():
        assert set(columns.split()) <= set(next(result.chunks(table))), table
    assert " ".join(chargecast.analyse_costs(result).tables).startswith(
        "overview links topics nodes stations contacts wire crossings"
    )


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


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_of_format_1_is_not_mixed_with_new_runs_and_loses_nothing(tmp_path):
    def contents():
        return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != ".lock"}

    folder = shutil.copytree(FORMAT1 / "sweep", tmp_path / "sweep")
    old = chargecast.load_sweep(folder)
    shutil.copytree(FORMAT1 / "run", folder / old.runs.run[0])
    before = contents()
    with pytest.raises(chargecast.InputError, match=r"chargecast has changed.*choose another folder"):
        chargecast.sweep(old.scenario, old.vary, old.seeds, folder, workers=1)
    assert contents() == before


def test_a_study_of_format_1_is_inspected_and_reported(cli, tmp_path):
    folder = shutil.copytree(FORMAT1 / "study", tmp_path / "study")
    with (folder / "claims.csv").open(encoding="utf-8-sig", newline="") as file:
        claims = list(csv.DictReader(file))
    assert cli("inspect", folder, "--json").json["claims"] == len(claims) == 12
    page = html.unescape(chargecast.write_report(folder).read_text(encoding="utf-8"))
    assert all(each["claim"] in page and each["measured"].lstrip("'") in page for each in claims)
    assert page.count("<svg") == len(list(folder.glob("*.csv"))) - 1


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_results_of_format_1_are_inspected(cli, name):
    assert cli("inspect", FORMAT1 / name, "--json").json["format"] == name
