"""A picture of what an input file puts on the map."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Canvas

from ..city.paths import Points
from ..city.roads import Roads
from ..scenarios.inspection import Drawing
from .palette import COLOURS, GREY, INK
from .plots import as_picture, short_label
from .streets import joined, street_lines

SIDE_STREET, ARTERIAL = "#C3CAD3", "#8994A1"
MOST_NAMED_ROUTES, MOST_NAMED_STATIONS = 14, 30
MOST_TRACK_POINTS = 300_000  # of a larger file, an even sample of the tracks is drawn


def render_map(drawing: Drawing, title: str, suffix: str) -> bytes:
    """A PNG, SVG or PDF file. The axes count from the south-west corner, as a station's `x_km` and `y_km` do."""
    return as_picture(lambda: _draw(drawing, title), suffix)


def _draw(drawing: Drawing, title: str) -> Canvas:
    tracks = drawing.tracks[:: 1 + sum(map(len, drawing.tracks)) // MOST_TRACK_POINTS]
    places = np.array([position for _, position in drawing.stations], dtype=complex)
    every = np.concatenate([drawing.roads.bounds if drawing.roads else places, *drawing.routes.values(), *tracks])
    corner = complex(every.real.min(), every.imag.min())
    canvas = Canvas(figsize=(9, 8), layout="constrained")
    axes = canvas.subplots()
    axes.set(title=short_label(title), xlabel="km east", ylabel="km north")
    axes.set_aspect("equal", adjustable="datalim")
    if drawing.roads:
        draw_streets(axes, drawing.roads, corner)
    axes.add_collection(LineCollection(_km(tracks, corner), colors=COLOURS[:-1], linewidths=0.7, alpha=0.6))
    _draw_routes(axes, list(drawing.routes), _km(drawing.routes.values(), corner))
    _draw_stations(axes, [name for name, _ in drawing.stations], *_km([places], corner))
    axes.autoscale_view()
    axes.annotate(drawing.credit, (1, 0), (-4, 4), "axes fraction", "offset points", ha="right", color=GREY)
    return canvas


def draw_streets(axes: Axes, roads: Roads, corner: complex, most_side_streets: float = math.inf) -> None:
    """Each class of street is one broken line, which keeps an SVG file small."""
    for major, colour, width in ((False, SIDE_STREET, 0.6), (True, ARTERIAL, 1.1)):
        shapes = street_lines(roads, major)
        if shapes and (major or len(shapes) <= most_side_streets):
            [line] = _km([joined(shapes)], corner)
            axes.plot(*line.T, color=colour, linewidth=width, zorder=1)


def _draw_routes(axes: Axes, names: list[str], lines: list[Any]) -> None:
    few = len(names) <= MOST_NAMED_ROUTES
    styles = cycle((colour, dash) for dash in ("-", "--") for colour in COLOURS[:-1])
    marks = [
        axes.plot(*line.T, color=colour, linestyle=dash if few else "-", linewidth=1.8 if few else 0.8, alpha=0.85)[0]
        for line, (colour, dash) in zip(lines, styles, strict=False)
    ]
    if names and few:
        axes.figure.legend(marks, [short_label(name, 24) for name in names], title="Routes", loc="outside right upper")


def _draw_stations(axes: Axes, names: list[str], places: Any) -> None:
    few = len(names) <= MOST_NAMED_STATIONS
    axes.scatter(
        places[:, 0], places[:, 1], s=60 if few else 16, color=INK, edgecolors="white", linewidths=0.6, zorder=3
    )
    for name, place in zip(names, places, strict=True) if few else ():
        axes.annotate(short_label(name, 24), tuple(place), (6, 5), textcoords="offset points", fontsize=8.5)


def _km(lines: Iterable[Points], corner: complex) -> list[Any]:
    return [((line - corner) / 1000).view(float).reshape(-1, 2) for line in lines]
