"""Which scheme is the best value, in sentences and a table."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..experiments.analysis.costs import Costs
from ..experiments.analysis.value import FLEET_KEYS, alike, efficient, prices_in, scheme_keys
from ..experiments.grids import failed_drivers
from .cells import Column, estimate, setting, settings, tabulate
from .document import Table
from .wording import amount, listed

MOST_CITIES = 6
SAVED = Column("saved_s", "Time saved for each need (s)")
DATA = Column("mb_per_hour_saved", "Cellular data for an hour saved (MB)")
NO_SAVING = "no scheme saves drivers any time over having no information."
NO_BASELINE = (
    "To see what each scheme costs for the time that it saves, add drivers without information to the sweep: "
    "vary dissemination.mode over none too."
)


def value_tables(costs: Costs) -> Iterator[Table]:
    if len(cells := costs.overview.dropna(subset=[SAVED.key])):
        price = Column(DATA.key, "Cost of an hour saved", costs.price_per_mb)
        yield tabulate("Against no information", cells, ["cell", *costs.varied], [SAVED, DATA, price])


def value_findings(costs: Costs) -> Iterator[str]:
    cells, schemes = costs.overview, scheme_keys(costs.varied)
    others = [key for key in costs.varied if key not in schemes]
    cities = [city for city in alike(cells, others) if city.best_value.any() or city[SAVED.key].notna().any()]
    for city in cities[:MOST_CITIES]:
        text = _verdict(city, schemes, costs.data_key) if city.best_value.any() else NO_SAVING
        yield f"With {settings(city, others)[0]}, {text}" if others else text[0].upper() + text[1:]
    yield from _changes(costs, schemes, others)
    if cities and not cells.uninformed.any():
        yield NO_BASELINE


def trade_offs(costs: Costs) -> Iterator[str]:
    """Schemes are compared within a city, since a smaller fleet or a larger station would beat any scheme."""
    schemes = scheme_keys(costs.varied)
    others = [key for key in costs.varied if key not in schemes]
    clauses: list[str] = []
    ruled_out = False
    for city in alike(costs.overview, others):
        best = city[efficient(city, costs.data_key)].sort_values(costs.data_key).to_dict("records")
        if 0 < len(best) < len(city) and len(clauses) < MOST_CITIES:
            cells = listed([f"{row['cell']} ({setting(row, schemes)})" for row in best], most=4)
            text = f"cell {cells} is the best" if len(best) == 1 else f"the best trade-offs are cells {cells}"
            clauses.append(f"with {setting(best[0], others)}, {text}" if others else text)
            ruled_out |= failed_drivers(city).nunique() > 1
    if clauses:
        note = " Cells in which more drivers were stranded or gave up are ruled out." if ruled_out else ""
        yield f"Going by the means of time lost and cellular data, {'; '.join(clauses)}.{note}"


def _verdict(city: pd.DataFrame, schemes: list[str], data_key: str) -> str:
    (best,) = city[city.best_value].to_dict("records")
    failed = failed_drivers(city)
    running, prices = failed <= failed[city.best_value].item(), prices_in(city, data_key)
    quickest = city[running].sort_values("time_lost_s").to_dict("records")[0]
    if city.uninformed.any():
        text = (
            f"the best value is {setting(best, schemes)}: it saves a driver {estimate(best, SAVED.key, 's')} a need, "
            f"for {estimate(best, DATA.key, 'MB')} of cellular data per hour saved."
        )
        rivals = city[running & ~city.best_value].dropna(subset=[DATA.key]).sort_values(DATA.key).to_dict("records")
        if best[SAVED.key] <= best[f"{SAVED.key}_ci95"]:
            text += " That saving may be chance: use more seeds."
        elif rivals and best["seeds"] > 1 and not _clearly_more(rivals[0], best, DATA.key):
            text += f" The intervals do not tell it from {setting(rivals[0], schemes)}."
    else:
        text = (
            f"the cheapest is {setting(best, schemes)}, at {estimate(best, data_key, 'kB')} of cellular data a charge."
        )
    if quickest["time_lost_s"] < best["time_lost_s"]:
        text += (
            f" Drivers lose {amount(best['time_lost_s'] - quickest['time_lost_s'], unit='s')} less with "
            f"{setting(quickest, schemes)}, which takes {estimate(quickest, data_key, 'kB')} a charge against "
            f"{estimate(best, data_key, 'kB')}."
        )
    elif best["time_lost_s"] <= city.time_lost_s.min():
        text += " Drivers also lose the least time with it."
    if prices.min() < prices[city.best_value].item():
        cheaper = settings(city.loc[[prices.idxmin()]], schemes)[0]
        text += f" Less data is needed with {cheaper}, but it is ruled out: more drivers were stranded or gave up."
    return text


def _clearly_more(row: Any, other: Any, key: str) -> bool:
    return bool(row[key] - row[f"{key}_ci95"] > other[key] + other[f"{key}_ci95"])


def _changes(costs: Costs, schemes: list[str], others: list[str]) -> Iterator[str]:
    cells, fleet = costs.overview.set_index("cell"), next((key for key in FLEET_KEYS if key in others), None)
    if not fleet or (sizes := cells[fleet][cells.best_value]).nunique() < 2:
        return
    for crossing in costs.crossings.to_dict("records")[:MOST_CITIES]:
        old, new = (cells.loc[[crossing[key]]].to_dict("records")[0] for key in ("cell", "next_cell"))
        rest = setting(old, [key for key in others if key != fleet])
        size = float(f"{crossing['fleet']:.2g}")
        near = f", at about {amount(size)}" if pd.notna(size) else ""
        yield (
            f"The lead passes from {setting(old, schemes)} to {setting(new, schemes)} between "
            f"{fleet} = {amount(old[fleet])} and {amount(new[fleet])}{near}{f' (with {rest})' if rest else ''}."
        )
    if costs.crossings.empty:
        yield f"The lead does not change from {fleet} = {amount(sizes.min())} to {amount(sizes.max())}."
