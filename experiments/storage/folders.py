"""Writing a folder of results whole or not at all."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import ChargecastError, InputError

MANIFEST = "manifest.json"
# Lists the hashes of the files that reports have written in a folder.
REPORT_RECORD = "report.json"


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise unless a result can go to `folder` and destroy nothing but, when asked, an earlier result."""
    try:
        nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot save to {folder}: {nearest} is a file, not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot save to {folder}: no permission to write in {nearest}")
        if folder.resolve() == Path.cwd():
            raise InputError(f"cannot save to {folder}, the working directory: name a folder inside it")
        present = {path.name for path in folder.iterdir() if not _reported(folder, path)} if folder.exists() else set()
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None
    if others := sorted(present - _files_of_result(folder)):
        raise InputError(f"{folder} holds {others[0]!r}, which is no part of a result: choose a new or empty folder")
    if present and not overwrite:
        raise InputError(f"{folder} already holds a result: choose another folder, or replace it with --overwrite")


@contextmanager
def replacing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a draft folder, which takes the place of `folder` only if the block finishes."""
    check_free(folder, overwrite)
    target = folder.resolve()
    draft, old = (target.with_name(f".{role}-{secrets.token_hex(4)}") for role in ("draft", "replaced"))
    try:
        draft.mkdir(parents=True)
        yield draft
        for file in draft.iterdir():
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        check_free(folder, overwrite)
        if target.exists():
            target.rename(old)
        draft.rename(target)
    except OSError as error:
        raise ChargecastError(f"could not save to {folder}, which is left as it was: {error.strerror}") from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def replacing_file(file: Path) -> Iterator[Path]:
    """Yield the path of a draft, which takes the place of `file` only if the block finishes."""
    draft = file.with_name(f".draft-{secrets.token_hex(4)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as handle:
                os.fsync(handle.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ChargecastError(f"could not save {file}, which is left as it was: {error.strerror}") from None


def read_manifest(folder: Path, formats: Mapping[str, int]) -> dict[str, Any]:
    """The manifest of a folder of one of the kinds in `formats`, which gives the newest readable format of each."""
    *others, last = formats
    wanted = " or ".join(filter(None, (", ".join(others), last)))
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        kind = manifest["kind"]
        newer = kind in formats and manifest["format"] > formats[kind]
    except OSError as error:
        mend = f"name the folder that --out wrote for a {wanted}"
        raise InputError(f"cannot read {folder / MANIFEST} ({error.strerror}): {mend}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is not the manifest of a chargecast {wanted}") from None
    if kind not in formats:
        raise InputError(f"{folder} holds a {kind}: name the folder of a {wanted}")
    if newer:
        raise InputError(f"{folder} has format {manifest['format']}, newer than this chargecast reads: upgrade it")
    return manifest


def add_report(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files beside the result that they were made from. They replace only what an earlier report left there."""
    paths = {folder / name: content for name, content in files.items()}
    for path in (folder / REPORT_RECORD, *paths):
        if os.path.lexists(path) and not _reported(folder, path):
            raise InputError(f"{path} is not as a report left it, so it is kept: rename or delete it first")
    # The record comes first and forgets nothing, so that it is true wherever this is cut short.
    hashes = _report_hashes(folder) | {hashlib.sha256(content).hexdigest() for content in files.values()}
    record = json.dumps({"format": 1, "sha256": sorted(hashes)}, indent=2) + "\n"
    for path, content in {folder / REPORT_RECORD: record.encode(), **paths}.items():
        with replacing_file(path) as draft:
            draft.write_bytes(content)


def _reported(folder: Path, path: Path) -> bool:
    """Whether `path` holds nothing but what a report wrote, which can be made again."""
    hashes = _report_hashes(folder)
    try:
        if not hashes or path.is_symlink():
            return False
        if not path.is_file():
            return all(_reported(folder, inner) for inner in path.iterdir())
        with path.open("rb") as file:
            return path == folder / REPORT_RECORD or hashlib.file_digest(file, "sha256").hexdigest() in hashes
    except OSError:
        return False


def _report_hashes(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / REPORT_RECORD).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _files_of_result(folder: Path) -> set[str]:
    try:
        return {MANIFEST, *json.loads((folder / MANIFEST).read_bytes())["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
