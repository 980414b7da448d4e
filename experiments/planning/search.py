"""The runs of a plan: the search for better sites than the busiest, and then the test of the result on fresh seeds."""

import math
from collections.abc import Iterable, Mapping, Sequence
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
from .race import best_first, race, runs_in, schedule
from .sites import Placement, Site, with_plugs

OUTCOMES = ["time_lost_s", "p95_time_lost_s", "stranded", "gave_up", "needs_open"]
# What is run on the fresh seeds, beside the plan after each of its plugs.
CASES = ("before", "plan", "busiest", "information", "both")
# All sites are tried for the first plug that may move. For later ones the better half is, but no fewer than this.
FEWEST_TRIED = 3


def with_live_information(scenario: Scenario) -> Scenario:
    """Drivers who choose for themselves are sent where they will be done soonest, by the stations' present state."""
    choice = "matching.fallback" if scenario.evs.selection == "matching" else "evs.selection"
    live = {choice: "soonest", "dissemination.mode": "central", "dissemination.reservations": "cellular"}
    return load_scenario(scenario, live)


def at_the_busiest(drivers: Mapping[str, float], slots: Mapping[str, int], plugs: int) -> list[str]:
    """The simple rule: each plug in turn goes to the station that then has the most drivers for each of its plugs."""
    chosen: list[str] = []
    for _ in range(plugs):
        chosen.append(max(drivers, key=lambda name: drivers[name] / (slots[name] + chosen.count(name))))
    return chosen


class Search:
    """Places `plugs` under `seeds`, and tests them under `fresh_seeds`.

    They start at the busiest stations. The one that saves the least moves if another site is clearly better for it,
    and then the next, until one stays.
    """

    def __init__(
        self, scenario: Scenario, sites: Mapping[str, Site], plugs: int, seeds: int, folder: Path, batches: Batches
    ) -> None:
        self._scenario, self._sites, self._plugs = scenario, sites, plugs
        self._folder, self._batches = folder, batches
        self.seeds = list(range(scenario.seed, scenario.seed + seeds))
        self.fresh_seeds = [seed + seeds for seed in self.seeds]
        self._first_seeds = self.seeds[: schedule(len(sites), seeds)[0].seeds]
        # For the progress bar. They hold if no plug moves, and no race ends early.
        self._test_runs = (plugs + len(CASES) - 2) * seeds
        self._race_runs = runs_in(schedule(len(sites), seeds))
        self._chosen: list[str] = []  # the site of each plug
        self._trials: list[dict[str, Any]] = []

    @property
    def planned(self) -> Scenario:
        return self._with(self._chosen)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Make all the runs, and return the tables of a `Plan`."""
        self._batches.check([self._scenario])
        self._batches.check([with_live_information(self._with(self._sites))], own_keys=KEYS)
        busiest = self._busiest()
        self._chosen, unmoved = list(busiest), list(range(self._plugs))
        while unmoved:
            plug, without = self._least_useful(unmoved)
            self._place(plug, self._rivals(plug, without))
            if self._chosen[plug] == busiest[plug]:
                break
            unmoved.remove(plug)
        return self._test(busiest)

    def _busiest(self) -> list[str]:
        [runs] = self._run([self._with([])], self._first_seeds, self._race_runs + self._test_runs)
        today = self._results(runs)
        if not any(result.summary["needs"] for result in today):
            raise InputError(
                "no driver needs a charge in this scenario, so there is nothing to plan for: "
                "raise duration_s, or start the EVs with less charge"
            )
        drivers = _mean([occupancy(result) for result in today]).drivers.to_dict()
        slots = today[0].tables["stations"].set_index("station").slots.to_dict()
        return at_the_busiest(drivers, slots, self._plugs)

    def _least_useful(self, plugs: Sequence[int]) -> tuple[int, pd.DataFrame]:
        """The one of `plugs` that is missed the least, and a few runs of the city without it."""
        last_at = {self._chosen[plug]: plug for plug in plugs}
        scenarios = [self._with(self._others(plug)) for plug in last_at.values()]
        runs = self._run(scenarios, self._first_seeds, self._race_runs + self._test_runs)
        without = dict(zip(last_at, runs, strict=True))
        site = best_first(without)[0]
        return last_at[site], without[site]

    def _rivals(self, plug: int, without: pd.DataFrame) -> list[str]:
        """Where else to try a plug. It is of no use at a station that never had all of that kind taken."""
        seen, others = pd.concat(map(occupancy, self._results(without))).groupby(level=0).max(), self._others(plug)
        useful = [
            name
            for name, site in self._sites.items()
            if name not in seen.index
            or seen.refused[name]
            or seen.most_cars[name] >= site.plugs.slots + others.count(name)
        ]
        behind_s = {trial["station"]: trial["behind_s"] for trial in self._trials}
        rivals = sorted(
            (name for name in useful if name != self._chosen[plug]), key=lambda name: behind_s.get(name, -math.inf)
        )
        return rivals[: max(FEWEST_TRIED, len(rivals) // 2)] if self._trials else rivals

    def _place(self, plug: int, rivals: Sequence[str]) -> None:
        ranking = race(self._chosen[plug], rivals, len(self.seeds), partial(self._measure, self._others(plug)))
        winner = ranking[0]
        for site, runs in ranking:
            behind = _difference("behind_s", runs, winner.runs.loc[runs.index])
            self._trials.append({"plug": plug + 1, "station": site, "seeds": len(runs)} | _means(runs) | behind)
        self._chosen[plug] = winner.site

    def _others(self, plug: int) -> list[str]:
        return self._chosen[:plug] + self._chosen[plug + 1 :]

    def _measure(self, others: list[str], field: Sequence[str], seeds: int, to_come: int) -> dict[str, pd.DataFrame]:
        scenarios = [self._with([*others, site]) for site in field]
        return dict(zip(field, self._run(scenarios, self.seeds[:seeds], to_come + self._test_runs), strict=True))

    def _test(self, busiest: list[str]) -> dict[str, pd.DataFrame]:
        informed = map(with_live_information, (self._scenario, self.planned))
        so_far = (self._chosen[:count] for count in range(self._plugs + 1))
        scenarios = [*map(self._with, [*so_far, busiest]), *informed]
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

    def _stations(self, cases: Mapping[str, pd.DataFrame], busiest: list[str]) -> pd.DataFrame:
        before, after = (
            [by_station(result).set_index("station") for result in self._results(cases[name])] for name in CASES[:2]
        )
        table = after[0][[*POSITION, "plugs", "slots", "cap_kw"]]
        return table.assign(
            new=~table.index.isin(before[0].index),
            added=[self._chosen.count(name) for name in table.index],
            added_if_busiest=[busiest.count(name) for name in table.index],
            queue_before_s=_mean(before).queue_s,
            queue_after_s=_mean(after).queue_s,
        ).reset_index()

    def _with(self, sites: Iterable[str]) -> Scenario:
        """With one more plug for each mention of a site."""
        return with_plugs(self._scenario, self._sites, Placement(list(sites)))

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
