"""What is said of a plan, in its report and in the terminal."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..experiments.analysis.caveats import runs_caveats
from ..experiments.analysis.stations import locate
from ..experiments.grids import failed_drivers
from ..experiments.planning.plans import Plan
from ..experiments.planning.search import with_live_information
from ..experiments.storage.findings import Figure
from .cells import INTERVALS, Column, estimate, points, tabulate
from .document import Block, Document, Section, Table
from .names import shortener
from .provenance import provenance, scenario_blocks
from .queues import queue_map
from .wording import amount, counted, listed, period, unmet

CASES = {
    "before": "Today",
    "plan": "The plan",
    "busiest": "Plugs at the busiest stations",
    "information": "Better information",
    "both": "The plan and better information",
}
TIME_LOST, GAIN = Column("time_lost_s", "Time lost (s)"), Column("gain_s", "Time saved (s)")
SLOWEST, OPEN = Column("p95_time_lost_s", "95th pct. (s)"), Column("needs_open", "Still open")
FAILED = Column("stranded", "Stranded"), Column("gave_up", "Gave up")
STATIONS = [
    Column("added", "Added"),
    Column("added_if_busiest", "Added if by the busiest"),
    Column("queue_before_s", "Mean queue before (s)"),
    Column("queue_after_s", "Mean queue after (s)"),
]
RIVALS = (
    "The busiest stations are those with the most drivers for each plug, waiting or charging. With better information, "
    "a server that knows every queue and reservation sends each driver to the plug that will be done soonest."
)

Row = Mapping[str, Any]


def describe_plan(name: str, plan: Plan) -> Document:
    scenario, cases, plugs = plan.scenario, _cases(plan), counted(len(plan.steps), "more plug")
    subtitle = (
        f"{plugs} for {counted(int((~plan.stations.new).sum()), 'station')}, judged over {period(scenario)}: "
        f"{scenario.evs.selection} selection, {scenario.dissemination.mode} mode"
    )
    headlines = [
        (estimate(cases["before"], "time_lost_s", "s"), "lost for each charge today"),
        (estimate(cases["plan"], "gain_s", "s"), f"saved by {plugs}"),
        (estimate(cases["busiest"], "gain_s", "s"), "saved by as many at the busiest stations"),
        (estimate(cases["information"], "gain_s", "s"), "saved by better information alone"),
    ]
    labelled = plan.cases.assign(case=plan.cases.case.map(CASES))
    title = "Plugs against information"
    rivals: list[Block] = [
        RIVALS,
        _bars("cases", "Time lost in each case", "Case", labelled.case, labelled, TIME_LOST),
        _bars("gains", "Time saved against today", "Case", labelled.case[1:], labelled[1:], GAIN),
        cases_table(plan),
    ]
    trials = [Column("seeds", "Seeds"), TIME_LOST, Column("behind_s", "More than the winner (s)"), *FAILED]
    search: list[Block] = [
        "The plugs started at the busiest stations. The one that saved the least was tried elsewhere, under up to "
        f"{len(plan.seeds)} seeds from {plan.seeds[0]}, and moved only to a clearly better site. So did the next, "
        "until one stayed or all had moved. Stations that were never full, or far behind for the plug before, sat out. "
        "These figures flatter the winners, so no gain in this report rests on them.",
        tabulate("Every site that was tried, the winner first", plan.trials, ["plug", "station"], trials, folded=True),
    ]
    sections = [
        Section("The plugs", list(_plugs(plan))),
        Section(title, rivals),
        Section("The search", search),
        provenance(scenario_blocks(scenario), plan.versions),
    ]
    document = Document("plan", name, subtitle, headlines, list(findings(plan)), sections, notes(plan))
    return document.for_reading(shortener(scenario))


def steps_table(plan: Plan) -> Table:
    columns = [GAIN, Column("total_gain_s", "Saved so far (s)"), TIME_LOST]
    return tabulate("Each plug, added to those above it", plan.steps, ["plug", "station", "kind"], columns)


def cases_table(plan: Plan) -> Table:
    labelled = plan.cases.assign(case=plan.cases.case.map(CASES))
    return tabulate("Means and 95% intervals", labelled, ["case"], [TIME_LOST, GAIN, SLOWEST, *FAILED, OPEN])


def findings(plan: Plan) -> Iterator[str]:
    cases, stations = _cases(plan), plan.stations.set_index("station")
    before, after = cases["before"], cases["plan"]
    places = [
        f"{counted(each['plugs'], 'plug')} at {'the new site ' * bool(stations.new[each['station']])}{each['station']}"
        for each in plan.additions
    ]
    change = f"from {amount(plan.before_s, unit='s')} to {amount(plan.after_s, unit='s')}"
    verdict = {
        1: f"That cuts the time lost for each charge by {_size(after, 'gain_s')}, {change}.",
        0: f"That brings no clear gain: the time lost for each charge goes {change}, "
        f"a saving of {estimate(after, 'gain_s', 's')}.",
        -1: f"That raises the time lost for each charge by {_size(after, 'gain_s')}, {change}: do not build them.",
    }
    yield (f"The plan adds {listed(places, 12)}. " + verdict[_sign(after, "gain_s")])
    failed = dict(zip(plan.cases.case, failed_drivers(plan.cases), strict=True))
    if failed["before"] or failed["plan"]:
        worse = " So a lower time lost is no sure gain." * (failed["plan"] > failed["before"])
        yield f"An average run ends with {unmet(after)}, against {unmet(before)} without the plugs.{worse}"
    yield _against_the_busiest(cases["busiest"], stations) + _caution(failed, "busiest")
    yield _against_information(plan, cases) + _caution(failed, "information")


def notes(plan: Plan) -> list[str]:
    first, last = plan.fresh_seeds[0], plan.fresh_seeds[-1]
    found = [f"Means and 95% intervals are over the seeds {first} to {last}, which had no part in the choice."]
    if capped := list(plan.stations.station[(plan.stations.added > 0) & plan.stations.cap_kw.notna()]):
        found.append(f"The power cap is not raised at {listed(capped)}, so the new plugs share it.")
    if reference_kw := plan.scenario.measure.reference_kw:
        reference = amount(reference_kw, unit="kW")
        found.append(f"In every case, today's too, time lost is measured against charging at {reference}.")
    if plan.scenario.evs.file:
        found.append("All seeds take their demand from one file, so the intervals do not allow for other demand.")
    runs = plan.runs[plan.runs.case.isin(["before", "plan"])]
    return found + runs_caveats([(plan.scenario, row) for row in runs.to_dict("records")])


def _against_the_busiest(busiest: Row, stations: pd.DataFrame) -> str:
    if stations.added.equals(stations.added_if_busiest) and not busiest["behind_s"]:
        return (
            "The plan does not beat adding the plugs to the busiest stations: it is that placement, since no site "
            "that was tried was clearly better."
        )
    places = listed([f"{count} at {name}" for name, count in stations.added_if_busiest.items() if count])
    rival, gap = f"adding the plugs to the busiest stations ({places})", _size(busiest, "behind_s")
    return {
        1: f"The plan beats {rival} by {gap}.",
        0: f"The plan does not clearly beat {rival}: it is ahead by {estimate(busiest, 'behind_s', 's')}.",
        -1: f"The plan does not beat {rival}, which saves {gap} more. Prefer that, or search with more seeds.",
    }[_sign(busiest, "behind_s")]


def _against_information(plan: Plan, cases: Mapping[str, Row]) -> str:
    if with_live_information(plan.scenario) == plan.scenario:
        return "These drivers already choose by the stations' live status, so there is no better information to try."
    alone = cases["information"]
    saving = {
        1: f"saves {_size(alone, 'gain_s')}",
        0: f"saves nothing for sure ({estimate(alone, 'gain_s', 's')})",
        -1: f"loses {_size(alone, 'gain_s')}",
    }[_sign(alone, "gain_s")]
    beside = {
        1: f"The plugs do better by {_size(alone, 'behind_s')}",
        0: "Neither is clearly better than the other",
        -1: f"That is {_size(alone, 'behind_s')} better than the plugs",
    }[_sign(alone, "behind_s")]
    return (
        f"Better information in place of the plugs {saving}. {beside}. "
        f"Together they save {estimate(cases['both'], 'gain_s', 's')}."
    )


def _caution(failed: Mapping[str, float], rival: str) -> str:
    if not (more := failed[rival] - failed["plan"]):
        return ""
    side = f"{'more' if more > 0 else 'fewer'} drivers in a run are stranded or give up"
    return f" With {CASES[rival].lower()}, {amount(abs(more))} {side} than with the plan."


def _plugs(plan: Plan) -> Iterator[Block]:
    located = locate(plan.planned, plan.stations)
    stations = located.stations
    longest_s = stations[["queue_before_s", "queue_after_s"]].max(axis=None)
    old = stations[~stations.new]
    today = {"queue_s": old.queue_before_s, "slots": old.slots - old.added}
    yield queue_map("map-before", "Queues without the plan", located._replace(stations=old), longest_s, **today)
    labels = [f"+{row.added} {row.station}" if row.added else row.station for row in stations.itertuples()]
    planned = {"queue_s": stations.queue_after_s, "label": labels, "marked": stations.added > 0}
    yield queue_map("map", "Queues with the plan", located, longest_s, "A blue ring marks new plugs.", **planned)
    names = [f"{row.plug}: {row.station}" for row in plan.steps.itertuples()]
    yield _bars("plugs", "What each plug saves", "Plug and its station", names, plan.steps, GAIN)
    totals = points("Saved", [0, *plan.steps.plug], [0.0, *plan.steps.total_gain_s])
    totals["ci95"] = [math.nan, *plan.steps.total_gain_s_ci95]
    yield Figure("total", "What the plugs save together", "Plugs added", GAIN.label, "line", totals, INTERVALS)
    yield steps_table(plan)
    yield tabulate("By station, with the plan's plugs", stations, ["station", "plugs"], STATIONS, folded=True)


def _bars(name: str, title: str, x_label: str, names: Any, frame: pd.DataFrame, column: Column) -> Figure:
    data = points(title, names, frame[column.key]).assign(ci95=frame[f"{column.key}_ci95"])
    return Figure(name, title, x_label, column.label, "bar", data, INTERVALS)


def _cases(plan: Plan) -> dict[str, Row]:
    return {row["case"]: row for row in plan.cases.to_dict("records")}


def _sign(row: Row, key: str) -> int:
    """0 unless the whole interval lies on one side of zero."""
    return int(math.copysign(1, row[key])) if abs(row[key]) > row[f"{key}_ci95"] else 0


def _size(row: Row, key: str) -> str:
    return amount(abs(row[key]), row[f"{key}_ci95"], "s")
