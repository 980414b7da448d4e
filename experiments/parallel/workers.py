"""Runs in processes of their own, so that a crash costs one run.

`multiprocessing` would fork under threads, or else run the user's script again in each worker, and its pools fail every
run when one worker dies. So a worker is a fresh interpreter that takes pickled jobs through a pipe.
"""

import contextlib
import gc
import importlib
import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from tqdm import tqdm

from ...errors import ChargecastError, InputError, InputWarning
from ...scenarios.plugins import describe
from ...scenarios.schema import Scenario

# Ctrl-C reaches every process of the terminal, and is for the parent to act on.
START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve()"
)


class Job(NamedTuple):
    """With `check_only` the model is built, which reads all of its input, but not run."""

    scenario: Scenario
    check_only: bool = False


@dataclass
class Reply:
    """`result` is what `pack` made. `bad_input` says that the `error` was an `InputError`."""

    result: dict[str, Any] | None = None
    error: str | None = None
    bad_input: bool = False
    warnings: list[str] = field(default_factory=list)


# Does jobs, and yields the index and the reply of each as it ends.
Pool = Callable[[Sequence[Job]], Iterator[tuple[int, Reply]]]


class Worker:
    """A process that does one job at a time. It starts when needed, and ends with this process at the latest."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._starting = threading.Lock()

    def do(self, job: Job) -> Reply:
        with self._starting:
            if self._closed:
                return Reply(error="the worker was stopped")
            try:
                process = self._process = self._process or _start()
            except OSError as error:
                return Reply(error=f"could not start a worker: {error.strerror}")
        assert process.stdin and process.stdout
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            reply: Reply = pickle.load(process.stdout)
            return reply
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._process = None
            return Reply(error=_cause_of_death(_end(process, patience_s=5)))

    def close(self) -> None:
        """Stop at once, even in the middle of another thread's job."""
        with self._starting:
            self._closed = True
            if process := self._process:
                _end(process, patience_s=0)


@contextlib.contextmanager
def local_pool(size: int) -> Iterator[Pool]:
    workers = [Worker() for _ in range(size)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(size)

    def do(job: Job) -> Reply:
        worker = idle.get()
        try:
            return worker.do(job)
        finally:
            idle.put(worker)

    def do_all(jobs: Sequence[Job]) -> Iterator[tuple[int, Reply]]:
        indices = {threads.submit(do, job): index for index, job in enumerate(jobs)}
        for future in as_completed(indices):
            yield indices.pop(future), future.result()

    try:
        yield do_all
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def usable_cores() -> int:
    """The cores that this process may use, which in a container can be far fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


def serve() -> None:
    """The life of a worker."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's policy may print or read, and must not do so on the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    # Otherwise tqdm makes a semaphore, and Python complains of a leak when the worker is stopped.
    tqdm.set_lock(threading.RLock())
    gc.set_threshold(1_000_000)
    # Looking through the libraries for garbage after each run would take longer than a small run does.
    importlib.import_module("..running", __package__)
    gc.freeze()
    while True:
        reply = _attempt(jobs.get())
        sys.stdout.flush()
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)
        # A finished model is one large cycle.
        gc.collect()


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    """The pipe closes however the parent ends, and then nobody wants the run."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


def _attempt(job: Job) -> Reply:
    from ...agents.model import CityModel
    from ..running import finish
    from ..storage.packing import pack

    reply = Reply()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        try:
            model = CityModel(job.scenario)
            if not job.check_only:
                reply.result = pack(finish(model, progress=False))
        except ChargecastError as error:
            reply.error, reply.bad_input = str(error), isinstance(error, InputError)
        except Exception as error:
            reply.error = describe(error)
    reply.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    return reply


def _start() -> subprocess.Popen[bytes]:
    # Nothing here multiplies large matrices, and idle BLAS threads spin.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = [sys.executable, "-P", "-c", START, json.dumps(sys.path, default=str)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _end(process: subprocess.Popen[bytes], patience_s: float) -> int:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(patience_s)
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return process.wait()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the worker exited with code {code}"
    hint = "; if memory ran out, use fewer workers" if -code == signal.SIGKILL else ""
    return f"the worker died of signal {-code} ({signal.strsignal(-code)}){hint}"
