"""The grid of a sweep: its cells and seeds, and the tables that compare them."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import pandas as pd

from ..errors import InputError
from ..scenarios.keys import find_key, toml_value
from ..scenarios.loading import load_scenario
from ..scenarios.schema import Scenario
from .statistics import estimate_mean

MOST_RUNS = 100_000
LOST_BY_HOUR = [f"time_lost_{hour:02}h_s" for hour in range(24)]

# The position of each varied key's value in its list.
Cell = tuple[int, ...]
Row = dict[str, Any]


class Grid:
    """Every combination of the varied values, under every seed. Raises `InputError` unless all are possible."""

    def __init__(self, base: Any, vary: Mapping[str, Iterable[Any]], seeds: int | Iterable[int]) -> None:
        given = {name: _listed(name, values) for name, values in vary.items()}
        first = load_scenario(base, {name: values[0] for name, values in given.items()})
        seed_list = _seeds(first.seed, seeds)
        count = math.prod(map(len, given.values())) * len(seed_list)
        if count > MOST_RUNS:
            raise InputError(f"that makes {count:,} runs, and a sweep takes {MOST_RUNS:,}: use fewer seeds or values")

        self.cells: list[Cell] = list(itertools.product(*(range(len(values)) for values in given.values())))
        self.scenarios: dict[tuple[Cell, int], Scenario] = {}
        self.vary: dict[str, list[Any]] = {name: [None] * len(values) for name, values in given.items()}
        for cell in self.cells:
            scenario = _cell_scenario(first, {name: given[name][i] for name, i in zip(given, cell, strict=True)})
            for name, i in zip(given, cell, strict=True):
                self.vary[name][i] = find_key(name).value_in(scenario)
            for seed in seed_list:
                seeded = load_scenario(scenario, {"seed": seed})
                self.scenarios[cell, seeded.seed] = seeded
        self.seeds = [int(seed) for seed in seed_list]
        for name, values in (*self.vary.items(), ("seeds", self.seeds)):
            texts = pd.Series(map(value_text, values))
            if len(twice := texts[texts.duplicated()]):
                raise InputError(f"{name} has {twice.iloc[0]} twice: give each value once")
        self._labels = {name: _labels(values) for name, values in self.vary.items()}

    def tables(self, figures: Mapping[tuple[Cell, int], Row], errors: Mapping[tuple[Cell, int], str]) -> Row:
        """`runs`, `summary`, `differences` and `failures`, from the figures of finished runs and the others' errors."""
        some = {name: value for row in figures.values() for name, value in row.items()}
        figures = {place: dict.fromkeys(some, math.nan) | row for place, row in figures.items()}
        metrics = [name for name, value in some.items() if not isinstance(value, str)]
        estimates = [column for metric in metrics for column in (metric, f"{metric}_ci95")]
        by_cell = {
            cell: {seed: figures[cell, seed] for seed in self.seeds if (cell, seed) in figures} for cell in self.cells
        }
        runs = [self._label(cell) | {"seed": seed} | row for (cell, seed), row in figures.items()]
        summary = [
            self._label(cell) | {"runs": len(rows)} | estimate_columns(list(rows.values()), metrics)
            for cell, rows in by_cell.items()
        ]
        differences = []
        for position, (name, values) in enumerate(self.vary.items()):
            for cell, rows in by_cell.items():
                for earlier in range(cell[position]):
                    others = by_cell[(*cell[:position], earlier, *cell[position + 1 :])]
                    gaps = [{m: rows[s][m] - others[s][m] for m in metrics} for s in rows if s in others]
                    pairing = {"key": name, "baseline": value_text(values[earlier]), "pairs": len(gaps)}
                    differences.append(self._label(cell) | pairing | estimate_columns(gaps, metrics))
        failures = [self._label(cell) | {"seed": seed, "error": error} for (cell, seed), error in errors.items()]
        return {
            "runs": pd.DataFrame(runs, columns=[*self.vary, "seed", *some]),
            "summary": pd.DataFrame(summary, columns=[*self.vary, "runs", *estimates]),
            "differences": pd.DataFrame(differences, columns=[*self.vary, "key", "baseline", "pairs", *estimates]),
            "failures": pd.DataFrame(failures, columns=[*self.vary, "seed", "error"]),
        }

    def _label(self, cell: Cell) -> Row:
        return {name: labels[i] for (name, labels), i in zip(self._labels.items(), cell, strict=True)}


def figures_of(summary: Mapping[str, Any]) -> Row:
    """A summary's scalars, with NaN for a mean over nothing.

    `time_lost_s` is another name for `mean_time_lost_s`. A summary from before needs were counted has only the former,
    which is then the drive plus the queue of finished charges.
    """
    row = {name: math.nan if v is None else v for name, v in summary.items() if not isinstance(v, dict | list)}
    for hour, lost_s in enumerate(summary.get("time_lost_by_hour_s", ())):
        row[LOST_BY_HOUR[hour]] = math.nan if lost_s is None else lost_s
    return row | {"time_lost_s": row.get("mean_time_lost_s", row["mean_travel_s"] + row["mean_queue_s"])}


def failed_drivers(table: pd.DataFrame) -> pd.Series:
    """For each row, those who were stranded or gave up. A row with more of them is never called better."""
    return table.reindex(columns=["stranded", "gave_up"], fill_value=0).sum(axis=1, skipna=False).round(9)


def value_text(value: object) -> str:
    """A key's value as `--set` takes it."""
    return "none" if value is None else value if isinstance(value, str) else toml_value(value)


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    find_key(name)
    if name == "seed":
        raise InputError("seed cannot be varied, as every cell has the same seeds: use seeds, as in --seeds 10")
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        raise InputError(f"cannot vary {name} over {values!r}: give a list of values")
    if not (listed := list(values)):
        raise InputError(f"cannot vary {name} over no values: give at least one")
    return listed


def _seeds(first: int, seeds: Any) -> Sequence[int]:
    if isinstance(seeds, Integral) and 1 <= int(seeds) <= MOST_RUNS:
        return range(first, first + int(seeds))
    if isinstance(seeds, Iterable) and not isinstance(seeds, str) and (listed := list(seeds)):
        return listed
    raise InputError(f"seeds = {seeds!r} is not allowed: it must be a count from 1 to {MOST_RUNS:,}, or a list")


def _cell_scenario(base: Scenario, values: Mapping[str, Any]) -> Scenario:
    try:
        return load_scenario(base, values)
    except InputError as error:
        raise InputError(f"with {', '.join(f'{name}={value}' for name, value in values.items())}: {error}") from None


def _labels(values: Sequence[Any]) -> list[Any]:
    """A column has one type: numbers if all the values are numbers, and otherwise text."""
    if not all(isinstance(value, int | float) for value in values):
        return [value_text(value) for value in values]
    whole = all(isinstance(value, float) and value.is_integer() and abs(value) < 2**53 for value in values)
    return [int(value) for value in values] if whole else list(values)


def estimate_columns(rows: Sequence[Row], metrics: Sequence[str]) -> Row:
    columns = {}
    for metric in metrics:
        known = [float(row[metric]) for row in rows if not math.isnan(row[metric])]
        columns[metric], columns[f"{metric}_ci95"] = estimate_mean(known)
    return columns
