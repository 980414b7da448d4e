import math
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from chargecast.city.roads import Roads
from chargecast.experiments.storage.findings import Figure
from chargecast.viz.page import render
from chargecast.viz.plots import draw
from chargecast.viz.streets import street_lines
from chargecast.viz.wording import amount


def figure(kind, rows, **options):
    return Figure("f", "Title", "X", "Y", kind, pd.DataFrame(rows, columns=["series", "x", "y", "ci95"]), **options)


@pytest.mark.parametrize("kind", ["line", "bar"])
def test_error_bars_span_the_interval(kind):
    (axes,) = draw(figure(kind, [("a", 2, 30.0, 5.0), ("a", 1, 10.0, 2.0)])).axes
    spans = {(bar[0][1], bar[1][1]) for bars in axes.collections for bar in bars.get_segments()}
    assert spans == {(8, 12), (25, 35)}
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("X", "Y")


def test_bars_stand_at_their_names_when_a_series_lacks_one():
    (axes,) = draw(figure("bar", [("a", "u", 1, math.nan), ("a", "v", 2, math.nan), ("b", "v", 3, math.nan)])).axes
    names = {tick.get_position()[0]: tick.get_text() for tick in axes.get_xticklabels()}
    assert {bar.get_height(): names[round(bar.get_center()[0])] for bar in axes.patches} == {1: "u", 2: "v", 3: "v"}


def test_many_series_all_look_different():
    (axes,) = draw(figure("line", [(str(n), x, n, math.nan) for n in range(20) for x in (0, 1)])).axes
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines}) == 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["line", "bar"])
def test_names_stay_text(kind):
    names = [r"$\nonsense{$", "_hidden", "<b>&", "駅", "bell\a"]
    svg = ElementTree.fromstring(render(figure(kind, [(name, name, 1, 0.1) for name in names]), "svg"))
    texts = [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert [texts.count(name) for name in (*names[:-1], r"bell\x07")] == [2] * 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["line", "bar", "scatter"])
@pytest.mark.parametrize("rows", [[], [("a", 1, math.nan, math.nan)], [("a", 1, 0, 0), ("a", 2, math.inf, 1)]])
def test_nothing_to_draw_is_said(kind, rows):
    assert b"Nothing to show" in render(figure(kind, rows, log_y=True), "svg")


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1234.56,), "1,235"),
        ((0.000253449,), "0.000253"),
        ((0.00000316, math.nan, "s"), "0.000 s"),
        ((99.99,), "100"),
        ((40,), "40"),
        ((40, 1.26, "s"), "40.0 ± 1.3 s"),
        ((754, 31, "s"), "12.6 ± 0.5 min"),
        ((-0.001, 12.0), "0.0 ± 12.0"),
        ((0.153, 0.002, "%"), "15.3 ± 0.2%"),
        ((math.nan, math.nan, "s"), "-"),
    ],
)
def test_amounts(arguments, text):
    assert amount(*arguments) == text


@pytest.mark.parametrize(("bend_back", "lines"), [(50 + 10j, 1), (50 - 10j, 2)])
def test_a_two_way_street_is_drawn_once_and_each_side_of_a_divided_one(bend_back, lines):
    streets = [(0, 1, np.array([0, 50 + 10j, 100]), False), (1, 0, np.array([100, bend_back, 0]), False)]
    roads = Roads(np.array([0j, 100]), streets)
    assert [len(street_lines(roads, major)) for major in (False, True)] == [lines, 0]
