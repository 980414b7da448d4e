"""A picture of a session log: its demand by hour and site."""

import numpy as np
from matplotlib.figure import Figure as Canvas

from ..scenarios.replay.survey import HourlyUse
from .palette import BLUE
from .plots import as_picture, short_label

MOST_SITES = 40


def render_use(use: HourlyUse, title: str, suffix: str) -> bytes:
    """A PNG, SVG or PDF file: all sites together, and below that a row for each of the busiest."""
    return as_picture(lambda: _draw(use, title), suffix)


def _draw(use: HourlyUse, title: str) -> Canvas:
    shown = use.in_use[:MOST_SITES]
    labels = [f"{short_label(name, 44)} ({plugs})" for name, plugs in zip(use.sites, use.plugs, strict=True)]
    which = f"The {len(shown)} busiest of {len(labels):,} sites" if len(labels) > len(shown) else "Sites"
    rows_in = 1 + 0.2 * len(shown)
    canvas = Canvas(figsize=(10, 2.6 + rows_in), layout="constrained")
    total, sites = canvas.subplots(2, sharex=True, height_ratios=(1.6, rows_in))
    total.bar(np.arange(24), use.in_use.sum(axis=0), 0.9, align="edge", color=BLUE)
    total.set(title=short_label(title), ylabel="Mean plugs in use,\nall sites")
    total.grid(axis="y")
    cells = sites.pcolormesh(shown, cmap="Blues", vmin=0, edgecolors="white", linewidth=0.4)
    sites.set_yticks(np.arange(len(shown)) + 0.5, labels[: len(shown)])
    sites.set(xlabel="Hour of the day", ylabel=f"{which} (plugs)", xticks=range(0, 25, 3), xlim=(0, 24))
    sites.invert_yaxis()
    canvas.colorbar(cells, ax=sites, label="Mean plugs in use")
    return canvas
