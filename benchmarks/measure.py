"""What the benchmarks share. Speeds are given as ratios within one run, so they carry over between machines."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
HELSINKI_FILES = {
    key: SHARED / "data" / "helsinki" / name
    for key, name in (("city.roads", "roads.osm.pbf"), ("city.transit", "gtfs.zip"), ("stations.file", "stations.csv"))
}
HELSINKI = [f"--set={key}={file}" for key, file in HELSINKI_FILES.items()]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def available(what: str, *files: Path) -> bool:
    """Whether the files are there. If one is not, a line says that `what` is skipped."""
    missing = [file for file in files if not file.is_file()]
    if missing:
        print(f"Skipped {what}: {missing[0]} is missing. See docs/performance.md.", flush=True)
    return not missing


def has_helsinki() -> bool:
    return available("Helsinki", *HELSINKI_FILES.values())


def require_shared() -> None:
    """Ends a benchmark that is all about Helsinki if its files are missing. That is no failure."""
    if not has_helsinki():
        raise SystemExit


def baseline_s() -> float:
    """The yardstick, timed in a process of its own."""
    return float(subprocess.check_output([sys.executable, Path(__file__).with_name("baseline.py")]))


def chargecast(*arguments: str, python: str = sys.executable) -> Usage:
    """The wall time and peak memory of a whole process, start-up included."""
    start = time.perf_counter()
    command = [python, "-m", "chargecast", *arguments]
    # An installed package has its bytecode, so this one may keep its own.
    settings = {"env": os.environ | {"PYTHONDONTWRITEBYTECODE": ""}, "text": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **settings) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Usage(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output)


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"
