"""Whether any site beats the one that has a plug, in few runs: all start on a few seeds, and few go on to more."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress, takewhile
from typing import NamedTuple

import pandas as pd

from ..grids import failed_drivers
from ..statistics import clearly_above_least

ROUNDS = 3

# Given some sites, a number of seeds and how many runs may follow, it has the figures of each site's runs.
Measure = Callable[[Sequence[str], int, int], dict[str, pd.DataFrame]]


class Round(NamedTuple):
    """At most this many sites, each under this many seeds. They include the seeds of the rounds before."""

    sites: int
    seeds: int


class Entrant(NamedTuple):
    """A site, with the figures of all its runs."""

    site: str
    runs: pd.DataFrame


def schedule(sites: int, seeds: int) -> list[Round]:
    """The field shrinks by the same factor in each round, down to two."""
    counts = sorted({max(2, seeds * number // ROUNDS) for number in range(1, ROUNDS + 1)})
    if sites < 2:
        return [Round(sites, counts[0])]
    shrinking = (2 / sites) ** (1 / max(1, len(counts) - 1))
    return [Round(round(sites * shrinking**number), count) for number, count in enumerate(counts)]


def runs_in(rounds: Sequence[Round], seeds_done: int = 0) -> int:
    before = [seeds_done, *(each.seeds for each in rounds)]
    return sum(each.sites * (each.seeds - done) for each, done in zip(rounds, before, strict=False))


def race(holder: str, rivals: Sequence[str], seeds: int, measure: Measure) -> list[Entrant]:
    """All the sites: the winner, and then the others, those that stayed in longest first.

    The best of many equal sites is merely lucky. So a rival stays in only while it is ahead of the `holder`, and wins
    only if it is clearly ahead under all the seeds.
    """
    rounds, ahead, ranking = schedule(1 + len(rivals), seeds), list(rivals), list[Entrant]()
    for number, this in enumerate(rounds):
        runs = measure([holder, *ahead[: this.sites - 1]], this.seeds, runs_in(rounds[number + 1 :], this.seeds))
        ranked = best_first(runs)
        close = _without_losers(ranked, [runs[site].time_lost_s for site in ranked])
        ahead = list(takewhile(lambda site: site != holder, close))
        order = dict.fromkeys([holder if holder in close else close[0], *ranked, *runs])
        ranking = [
            *(Entrant(site, runs[site]) for site in order),
            *(each for each in ranking if each.site not in order),
        ]
        if not ahead:
            break
    return ranking


def best_first(runs: Mapping[str, pd.DataFrame]) -> list[str]:
    """By time lost. Who is stranded or gives up stops losing time, so where that is clearly more common is left out."""
    ranked = sorted(runs, key=lambda site: runs[site].time_lost_s.mean())
    return _without_losers(ranked, [failed_drivers(runs[site]) for site in ranked])


def _without_losers(sites: Sequence[str], values: Sequence[pd.Series]) -> list[str]:
    known = pd.DataFrame(values).dropna(axis="columns")
    losers = clearly_above_least(known.to_numpy()) if known.size else [False] * len(sites)
    return list(compress(sites, (not lost for lost in losers)))
