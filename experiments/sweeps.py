"""A grid of runs with its means and paired differences, in memory and on disk."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import warn
from ..scenarios.equipping import with_one_reference
from ..scenarios.loading import load_scenario
from ..scenarios.schema import Scenario
from .grids import Grid, figures_of
from .parallel.resuming import new_manifest, reading, resumed, save_tables
from .parallel.runs import RUNS, check_workers, run_batch

FORMAT = 1
TABLES = ("runs", "summary", "differences", "failures")


@dataclass(frozen=True, eq=False)
class Sweep:
    """`scenario` is that of the first run, and `folder` is None if the sweep was not saved.

    `runs` has a row for each finished run and `failures` for each other. `summary` has each cell's means, and
    `differences` a cell's means less those with `key` at `baseline`, paired by seed. Beside each mean,
    `<metric>_ci95` is half the width of its 95% confidence interval.
    """

    scenario: Scenario = field(repr=False)
    vary: dict[str, list[Any]]
    seeds: list[int]
    folder: Path | None
    versions: dict[str, str] = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    failures: pd.DataFrame = field(repr=False)

    @property
    def has_runs(self) -> bool:
        """Whether the runs' whole results are at hand. The tables can be passed on without them."""
        return self.folder is not None and (self.folder / RUNS).is_dir()


def sweep(
    scenario: Scenario | str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    overwrite: bool = False,
) -> Sweep:
    """Run every combination of the values in `vary`, by dotted key, under the same seeds.

    `seeds` is a list, or a count that starts at the scenario's own. Runs are saved in `out` as they end, and a later
    call makes only those that are missing. If the scenario, an input file or chargecast has changed since, it takes
    `overwrite` to replace the tables. They never mix old runs with new.

    Runs go to `workers` local processes, by default one for each core, or to the Dask cluster at `scheduler`.
    """
    if out is None:
        with tempfile.TemporaryDirectory(prefix="chargecast-") as scratch:
            unsaved = sweep(scenario, vary, seeds, scratch, workers=workers, scheduler=scheduler, progress=progress)
        return replace(unsaved, folder=None, runs=unsaved.runs.assign(run=""))

    folder, grid = Path(out), Grid(scenario, vary, seeds)
    check_workers(workers, scheduler)
    # The manifest has what was asked for, so a sweep can be extended by a faster plug, which moves the reference.
    asked = list(grid.scenarios.values())
    manifest = new_manifest("sweep", FORMAT, asked, grid.vary) | {"vary": grid.vary, "seeds": grid.seeds}
    scenarios = with_one_reference(asked)
    with resumed(folder, manifest, overwrite):
        outcomes = run_batch(scenarios, folder, workers=workers, scheduler=scheduler, progress=progress)
        figures, errors = {}, {}
        for place, outcome in zip(grid.scenarios, outcomes, strict=True):
            if outcome.summary is None:
                errors[place] = str(outcome.error)
            else:
                figures[place] = figures_of(outcome.summary) | {"run": outcome.folder.relative_to(folder).as_posix()}
        save_tables(folder, manifest, {"scenario": scenarios[0]}, grid.tables(figures, errors))
        if errors:
            warn(f"{len(errors)} of {len(outcomes)} runs failed, and are left out of the means")
        return load_sweep(folder)


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open what `sweep` or `chargecast sweep` wrote. The input files are not needed."""
    folder = Path(folder)
    with reading(folder, "sweep", FORMAT, TABLES) as (manifest, tables):
        scenario = load_scenario(folder / "scenario.toml")
        return Sweep(scenario, manifest["vary"], manifest["seeds"], folder, manifest["versions"], **tables)
