"""What each attack costs drivers, with verification and without; and what outages cost."""

from collections.abc import Iterator

from ...scenarios.building import build_city
from ...scenarios.schema import Scenario
from ..storage.findings import StudyClaim
from .city import OUTCOMES, Experiment, no_more_failures, run_experiments
from .request import Findings, Request
from .tables import SeriesPoint, Table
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
TIME_LOST = "mean_time_lost_s"
LOSSES = {TIME_LOST: "Mean time lost (s)", "p95_time_lost_s": "95th percentile of time lost (s)"}


def conduct(request: Request[Scenario]) -> Findings:
    scenario = request.parameters
    start_s, window_s = scenario.measure.warmup_s, scenario.window_s
    outage = {"from_s": start_s + window_s * 5 / 12, "to_s": start_s + window_s * 7 / 12}
    station = scenario.attacks.target or build_city(scenario).stations[0].name
    faults: dict[str, dict[str, object]] = {
        "a cellular outage": {"faults.cellular_outages": [outage]},
        "a station outage": {"faults.station_outages": [outage | {"station": station}]},
    }
    attacks, outages = run_experiments(
        request,
        Experiment("Attacks", "Attack", _cases(ON, NOTHING | ATTACKS) | _cases(OFF, ATTACKS)),
        Experiment("Faults", "Fault", _cases(ON, NOTHING | faults), "Each lasts for the middle sixth of the window."),
    )
    figures = attacks.figures(LOSSES | OUTCOMES | {"messages_rejected": "Rejected messages"})
    figures += outages.figures(LOSSES | OUTCOMES)
    return [*_on_attacks(attacks), *_on_faults(outages)], figures


def _cases(series: str, troubles: dict[str, dict[str, object]]) -> dict[SeriesPoint, dict[str, object]]:
    return {(series, name): changes | {"security.verify": series == ON} for name, changes in troubles.items()}


def _on_attacks(table: Table) -> Iterator[StudyClaim]:
    lost = table[TIME_LOST]
    for name in ATTACKS:
        yield claim(
            table.name,
            f"With verification, the time lost under {name} is that of no attack",
            UNPUBLISHED,
            alike("", lost[ON, name], lost[CALM]),
            *no_more_failures(table, (ON, name), CALM),
            *_outcomes(table, (ON, name)),
        )
        yield claim(
            table.name,
            f"Without verification, more time is lost under {name} than with it",
            UNPUBLISHED,
            exceeds("", lost[OFF, name], lost[ON, name], "s"),
            *no_more_failures(table, (ON, name), (OFF, name)),
            *_outcomes(table, (OFF, name)),
        )


def _on_faults(table: Table) -> Iterator[StudyClaim]:
    lost = table[TIME_LOST]
    for cell in lost:
        if cell != CALM:
            more = exceeds("", lost[cell], lost[CALM], "s")
            yield claim(table.name, f"More time is lost with {cell[1]}", UNPUBLISHED, more, *_outcomes(table, cell))


def _outcomes(table: Table, cell: SeriesPoint) -> Iterator[Check]:
    yield beside("time lost", table[TIME_LOST][cell], "s")
    yield beside("95th percentile", table["p95_time_lost_s"][cell], "s")
    for label, measure in (("stranded", "stranded"), ("gave up", "gave_up"), ("open", "needs_open")):
        yield beside(label, table[measure][cell])
