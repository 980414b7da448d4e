"""Tables and figures from frames with a row for each of a sweep's cells, or for a run as its only cell."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..experiments.grids import value_text
from ..experiments.storage.findings import Figure
from ..scenarios.keys import KEYS
from .document import Table
from .names import key_label
from .wording import amount, fitted

INTERVALS = "Error bars show 95% confidence intervals over seeds."


class Column(NamedTuple):
    """`scale` takes a frame's value to the unit in `label`."""

    key: str
    label: str
    scale: float = 1

    def text(self, row: Mapping[str, Any]) -> str:
        return amount(row[self.key] * self.scale, row.get(f"{self.key}_ci95", math.nan) * self.scale)

    def fitted_to(self, frame: pd.DataFrame) -> "Column":
        label, scale = fitted(self.label, frame[self.key].abs().max())
        return Column(self.key, label, self.scale * scale)


def estimate(row: Mapping[str, Any], key: str, unit: str = "") -> str:
    return amount(row[key], row.get(f"{key}_ci95", math.nan), unit)


def setting(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    """The values of some varied keys, as in "mode = pull, evs.count = 100"."""
    return ", ".join(f"{_short(key)} = {value_text(row[key])}" for key in keys)


def settings(frame: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    return [setting(row, keys) for row in frame.to_dict("records")]


def _short(key: str) -> str:
    """Without its section, unless another section has a key of that name."""
    name = key.rpartition(".")[2]
    return name if sum(other.rpartition(".")[2] == name for other in {*KEYS, key}) == 1 else key


def tabulate(
    title: str, frame: pd.DataFrame, labels: Sequence[str], columns: Sequence[Column], folded: bool = False
) -> Table:
    """Columns that the frame lacks, because an earlier release saved it, are left out."""
    columns = [column.fitted_to(frame) for column in columns if column.key in frame]
    header = [label if "." in label or (label in KEYS and label != "seed") else label.capitalize() for label in labels]
    rows = [
        [*(value_text(row[label]) for label in labels), *(column.text(row) for column in columns)]
        for row in frame.to_dict("records")
    ]
    align = "<" * len(labels) + ">" * len(columns)
    return Table(title, [*header, *(column.label for column in columns)], rows, align, folded)


def compare(frame: pd.DataFrame, varied: Sequence[str], column: Column, title: str, log_y: bool = False) -> Figure:
    """A metric over the cells. Along x goes the key that suits it best, and the other keys make the series."""
    along, others = split_keys(frame, varied)
    line = _suits_a_line(frame[along])
    x = frame[along] if line else frame[along].map(value_text)
    data = points(settings(frame, others), x, frame[column.key] * column.scale)
    data["ci95"] = frame[f"{column.key}_ci95"] * column.scale
    caption = INTERVALS if data.ci95.notna().any() else ""
    return Figure(column.key, title, key_label(along), column.label, "line" if line else "bar", data, caption, log_y)


def split_keys(frame: pd.DataFrame, varied: Sequence[str]) -> tuple[str, list[str]]:
    """The key for x, which is a number if it has enough values for a line; and the other keys that change."""
    along = max(varied, key=lambda key: (_suits_a_line(frame[key]), frame[key].nunique()))
    return along, [key for key in varied if key != along and frame[key].nunique() > 1]


def _suits_a_line(values: pd.Series) -> bool:
    return values.dtype.kind in "if" and bool(values.nunique() > 2)


def points(series: Any, x: Any, y: Any) -> pd.DataFrame:
    return pd.DataFrame({"series": series, "x": x, "y": y, "ci95": math.nan})


def curves(frame: pd.DataFrame, x: Any, names: Mapping[str, str]) -> pd.DataFrame:
    """A series for each column in `names`."""
    return pd.concat([points(name, x, frame[column]) for column, name in names.items()], ignore_index=True)
