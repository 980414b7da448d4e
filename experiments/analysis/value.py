"""Which scheme costs least for the time that it saves, and at what size of fleet that changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from ..grids import failed_drivers
from ..statistics import estimate_mean, estimate_ratio

# Keys that say how drivers are informed. Cells that differ in any other key are different cities.
SCHEME_KEYS = ("dissemination.", "protocol.", "matching.", "evs.selection")
FLEET_KEYS = ("evs.count", "evs.scale")

# A cell's time lost and kB of cellular data per need, by seed.
Seeds = Mapping[int, tuple[float, float]]


def scheme_keys(varied: Sequence[str]) -> list[str]:
    return [key for key in varied if key.startswith(SCHEME_KEYS)]


def alike(cells: pd.DataFrame, keys: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The groups of cells that agree in these keys."""
    yield from (group for _, group in cells.groupby(list(keys), sort=False)) if keys else [cells]


def efficient(cells: pd.DataFrame, data_key: str) -> list[bool]:
    """For each cell, whether no other is as good in data and time lost, and better in one.

    Only those with the fewest drivers who were stranded or gave up take part, and none with a NaN.
    """
    failed = failed_drivers(cells)
    cost, loss = cells[data_key], cells.time_lost_s.where(failed == failed.min())
    return [
        not math.isnan(own_cost + own_loss)
        and not ((cost <= own_cost) & (loss <= own_loss) & ((cost < own_cost) | (loss < own_loss))).any()
        for own_cost, own_loss in zip(cost, loss, strict=True)
    ]


def judge(cells: pd.DataFrame, varied: Sequence[str], seeds: Sequence[Seeds], data_key: str) -> pd.DataFrame:
    """Add what each cell saves on the `uninformed` one of its city, the data for that, and which is the `best_value`.

    Where a city has no uninformed cell, the best value is the least data. A cell that saves no time is never the best.
    Of the others, only those with the fewest drivers who were stranded or gave up can be.
    """
    figures = ("saved_s", "saved_s_ci95", "mb_per_hour_saved", "mb_per_hour_saved_ci95")
    cells = cells.assign(**dict.fromkeys(figures, math.nan), best_value=False)
    for city in alike(cells, [key for key in varied if key not in scheme_keys(varied)]):
        informed = city[~city.uninformed]
        if len(informed) < len(city):
            baseline = city[city.uninformed].sort_values(["time_lost_s", data_key]).index[0]
            for cell in informed.index:
                cells.loc[cell, figures] = _savings(seeds[baseline], seeds[cell])
        prices = prices_in(cells.loc[city.index], data_key).dropna()
        failed = failed_drivers(cells.loc[prices.index])
        if len(city) > 1 and len(prices):
            cells.loc[prices[failed == failed.min()].idxmin(), "best_value"] = True
    return cells


def crossings(cells: pd.DataFrame, varied: Sequence[str], data_key: str) -> pd.DataFrame:
    """Where the best value changes between two sizes of fleet: those two cells, and the size by a straight line.

    That is NaN if one of the two schemes was out of the running at either size.
    """
    fleet, schemes, rows = next((key for key in FLEET_KEYS if key in varied), None), scheme_keys(varied), []
    for series in alike(cells, [key for key in varied if key not in (fleet, *schemes)]) if fleet and schemes else ():
        cities = [city.set_index(schemes) for _, city in series.groupby(fleet) if city.best_value.any()]
        for few, many in pairwise(cities):
            old, new = few.best_value.idxmax(), many.best_value.idxmax()
            if old != new:
                prices = (prices_in(city, data_key) for city in (few, many))
                behind, ahead = (each.get(new, math.nan) - each.get(old, math.nan) for each in prices)
                share = behind / (behind - ahead) if behind >= 0 > ahead else math.nan
                sizes = few[fleet].iloc[0], many[fleet].iloc[0]
                rows.append((few.cell[old], many.cell[new], sizes[0] + share * (sizes[1] - sizes[0])))
    return pd.DataFrame(rows, columns=["cell", "next_cell", "fleet"])


def prices_in(city: pd.DataFrame, data_key: str) -> pd.Series:
    """What the cells of one city are ranked by."""
    return city.mb_per_hour_saved if city.uninformed.any() else city[data_key]


def _savings(baseline: Seeds, own: Seeds) -> tuple[Any, ...]:
    """Paired by seed."""
    pairs = [(baseline[seed], own[seed]) for seed in own if seed in baseline]
    gaps = [
        (before[0] - after[0], after[1] - before[1]) for before, after in pairs if not math.isnan(sum(before + after))
    ]
    saved = estimate_mean([saved_s for saved_s, _ in gaps])
    if not saved.mean > 0:
        return *saved, math.nan, math.nan
    hours, megabytes = [saved_s / 3600 for saved_s, _ in gaps], [more_kb / 1000 for _, more_kb in gaps]
    return *saved, *(estimate_ratio(megabytes, hours) if len(gaps) > 1 else (megabytes[0] / hours[0], math.nan))
