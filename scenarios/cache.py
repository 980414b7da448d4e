"""Parsed maps and bus routes, kept on disk under a hash of their files' content and of the code that reads them."""

import contextlib
import hashlib
import os
import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import recorded_warnings, warn

MOST_ENTRIES = 64

Arrays = dict[str, NDArray[Any]]


def cache_folder() -> Path:
    if chosen := os.environ.get("CHARGECAST_CACHE"):
        return Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "chargecast")


def files_of(path: Path) -> list[Path]:
    """The file itself, or the files in a folder and one level below."""
    return sorted(filter(Path.is_file, [*path.glob("*"), *path.glob("*/*")])) if path.is_dir() else [path]


def fingerprint(path: Path) -> str:
    content = hashlib.sha256()
    for file in files_of(path):
        with file.open("rb") as handle:
            content.update(os.fsencode(file.relative_to(path)) + hashlib.file_digest(handle, "sha256").digest())
    return content.hexdigest()


def cached(file: Path, options: object, parse: Callable[[], Arrays]) -> Arrays:
    """What `parse` gives for this file and these options, with the warnings that it gave.

    The cache is only ever a help: a damaged entry is rebuilt, and one that cannot be written is done without.
    """
    try:
        key = repr((_code_fingerprint(), fingerprint(file), options))
    except (OSError, ValueError):
        return parse()  # which says what is wrong with the file
    entry = cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    arrays = _load(entry)
    if arrays is None:
        with recorded_warnings() as said:
            arrays = parse()
        # Warnings start with the file's name, and the same content may be at another path next time.
        arrays["warnings"] = np.array([message.removeprefix(str(file)) for message in said], dtype=str)
        _save(entry, arrays)
    for message in arrays["warnings"].tolist():
        warn(f"{file}{message}")
    return arrays


@cache
def _code_fingerprint() -> str:
    package = Path(__file__).parent.parent
    sources = sorted([*package.glob("city/*.py"), *package.glob("scenarios/**/*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()


def _load(entry: Path) -> Arrays | None:
    try:
        # The archive's checksums are verified as each array is read, and nothing is unpickled.
        with entry.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
    except Exception:
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)
    return arrays if arrays.pop("names", np.empty(0)).tolist() == sorted(arrays) and arrays else None


def _save(entry: Path, arrays: Arrays) -> None:
    """Renaming is atomic, so a concurrent run finds a whole entry or none."""
    draft = entry.with_suffix(f".{secrets.token_hex(4)}.npz")
    with contextlib.suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        try:
            np.savez(draft, allow_pickle=False, names=sorted(arrays), **arrays)
            draft.replace(entry)
        finally:
            draft.unlink(missing_ok=True)
        ours = entry.parent.glob("[0-9a-f]" * 32 + "*.npz")
        for old in sorted(ours, key=lambda file: file.stat().st_mtime)[:-MOST_ENTRIES]:
            old.unlink()
