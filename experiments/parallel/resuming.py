"""The folder of a sweep or a plan: runs that are kept as they end, and tables that are made from them at last."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...scenarios.loading import to_toml
from ...scenarios.schema import Scenario
from ..storage.folders import MANIFEST, read_manifest, replacing_file
from ..storage.result import installed_versions
from ..storage.spreadsheets import column_types, read_csv, write_csv
from .identity import describe, fingerprint_inputs, source_fingerprint
from .runs import RUNS, claimed, names_in, resumable

Manifest = dict[str, Any]


def new_manifest(kind: str, version: int, scenarios: Sequence[Scenario], varied: Collection[str]) -> Manifest:
    """It has all that must stay the same for the work to be resumed: the code, the input files and the other keys."""
    contents = fingerprint_inputs(scenarios)
    values = describe(scenarios[0], contents)
    return {
        "format": version,
        "kind": kind,
        "versions": installed_versions(),
        "source": source_fingerprint(),
        "fixed": {name: value for name, value in values.items() if name not in (*varied, "seed")},
        "inputs": {str(path): content for path, content in contents.items()},
        "tables": None,
    }


@contextmanager
def resumed(folder: Path, manifest: Manifest, overwrite: bool) -> Iterator[None]:
    """Claim a folder that is new, or holds the same work or, with `overwrite`, other work of the same kind."""
    _earlier_manifest(folder, manifest)  # so that not even a lock is left in a folder of other things
    with claimed(folder):
        earlier = _earlier_manifest(folder, manifest)
        if earlier and not overwrite and any((folder / RUNS).glob(f"[!.]*/{MANIFEST}")):
            _check_unchanged(folder, earlier, manifest)
        # Earlier tables stay readable until new ones are ready.
        if not earlier.get("tables"):
            _write_manifest(folder, manifest)
        yield


def save_tables(
    folder: Path, manifest: Manifest, scenarios: Mapping[str, Scenario], tables: Mapping[str, pd.DataFrame]
) -> None:
    """Scenarios and tables go to files of their names. The manifest names the tables only while all are its own."""
    _write_manifest(folder, manifest)
    with resumable():
        for name, scenario in scenarios.items():
            with replacing_file(folder / f"{name}.toml") as draft:
                draft.write_text(to_toml(scenario), encoding="utf-8")
        for name, table in tables.items():
            with replacing_file(folder / f"{name}.csv") as draft:
                write_csv(table, draft)
    _write_manifest(folder, manifest | {"tables": {name: column_types(table) for name, table in tables.items()}})


@contextmanager
def reading(
    folder: Path, kind: str, version: int, names: Collection[str]
) -> Iterator[tuple[Manifest, dict[str, pd.DataFrame]]]:
    """The manifest and the tables of finished work. Whatever the block finds missing is reported as bad input."""
    manifest = read_manifest(folder, {kind: version})
    try:
        if not manifest["tables"]:
            raise InputError(f"the {kind} in {folder} has not finished: run the same command again to resume it")
        yield manifest, {name: read_csv(folder / f"{name}.csv", manifest["tables"][name]) for name in names}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole chargecast {kind}: {error}") from None


def _earlier_manifest(folder: Path, now: Manifest) -> Manifest:
    """Empty for a new folder. Raises for one that holds anything of another kind."""
    present = names_in(folder)
    if present and MANIFEST not in present:
        raise InputError(
            f"{folder} holds {present[0]!r}, which is no part of a {now['kind']}: choose a new or empty folder"
        )
    return read_manifest(folder, {now["kind"]: now["format"]}) if present else {}


def _check_unchanged(folder: Path, earlier: Manifest, now: Manifest) -> None:
    changes = [
        f"{name} has changed"
        for part in ("inputs", "fixed")
        for name, value in now[part].items()
        if earlier.get(part, {}).get(name, value) != value
    ]
    if earlier.get("source") != now["source"]:
        changes.append("chargecast has changed")
    if changes:
        raise InputError(
            f"{changes[0]} since the {now['kind']} in {folder} was run: "
            "choose another folder, or replace it with --overwrite"
        )


def _write_manifest(folder: Path, manifest: Manifest) -> None:
    with resumable(), replacing_file(folder / MANIFEST) as draft:
        draft.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
