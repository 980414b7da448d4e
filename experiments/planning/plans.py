"""A plan for more plugs, in memory and on disk."""

import os
import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...scenarios.equipping import with_one_reference
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario
from ..grids import MOST_RUNS
from ..parallel.resuming import new_manifest, reading, resumed, save_tables
from ..parallel.runs import check_workers, open_batches
from .race import runs_in, schedule
from .search import Search
from .sites import find_sites, with_plugs

FORMAT = 1
TABLES = ("steps", "cases", "stations", "trials", "runs")
SEEDS = 6


@dataclass(frozen=True, eq=False)
class Plan:
    """`planned` is `scenario` with the added plugs, and `folder` is None if the plan was not saved.

    The `trials` that chose the sites ran under `seeds`. All other figures are means over `fresh_seeds`.
    """

    scenario: Scenario = field(repr=False)
    planned: Scenario = field(repr=False)
    seeds: list[int]
    fresh_seeds: list[int]
    folder: Path | None
    versions: dict[str, str] = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    cases: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    trials: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)

    @property
    def additions(self) -> list[dict[str, Any]]:
        """Each `station` that gets `plugs`, in the order of its first."""
        return [{"station": name, "plugs": plugs} for name, plugs in Counter(self.steps.station).items()]

    @property
    def before_s(self) -> float:
        """The mean time lost without the plugs."""
        return float(self.cases.set_index("case").time_lost_s["before"])

    @property
    def after_s(self) -> float:
        return float(self.cases.set_index("case").time_lost_s["plan"])

    @property
    def gain_ci95_s(self) -> float:
        """Half the width of the 95% confidence interval of `before_s - after_s`."""
        return float(self.cases.set_index("case").gain_s_ci95["plan"])


def plan(
    scenario: Scenario | str | os.PathLike[str],
    add_plugs: int,
    out: str | os.PathLike[str] | None = None,
    *,
    candidates: str | os.PathLike[str] | None = None,
    seeds: int = SEEDS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    overwrite: bool = False,
) -> Plan:
    """Add plugs where time lost falls most: at stations, or at new sites from `candidates`.

    They start at the busiest stations, and move one at a time to sites that are clearly better under `seeds` seeds. The
    gain is then measured under as many others. The remaining arguments are as for `sweep`, and a plan resumes as a
    sweep does.
    """
    for name, value, least in (("add_plugs", add_plugs, 1), ("seeds", seeds, 2)):
        if not isinstance(value, Integral) or not least <= value <= 1000:
            raise InputError(f"{name} = {value!r} is not allowed: it must be a whole number from {least} up to 1,000")
    check_workers(workers, scheduler)
    asked = load_scenario(scenario)
    sites = find_sites(asked, None if candidates is None else Path(candidates))
    if (count := add_plugs * runs_in(schedule(len(sites), seeds))) > MOST_RUNS:
        raise InputError(f"that may take {count:,} runs, and a plan takes {MOST_RUNS:,}: use fewer plugs or sites")
    manifest = new_manifest("plan", FORMAT, [asked], ())
    base, _ = with_one_reference([asked, with_plugs(asked, sites, Counter(list(sites)))])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="chargecast-")) if out is None else out)
        stack.enter_context(resumed(folder, manifest, overwrite))
        with open_batches(folder, workers, scheduler, progress) as batches:
            search = Search(base, sites, add_plugs, seeds, folder, batches)
            tables = search.tables()
        manifest |= {"seeds": search.seeds, "fresh_seeds": search.fresh_seeds}
        save_tables(folder, manifest, {"scenario": base, "planned": search.planned}, tables)
        saved = load_plan(folder)
    return replace(saved, folder=None, runs=saved.runs.assign(run="")) if out is None else saved


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Open what `plan` or `chargecast plan` wrote. The input files are not needed."""
    folder = Path(folder)
    with reading(folder, "plan", FORMAT, TABLES) as (manifest, tables):
        before, after = (load_scenario(folder / f"{name}.toml") for name in ("scenario", "planned"))
        return Plan(before, after, manifest["seeds"], manifest["fresh_seeds"], folder, manifest["versions"], **tables)
