"""The runs of a plan: the search for each plug's site, and then the test of the result on fresh seeds."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import ChargecastError, InputError
from ...scenarios.keys import KEYS
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario
from ..analysis.stations import POSITION, by_station, occupancy
from ..grids import estimate_columns, figures_of
from ..parallel.progress import RESUMABLE
from ..parallel.runs import RUNS, Batches
from ..storage.result import Result, load_result
from .race import race, runs_in, schedule
from .sites import Placement, Site, with_plugs

OUTCOMES = ["time_lost_s", "p95_time_lost_s", "stranded", "gave_up", "needs_open"]
# What is run on the fresh seeds, beside the plan after each of its plugs.
CASES = ("before", "plan", "busiest", "information", "both")
# All sites are tried for the first plug of so many. For the others the better half is, but no fewer than this.
PLUGS_PER_SURVEY = 4
FEWEST_TRIED = 4


def with_live_information(scenario: Scenario) -> Scenario:
    """Drivers who choose for themselves are sent where they will be done soonest, by the stations' present state."""
    choice = "matching.fallback" if scenario.evs.selection == "matching" else "evs.selection"
    live = {choice: "soonest", "dissemination.mode": "central", "dissemination.reservations": "cellular"}
    return load_scenario(scenario, live)


def at_the_busiest(drivers: Mapping[str, float], slots: Mapping[str, int], plugs: int) -> Placement:
    """The simple rule: each plug in turn goes to the station that then has the most drivers for each of its plugs."""
    placement = Placement()
    for _ in range(plugs):
        placement[max(drivers, key=lambda name: drivers[name] / (slots[name] + placement[name]))] += 1
    return placement


class Search:
    """Places `plugs` under `seeds`, and tests them under `fresh_seeds`."""

    def __init__(
        self, scenario: Scenario, sites: Mapping[str, Site], plugs: int, seeds: int, folder: Path, batches: Batches
    ) -> None:
        self._scenario, self._sites, self._plugs = scenario, sites, plugs
        self._folder, self._batches = folder, batches
        self.seeds = list(range(scenario.seed, scenario.seed + seeds))
        self.fresh_seeds = [seed + seeds for seed in self.seeds]
        self._first_seeds = self.seeds[: schedule(len(sites), seeds)[0].seeds]
        self._useful = len(sites)
        self._placements = [Placement()]
        self._chosen: list[str] = []
        self._trials: list[dict[str, Any]] = []

    @property
    def planned(self) -> Scenario:
        return self._with(self._placements[-1])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Make all the runs, and return the tables of a `Plan`."""
        self._batches.check([self._scenario])
        self._batches.check([with_live_information(self._with(Counter(list(self._sites))))], own_keys=KEYS)
        today = self._look()
        if not any(result.summary["needs"] for result in today):
            raise InputError(
                "no driver needs a charge in this scenario, so there is nothing to plan for: "
                "raise duration_s, or start the EVs with less charge"
            )
        drivers = _mean([occupancy(result) for result in today]).drivers.to_dict()
        slots = today[0].tables["stations"].set_index("station").slots.to_dict()
        for _ in range(self._plugs):
            # If no station is ever full, the plug changes nothing, and the simple rule will do.
            now = {name: count + self._placements[-1][name] for name, count in slots.items()}
            self._place(self._field() or list(at_the_busiest(drivers, now, 1)))
        return self._test(at_the_busiest(drivers, slots, self._plugs))

    def _look(self) -> list[Result]:
        """A few runs of the city with the plugs so far."""
        [runs] = self._run([self.planned], self._first_seeds, self._runs_after(len(self._chosen)))
        return self._results(runs)

    def _field(self) -> list[str]:
        """The sites to try next. One more plug is of no use at a station that never had all of that kind taken."""
        seen = pd.concat(map(occupancy, self._look())).groupby(level=0).max()
        useful = [
            name
            for name, site in self._sites.items()
            if name not in seen.index
            or seen.refused[name]
            or seen.most_cars[name] >= site.plugs.slots + self._placements[-1][name]
        ]
        self._useful = len(useful)
        behind_s = {trial["station"]: trial["behind_s"] for trial in self._trials}
        return sorted(useful, key=lambda name: behind_s.get(name, -math.inf))[: self._field_size(len(self._chosen))]

    def _field_size(self, placed: int) -> int:
        half = max(FEWEST_TRIED, math.ceil(self._useful / 2))
        return min(half, self._useful) if placed % PLUGS_PER_SURVEY else self._useful

    def _place(self, field: Sequence[str]) -> None:
        step = len(self._chosen) + 1
        ranking = race(field, len(self.seeds), partial(self._measure, self._runs_after(step)))
        winner = ranking[0]
        for site, runs in ranking:
            behind = _difference("behind_s", runs, winner.runs.loc[runs.index])
            self._trials.append({"plug": step, "station": site, "seeds": len(runs)} | _means(runs) | behind)
        self._chosen.append(winner.site)
        self._placements.append(Counter(self._chosen))

    def _measure(self, later: int, field: Sequence[str], seeds: int, to_come: int) -> dict[str, pd.DataFrame]:
        scenarios = [self._with(Counter([*self._chosen, site])) for site in field]
        return dict(zip(field, self._run(scenarios, self.seeds[:seeds], to_come + later), strict=True))

    def _test(self, busiest: Placement) -> dict[str, pd.DataFrame]:
        informed = map(with_live_information, (self._scenario, self.planned))
        scenarios = [*map(self._with, [*self._placements, busiest]), *informed]
        runs = self._run(scenarios, self.fresh_seeds, 0)
        stages, rivals = runs[: self._plugs + 1], runs[self._plugs + 1 :]
        cases = dict(zip(CASES, (stages[0], stages[-1], *rivals), strict=True))
        steps = [
            {"plug": step, "station": site, "kind": str(self._sites[site].plugs).partition(" x ")[2]}
            | _means(stages[step])
            | _difference("gain_s", stages[step - 1], stages[step])
            | _difference("total_gain_s", stages[0], stages[step])
            for step, site in enumerate(self._chosen, start=1)
        ]
        compared = [
            {"case": name}
            | _means(each)
            | _difference("gain_s", cases["before"], each)
            | _difference("behind_s", each, cases["plan"])
            for name, each in cases.items()
        ]
        named = cases | {f"plug {step}": stages[step] for step in range(1, self._plugs)}
        return {
            "steps": pd.DataFrame(steps),
            "cases": pd.DataFrame(compared),
            "stations": self._stations(cases, busiest),
            "trials": pd.DataFrame(self._trials),
            "runs": pd.concat(named, names=["case", "seed"]).reset_index(),
        }

    def _stations(self, cases: Mapping[str, pd.DataFrame], busiest: Placement) -> pd.DataFrame:
        before, after = (
            [by_station(result).set_index("station") for result in self._results(cases[name])] for name in CASES[:2]
        )
        table = after[0][[*POSITION, "plugs", "slots", "cap_kw"]]
        return table.assign(
            new=~table.index.isin(before[0].index),
            added=[self._placements[-1][name] for name in table.index],
            added_if_busiest=[busiest[name] for name in table.index],
            queue_before_s=_mean(before).queue_s,
            queue_after_s=_mean(after).queue_s,
        ).reset_index()

    def _runs_after(self, placed: int) -> int:
        """An estimate for the progress bar, which holds if no race ends early."""
        fields = map(self._field_size, range(placed, self._plugs))
        races = sum(runs_in(schedule(field, len(self.seeds))) for field in fields)
        return races + (self._plugs + len(CASES) - 1) * len(self.fresh_seeds)

    def _with(self, placement: Placement) -> Scenario:
        return with_plugs(self._scenario, self._sites, placement)

    def _run(self, scenarios: Sequence[Scenario], seeds: Sequence[int], to_come: int) -> list[pd.DataFrame]:
        """For each scenario, its figures by seed."""
        seeded = [load_scenario(scenario, {"seed": seed}) for scenario in scenarios for seed in seeds]
        rows = []
        for outcome in self._batches.run(seeded, to_come):
            if outcome.summary is None:
                raise ChargecastError(f"a run with seed {outcome.scenario.seed} failed: {outcome.error}. {RESUMABLE}")
            rows.append(figures_of(outcome.summary) | {"run": f"{RUNS}/{outcome.folder.name}"})
        return [pd.DataFrame(rows[first : first + len(seeds)], seeds) for first in range(0, len(rows), len(seeds))]

    def _results(self, runs: pd.DataFrame) -> list[Result]:
        return [load_result(self._folder / name) for name in runs.run]


def _means(runs: pd.DataFrame) -> dict[str, Any]:
    return estimate_columns(runs.to_dict("records"), OUTCOMES)


def _difference(name: str, first: pd.DataFrame, second: pd.DataFrame) -> dict[str, Any]:
    """How much more time the first lost than the second, seed by seed."""
    return estimate_columns([{name: gap} for gap in first.time_lost_s - second.time_lost_s], [name])


def _mean(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables).groupby(level=0, sort=False).mean(numeric_only=True)
