"""What a study found, as plain data: claims set against measurements, and figures that are not yet drawn."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...errors import InputError
from .folders import MANIFEST, read_manifest, replacing_file
from .spreadsheets import column_types, read_csv, write_csv

FORMAT = 1
CLAIMS = "claims.csv"


@dataclass(frozen=True, eq=False)
class Figure:
    """`data` has a row per point, with the columns series, x, y and ci95, the half-width of y's interval or NaN.

    An x is a number or a name. A scatter may add the columns `x_ci95`, and `label` to write beside each point.
    `name` goes into file names, so it holds only letters, digits, `_`, `-` and `.`.
    """

    name: str
    title: str
    x_label: str
    y_label: str
    kind: Literal["line", "bar", "scatter"]
    data: pd.DataFrame
    caption: str = ""
    log_y: bool = False

    def __post_init__(self) -> None:
        _figure_file(self.name)


@dataclass(frozen=True)
class StudyClaim:
    """`source` is the place in the paper, such as "Figure 6". `holds` is None if no verdict is given."""

    source: str
    claim: str
    published: str
    measured: str
    holds: Literal["yes", "no", "unclear"] | None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Study:
    """`settings` is plain JSON data: `scenario` as TOML text, `seeds` and `quick`.

    A quick study is too small to judge anything, so its claims have measurements and no verdicts.
    """

    name: str
    title: str
    paper: str
    claims: Sequence[StudyClaim]
    figures: Sequence[Figure]
    settings: dict[str, Any]
    versions: dict[str, str]

    def __post_init__(self) -> None:
        if self.quick:
            object.__setattr__(self, "claims", [replace(claim, holds=None) for claim in self.claims])

    @property
    def quick(self) -> bool:
        return bool(self.settings.get("quick"))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Replace the study's files in `folder`, each whole or not at all. Anything else there, like `runs/`, stays."""
        tables = {_figure_file(figure.name): figure.data for figure in self.figures}
        if len(tables) < len(self.figures):
            raise ValueError(f"two figures of the study {self.name!r} have the same name")
        tables[CLAIMS] = pd.DataFrame(map(asdict, self.claims), columns=[each.name for each in fields(StudyClaim)])
        manifest = {
            "format": FORMAT,
            "kind": "study",
            **vars(self),
            "figures": [{**vars(figure), "data": _column_types(figure.data)} for figure in self.figures],
            "files": list(tables),
        }
        del manifest["claims"]
        text = json.dumps(manifest, indent=2, allow_nan=False) + "\n"
        for name, table in tables.items():
            with replacing_file(Path(folder, name)) as draft:
                write_csv(table, draft)
        with replacing_file(Path(folder, MANIFEST)) as draft:
            draft.write_text(text, encoding="utf-8")


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Open what `Study.save` or `chargecast study` wrote."""
    folder = Path(folder)
    manifest = read_manifest(folder, {"study": FORMAT})
    try:
        claims = read_csv(folder / CLAIMS, {each.name: "str" for each in fields(StudyClaim)})
        return Study(
            manifest["name"],
            manifest["title"],
            manifest["paper"],
            [StudyClaim(**row | {"holds": row["holds"] or None}) for row in claims.to_dict("records")],
            [
                Figure(**entry | {"data": read_csv(folder / _figure_file(entry["name"]), entry["data"])})
                for entry in manifest["figures"]
            ],
            manifest["settings"],
            manifest["versions"],
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole chargecast study: {error}") from None


def _figure_file(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name) or f"{name}.csv" == CLAIMS:
        raise ValueError(f"{name!r} cannot name a figure's file")
    return f"{name}.csv"


def _column_types(data: pd.DataFrame) -> dict[str, str]:
    return column_types(data) | {"series": "str", "y": "float64", "ci95": "float64"}
