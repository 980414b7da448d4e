"""What the messaging of a run or a sweep cost, and what it bought."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ..grids import estimate_columns
from ..parallel.runs import RUNS
from ..storage.folders import read_manifest
from ..storage.result import FORMAT as RUN_FORMAT
from ..storage.result import Result, load_result
from ..sweeps import FORMAT as SWEEP_FORMAT
from ..sweeps import Sweep, load_sweep
from . import run_costs, value
from .caveats import run_caveats, sweep_caveats

PRICE_PER_MB = 0.01
NO_WIRE_BYTES = (
    "This was saved by an earlier release and has no wire bytes, so its costs count only the topics and payloads that "
    "were delivered. Run it again to count headers, connections and lost messages too."
)

# Its number, its varied values and its runs.
CellRuns = tuple[int, dict[str, Any], Iterable[Result]]


@dataclass(frozen=True, eq=False)
class Costs:
    """Every table but `crossings` starts with `cell`, a sweep's combination from 1, and the keys in `varied`.

    Values are means over seeds, and `overview` has their 95% intervals. A single run is one cell with one seed.
    `caveats` are sentences on what the figures cover.
    """

    price_per_mb: float
    varied: tuple[str, ...]
    overview: pd.DataFrame
    links: pd.DataFrame
    topics: pd.DataFrame
    nodes: pd.DataFrame
    stations: pd.DataFrame
    contacts: pd.DataFrame
    caveats: Sequence[str] = ()
    wire: pd.DataFrame = field(default_factory=pd.DataFrame)
    crossings: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def data_key(self) -> str:
        """The column of `overview` by which cellular data is judged."""
        return _data_key(self.overview)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.type is pd.DataFrame}


# A table's maker, and the value of a row that one seed has and another lacks.
TABLES: dict[str, tuple[Callable[[Result], pd.DataFrame], float]] = {
    "links": (run_costs.by_link, 0),
    "topics": (run_costs.by_topic, 0),
    "nodes": (run_costs.by_node, 0),
    "stations": (run_costs.by_station, 0),
    "contacts": (run_costs.contact_shares, math.nan),
    "wire": (run_costs.by_layer, 0),
}


def analyse_costs(source: Result | Sweep | str | os.PathLike[str], *, price_per_mb: float = PRICE_PER_MB) -> Costs:
    """The costs of a run or a saved sweep, or of the folder of either. The price is of a million bytes by cellular."""
    if not 0 <= price_per_mb <= 1e9:
        raise InputError(f"the price per MB is {price_per_mb}: give a number from 0 to 1e9, such as {PRICE_PER_MB}")
    if isinstance(source, Result):
        return _analyse([(1, {}, [source])], price_per_mb, run_caveats(source.scenario, source.summary))
    if isinstance(source, Sweep):
        return _analyse(_cells(source), price_per_mb, sweep_caveats(source))
    kind = read_manifest(Path(source), {"run": RUN_FORMAT, "sweep": SWEEP_FORMAT})["kind"]
    return analyse_costs(load_result(source) if kind == "run" else load_sweep(source), price_per_mb=price_per_mb)


def _cells(sweep: Sweep) -> Iterator[CellRuns]:
    """One run is in memory at a time."""
    if sweep.folder is None:
        raise InputError("the sweep kept no runs to analyse: give it a folder to save them in, with `out`")
    if sweep.runs.empty:
        raise InputError(f"every run in {sweep.folder} failed: failures.csv there says why")
    if not sweep.has_runs:
        raise InputError(f"{sweep.folder} lacks its folder {RUNS}, which the cost analysis needs: run the sweep again")
    keys = list(sweep.vary)
    for number, row in enumerate(sweep.summary.to_dict("records"), start=1):
        values = {key: row[key] for key in keys}
        if row["runs"]:
            runs = sweep.runs.run[(sweep.runs[keys] == list(values.values())).all(axis=1)]
            yield number, values, (load_result(sweep.folder / run) for run in runs)


def _analyse(cells: Iterable[CellRuns], price_per_mb: float, caveats: Sequence[str]) -> Costs:
    rows, parts, paired = [], defaultdict(list), []
    for number, values, results in cells:
        cell, figures, seeds = {"cell": number, **values}, [], defaultdict(list)
        by_seed = {}
        for result in results:
            uninformed = run_costs.is_uninformed(result)
            try:
                figures.append(run_costs.overview(result, price_per_mb))
                by_seed[result.scenario.seed] = figures[-1]["time_lost_s"], run_costs.kb_per_need(result)
                for name, (make, _) in TABLES.items():
                    seeds[name].append(make(result))
            except KeyError as missing:
                raise InputError(f"a saved run lacks {missing}, which the cost analysis needs: run it again") from None
        rows.append(cell | {"seeds": len(figures)} | estimate_columns(figures, list(figures[0])))
        rows[-1]["uninformed"] = uninformed
        paired.append(by_seed)
        for name, (_, absent) in TABLES.items():
            table = _mean(seeds[name], absent)
            parts[name].append(pd.DataFrame([cell] * len(table), columns=list(cell)).join(table))
    overview = pd.DataFrame(rows)
    data_key, varied = _data_key(overview), tuple(values)
    overview["efficient"] = value.efficient(overview, data_key)
    overview = value.judge(overview, varied, paired, data_key)
    tables = {name: pd.concat(part, ignore_index=True) for name, part in parts.items()}
    tables["crossings"] = value.crossings(overview, varied, data_key)
    caveats = [*caveats, *([NO_WIRE_BYTES] if overview.cellular_wire_mb.isna().any() else [])]
    return Costs(price_per_mb, varied, overview, **tables, caveats=caveats)


def _data_key(overview: pd.DataFrame) -> str:
    return "cellular_kb_per_charge" if overview.cellular_wire_mb.isna().any() else "cellular_wire_kb_per_charge"


def _mean(seeds: Sequence[pd.DataFrame], absent: float) -> pd.DataFrame:
    if len(seeds) == 1:
        return seeds[0].reset_index()
    rows = pd.concat(seeds).index.unique()
    aligned = pd.concat([seed.reindex(rows, fill_value=absent) for seed in seeds])
    return aligned.groupby(level=rows.names, sort=False).mean().reset_index()
