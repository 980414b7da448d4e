"""Drawing a `Figure`, without pyplot and so without a display or global state."""

import io
import textwrap
import warnings
from collections.abc import Callable
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..experiments.storage.findings import Figure
from .palette import COLOURS, DASHES, GREY, HATCHES, INK, MARKERS, RULE
from .wording import printable

STYLE: dict[Any, Any] = {
    # A `$` in a user's name is a dollar, whatever the user's matplotlibrc says.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), GREY),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "hatch.color": "white",
    "legend.frameon": False,
    "legend.fontsize": 9,
    # Text stays text, which publishers ask for, and the same figure gives the same bytes.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "chargecast",
}
UNDATED = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type")), "pdf": {"CreationDate": None}}
WIDTH_IN, HEIGHT_IN, ROW_IN = 5.6, 3.2, 0.19
# About how many characters fit along each side of a plot.
WIDTH_CHARACTERS, HEIGHT_CHARACTERS = 76, 44
MOST_MARKED_POINTS = 24
NOTE_PIXELS = (20, 9)

Series = list[tuple[str, pd.DataFrame]]


def as_file(draw: Callable[[], Canvas], suffix: Literal["svg", "pdf"]) -> bytes:
    # In an SVG, the reader's own fonts draw the text.
    return _saved(draw, suffix == "svg", format=suffix, metadata=UNDATED[suffix])


def as_picture(draw: Callable[[], Canvas], suffix: str) -> bytes:
    """A PNG, SVG or PDF file for a quick look, in which a letter that the font lacks is no matter."""
    return _saved(draw, True, format=suffix, dpi=150)


def _saved(draw: Callable[[], Canvas], any_letters: bool, **options: Any) -> bytes:
    file = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        if any_letters:
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw().savefig(file, **options)
    return file.getvalue()


def draw(figure: Figure) -> Canvas:
    canvas = Canvas(figsize=(WIDTH_IN, HEIGHT_IN), layout="constrained")
    axes = canvas.subplots()
    data = figure.data.astype({"y": float, "ci95": float})
    data["y"] = data.y.where(np.isfinite(data.y) & ((data.y > 0) | (not figure.log_y)))
    if figure.kind == "bar" or data.x.dtype.kind not in "if":
        places, names = pd.factorize(data.x, use_na_sentinel=False)
        data["x"], labels = places, [short_label(name) for name in names]
    else:
        labels = []
    series = [(short_label(name), rows) for name, rows in data.groupby("series", sort=False)]
    crowded = len(labels) * (2 + max(map(len, labels), default=0)) > WIDTH_CHARACTERS
    sideways = figure.kind == "bar" and crowded
    across, along = (axes.yaxis, axes.xaxis) if sideways else (axes.xaxis, axes.yaxis)

    marks = _bars(axes, series, sideways) if figure.kind == "bar" else _points(axes, series, figure.kind == "line")
    across.set_label_text(printable(figure.x_label))
    y_label = printable(figure.y_label) + (", log scale" if figure.log_y else "")
    along.set_label_text(textwrap.fill(y_label, HEIGHT_CHARACTERS))
    along.grid(visible=True)
    for axis in (across, along):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if not labels and (data.x.dropna() % 1 == 0).all():
        across.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    if labels:
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded and not sideways else {}
        across.set_ticks(range(len(labels)), labels, **slanted)
        across.set_view_interval(-0.6, len(labels) - 0.4, ignore=True)
        axes.autoscale(enable=False, axis="y" if sideways else "x")
    if sideways:
        axes.invert_yaxis()
        canvas.set_figheight(max(HEIGHT_IN, 0.7 + ROW_IN * len(labels) * max(1.0, 0.6 * len(series))))
    _scale(axes, "x" if sideways else "y", data.y.dropna(), figure)
    if "label" in data:
        _annotate(axes, data.dropna(subset=["x", "y"]))
    if len(series) > 1:
        _legend(canvas, marks, [name for name, _ in series])
    return canvas


def _bars(axes: Axes, series: Series, sideways: bool) -> list[Any]:
    """Series stand side by side only if they have an x in common."""
    shared = sum(len(rows) for _, rows in series) > len({x for _, rows in series for x in rows.x})
    marks, thickness = [], 0.76 / (len(series) if shared else 1)
    for number, (_, rows) in enumerate(series):
        places = rows.x + shared * (number - (len(series) - 1) / 2) * thickness
        style: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "hatch": HATCHES[number % len(HATCHES)],
            "error_kw": {"ecolor": INK, "elinewidth": 1, "capsize": 2},
            "xerr" if sideways else "yerr": _errors(rows, "ci95"),
        }
        marks.append((axes.barh if sideways else axes.bar)(places, rows.y, 0.92 * thickness, **style))
    return marks


def _points(axes: Axes, series: Series, joined: bool) -> list[Any]:
    marks, span = [], max((rows.x.max() - rows.x.min() for _, rows in series), default=0)
    shift = span * min(0.008, 0.04 / max(1, len(series)))
    for number, (_, unsorted) in enumerate(series):
        rows = unsorted.sort_values("x", kind="stable")
        marked = not joined or len(rows) <= MOST_MARKED_POINTS
        colour, errors = COLOURS[number % len(COLOURS)], _errors(rows, "ci95")
        style: dict[str, Any] = {
            "color": colour,
            "marker": MARKERS[number % len(MARKERS)] if marked else "",
            "linestyle": DASHES[number % len(DASHES)] if joined else "",
            "markersize": 5,
            "linewidth": 1.6,
        }
        if joined and marked and errors is not None:
            # A slight shift keeps one series' error bars from hiding another's.
            rows["x"] = rows.x + (number - (len(series) - 1) / 2) * shift
        marks += axes.plot(rows.x, rows.y, **style)
        if marked:
            across = _errors(rows, "x_ci95")
            axes.errorbar(rows.x, rows.y, errors, across, fmt="none", ecolor=colour, elinewidth=1, capsize=2.5)
        elif errors is not None:
            axes.fill_between(rows.x, rows.y - errors, rows.y + errors, color=colour, alpha=0.2, linewidth=0)
    return marks


def _annotate(axes: Axes, data: pd.DataFrame) -> None:
    """Points that nearly coincide share one note."""
    axes.autoscale_view()
    notes: list[tuple[Any, Any, list[str]]] = []
    for row in data.itertuples():
        pixel = axes.transData.transform((row.x, row.y))
        near = next((names for other, _, names in notes if (abs(other - pixel) < NOTE_PIXELS).all()), None)
        if near:
            near.append(short_label(row.label))
        else:
            notes.append((pixel, (row.x, row.y), [short_label(row.label)]))
    for _, place, names in notes:
        axes.annotate(", ".join(names), place, (5, 4), textcoords="offset points", fontsize=8.5)


def _errors(rows: pd.DataFrame, column: str) -> pd.Series | None:
    return rows[column] if column in rows and rows[column].notna().any() else None


def _scale(axes: Axes, side: str, values: pd.Series, figure: Figure) -> None:
    axis = getattr(axes, f"{side}axis")
    if values.empty:
        axes.text(0.5, 0.5, "Nothing to show", color=GREY, ha="center", transform=axes.transAxes)
    elif figure.log_y:
        plain = axis.get_major_formatter()
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 200 * values.min() else (1,)))
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(NullFormatter())
    elif figure.kind == "line" and 0 <= values.min() < values.max() / 2:
        axes.set_ylim(bottom=0)


def _legend(canvas: Canvas, marks: list[Any], names: list[str]) -> None:
    """Above the plot, which keeps its height however many rows that takes."""
    columns = max(1, min(len(names), (WIDTH_CHARACTERS + 10) // (max(map(len, names)) + 8)))
    canvas.legend(marks, names, loc="outside upper center", ncols=columns, columnspacing=1.4)
    canvas.set_figheight(canvas.get_figheight() + ROW_IN * ((len(names) - 1) // columns))


def short_label(name: object, most: int = 48) -> str:
    text = printable(f"{name:,.10g}" if isinstance(name, float) else str(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
