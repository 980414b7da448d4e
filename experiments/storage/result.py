"""A run's result, in memory and on disk."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...scenarios.loading import load_scenario, to_toml
from ...scenarios.schema import Scenario
from .connections import connection_events
from .folders import MANIFEST, read_manifest, replacing, replacing_file
from .long_tables import LONG_TABLES, chunks_of, with_long
from .spreadsheets import read_chunks, read_csv, write_chunks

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

    def chunks(self, table: str) -> Iterator[pd.DataFrame]:
        """A table in pieces. `deliveries` and `meetings` are read from disk, a piece at a time."""
        return chunks_of(self.tables, table)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole result or nothing. An earlier result in `folder` is replaced only with `overwrite`."""
        types: dict[str, dict[str, str]] = {}
        manifest = {
            "format": FORMAT,
            "kind": "run",
            "versions": self.versions,
            "files": ["scenario.toml", "summary.json", "keys.json", *(f"{name}.csv" for name in self.tables)],
            "tables": types,
        }
        with replacing(Path(folder), overwrite) as draft:
            for name in self.tables:
                with (draft / f"{name}.csv").open("wb") as file:
                    types[name] = write_chunks(self.chunks(name), file)
            (draft / "scenario.toml").write_text(to_toml(self.scenario), encoding="utf-8")
            for name, content in ((MANIFEST, manifest), ("summary.json", self.summary), ("keys.json", self.keys)):
                (draft / name).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")

    def save_contacts(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table `meetings` as connection events for the ONE simulator."""
        if "meetings" not in self.tables:
            raise InputError("this run kept no contacts: run it again with measure.deliveries = true")
        if os.path.lexists(file) and not overwrite:
            raise InputError(f"{file} exists: choose another name, or replace it with --overwrite")
        with replacing_file(Path(file)) as draft, draft.open("w", encoding="ascii", newline="\n") as text:
            text.writelines(connection_events(self.tables["meetings"]))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or `chargecast run --out` wrote. The run's input files are not needed."""
    folder = Path(folder)
    manifest = read_manifest(folder, {"run": FORMAT})
    try:
        types = {name: each for name, each in manifest["tables"].items() if re.fullmatch(r"\w+", name)}
        files = {name: (folder / f"{name}.csv").resolve(strict=True) for name in types}
        short = {name: read_csv(files[name], types[name]) for name in types if name not in LONG_TABLES}
        run = folder.resolve(), _identity(folder)
        long = {name: partial(_read_long, files[name], types[name], *run) for name in types if name in LONG_TABLES}
        return Result(
            load_scenario(folder / "scenario.toml"),
            json.loads((folder / "summary.json").read_bytes()),
            with_long(short, long),
            json.loads((folder / "keys.json").read_bytes()),
            manifest["versions"],
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole chargecast result: {error}") from None


def _identity(folder: Path) -> list[bytes]:
    return [(folder / name).read_bytes() for name in ("scenario.toml", "summary.json")]


def _read_long(file: Path, types: Mapping[str, str], folder: Path, identity: list[bytes]) -> Iterator[pd.DataFrame]:
    """Some time after the rest of the result, so another run may have taken the folder."""
    try:
        if _identity(folder) != identity:
            raise ValueError("another run has replaced the one that was opened")
        yield from read_chunks(file, types)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{file} is not the table that was saved there: {error}") from None
