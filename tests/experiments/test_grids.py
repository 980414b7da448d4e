import math

import numpy as np
import pytest
from scipy import stats

from chargecast import InputError
from chargecast.experiments.grids import Grid


def test_means_and_paired_differences_agree_with_scipy_when_a_run_is_missing(town):
    grid = Grid(town(), {"evs.selection": ["atc", "eetac", "nearest"], "evs.count": [10, 20]}, seeds=5)
    rng = np.random.default_rng(1)
    figures = {place: {"x": 100 * place[1] + rng.normal(), "digest": "ab"} for place in grid.scenarios}
    del figures[(0, 1), 3]
    figures[(2, 1), 5]["x"] = math.nan
    tables = grid.tables(figures, {((0, 1), 3): "it broke"})

    def values(cell, seeds):
        return [figures[cell, seed]["x"] for seed in seeds]

    mean = tables["summary"].set_index(["evs.selection", "evs.count"]).loc["atc", 20]
    interval = stats.ttest_1samp(values((0, 1), [1, 2, 4, 5]), 0).confidence_interval()
    assert (mean.runs, mean.x - mean.x_ci95, mean.x + mean.x_ci95) == pytest.approx((4, *interval))

    assert tables["differences"].key.value_counts().to_dict() == {"evs.selection": 3 * 2, "evs.count": 3}
    gap = tables["differences"].set_index(["evs.selection", "evs.count", "baseline"]).loc["nearest", 20, "atc"]
    interval = stats.ttest_rel(values((2, 1), [1, 2, 4]), values((0, 1), [1, 2, 4])).confidence_interval()
    assert (gap.x - gap.x_ci95, gap.x + gap.x_ci95) == pytest.approx(interval)
    assert tables["failures"].to_numpy().tolist() == [["atc", 20, 3, "it broke"]]


def test_every_cell_has_the_same_seeds_from_the_scenarios_own(town):
    grid = Grid(town(seed=7), {"evs.count": np.array([10, 20])}, seeds=np.int64(2))
    assert [(each.evs.count, each.seed) for each in grid.scenarios.values()] == [(10, 7), (10, 8), (20, 7), (20, 8)]


@pytest.mark.parametrize(
    ("vary", "seeds", "words"),
    [
        ({"evs.cuont": [1]}, 1, "did you mean 'evs.count'"),
        ({"evs.selection": "atc"}, 1, "give a list"),
        ({"evs.count": []}, 1, "at least one"),
        ({"evs.count": [5, -1]}, 1, "with evs.count=-1"),
        ({"evs.min_start_soc": [0.5, 0.9]}, 1, "with evs.min_start_soc=0.9"),
        ({"radio.range_m": [100, 100.0]}, 1, "100 twice"),
        ({"seed": [1, 2]}, 1, "use seeds"),
        ({}, 0, "seeds = 0"),
        ({}, [4, 4], "4 twice"),
        ({"evs.count": range(1, 1000)}, 1000, "999,000 runs"),
    ],
)
def test_an_impossible_grid_is_refused(town, vary, seeds, words):
    with pytest.raises(InputError, match=words):
        Grid(town(), vary, seeds)
