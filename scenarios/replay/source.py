"""A scenario's session log, by way of the cache."""

from functools import lru_cache
from pathlib import Path

from ...errors import recorded_warnings
from ..cache import cached
from ..readers.documents import is_json
from ..readers.movements.formats import simulator_format, table_kind
from ..readers.sessions.log import Likeness, Log, likeness, read_log
from ..readers.text import read_start
from ..schema import Scenario


def has_log(scenario: Scenario) -> bool:
    """Whether evs.file is one. A file that is somewhat like one and nothing else counts, so that its errors help."""
    if not scenario.evs.file:
        return False
    path = Path(scenario.evs.file)
    return bool(scenario.evs.columns) or _is_log(path, read_start(path))


@lru_cache(8)
def _is_log(path: Path, start: bytes) -> bool:
    """Many parts of a run ask. `start` tells a file that has changed meanwhile."""
    if simulator_format(path):
        return False
    like, kind = likeness(path), None if is_json(start) else table_kind(path)
    return kind != "trips" and (like is Likeness.CLEAR or (like is Likeness.SOME and not kind))


def load_log(scenario: Scenario) -> Log:
    assert scenario.evs.file
    path, options = Path(scenario.evs.file), (scenario.evs.columns, scenario.evs.dates, scenario.traces.time_zone)
    arrays = cached(path, ("log", options), lambda: read_log(path, *options)._asdict())
    return Log(*(arrays[name] for name in Log._fields))


def reload_log(scenario: Scenario) -> Log:
    """Without the warnings, which building the city has given."""
    with recorded_warnings():
        return load_log(scenario)
