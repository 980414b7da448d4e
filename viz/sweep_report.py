"""What the report of a sweep says."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..experiments.analysis.caveats import sweep_caveats
from ..experiments.analysis.costs import Costs
from ..experiments.grids import LOST_BY_HOUR, failed_drivers, value_text
from ..experiments.storage.findings import Figure
from ..experiments.sweeps import Sweep
from . import cost_report
from .cells import INTERVALS, Column, compare, estimate, points, setting, tabulate
from .cost_report import GAVE_UP, OPEN, OUTCOMES, SLOWEST, STRANDED, TIME_LOST
from .cost_section import cost_section
from .document import Block, Document, Section, Table
from .names import shortener
from .provenance import provenance, scenario_blocks
from .wording import amount, counted, fitted, listed, unmet

QUEUE, DRIVE = Column("mean_queue_s", "Mean queue (s)"), Column("mean_travel_s", "Mean drive (s)")
CHARGED = Column("charged", "Charges finished")
PLOTS = {
    TIME_LOST: "Mean time lost",
    SLOWEST: "95th percentile of time lost",
    QUEUE: "Queue of finished charges",
    DRIVE: "Drive of finished charges",
    CHARGED: "Charges finished",
}
# Plotted only where they differ between cells.
OCCASIONAL = {
    STRANDED: "EVs that ran empty",
    GAVE_UP: "Drivers who gave up",
    OPEN: "Needs still open at the end",
    Column("turned_away", "EVs turned away"): "EVs turned away",
    Column("messages_rejected", "Messages rejected"): "Messages rejected",
    Column("own_network_share", "Energy from the own network (%)", 100): "Subscribers' energy",
    Column("mean_envy_freeness", "Mean envy-freeness (%)", 100): "Fairness of power sharing",
}

ONE_SEED = "With one seed there are no confidence intervals, and any difference may be chance."
NO_RUNS = "They cannot be shown, because the sweep's folder lacks the results of the single runs."


def describe_sweep(name: str, sweep: Sweep, costs: Costs | None) -> Document:
    """`costs` is None for a sweep whose runs are not at hand."""
    keys, cells = list(sweep.vary), sweep.summary.assign(cell=range(1, len(sweep.summary) + 1))
    plots = {
        column: title
        for column, title in (PLOTS | OCCASIONAL).items()
        if column.key in cells and (column in PLOTS or cells[column.key].round(6).nunique() > 1)
    }
    shown = list(dict.fromkeys([*OUTCOMES, *plots]))
    blocks: list[Block] = [compare(cells, keys, column, title) for column, title in plots.items() if keys]
    blocks += _by_hour(cells, keys)
    blocks.append(tabulate("Means and 95% intervals", cells, ["cell", *keys], [Column("runs", "Runs"), *shown]))
    if len(sweep.differences):
        title = "Paired differences: each cell less the cell with one key at its baseline, seed by seed"
        columns = [Column("pairs", "Pairs"), *shown]
        blocks.append(tabulate(title, sweep.differences, [*keys, "key", "baseline"], columns, folded=True))
    if len(sweep.failures):
        blocks.append(tabulate("Runs that failed", sweep.failures, [*keys, "seed", "error"], []))

    grid = [(key, ", ".join(map(value_text, values))) for key, values in (*sweep.vary.items(), ("seed", sweep.seeds))]
    scenario = [
        Table("What was varied", ("Key", "Values"), grid, "<<"),
        *scenario_blocks(sweep.scenario, [*keys, "seed"]),
    ]
    messages = cost_section(costs) if costs else Section("Message costs", [NO_RUNS])
    sections = [Section("Charging", blocks), messages, provenance(scenario, sweep.versions)]
    varied = f"{listed(keys)} varied" if keys else "Nothing varied"
    subtitle = f"{varied}: {counted(len(cells), 'cell')}, {counted(len(sweep.seeds), 'seed')} each"
    headlines = [*_time_lost_headlines(cells), (amount(len(sweep.runs)), "runs finished")]
    findings = list(_findings(sweep))
    notes = [*(costs.caveats if costs else sweep_caveats(sweep)), *([ONE_SEED] if len(sweep.seeds) == 1 else [])]
    if costs:
        headlines.append((_span(costs.overview[costs.data_key], "kB"), "of cellular data per charge"))
        findings += cost_report.findings(costs)
    document = Document("sweep", name, subtitle, headlines, findings, sections, notes)
    return document.for_reading(shortener(sweep.scenario, sweep.vary))


def _by_hour(cells: pd.DataFrame, keys: Sequence[str]) -> Iterator[Figure]:
    if LOST_BY_HOUR[0] in cells:
        lines = [
            points(setting(row, keys), range(24), [row[key] for key in LOST_BY_HOUR]).assign(
                ci95=[row[f"{key}_ci95"] for key in LOST_BY_HOUR]
            )
            for row in cells.to_dict("records")
        ]
        if len(data := pd.concat(lines, ignore_index=True).dropna(subset="y")):
            yield Figure("hours", "Time lost by hour", "Hour of the day", "Mean time lost (s)", "line", data, INTERVALS)


def _time_lost_headlines(cells: pd.DataFrame) -> Iterator[tuple[str, str]]:
    worst = unmet(cells.max(numeric_only=True).to_dict(), with_zeros=False)
    beside = f", with at most {worst}" if worst else ""
    if "needs" in cells:
        yield _span(cells.time_lost_s, "s"), f"mean time lost{beside}"
        yield _span(cells.p95_time_lost_s, "s"), "95th percentile of time lost"
    else:
        yield _span(cells.time_lost_s, "s"), f"lost per finished charge{beside}"


def _span(values: pd.Series, unit: str) -> str:
    label, scale = fitted(f"({unit})", values.max())
    least, most = amount(values.min() * scale), amount(values.max() * scale, unit=label.strip("()"))
    return f"{least} to {most}" if values.min() < values.max() else most


def _findings(sweep: Sweep) -> Iterator[str]:
    keys = list(sweep.vary)
    if failed := len(sweep.failures):
        yield f"{failed:,} of {failed + len(sweep.runs):,} runs failed. The means leave them out, and may be biased."
    cells = sweep.summary.dropna(subset=["time_lost_s"]).sort_values("time_lost_s", kind="stable")
    if cells.empty:
        yield "There is no time lost to show. Longer runs, or EVs that start with less charge, would show more."
        return
    rows, failed_in_cell = cells.to_dict("records"), failed_drivers(cells)
    if rows[0]["time_lost_s"] == rows[-1]["time_lost_s"] and failed_in_cell.nunique() == 1:
        yield f"Drivers lost {_outcome(rows[0])}{', in every cell' if len(rows) > 1 else ''}."
    else:
        best = rows[failed_in_cell.argmin()]
        if best is rows[0]:
            yield (
                f"Drivers lost the least time with {setting(best, keys)}: {_outcome(best)}. "
                f"They lost the most with {setting(rows[-1], keys)}: {_outcome(rows[-1])}."
            )
        else:
            yield (
                f"Drivers fared best with {setting(best, keys)}, losing {_outcome(best)}. "
                f"With {setting(rows[0], keys)} they lost {_outcome(rows[0])}. That is no better, because more were "
                "stranded or gave up."
            )
        yield from _effects(sweep)


def _outcome(row: Mapping[str, Any]) -> str:
    return f"{estimate(row, 'time_lost_s', 's')} on average, with {unmet(row)}"


def _effects(sweep: Sweep) -> Iterator[str]:
    """What each key does to time lost, by the differences that are paired by seed. The largest effect comes first."""
    pairs = sweep.differences.dropna(subset=["time_lost_s_ci95"])
    clear = pairs[pairs.time_lost_s.abs() > pairs.time_lost_s_ci95].assign(more_failed=failed_drivers)
    ranked = clear.sort_values("time_lost_s", key=abs, ascending=False, kind="stable").drop_duplicates("key")
    for rank, row in enumerate(ranked.to_dict("records")):
        key = row["key"]
        others = setting(row, [other for other in sweep.vary if other != key])
        verb = "raised" if row["time_lost_s"] > 0 else "cut"
        change = amount(abs(row["time_lost_s"]), row["time_lost_s_ci95"], "s")
        text = (
            f"Changing {key} from {row['baseline']} to {value_text(row[key])} {verb} "
            f"time lost by {change}{f' (with {others})' if others else ''}."
        )
        if not rank and len(pairs) > 1:
            text += " That is the largest clear effect."
        if row["more_failed"] * row["time_lost_s"] < 0:
            more = amount(abs(row["more_failed"]))
            text += f" The lower figure is no gain, as {more} more drivers were stranded or gave up."
        if (tried := (pairs.key == key).sum()) > 1:
            text += f" Of this key's {tried} comparisons, {(clear.key == key).sum()} showed a clear effect."
        yield text
    if idle := [key for key in pairs.key.unique() if key not in set(clear.key)]:
        yield (
            f"Changing {' or '.join(idle)} had no clear effect on time lost: "
            "every paired difference lies within its 95% interval."
        )
