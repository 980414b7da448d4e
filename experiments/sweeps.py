"""A grid of runs with its means and paired differences, in memory and on disk."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, warn
from ..scenarios.equipping import with_one_reference
from ..scenarios.loading import load_scenario, to_toml
from ..scenarios.schema import Scenario
from .grids import Grid, figures_of
from .parallel.identity import describe, fingerprint_inputs, source_fingerprint
from .parallel.runs import LOCK, RUNS, check_workers, claimed, resumable, run_batch
from .storage.folders import MANIFEST, read_manifest, replacing_file
from .storage.result import installed_versions
from .storage.spreadsheets import column_types, read_csv, write_csv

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
    manifest = _manifest(grid)
    scenarios = with_one_reference(list(grid.scenarios.values()))
    _earlier_manifest(folder)  # so that not even a lock is left in a folder of other things
    with claimed(folder):
        earlier = _earlier_manifest(folder)
        if earlier and not overwrite and any((folder / RUNS).glob(f"[!.]*/{MANIFEST}")):
            _check_unchanged(folder, earlier, manifest)
        # Earlier tables stay readable until new ones are ready.
        if not earlier.get("tables"):
            _write_manifest(folder, manifest)
        outcomes = run_batch(scenarios, folder, workers=workers, scheduler=scheduler, progress=progress)
        figures, errors = {}, {}
        for place, outcome in zip(grid.scenarios, outcomes, strict=True):
            if outcome.summary is None:
                errors[place] = str(outcome.error)
            else:
                figures[place] = figures_of(outcome.summary) | {"run": outcome.folder.relative_to(folder).as_posix()}
        _save(folder, manifest, scenarios[0], grid.tables(figures, errors))
        if errors:
            warn(f"{len(errors)} of {len(outcomes)} runs failed, and are left out of the means")
        return load_sweep(folder)


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open what `sweep` or `chargecast sweep` wrote. The input files are not needed."""
    folder = Path(folder)
    manifest = read_manifest(folder, {"sweep": FORMAT})
    try:
        if not manifest["tables"]:
            raise InputError(f"the sweep in {folder} has not finished: run the same command again to resume it")
        return Sweep(
            load_scenario(folder / "scenario.toml"),
            manifest["vary"],
            manifest["seeds"],
            folder,
            manifest["versions"],
            **{name: read_csv(folder / f"{name}.csv", manifest["tables"][name]) for name in TABLES},
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole chargecast sweep: {error}") from None


def _manifest(grid: Grid) -> dict[str, Any]:
    contents = fingerprint_inputs(grid.scenarios.values())
    values = describe(next(iter(grid.scenarios.values())), contents)
    return {
        "format": FORMAT,
        "kind": "sweep",
        "versions": installed_versions(),
        "source": source_fingerprint(),
        "vary": grid.vary,
        "seeds": grid.seeds,
        "fixed": {name: value for name, value in values.items() if name not in (*grid.vary, "seed")},
        "inputs": {str(path): content for path, content in contents.items()},
        "tables": None,
    }


def _earlier_manifest(folder: Path) -> dict[str, Any]:
    """Empty for a new folder. Raises for one that holds anything but a sweep."""
    try:
        present = sorted({path.name for path in folder.iterdir() if not path.name.startswith(".draft-")} - {LOCK})
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None
    if present and MANIFEST not in present:
        raise InputError(f"{folder} holds {present[0]!r}, which is no part of a sweep: choose a new or empty folder")
    return read_manifest(folder, {"sweep": FORMAT}) if present else {}


def _check_unchanged(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    changes = [
        f"{name} has changed"
        for part in ("inputs", "fixed")
        for name, value in now[part].items()
        if earlier.get(part, {}).get(name, value) != value
    ]
    if earlier.get("source") != now["source"]:
        changes.append("chargecast has changed")
    if changes:
        raise InputError(
            f"{changes[0]} since the sweep in {folder} was run: choose another folder, or replace it with --overwrite"
        )


def _save(folder: Path, manifest: dict[str, Any], scenario: Scenario, tables: Mapping[str, pd.DataFrame]) -> None:
    """The manifest names the tables only while all of them are its own."""
    _write_manifest(folder, manifest)
    with resumable():
        with replacing_file(folder / "scenario.toml") as draft:
            draft.write_text(to_toml(scenario), encoding="utf-8")
        for name, table in tables.items():
            with replacing_file(folder / f"{name}.csv") as draft:
                write_csv(table, draft)
    _write_manifest(folder, manifest | {"tables": {name: column_types(table) for name, table in tables.items()}})


def _write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    with resumable(), replacing_file(folder / MANIFEST) as draft:
        draft.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
