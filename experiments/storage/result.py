"""A run's result, in memory and on disk."""

import json
import os
import re
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...scenarios.loading import load_scenario, to_toml
from ...scenarios.schema import Scenario
from .folders import MANIFEST, read_manifest, replacing
from .spreadsheets import column_types, read_csv, write_csv

FORMAT = 1


def installed_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("chargecast", "mesa", "numpy", "scipy")}


@dataclass(frozen=True, eq=False)
class Result:
    """`summary` holds the headline figures, `tables` the pandas tables by name, and `keys` the public keys as JWKS."""

    scenario: Scenario = field(repr=False)
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    keys: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False, default_factory=installed_versions)

    @property
    def visits(self) -> pd.DataFrame:
        return self.tables["visits"]

    @property
    def decisions(self) -> pd.DataFrame:
        return self.tables["decisions"]

    @property
    def messages(self) -> pd.DataFrame:
        return self.tables["messages"]

    def in_window(self, table: str, time: str) -> pd.DataFrame:
        """The rows of a table that the summary counts, going by their column `time`."""
        rows = self.tables[table]
        return rows[rows[time].between(self.scenario.measure.warmup_s, self.scenario.duration_s, inclusive="left")]

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole result or nothing. An earlier result in `folder` is replaced only with `overwrite`."""
        manifest = {
            "format": FORMAT,
            "kind": "run",
            "versions": self.versions,
            "files": ["scenario.toml", "summary.json", "keys.json", *(f"{name}.csv" for name in self.tables)],
            "tables": {name: column_types(table) for name, table in self.tables.items()},
        }
        with replacing(Path(folder), overwrite) as draft:
            (draft / "scenario.toml").write_text(to_toml(self.scenario), encoding="utf-8")
            for name, content in ((MANIFEST, manifest), ("summary.json", self.summary), ("keys.json", self.keys)):
                (draft / name).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
            for name, table in self.tables.items():
                write_csv(table, draft / f"{name}.csv")


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or `chargecast run --out` wrote. The run's input files are not needed."""
    folder = Path(folder)
    manifest = read_manifest(folder, {"run": FORMAT})
    try:
        names = [name for name in manifest["tables"] if re.fullmatch(r"\w+", name)]
        return Result(
            load_scenario(folder / "scenario.toml"),
            json.loads((folder / "summary.json").read_bytes()),
            {name: read_csv(folder / f"{name}.csv", manifest["tables"][name]) for name in names},
            json.loads((folder / "keys.json").read_bytes()),
            manifest["versions"],
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole chargecast result: {error}") from None
