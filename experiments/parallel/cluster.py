"""Runs on a Dask cluster, whose workers need not share the user's disk.

A task hands its job to a `Worker` process. So a Dask worker's threads do not contend for the interpreter, and a run
that crashes takes nothing else down.
"""

import contextlib
import logging
import secrets
import tempfile
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from ...errors import ChargecastError, InputError, warn
from ...scenarios.cache import files_of
from ...scenarios.files import input_files, relocated
from .identity import source_fingerprint
from .progress import RESUMABLE
from .workers import Job, Pool, Reply, Worker

CONNECT_S = 10
IDLE_S = 10

# The content of a file, or of a folder's files, by path from its parent.
Parcel = dict[str, bytes]


@contextlib.contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'chargecast[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}): give its address, as in tcp://host:8786"
        ) from None
    batch = secrets.token_hex(8)
    sent: dict[Path, Any] = {}

    def submit(job: Job) -> Any:
        files = input_files(job.scenario)
        for path in files.values():
            if path not in sent:
                sent[path] = _deposit(client, path)
        parcels = {key: sent[path] for key, path in files.items()}
        return client.submit(_do, _Order(job, files, batch, source_fingerprint()), parcels, pure=False)

    def do_all(jobs: Sequence[Job]) -> Iterator[tuple[int, Reply]]:
        try:
            indices = {submit(job): index for index, job in enumerate(jobs)}
            for future in distributed.as_completed(indices, loop=client.loop):
                try:
                    reply = future.result()
                except (CancelledError, OSError):
                    raise
                except Exception as error:
                    reply = Reply(error=f"{type(error).__name__}: {error}")
                yield indices.pop(future), reply
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            raise ChargecastError(f"lost the cluster at {address}. {RESUMABLE}") from None

    with _without_tracebacks(), contextlib.closing(client):
        _check_cluster(client, address)
        yield do_all


@contextlib.contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a lost connection at length, and then raises it too."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)


def _check_cluster(client: Any, address: str) -> None:
    if not client.nthreads():
        warn(f"the cluster at {address} has no workers yet: waiting for one")
        client.wait_for_workers(1)
    mend = "install the same chargecast on the scheduler and on every worker, and restart them"
    try:
        sources = {address: client.run_on_scheduler(source_fingerprint), **client.run(source_fingerprint)}
    except Exception as error:
        raise InputError(f"the cluster at {address} cannot load chargecast ({error}): {mend}") from None
    for name, source in sources.items():
        if source != source_fingerprint():
            raise InputError(f"{name} has another version of chargecast: {mend}")


def _deposit(client: Any, path: Path) -> Any:
    """A future of the file's content. Scattered data would die with the workers, but the scheduler keeps a task."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Contents(path).unpack, pure=False)


class _Contents:
    def __init__(self, path: Path) -> None:
        self._parcel = {file.relative_to(path.parent).as_posix(): file.read_bytes() for file in files_of(path)}

    def unpack(self) -> Parcel:
        return self._parcel


class _Order:
    """A plain class, because Dask takes tuples and dataclasses apart in search of futures."""

    def __init__(self, job: Job, files: dict[str, Path], batch: str, source: str) -> None:
        self.job, self.batch, self.source = job, batch, source
        self.places = {key: (str(path), path.name) for key, path in files.items()}


def _do(order: _Order, parcels: dict[str, Parcel]) -> Reply:
    """The task, on a Dask worker, which may have joined after the cluster was checked."""
    if order.source != source_fingerprint():
        return Reply(error="the Dask worker has another version of chargecast")
    with tempfile.TemporaryDirectory(prefix="chargecast-") as scratch, _borrowed(order.batch) as worker:
        copies = {key: Path(scratch, key, name) for key, (_, name) in order.places.items()}
        try:
            for key, parcel in parcels.items():
                for name, content in parcel.items():
                    file = Path(scratch, key, name)
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(content)
        except OSError as error:
            return Reply(error=f"the Dask worker could not store the input files: {error.strerror}")
        reply = worker.do(order.job._replace(scenario=relocated(order.job.scenario, copies)))
    for key, (original, _) in order.places.items():
        reply.error = reply.error and reply.error.replace(str(copies[key]), original)
        reply.warnings = [message.replace(str(copies[key]), original) for message in reply.warnings]
    return reply


_spare: defaultdict[str, list[Worker]] = defaultdict(list)
_spare_lock = threading.Lock()


@contextlib.contextmanager
def _borrowed(batch: str) -> Iterator[Worker]:
    """Starting a process takes seconds, so a batch's tasks hand theirs on. One that nobody takes is stopped."""
    with _spare_lock:
        worker = _spare[batch].pop() if _spare[batch] else Worker()

    def retire() -> None:
        with _spare_lock:
            if worker in _spare[batch]:
                _spare[batch].remove(worker)
                worker.close()

    try:
        yield worker
    finally:
        with _spare_lock:
            _spare[batch].append(worker)
        timer = threading.Timer(IDLE_S, retire)
        timer.daemon = True
        timer.start()
