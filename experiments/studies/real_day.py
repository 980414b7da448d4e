"""Which of Cao and Wang's conclusions survive as their setting is made real, and on which assumption each rested."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...scenarios.schema import Scenario
from ..storage.findings import Figure, StudyClaim
from .city import CAO_AND_WANG, no_more_failures
from .request import Findings, Request
from .steps import INFORMED, NONE, STEPS, WIRE, Step, run_steps, size_fleets
from .tables import Row, SeriesPoint, Table
from .verdicts import Check, Verdict, at_most, below, percent_more, verdict

TITLE = "Do the papers hold on a real day?"
PAPER = CAO_AND_WANG

TIME_LOST, PEAK, CELLULAR = "mean_time_lost_s", "peak_station_connections_per_min", "cellular_mb_per_h"
# The paper's measure, the stay, includes the charging and is about twice the time lost. So this is 5% of a stay.
CLOSE_PERCENT = 10
WORDS = {"yes": "holds", "no": "fails", "unclear": "cannot tell"}
SENTENCES = {"yes": "It holds", "no": "It fails", "unclear": "We cannot tell"}
FAILURES = {"stranded": "Drivers stranded", "gave_up": "Drivers who gave up", "needs_open": "Needs still open"}
MEASURES = {
    "p95_time_lost_s": "95th percentile of time lost (s)",
    "needs": "Needs for a charge",
    "utilisation_percent": "Use of the plugs (%)",
    "informed_percent": "Choices made with a record (%)",
    PEAK: "Peak connections at a station (per minute)",
}
DATA = {CELLULAR: "Cellular data (MB/h)", "wifi_mb_per_h": "WiFi data (MB/h)"}


class Conclusion(NamedTuple):
    """That `mode` has less of the `measure` than its `rival`, or if it is only `close`, not much more."""

    source: str
    statement: str
    published: str
    mode: str
    rival: str
    measure: str = TIME_LOST
    close: bool = False


CONCLUSIONS = (
    Conclusion("Section I", "Drivers lose less time with pull than with no information", "assumed", "pull", NONE),
    Conclusion("Section III", "Pull is close to central in time lost", "close", "pull", "central", close=True),
    Conclusion("Figure 6", "Drivers lose less time with central than with pull", "less", "central", "pull"),
    Conclusion("Table II", "Pull puts less peak load on a station than central", "lower", "pull", "central", PEAK),
    Conclusion("Section I", "Pull takes less cellular data than central", "assumed", "pull", "central", CELLULAR),
    Conclusion("Ours", "On-demand is close to pull in time lost", "-", "on-demand", "pull", close=True),
    Conclusion("Ours", "Drivers lose less time with gossip than with pull", "-", "gossip", "pull"),
    Conclusion("Ours", "Drivers lose less time with central than with no information", "-", "central", NONE),
)


def conduct(request: Request[Scenario]) -> Findings:
    fleets = size_fleets(request)
    table = compare(run_steps(request, fleets), request.parameters, fleets)
    return [judge(each, table, request.quick) for each in CONCLUSIONS], list(_figures(table))


def compare(runs: Table, scenario: Scenario, fleets: Mapping[Step, int]) -> Table:
    """The five modes at each step. `none` is whichever rule served its drivers best there."""
    cells: dict[SeriesPoint, list[Row]] = {}
    lost, stranded, gave_up, notes = runs[TIME_LOST], runs["stranded"], runs["gave_up"], []
    for step in STEPS:
        uninformed = [(series, x) for series, x in runs.cells if x == step.name and series not in INFORMED]
        best = min(uninformed, key=lambda cell: ((stranded[cell] + gave_up[cell]).mean(), lost[cell].mean()))
        hours = (scenario.duration_s if step is STEPS[0] else scenario.window_s) / 3600
        for mode, cell in {NONE: best, **{mode: (mode, step.name) for mode in INFORMED}}.items():
            cells[mode, step.name] = [_with_rates(row, hours, step is WIRE) for row in runs.cells[cell]]
        notes.append(f"{step.name}: {fleets[step]:,}, {best[0].removeprefix(f'{NONE}, ')}")
    caption = f"The EVs at each step, and the best rule for drivers with no information, are {'; '.join(notes)}."
    return Table("Steps", "Step", cells, caption)


def _with_rates(summary: Row, hours: float, on_the_wire: bool) -> Row:
    counted, decisions = "wire_bytes" if on_the_wire else "bytes", summary["decisions"]
    return {
        **summary,
        **{f"{link}_mb_per_h": summary[f"{link}_{counted}"] / 1e6 / hours for link in ("cellular", "wifi")},
        "informed_percent": 100 * summary["informed_decisions"] / decisions if decisions else None,
        "utilisation_percent": 100 * summary["utilisation"],
    }


def judge(conclusion: Conclusion, table: Table, quick: bool = False) -> StudyClaim:
    """The verdict is that of the last step. The measurements begin with how it came about."""
    source, statement, published, _, rival, measure, _ = conclusion
    checks = {step: _checks(conclusion, table, step) for step in STEPS if step is not WIRE or measure == CELLULAR}
    verdicts = {step: verdict(*each) for step, each in checks.items()}
    by_step = "; ".join(
        ", ".join(check.measured for check in each) + ("" if quick else f" ({WORDS[verdicts[step]]})")
        for step, each in checks.items()
    )
    measured = f"{'' if quick else history(verdicts)} Against {rival}: {by_step}".strip()
    *_, last = checks
    return StudyClaim(source, statement, published, measured, verdicts[last], f"Rule: {checks[last][0].rule}.")


def _checks(conclusion: Conclusion, table: Table, step: Step) -> list[Check]:
    one, other = (conclusion.mode, step.name), (conclusion.rival, step.name)
    values = table[conclusion.measure]
    if conclusion.close:
        check = at_most(step.name, values[one], values[other], CLOSE_PERCENT)
    else:
        check = below(step.name, values[one], values[other])
    return [check, *(no_more_failures(table, one, other) if conclusion.measure == TIME_LOST else ())]


def history(verdicts: Mapping[Step, Verdict]) -> str:
    """A conclusion rested on what was dropped between the last step where it held and the next where it failed."""
    steps, found = list(verdicts), list(verdicts.values())
    if len(set(found)) == 1:
        return f"{SENTENCES[found[0]]} at every step."
    if found[-1] == "yes":
        return "It holds on a real day."
    if found[-1] == "unclear":
        last = max(place for place, each in enumerate(found) if each != "unclear")
        return f"{SENTENCES[found[last]]} at the step {steps[last].name!r}, and after that we cannot tell."
    if "yes" not in found:
        return "It fails on a real day, and no step shows that it holds."
    last = max(place for place, each in enumerate(found) if each == "yes")
    dropped = ", or on ".join(each.assumption for each in steps[last + 1 : found.index("no", last) + 1])
    return f"It holds at the step {steps[last].name!r}, and fails on a real day. It rested on {dropped}."


def _figures(table: Table) -> Iterator[Figure]:
    """Only the figures of data have the last step, which changes nothing else. Failures are drawn if there are any."""
    on_the_wire = replace(table, caption="Each step counts topics and payloads, and the last all that is on the wire.")
    simulated = Table(table.name, table.x_label, {at: rows for at, rows in table.cells.items() if at[1] != WIRE.name})
    totals = {measure: sum(samples.sum() for samples in simulated[measure].values()) for measure in FAILURES}
    counts = "; ".join(f"{FAILURES[measure].lower()}: {total:,.0f}" for measure, total in totals.items())
    yield replace(simulated, caption=f"{table.caption} Over all bars and seeds, {counts}.").figure(
        TIME_LOST, "Mean time lost (s)"
    )
    lost = simulated[TIME_LOST]
    above = {
        (mode, step): [{"above_central": each} for each in percent_more(lost[mode, step], lost["central", step])]
        for mode, step in lost
    }
    paired = replace(simulated, cells=above, caption="The differences are paired by seed.")
    yield paired.figure("above_central", "Time lost, above that with central (%)")
    yield from simulated.figures({measure: label for measure, label in FAILURES.items() if totals[measure]} | MEASURES)
    yield from on_the_wire.figures(DATA)
