"""What a file of trips or fixes holds, without a map or a run to put it in."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....city.paths import Points, steps_m
from ....city.projection import Projection
from ....errors import InputError
from .formats import read_recording
from .placing import check_degrees
from .recording import Recording, Unit
from .times import span
from .traces import LONGEST_STEP_S, sound_fixes
from .trips import repeats


class Survey(NamedTuple):
    """`lines` are in metres: each trip, or each stretch of a trace between its gaps."""

    facts: dict[str, Any]
    lines: list[Points]


def survey(path: Path) -> Survey:
    recording = read_recording(path)
    points = _metres(recording)
    if recording.has_trips:
        rows = np.flatnonzero(~repeats(recording))
        lines = list(points[rows])
        own: dict[str, Any] = {"purposes": dict(Counter(recording.purposes[row] for row in rows))}
    else:
        times_s, points = recording.times_s, points[:, 0]
        fixes = list(sound_fixes(recording, times_s, points, np.ones(len(points), bool)).values())
        if not fixes:
            raise InputError(f"{path}: every fix is at latitude 0, longitude 0; check the export")
        rows, steps_s = np.concatenate(fixes), [np.diff(times_s[its]) for its in fixes]
        lines = [
            line
            for its, its_s in zip(fixes, steps_s, strict=True)
            for line in np.split(points[its], np.flatnonzero(its_s > LONGEST_STEP_S) + 1)
        ]
        median_s = round(float(np.median(np.concatenate(steps_s))), 3) if len(rows) > len(fixes) else None
        own = {"median_step_s": median_s, "gaps": len(lines) - len(fixes)}
    places = recording.places[rows] * (1000 if recording.unit is Unit.KILOMETRES else 1)
    box = [round(float(pick(axis)), 6) for pick in (np.min, np.max) for axis in (places.real, places.imag)]
    first, last = span(recording)
    facts = {
        "format": recording.format,
        "count": len(recording.lines),
        "usable": len(rows),
        "vehicles": len(recording.names),
        "first": first,
        "last": last,
        **own,
        "length_km": round(sum(float(steps_m(line).sum()) for line in lines) / 1000, 1),
        "unit": recording.unit.value,
        **({"bounds": box} if recording.unit is Unit.DEGREES else {"bounds": None, "bounds_m": box}),
    }
    return Survey(facts, lines)


def _metres(recording: Recording) -> Points:
    if recording.unit is not Unit.DEGREES:
        return recording.places * (1000 if recording.unit is Unit.KILOMETRES else 1)
    check_degrees(recording)
    lon, lat = recording.places.real, recording.places.imag
    return Projection(float(np.median(lon)), float(np.median(lat))).to_metres(lon, lat)
