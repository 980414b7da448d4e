"""From fixes as they were recorded to legs that a vehicle can follow."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....city.itineraries import Trace
from ....city.paths import Floats, Indices, Points, steps_m
from .recording import Recording, Unit

LONGEST_STEP_S = 600.0  # a longer time between fixes is a gap in the recording
# A step is a jump if it is longer than a vehicle at this speed, and the error of a fix, can explain.
FASTEST_MPS = 70.0
FIX_ERROR_M = 100.0
MOST_STRAYS = 3  # in a row

Mask = NDArray[np.bool_]


def sound_fixes(recording: Recording, times_s: Floats, points: Points, inside: Mask) -> dict[str, Indices]:
    """The rows of each vehicle, less repeats and strays. Warnings say what was dropped, and what jumps are left."""
    kept = {}
    nowhere: list[int] = []
    repeats: list[int] = []
    strays: list[int] = []
    jumps: list[int] = []
    for name, rows in recording.rows_by_vehicle().items():
        if recording.unit is Unit.DEGREES:
            # What a receiver reports while it has no fix.
            rows = _without(rows, recording.places[rows, 0] == 0, nowhere)
        rows = _without(rows, np.diff(times_s[rows], prepend=-np.inf) == 0, repeats)
        if _jumps(times_s[rows], points[rows]).any():
            rows = _without(rows, _strays(times_s[rows], points[rows], inside[rows]), strays)
            jumps += rows[1:][_jumps(times_s[rows], points[rows])].tolist()
        if len(rows):
            kept[name] = rows
    recording.say(nowhere, "dropped {} fixes at latitude 0, longitude 0")
    recording.say(repeats, "dropped {} fixes that repeat a time of their vehicle")
    too_fast = f"at over {3.6 * FASTEST_MPS:.0f} km/h"
    recording.say(strays, "dropped {} stray fixes that jump away from their neighbours " + too_fast)
    recording.say(jumps, "kept {} jumps " + too_fast + " after which the vehicle goes on from the new place")
    return kept


def legs(times_s: Floats, points: Points, inside: Mask, end_s: float) -> list[Trace]:
    """The part from 0 to `end_s`. Gaps in the recording, and steps wholly off the map, are legs of their own."""
    first = max(int(times_s.searchsorted(0, "right")) - 1, 0)
    within = slice(first, int(times_s.searchsorted(end_s)) + 1)
    times_s, points, inside = times_s[within], points[within], inside[within]
    if len(times_s) < 2:
        return []
    silent = (np.diff(times_s) > LONGEST_STEP_S) | ~(inside[:-1] | inside[1:])
    cut_s = np.clip(times_s, 0, end_s)
    points = points.copy()
    points[[0, -1]] = np.interp(cut_s[[0, -1]], times_s, points)
    turns = [0, *(np.flatnonzero(np.diff(silent)) + 1).tolist(), len(silent)]
    return [Trace(cut_s[a : b + 1], points[a : b + 1], bool(silent[a])) for a, b in pairwise(turns)]


def _without(rows: Indices, bad: Mask, dropped: list[int]) -> Indices:
    dropped += rows[bad].tolist()
    return rows[~bad]


def _jumps(times_s: Floats, points: Points) -> Mask:
    return steps_m(points) > FIX_ERROR_M + FASTEST_MPS * np.diff(times_s)


def _strays(times_s: Floats, points: Points, inside: Mask) -> Mask:
    """Jumps cut the fixes into stretches. The longest on the map is believed, and then its neighbours in turn."""
    cuts = [0, *(np.flatnonzero(_jumps(times_s, points)) + 1).tolist(), len(points)]
    stretches = [np.arange(first, last) for first, last in pairwise(cuts)]
    best = max(range(len(stretches)), key=lambda i: (inside[stretches[i]].any(), len(stretches[i])))
    strays = np.zeros(len(points), bool)
    for onward in (stretches[best:], [stretch[::-1] for stretch in stretches[best::-1]]):
        believed = onward[0][-1]
        for stretch in onward[1:]:
            step = sorted((believed, stretch[0]))
            brief = len(stretch) <= MOST_STRAYS and len(points) > 2
            doubtful = brief or not inside[stretch].any()
            if doubtful and _jumps(times_s[step], points[step])[0]:
                strays[stretch] = True
            else:
                believed = stretch[-1]
    return strays
