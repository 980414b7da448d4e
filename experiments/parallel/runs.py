"""Many runs at once. Each is saved as it ends, and none is made twice."""

import json
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from msgspec.structs import replace

from ...errors import ChargecastError, InputError
from ...scenarios.schema import Scenario
from ..storage.folders import MANIFEST
from ..storage.packing import unpack
from .identity import fingerprint_inputs, run_name
from .notices import Notices
from .progress import RESUMABLE, Progress
from .workers import Job, Pool, Reply, local_pool, usable_cores

RUNS = "runs"
LOCK = ".lock"


@dataclass(frozen=True)
class Outcome:
    """A run has a `summary`, and its whole result in `folder`; or else an `error`."""

    scenario: Scenario
    summary: dict[str, Any] | None
    error: str | None
    folder: Path


class Batches:
    """Batches of runs that share a folder, workers and a progress bar. Make one with `open_batches`."""

    def __init__(self, folder: Path, open_pool: Callable[[], Pool], meter: Progress) -> None:
        self._folder = folder
        self._pool = cache(open_pool)
        self._meter = meter
        self._notices = Notices()
        self._counted: set[Path] = set()

    def check(self, scenarios: Sequence[Scenario], own_keys: Collection[str] = ()) -> None:
        """Build a model of each scenario, whatever its seed, and raise `InputError` for bad input.

        That also fills the cache of parsed maps. From now on nothing is said of `own_keys` having no effect.
        """
        self._notices.ignore(own_keys)
        distinct = {replace(scenario, seed=0): scenario for scenario in scenarios}
        for _, reply in self._pool()([Job(scenario, check_only=True) for scenario in distinct.values()]):
            self._notices.pass_on(reply.warnings)
            if reply.bad_input:
                raise InputError(reply.error)

    def run(
        self, scenarios: Sequence[Scenario], to_come: int = 0, first: Callable[[list[Scenario]], None] | None = None
    ) -> list[Outcome]:
        """The outcome of each scenario, in order, running only those that are not saved yet.

        `first` is given those, if there are any. The progress bar allows for `to_come` runs in later batches.
        """
        contents = fingerprint_inputs(scenarios)
        homes = [self._folder / run_name(scenario, contents) for scenario in scenarios]
        distinct = dict(zip(homes, scenarios, strict=True))
        missing = {home: scenario for home, scenario in distinct.items() if _saved_summary(home) is None}
        self._meter.expect(len(distinct.keys() - missing.keys() - self._counted), len(missing) + to_come)
        self._counted.update(distinct)
        errors: dict[Path, str] = {}
        if missing:
            if first:
                first(list(missing.values()))
            self._meter.start()
            places = list(missing)
            for index, reply in self._pool()([Job(scenario) for scenario in missing.values()]):
                home = places[index]
                self._notices.pass_on(reply.warnings)
                if error := reply.error or _changed_input(missing[home], contents):
                    errors[home] = error
                else:
                    _save(reply, missing[home], home)
                self._meter.advance()
        return [
            Outcome(scenario, _saved_summary(home), errors.get(home), home)
            for scenario, home in zip(scenarios, homes, strict=True)
        ]


@contextmanager
def open_batches(folder: Path, workers: int | None, scheduler: str | None, progress: bool) -> Iterator[Batches]:
    """Runs are saved in `folder/runs`.

    They run on `workers` local processes, by default one for each core, or on the Dask cluster at `scheduler`.
    """
    check_workers(workers, scheduler)
    with claimed(folder / RUNS), ExitStack() as stack, closing(Progress(progress)) as meter:
        for draft in (folder / RUNS).glob(".draft-*"):
            shutil.rmtree(draft, ignore_errors=True)
        yield Batches(folder / RUNS, lambda: stack.enter_context(_open_pool(workers, scheduler)), meter)


def run_batch(
    scenarios: Sequence[Scenario],
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    own_keys: Collection[str] = (),
) -> list[Outcome]:
    """One batch. Bad input in any of its runs raises `InputError` before the first starts.

    A run that fails is tried again by the next call. Each warning is given once, and none about `own_keys` having no
    effect.
    """
    with open_batches(folder, workers, scheduler, progress) as batches:
        return batches.run(scenarios, first=lambda missing: batches.check(missing, own_keys))


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("a cluster has its own workers: give a number of workers or a scheduler, not both")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers = {workers!r} is not allowed: it must be a whole number from 1")


def names_in(folder: Path) -> list[str]:
    """What a folder holds, if it exists, but for its lock and the drafts of a process that was killed."""
    try:
        return sorted(
            path.name for path in folder.iterdir() if path.name != LOCK and not path.name.startswith(".draft-")
        )
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make `folder` and keep other batches out of it. The system lifts the claim if this process is killed."""
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another chargecast: wait for it, or choose another folder") from None
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def resumable() -> Iterator[None]:
    """Adds to a failure to save that the work so far is not lost."""
    try:
        yield
    except ChargecastError as error:
        raise ChargecastError(f"{error}. {RESUMABLE}") from None


def _open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        return local_pool(workers or usable_cores())
    from .cluster import cluster_pool

    return cluster_pool(scheduler)


def _changed_input(scenario: Scenario, contents: Mapping[Path, str]) -> str | None:
    try:
        now = fingerprint_inputs([scenario])
    except InputError as error:
        return str(error)
    changed = [path for path, content in now.items() if content != contents.get(path)]
    return f"{changed[0]} changed while the runs were under way" if changed else None


def _save(reply: Reply, scenario: Scenario, home: Path) -> None:
    assert reply.result
    shutil.rmtree(home, ignore_errors=True)  # what is left of a damaged copy
    with resumable():
        unpack(reply.result, scenario).save(home)


def _saved_summary(home: Path) -> dict[str, Any] | None:
    try:
        files = json.loads((home / MANIFEST).read_bytes())["files"]
        summary: dict[str, Any] = json.loads((home / "summary.json").read_bytes())
        return summary if all((home / file).stat().st_size for file in files) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
