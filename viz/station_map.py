"""Drawing a `Map`: the streets, and each station with its queue."""

import math
from itertools import product

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import Polygon
from matplotlib.transforms import Bbox

from ..city.layout import City, km_origin
from .document import Map
from .palette import BLUE, GREY, INK
from .picture import draw_streets
from .plots import WIDTH_IN, short_label
from .wording import fitted

MOST_LABELS = 15
MOST_SIDE_STREETS = 12_000
WATER, PARK = "#DCEBF7", "#E6F2E3"
# In square points: the area of the station with the most plugs, where there are few stations and where many.
LARGEST_DOT, LARGEST_OF_MANY = 230, 90


def draw_map(chart: Map) -> Canvas:
    canvas = Canvas(figsize=(WIDTH_IN, 4.6), layout="constrained")
    axes, stations = canvas.subplots(), chart.stations.sort_values("queue_s", na_position="first", kind="stable")
    axes.set(xlabel="Distance east (km)", ylabel="Distance north (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.02 if chart.city else 0.15)
    if chart.city:
        _draw_city(axes, chart.city)
    axes.annotate(chart.credit, (1, 0), (-4, 4), "axes fraction", "offset points", ha="right", color=GREY, size=7.5)
    label, scale = fitted("Mean queue (s)", chart.longest_s)
    largest = LARGEST_DOT if len(stations) <= 2 * MOST_LABELS else LARGEST_OF_MANY
    stations = stations.assign(area=np.maximum(14, largest * stations.slots / stations.slots.max()))
    dots = axes.scatter(
        stations.x_km,
        stations.y_km,
        stations.area,
        stations.queue_s * scale,
        cmap=mpl.colormaps["YlOrRd"].with_extremes(bad="white"),
        norm=Normalize(0, max(1.0, chart.longest_s) * scale),
        plotnonfinite=True,
        edgecolors=[BLUE if marked else INK for marked in stations.marked],
        linewidths=[2.4 if marked else 0.7 for marked in stations.marked],
        zorder=3,
    )
    bar = canvas.colorbar(dots, label=label, shrink=0.7, aspect=25)
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")  # a page may hold no image
    _label(axes, stations.iloc[::-1].sort_values("marked", ascending=False, kind="stable"))
    return canvas


def _draw_city(axes: Axes, city: City) -> None:
    origin = km_origin(city.roads, city.frame)
    draw_streets(axes, city.roads, origin, MOST_SIDE_STREETS)
    for area in city.areas:
        if colour := {"water": WATER, "park": PARK}.get(area.kind):
            outline = (area.outline - origin) / 1000
            axes.add_artist(Polygon(np.column_stack([outline.real, outline.imag]), color=colour, zorder=0))


def _label(axes: Axes, stations: pd.DataFrame) -> None:
    """In the order given, each on the first side of its station where it covers no other label or labelled station."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    stations, pixels_per_point = stations.head(max(MOST_LABELS, stations.marked.sum())), axes.figure.dpi / 72
    taken = [
        Bbox([centre, centre]).padded(pixels_per_point * math.sqrt(area) / 2)
        for centre, area in zip(axes.transData.transform(stations[["x_km", "y_km"]]), stations.area, strict=True)
    ]
    for row in stations.itertuples():
        away = math.sqrt(row.area) / 2 + 3
        note = axes.annotate(short_label(row.label, 28), (row.x_km, row.y_km), (0, 0), textcoords="offset points")
        note.set(fontweight="bold" if row.marked else "normal", in_layout=False, zorder=4)
        note.set_bbox({"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8})
        for north, east in product((0, 1, -1), (1, -1, 0)):
            note.set(position=(east * away, north * away))
            note.set(ha=("center", "left", "right")[east], va=("center", "bottom", "top")[north])
            box = note.get_window_extent()
            if axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1 and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            note.set(visible=bool(row.marked), position=(away, 0), ha="left", va="center")
