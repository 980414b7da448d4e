"""Experiments that are city runs: variations on one scenario, all under the same seeds."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...errors import ChargecastError, warn
from ...scenarios.equipping import with_one_reference
from ...scenarios.keys import KEYS
from ...scenarios.loading import load_scenario
from ...scenarios.schema import AttackSettings, FaultSettings, GridSettings, Scenario
from ..parallel.runs import run_batch
from .request import Request
from .tables import SeriesPoint, Table
from .verdicts import Check, bounded

CAO_AND_WANG = (
    'Y. Cao and N. Wang, "Toward Efficient Electric Vehicle Charging Using VANET-Based Information Dissemination", '
    "IEEE Transactions on Vehicular Technology 66(4), 2017"
)
OUTCOMES = {"mean_stay_s": "Mean stay (s)", "charged": "Finished charges"}
INTERVAL = "dissemination.interval_s"
RANGE = "radio.range_m"


class Experiment(NamedTuple):
    """`cases` has, for each series and x, the keys that it changes."""

    name: str
    x_label: str
    cases: Mapping[SeriesPoint, Mapping[str, object]]
    caption: str = ""


def run_experiments(request: Request[Scenario], *experiments: Experiment) -> list[Table]:
    """A table of run summaries for each experiment. A case that several of them share runs once."""
    base = request.parameters
    varied = {key for experiment in experiments for changes in experiment.cases.values() for key in changes}
    for key in sorted(varied.intersection(request.chosen)):
        warn(f"this study varies {key}, so your value holds only in the cases that leave it alone")

    def scenarios(changes: Mapping[str, object]) -> list[Scenario]:
        scenario = without_idle_changes(load_scenario(base, changes), base)
        return [load_scenario(scenario, {"seed": seed}) for seed in request.seeds]

    plans = [{cell: scenarios(changes) for cell, changes in experiment.cases.items()} for experiment in experiments]
    wanted = list(dict.fromkeys(scenario for plan in plans for runs in plan.values() for scenario in runs))
    outcomes = run_batch(
        with_one_reference(wanted),
        request.folder,
        workers=request.workers,
        scheduler=request.scheduler,
        progress=request.progress,
        own_keys=[key for key in KEYS if key in varied or key not in request.chosen],
    )
    summaries = {
        scenario: outcome.summary for scenario, outcome in zip(wanted, outcomes, strict=True) if outcome.summary
    }
    if errors := [outcome.error for outcome in outcomes if not outcome.summary]:
        raise ChargecastError(
            f"{len(errors)} of {len(wanted)} runs failed; the rest are saved, and the same command tries only these "
            f"again. The first: {errors[0]}"
        )
    return [
        Table(name, x_label, {cell: [summaries[run] for run in runs] for cell, runs in plan.items()}, caption)
        for (name, x_label, _, caption), plan in zip(experiments, plans, strict=True)
    ]


def no_more_failures(table: Table, cell: SeriesPoint, other: SeriesPoint) -> Iterator[Check]:
    """A case is not as good as another if more of its drivers were stranded or gave up, whatever time they lost."""
    stranded, gave_up = table["stranded"], table["gave_up"]
    excess = stranded[cell] + gave_up[cell] - stranded[other] - gave_up[other]
    if excess.mean() > 0:
        yield bounded("more who were stranded or gave up", excess, high=0)


def without_idle_changes(scenario: Scenario, base: Scenario) -> Scenario:
    """The scenario with the base's interval and range wherever they can play no part, so that one run serves."""
    settings, idle = scenario.dissemination, {}
    undisturbed = (scenario.attacks, scenario.faults, scenario.grid) == (
        AttackSettings(),
        FaultSettings(),
        GridSettings(),
    )
    if scenario.evs.selection == "atc" and settings.reservations == "none" and undisturbed:
        # Where a station's answer can go missing, the interval decides how long its last one is believed.
        if settings.mode in ("bridged", "central") and not scenario.cellular.loss:
            idle[INTERVAL] = base.dissemination.interval_s
        if settings.mode in ("broadcast", "central"):
            idle[RANGE] = base.radio.range_m
    return load_scenario(scenario, idle)
