"""One experiment's measurements, to be read as samples or turned into figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..storage.findings import Figure
from .verdicts import Samples, estimate

SeriesPoint = tuple[str, float | str]
Row = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """`cells` has, for each series and x, a row of measures for each seed. A measure of None was not taken."""

    name: str
    x_label: str
    cells: Mapping[SeriesPoint, Sequence[Row]]
    caption: str = ""

    def __getitem__(self, measure: str) -> dict[SeriesPoint, Samples]:
        return {cell: np.array([row[measure] for row in rows], dtype=float) for cell, rows in self.cells.items()}

    def across(self, measure: str, series: str) -> Samples:
        """A row for each x of the series, and a column for each seed."""
        return np.array([samples for (each, _), samples in self[measure].items() if each == series])

    def figure(self, measure: str, label: str, log_y: bool = False) -> Figure:
        """Lines if the x are numbers, and bars if they are names."""
        points = [(*cell, *estimate(samples)) for cell, samples in self[measure].items()]
        data = pd.DataFrame(points, columns=["series", "x", "y", "ci95"])
        kind: Literal["line", "bar"] = "line" if data.x.dtype.kind in "if" else "bar"
        title = f"{self.name}: {label[0].lower()}{label[1:].partition(' (')[0]}"
        name = "-".join([*self.name.lower().replace(",", "").split(), measure])
        return Figure(name, title, self.x_label, label, kind, data, self.caption, log_y)

    def figures(self, labels: Mapping[str, str]) -> list[Figure]:
        return [self.figure(measure, label) for measure, label in labels.items()]
