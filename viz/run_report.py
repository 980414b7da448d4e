"""What the report of one run says."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..experiments.analysis.caveats import is_logged, window_text
from ..experiments.analysis.costs import Costs
from ..experiments.analysis.stations import by_station, finished_charges, locate
from ..experiments.grids import figures_of
from ..experiments.storage.findings import Figure
from ..experiments.storage.result import Result
from . import cost_report
from .cells import Column, curves, points, tabulate
from .cost_section import MOST_STATIONS, cost_section
from .document import Block, Document, Section, Table
from .log_section import log_findings, log_sections
from .names import shortener
from .provenance import provenance, scenario_blocks
from .queues import queue_map
from .radio_section import radio_section
from .wording import HOURLY, SCALES, amount, counted, fitted, outline, summary_lines, unmet

MOST_POINTS = 150
HOURS_FROM_S = 7200
ONE_SEED = "This is one seed, so the figures have no error bars. A sweep over several seeds gives them."
STATIONS = [
    Column("charges", "Charges"),
    Column("queue_s", "Mean queue (s)"),
    Column("energy_kwh", "Energy (kWh)"),
    Column("peak_kw", "Peak power (kW)"),
    Column("utilisation", "Utilisation (%)", 100),
]


def describe_run(name: str, result: Result, costs: Costs) -> Document:
    scenario, summary, stations = result.scenario, figures_of(result.summary), by_station(result)
    evs = counted(summary.get("evs", scenario.evs.count), "EV")
    subtitle = f"{evs} and {counted(len(stations), 'station')} for {outline(scenario)}"
    headlines = [
        *_time_lost_headlines(summary),
        (amount(summary["charged"]), "charges finished"),
        (amount(summary["utilisation"], unit="%"), "of station capacity in use"),
        (amount(costs.overview[costs.data_key][0], unit="kB"), "of cellular data per charge"),
    ]
    table = tabulate("By station", stations, ["station", "plugs"], STATIONS, folded=len(stations) > MOST_STATIONS)
    charging: list[Block] = [*_queues(result, stations), *_charging_figures(result), table, _summary_table(result)]
    sections = [
        Section("Charging", charging),
        *log_sections(result),
        *_by_hour(result),
        cost_section(costs, list(_age_figures(result))),
        *radio_section(result),
        provenance([f"The run's digest is {summary['digest']}.", *scenario_blocks(scenario)], result.versions),
    ]
    findings = [
        *_time_lost(summary),
        *_failures(result),
        *log_findings(result),
        *_findings(result, stations),
        *cost_report.findings(costs),
    ]
    document = Document("run", name, subtitle, headlines, findings, sections, [*costs.caveats, ONE_SEED])
    return document.for_reading(shortener(scenario))


def _time_lost_headlines(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    mean, failed = amount(summary["time_lost_s"], unit="s"), unmet(summary, with_zeros=False)
    beside = f", with {failed}" if failed else ""
    if "needs" in summary:
        yield mean, f"mean time lost{beside}"
        yield amount(summary["p95_time_lost_s"], unit="s"), "95th percentile of time lost"
    else:
        yield mean, f"lost per finished charge{beside}"


def _time_lost(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary.get("needs"):
        mean, slowest = (amount(summary[key], unit="s") for key in ("mean_time_lost_s", "p95_time_lost_s"))
        reference = amount(summary["reference_kw"], unit="kW")
        meaning = f" Time lost is all that a need took beyond charging alone at {reference}."
        yield (
            f"Over {counted(summary['needs'], 'need')} for a charge, a driver lost {mean} on average, and one in "
            f"twenty lost {slowest} or more, with {unmet(summary)}.{'' if is_logged(summary) else meaning}"
        )
    elif summary["stranded"]:
        yield f"{counted(summary['stranded'], 'EV')} ran empty, which the mean times do not show."


def _failures(result: Result) -> Iterator[str]:
    """What went wrong ranks above where the time went."""
    summary = result.summary
    if not summary["charged"]:
        yield "No charge was finished. A longer run, or EVs that start with less charge, would show more."
    if summary["turned_away"]:
        yield f"Stations turned an EV away {counted(summary['turned_away'], 'time')}."
    if result.scenario.evs.selection == "matching":
        yield (
            f"Subscribers were matched {counted(summary['matched'], 'time')} and had to choose for themselves "
            f"{counted(summary['unserved'], 'time')}. Promises broken: {summary['broken_promises']:,}, of which "
            f"{summary['promises_broken_by_cap']:,} by a cut in the cap."
        )
    if summary["messages_rejected"]:
        reasons = ", ".join(f"{count:,} {why}" for why, count in summary["rejected_by_reason"].items())
        yield f"Receivers rejected {counted(summary['messages_rejected'], 'message')}: {reasons}."


def _findings(result: Result, stations: pd.DataFrame) -> Iterator[str]:
    summary = figures_of(result.summary)

    def seconds(key: str) -> str:
        return amount(summary[key], unit="s")

    if summary["charged"]:
        text = (
            f"Over {counted(summary['charged'], 'finished charge')}, the mean drive to the station took "
            f"{seconds('mean_travel_s')}, and the mean queue {seconds('mean_queue_s')}."
        )
        if stations.queue_s.max() - stations.queue_s.min() >= 1:
            worst, best = stations.loc[stations.queue_s.idxmax()], stations.loc[stations.queue_s.idxmin()]
            text += (
                f" It was longest at {worst.station} ({amount(worst.queue_s, unit='s')}) and shortest at "
                f"{best.station} ({amount(best.queue_s, unit='s')})."
            )
        yield text
    if (hours := result.tables.get("hours")) is not None and summary["needs"]:
        peak = hours.loc[(hours.needs * hours.mean_time_lost_s).idxmax()]
        yield (
            f"Drivers lost the most time in the hour from {peak.hour:02.0f}:00: "
            f"{amount(peak.mean_time_lost_s, unit='s')} on average, over {counted(int(peak.needs), 'need')}."
        )
    if summary["informed_decisions"]:
        yield (
            f"{amount(summary['informed_decisions'] / summary['decisions'], unit='%')} of choices were made with a "
            f"record of the chosen station. On average it was {seconds('mean_record_age_s')} old, and the wait that "
            f"it gave was off by {seconds('mean_data_error_s')}."
        )


def _by_hour(result: Result) -> Iterator[Section]:
    if (hours := result.tables.get("hours")) is None:
        return
    blocks: list[Block] = ["A need counts in the hour in which it began."]
    for name, title, unit, names in (
        (
            "hours-lost",
            "Time lost by hour",
            "Time lost (s)",
            {"mean_time_lost_s": "Mean", "p95_time_lost_s": "95th percentile"},
        ),
        ("hours-needs", "Needs for a charge by hour", "Needs begun in the hour", {"needs": "Needs"}),
    ):
        if len(data := curves(hours, hours.hour, names).dropna(subset="y")):
            blocks.append(Figure(name, title, "Hour of the day", unit, "line", data))
    labelled = hours.assign(hour=hours.hour.map("{:02}:00".format))
    blocks.append(tabulate("By hour", labelled, ["hour"], [Column(*each) for each in HOURLY.items()], folded=True))
    yield Section("Hour by hour", blocks)


def _queues(result: Result, stations: pd.DataFrame) -> Iterator[Block]:
    yield queue_map("map", "Map of the queues", locate(result.scenario, stations), stations.queue_s.max())
    if stations.queue_s.max() > 0:
        worst = stations.nlargest(MOST_STATIONS, "queue_s")
        caption = f"The {len(worst)} longest of {len(stations):,}." if len(stations) > len(worst) else ""
        data = points("Mean queue", worst.station, worst.queue_s)
        yield Figure("stations", "Queues by station", "Station", "Mean queue (s)", "bar", data, caption)


def _charging_figures(result: Result) -> Iterator[Figure]:
    if len(needs := result.tables.get("needs", pd.DataFrame())):
        labels = "Time lost (s)", "Needs that lost no more (%)"
        yield Figure("needs", "Time lost, over all drivers", *labels, "line", _shares({"Needs": needs.time_lost_s}))
    states = {"heading": "Driving to a station", "queued": "Queueing", "charging": "Charging"}
    states |= {"stranded": "Stranded"} if result.summary["stranded"] else {}
    yield _over_time(result, "states", "EVs that need a charge", "Number of EVs", states)
    yield _over_time(
        result, "power", "Power of all stations", "Power (kW)", {"power_kw": "Drawn", "cap_kw": "Available"}
    )
    charged = finished_charges(result)
    if len(charged):
        times = {"Drive": charged.arrived_s - charged.decided_s, "Queue": charged.plugged_s - charged.arrived_s}
        labels = "Time taken (s)", "Charges that took no longer (%)"
        yield Figure("time-lost", "Drive and queue of finished charges", *labels, "line", _shares(times))


def _shares(times_s: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A curve for each series: the percentage of its times that are no longer than x."""
    shares = [share / 200 for share in range(201)]
    percents = [100 * share for share in shares]
    parts = [points(name, each.quantile(shares).to_numpy(), percents) for name, each in times_s.items()]
    return pd.concat(parts, ignore_index=True)


def _age_figures(result: Result) -> Iterator[Figure]:
    if result.tables["timeline"].mean_age_s.notna().any():
        caption = "The age of an EV's newest record, as a mean over a sample of driving EVs."
        yield _over_time(
            result, "age", "Age of information", "Age of the newest record (s)", {"mean_age_s": "Age"}, caption
        )


def _over_time(result: Result, name: str, title: str, y_label: str, names: dict[str, str], caption: str = "") -> Figure:
    """Steps are averaged in stretches, to keep the lines readable."""
    timeline, scenario = result.tables["timeline"], result.scenario
    start = scenario.start_time
    start_h = start.hour + start.minute / 60 if start else 0.0
    if scenario.window_s < timeline.time_s.max():
        caption = f"{caption} This is the whole run, of which {window_text(scenario)} is measured.".strip()
    means = timeline.groupby(timeline.index * MOST_POINTS // max(1, len(timeline))).mean(numeric_only=True)
    x, x_label = start_h + means.time_s / 3600, scenario.clock(0, "Hours since midnight on %a %Y-%m-%d")
    if not start and timeline.time_s.max() < HOURS_FROM_S:
        x, x_label = means.time_s, "Time since the start (s)"
    return Figure(name, title, x_label or "Time since the start (h)", y_label, "line", curves(means, x, names), caption)


def _summary_table(result: Result) -> Table:
    summary = figures_of(result.summary)
    rows = []
    for group, lines in summary_lines(result.scenario, is_logged(summary)).items():
        for key, words, unit in (line for line in lines if line[0] in summary):
            label, scale = fitted(f"{words.strip()} ({unit})" if unit else words.strip(), summary[key])
            rows.append((group, label, amount(summary[key] * scale * SCALES.get(unit, 1))))
    return Table("The whole summary", ("Group", "Measure", "Value"), rows, "<<>", folded=True)
