"""What the report of a sweep says."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..experiments.costs import Costs
from ..experiments.grids import value_text
from ..experiments.sweeps import Sweep
from . import cost_report
from .cells import Column, compare, estimate, setting, tabulate
from .cost_report import TIME_LOST
from .cost_section import cost_section
from .document import Block, Document, Section, Table
from .provenance import provenance, scenario_blocks
from .wording import amount, counted, listed

QUEUE, DRIVE = Column("mean_queue_s", "Mean queue (s)"), Column("mean_travel_s", "Mean drive (s)")
CHARGED = Column("charged", "Charges finished")
PLOTS = {
    TIME_LOST: "Time lost per charge, driving and queueing",
    QUEUE: "Time in the queue",
    DRIVE: "Drive to the station",
    CHARGED: "Charges finished",
}
# Plotted only where they differ between cells.
OCCASIONAL = {
    Column("stranded", "EVs stranded"): "EVs that ran empty",
    Column("turned_away", "EVs turned away"): "EVs turned away",
    Column("messages_rejected", "Messages rejected"): "Messages rejected",
    Column("own_network_share", "Energy from the own network (%)", 100): "Subscribers' energy",
    Column("mean_envy_freeness", "Mean envy-freeness (%)", 100): "Fairness of power sharing",
}


def describe_sweep(name: str, sweep: Sweep, costs: Costs) -> Document:
    keys, cells = list(sweep.vary), sweep.summary.assign(cell=range(1, len(sweep.summary) + 1))
    plots = PLOTS | {column: title for column, title in OCCASIONAL.items() if cells[column.key].round(6).nunique() > 1}
    blocks: list[Block] = [compare(cells, keys, column, title) for column, title in plots.items() if keys]
    blocks.append(tabulate("Means and 95% intervals", cells, ["cell", *keys], [Column("runs", "Runs"), *plots]))
    if len(sweep.differences):
        title = "Paired differences: each cell less the cell with one key at its baseline, seed by seed"
        columns = [Column("pairs", "Pairs"), *PLOTS]
        blocks.append(tabulate(title, sweep.differences, [*keys, "key", "baseline"], columns, folded=True))
    if len(sweep.failures):
        blocks.append(tabulate("Runs that failed", sweep.failures, [*keys, "seed", "error"], []))

    grid = [(key, ", ".join(map(value_text, values))) for key, values in (*sweep.vary.items(), ("seed", sweep.seeds))]
    scenario = [
        Table("What was varied", ("Key", "Values"), grid, "<<"),
        *scenario_blocks(sweep.scenario, [*keys, "seed"]),
    ]
    sections = [Section("Charging", blocks), cost_section(costs), provenance(scenario, sweep.versions)]
    varied = f"{listed(keys)} varied" if keys else "Nothing varied"
    subtitle = f"{varied}: {counted(len(cells), 'cell')}, {counted(len(sweep.seeds), 'seed')} each"
    headlines = [
        (amount(len(sweep.runs)), "runs finished"),
        (_span(cells.time_lost_s, "s"), "lost per charge, driving and queueing"),
        (_span(costs.overview.cellular_kb_per_charge, "kB"), "of cellular data per charge"),
    ]
    return Document("sweep", name, subtitle, headlines, [*_findings(sweep), *cost_report.findings(costs)], sections)


def _span(values: pd.Series, unit: str) -> str:
    most = amount(values.max(), unit=unit)
    return f"{amount(values.min())} to {most}" if values.min() < values.max() else most


def _findings(sweep: Sweep) -> Iterator[str]:
    keys = list(sweep.vary)
    if failed := len(sweep.failures):
        yield f"{failed:,} of {failed + len(sweep.runs):,} runs failed. The means leave them out, and may be biased."
    rows = sweep.summary.dropna(subset=["time_lost_s"]).sort_values("time_lost_s", kind="stable").to_dict("records")
    if not rows:
        yield "No charge was finished. Longer runs, or EVs that start with less charge, would show more."
        return
    least, most = (estimate(row, "time_lost_s", "s") for row in (rows[0], rows[-1]))
    if rows[0]["time_lost_s"] == rows[-1]["time_lost_s"]:
        yield f"Drivers lost {least} per charge, driving and queueing{', in every cell' if len(rows) > 1 else ''}."
    else:
        yield (
            f"Drivers lost the least time with {setting(rows[0], keys)}: {least} per charge, driving and queueing. "
            f"They lost the most, {most}, with {setting(rows[-1], keys)}."
        )
        for key in keys:
            yield from _effect(sweep, key)
    if len(sweep.seeds) == 1:
        yield "With one seed there are no confidence intervals, and any difference may be chance."


def _effect(sweep: Sweep, key: str) -> Iterator[str]:
    """What a key does to time lost, by the differences that are paired by seed."""
    pairs = sweep.differences[sweep.differences.key == key].dropna(subset=["time_lost_s_ci95"])
    clear = pairs[pairs.time_lost_s.abs() > pairs.time_lost_s_ci95]
    if len(clear):
        row: dict[str, Any] = clear.to_dict("records")[clear.time_lost_s.abs().argmax()]
        others = setting(row, [other for other in sweep.vary if other != key])
        verb = "raised" if row["time_lost_s"] > 0 else "cut"
        change = amount(abs(row["time_lost_s"]), row["time_lost_s_ci95"], "s")
        yield (
            f"Changing {key} from {row['baseline']} to {value_text(row[key])} {verb} "
            f"time lost by {change}{f' (with {others})' if others else ''}."
        ) + (
            f" That is the largest clear effect: {len(clear)} of {len(pairs)} paired differences exceed their interval."
            if len(pairs) > 1
            else ""
        )
    elif len(pairs):
        yield f"Changing {key} had no clear effect on time lost: every paired difference lies within its 95% interval."
