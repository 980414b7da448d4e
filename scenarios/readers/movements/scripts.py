"""The movement files of two network simulators, the ONE and ns-2."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import InputError, warn
from ..limits import MOST_FIXES, MOST_TRACE_BYTES
from ..text import stream_text
from .recording import MOST_TIME, Recorder, Recording, Unit, number
from .traces import LONGEST_STEP_S

ONE, NS2 = "the ONE's external movement", "ns-2"
SETDEST, SET_X, SET_Y = range(3)
INSTANT_S = 0.001  # what it takes a node to be set down somewhere else

_COMMAND = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]?\s*)?\\?\$node_\((?P<node>[^)]+)\)\s+"""
    r"""(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s"};]+)|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"};]+))"""
    r"""\s*["}]?\s*(?:;.*|\#.*)?"""
)


def read_one(path: Path) -> Recording:
    """A line `minTime maxTime minX maxX minY maxY`, and then lines `time id x y`. Time counts from minTime."""
    recorder, lines = Recorder(path, ONE), _lines(path)
    line, header = next(lines, (1, ""))
    first_s = number(path, line, header.partition(" ")[0].partition("\t")[0], MOST_TIME)
    if first_s:
        warn(f"{path}: its times count from {first_s:,.12g}, the first number of its header, as they do in the ONE")
    for line, text in lines:
        if len(words := text.split()) not in (4, 5):
            raise InputError(f"{path}, line {line}: {text[:60]!r} is not a time, an id, an x and a y; correct it")
        time_s = number(path, line, words[0], MOST_TIME) - first_s
        recorder.add(line, words[1], time_s, number(path, line, words[2]), number(path, line, words[3]))
    return recorder.finish(None)


def read_ns2(path: Path) -> Recording:
    """A node heads for its `setdest` at the speed given, until it arrives or gets another. Its turns become fixes."""
    origins: dict[str, dict[str, float]] = defaultdict(dict)
    first_lines: dict[str, int] = {}
    commands: dict[str, array[float]] = defaultdict(lambda: array("d"))
    others = first_other = 0
    for count, (line, text) in enumerate(_lines(path)):
        if count >= MOST_FIXES:
            raise InputError(f"{path}: the file is over the limit of {MOST_FIXES:,} commands; keep fewer")
        if not (found := _COMMAND.fullmatch(text)):
            if re.search(r"setdest|set\s+[XY]_", text):
                raise InputError(f"{path}, line {line}: {text[:80]!r} is not a whole ns-2 command; correct it")
            others, first_other = others + 1, first_other or line
            continue
        node, axis, time_s = found["node"], found["axis"], number(path, line, found["time"] or "0")
        first_lines.setdefault(node, line)
        if not axis:
            commands[node].extend((time_s, line, SETDEST, *(number(path, line, found[n]) for n in ("x", "y", "speed"))))
        elif not time_s:
            origins[node][axis] = number(path, line, found["value"])
        elif axis != "Z":
            commands[node].extend((time_s, line, SET_X + (axis == "Y"), number(path, line, found["value"]), 0, 0))
    if others:
        warn(f"{path}: skipped {others:,} lines that move no node, such as line {first_other}")
    recorder = Recorder(path, NS2)
    for node, line in first_lines.items():
        if not {"X", "Y"} <= origins[node].keys():
            raise InputError(f"{path}, line {line}: node {node} has no starting place; set its X_ and Y_")
        rows = np.asarray(commands.pop(node, array("d"))).reshape(-1, 6)
        origin = complex(origins[node]["X"], origins[node]["Y"])
        _follow(recorder, node, line, origin, rows[rows[:, 0].argsort(kind="stable")].tolist())
    return recorder.finish(Unit.METRES)


def _follow(recorder: Recorder, node: str, first_line: int, place: complex, commands: list[list[float]]) -> None:
    now_s = commands[0][0] if commands else 0.0
    recorder.add(first_line, node, now_s, place.real, place.imag)

    def reach(line: float, time_s: float, there: complex) -> None:
        nonlocal now_s, place
        if time_s > now_s + INSTANT_S / 2:
            now_s, place = time_s, there
            recorder.add(int(line), node, time_s, there.real, there.imag)

    target = place
    for i, (time_s, line, verb, x, y, speed_mps) in enumerate(commands):
        next_s = commands[i + 1][0] if i + 1 < len(commands) else math.inf
        reach(line, time_s, place)
        if verb != SETDEST:
            target = complex(x, target.imag) if verb == SET_X else complex(target.real, x)
            if next_s > time_s or commands[i + 1][2] == SETDEST:
                reach(line, now_s + INSTANT_S, target)
            continue
        start, start_s, way = place, now_s, complex(x, y) - place
        if speed_mps > 0 and way:
            needed_s = abs(way) / speed_mps
            driven_s = min(needed_s, next_s - start_s, 1e8)
            # A long drive is no gap in the recording, so it gets fixes on the way.
            steps = math.ceil(2 * driven_s / LONGEST_STEP_S)
            for step in range(1, steps + 1):
                reach(line, start_s + driven_s * step / steps, start + way * (driven_s * step / steps / needed_s))
        target = place


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """With their numbers, less comments and empty ones."""
    lines = (
        line for piece in stream_text(path, MOST_TRACE_BYTES) if piece for line in piece.removesuffix("\n").split("\n")
    )
    for line, text in enumerate(map(str.strip, lines), start=1):
        if text and not text.startswith("#"):
            yield line, text
