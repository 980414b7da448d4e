"""One run from start to end."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
from tqdm import tqdm

from ..agents.model import CityModel
from ..agents.observer.needs import cautions
from ..broker.access import BrokerAccess
from ..errors import warn
from ..scenarios.loading import load_scenario
from ..scenarios.replay.source import has_log
from ..scenarios.schema import Scenario
from .beside_log import beside_log
from .daytime import with_daytime
from .storage.long_tables import with_long
from .storage.result import Result


def run(
    scenario: Scenario | str | os.PathLike[str] = "city",
    *,
    broker: BrokerAccess | str | None = None,
    realtime: float | None = None,
    progress: bool = False,
) -> Result:
    """Run a scenario, a built-in name or a TOML file.

    `broker` and `realtime` are as for `CityModel`. `progress` draws a bar on standard error.
    """
    return finish(CityModel(load_scenario(scenario), broker=broker, realtime=realtime), progress)


def finish(model: CityModel, progress: bool) -> Result:
    try:
        with _rare_collections():
            # Even a hidden bar would start a process, to look after its lock.
            if progress:
                _advance_with_a_bar(model)
            else:
                model.advance_to(model.settings.end_s)
    finally:
        model.close()
    result = result_of(model)
    for caution in cautions(result.summary, model.settings):
        warn(caution)
    return result


def result_of(model: CityModel) -> Result:
    """The result so far of a model that you step yourself."""
    model.network.broker.settle()
    summary, tables = model.observer.figures()
    timeline = model.datacollector.get_model_vars_dataframe()
    stations = tables["stations"].join(pd.DataFrame(model.city.positions_km()), on="station")
    summary, tables = with_daytime(model.settings, summary, tables | {"stations": stations, "timeline": timeline})
    if has_log(model.settings):
        figures, more = beside_log(model.settings, model.city, tables, model.now_s)
        summary, tables = summary | figures, tables | more
    long = model.network.logs.tables(model.now_s) if model.network.logs else {}
    return Result(model.settings, summary, with_long(tables, long), model.trust.all_keys())


def _advance_with_a_bar(model: CityModel) -> None:
    layout = "{percentage:3.0f}% |{bar:40}| {n:.1f} of {total:.1f} simulated hours, {remaining} to go"
    with tqdm(total=model.settings.duration_s / 3600, leave=False, bar_format=layout) as bar:
        while model.running:
            model.step()
            bar.update(min(model.now_s / 3600, bar.total) - bar.n)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A run makes next to no cyclic garbage, and looking for some would take a sixth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 1_000_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
