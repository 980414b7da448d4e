"""One run from start to end."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..agents import metrics
from ..agents.model import CityModel
from ..scenarios.loading import load_scenario
from ..scenarios.schema import Scenario
from .result import Result


def run(scenario: Scenario | str | os.PathLike[str] = "city", *, progress: bool = False) -> Result:
    """Run a scenario, a built-in name or a TOML file. `progress` draws a bar on standard error."""
    with _rare_collections():
        return _run(CityModel(load_scenario(scenario)), progress)


def _run(model: CityModel, progress: bool) -> Result:
    layout = "{percentage:3.0f}% |{bar:40}| {n:.1f} of {total:.1f} simulated hours, {remaining} to go"
    with tqdm(total=model.settings.duration_s / 3600, disable=not progress, leave=False, bar_format=layout) as bar:
        while model.running:
            model.step()
            bar.update(model.now_s / 3600 - bar.n)
    return result_of(model)


def result_of(model: CityModel) -> Result:
    """The result so far of a model that you step yourself."""
    return Result(model.settings, metrics.summarise(model), metrics.tabulate(model), model.trust.all_keys())


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A run makes next to no cyclic garbage, and looking for some would take a sixth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 1_000_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
