"""A file's vehicles, on the map and on the clock of a run."""

from pathlib import Path

import numpy as np

from ....city.itineraries import Itinerary, Trace
from ....city.layout import City
from ....city.projection import Projection
from ....errors import InputError
from ...schema import Scenario
from .formats import read_recording
from .placing import on_map, place
from .recording import Recording
from .times import run_times
from .traces import LONGEST_STEP_S, legs, sound_fixes
from .trips import trip_itineraries


def read_itineraries(path: Path, city: City, scenario: Scenario) -> list[Itinerary]:
    """One for each vehicle that is ever on the map, under the file's id, even if it is parked all the run."""
    recording = read_recording(path, prefer_km=not isinstance(city.frame, Projection))
    if recording.has_trips:
        points = place(recording, city, scenario.traces)
        return trip_itineraries(recording, run_times(recording, scenario), points, city.roads, scenario.end_s)
    return [Itinerary(name, *traced) for name, traced in _traces(recording, city, scenario).items()]


def read_traces(path: Path, city: City, scenario: Scenario) -> dict[str, list[Trace]]:
    """The legs of each vehicle that has any during the run. They join end to end, in time and place."""
    recording = read_recording(path, prefer_km=not isinstance(city.frame, Projection))
    if recording.has_trips:
        raise InputError(f"{path}: this is a table of trips, and buses need a trace; give id, time_s and a position")
    return {name: its_legs for name, (_, its_legs) in _traces(recording, city, scenario).items() if its_legs}


def _traces(recording: Recording, city: City, scenario: Scenario) -> dict[str, tuple[complex, list[Trace]]]:
    """Where each vehicle is at second 0, and its legs."""
    points, times_s = place(recording, city, scenario.traces)[:, 0], run_times(recording, scenario)
    inside = on_map(points, city.roads)
    traces, elsewhere, idle, gaps, outside = {}, [], [], [], []
    for name, rows in sound_fixes(recording, times_s, points, inside).items():
        if not inside[rows].any():
            elsewhere.append(rows[0])
            continue
        its_s = times_s[rows]
        its_legs = legs(its_s, points[rows], inside[rows], scenario.end_s)
        traces[name] = complex(its_legs[0].points[0] if its_legs else np.interp(0, its_s, points[rows])), its_legs
        if not its_legs:
            idle.append(rows[0])
        gaps += rows[1:][(np.diff(its_s) > LONGEST_STEP_S) & (its_s[1:] > 0) & (its_s[:-1] < scenario.end_s)].tolist()
        outside += rows[~inside[rows] & (its_s >= 0) & (its_s <= scenario.end_s)].tolist()
    if len(idle) == len(traces):
        raise InputError(
            f"{recording.path}: no vehicle has two fixes to drive between on the map during the run; "
            "check that the id column names vehicles and not rows, and check start and duration_s"
        )
    recording.say(elsewhere, "dropped {} vehicles that are never on the map")
    recording.say(np.flatnonzero((times_s < 0) | (times_s > scenario.end_s)), "left out {} fixes outside the run")
    recording.say(idle, "{} vehicles have no two fixes to drive between during the run")
    recording.say(gaps, f"the radio is off across {{}} gaps of over {LONGEST_STEP_S / 60:g} minutes")
    recording.say(outside, "the radio is off between {} fixes that are off the map")
    return traces
