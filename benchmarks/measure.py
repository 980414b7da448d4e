"""What the benchmarks share. Speeds are given as ratios within one run, so they carry over between machines."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
HELSINKI = [
    f"--set={key}={SHARED / 'data' / 'helsinki' / file}"
    for key, file in (("city.roads", "roads.osm.pbf"), ("city.transit", "gtfs.zip"), ("stations.file", "stations.csv"))
]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def require_shared() -> None:
    if not SHARED.is_dir():
        raise SystemExit(f"this benchmark needs the yardstick and the Helsinki data in {SHARED}")


def baseline_s() -> float:
    """The yardstick: a bare range check of 400 EVs against 40 buses, each second for 12 hours."""
    return float(subprocess.check_output([sys.executable, SHARED / "baseline.py"]))


def chargecast(*arguments: str) -> Usage:
    """The wall time and peak memory of a whole process, start-up included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "chargecast", *arguments]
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
