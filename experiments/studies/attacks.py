"""What each attack costs drivers, with verification and without; and what outages cost."""

from collections.abc import Iterator

from ...scenarios.building import build_city
from ...scenarios.schema import Scenario
from ..findings import Claim
from .city import OUTCOMES, Experiment, run_experiments
from .request import Findings, Request
from .tables import Cell, Table
from .verdicts import Check, alike, beside, claim, exceeds

TITLE = "Attacks and faults"
PAPER = "None: these claims are our own"

ATTACKS: dict[str, dict[str, object]] = {
    "altering relays": {"attacks.relay": "alter"},
    "replaying relays": {"attacks.relay": "replay"},
    "withholding relays": {"attacks.relay": "withhold"},
    "a fake station": {"attacks.fake_station": True},
    "10 no-shows": {"attacks.no_show_evs": 10},
}
ON, OFF = "verification on", "verification off"
NOTHING: dict[str, dict[str, object]] = {"none": {}}
CALM = (ON, "none")
UNPUBLISHED = "-"


def conduct(request: Request[Scenario]) -> Findings:
    scenario = request.parameters
    outage = {"from_s": scenario.duration_s * 5 / 12, "to_s": scenario.duration_s * 7 / 12}
    station = scenario.attacks.target or build_city(scenario).stations[0].name
    faults: dict[str, dict[str, object]] = {
        "a cellular outage": {"faults.cellular_outages": [outage]},
        "a station outage": {"faults.station_outages": [outage | {"station": station}]},
    }
    attacks, outages = run_experiments(
        request,
        Experiment("Attacks", "Attack", _cases(ON, NOTHING | ATTACKS) | _cases(OFF, ATTACKS)),
        Experiment("Faults", "Fault", _cases(ON, NOTHING | faults), "Each lasts for the middle sixth of the run."),
    )
    figures = attacks.figures(OUTCOMES | {"messages_rejected": "Rejected messages"}) + outages.figures(OUTCOMES)
    return [*_on_attacks(attacks), *_on_faults(outages)], figures


def _cases(series: str, troubles: dict[str, dict[str, object]]) -> dict[Cell, dict[str, object]]:
    return {(series, name): changes | {"security.verify": series == ON} for name, changes in troubles.items()}


def _on_attacks(table: Table) -> Iterator[Claim]:
    stay = table["mean_stay_s"]
    for name in ATTACKS:
        yield claim(
            table.name,
            f"With verification, the stay under {name} is that of no attack",
            UNPUBLISHED,
            alike("", stay[ON, name], stay[CALM]),
            *_outcomes(table, (ON, name)),
        )
        yield claim(
            table.name,
            f"Without verification, the stay under {name} is longer than with it",
            UNPUBLISHED,
            exceeds("", stay[OFF, name], stay[ON, name], "s"),
            *_outcomes(table, (OFF, name)),
        )


def _on_faults(table: Table) -> Iterator[Claim]:
    stay = table["mean_stay_s"]
    for cell in stay:
        if cell != CALM:
            longer = exceeds("", stay[cell], stay[CALM], "s")
            yield claim(table.name, f"The stay is longer with {cell[1]}", UNPUBLISHED, longer, *_outcomes(table, cell))


def _outcomes(table: Table, cell: Cell) -> tuple[Check, Check]:
    return beside("stay", table["mean_stay_s"][cell], "s"), beside("charges", table["charged"][cell])
