"""What every format is read into: the file's own times and coordinates, as arrays."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from ....city.paths import Floats, Indices, Points
from ....errors import InputError, warn
from ..limits import MOST_FIXES, MOST_NAME_CHARACTERS, MOST_VEHICLES

MOST_COORDINATE = 1e8
MOST_TIME = 1e13  # Unix time in milliseconds is below this


class Unit(Enum):
    DEGREES = "degrees"
    KILOMETRES = "kilometres"  # from the map's south-west corner
    METRES = "metres"  # from an origin that the file does not state


class Clock(Enum):
    """What a file's times count from. Dates count from 1970."""

    RUN = "seconds"
    DAY = "times of day"
    LOCAL = "dates and times"
    UTC = "dates and times with a zone"


@dataclass(frozen=True, eq=False)
class Recording:
    """A row for each fix or trip, sorted by vehicle and then by time.

    `places` has x + iy: one column for a trace, and two, from and to, for trips.
    """

    path: Path
    format: str
    names: list[str]
    vehicles: Indices
    lines: Indices
    times_s: Floats
    places: Points
    unit: Unit
    clock: Clock
    utc_offset_s: float  # of the earliest time, as the file wrote it
    purposes: list[str]

    @property
    def has_trips(self) -> bool:
        return bool(self.places.shape[1] == 2)

    def rows_by_vehicle(self) -> dict[str, Indices]:
        firsts = np.flatnonzero(np.diff(self.vehicles)) + 1
        return dict(zip(self.names, np.split(np.arange(len(self.vehicles)), firsts), strict=True))

    def say(self, rows: Iterable[int], message: str) -> None:
        """Warn once about some rows, if there are any. Their number takes the place of {} in `message`."""
        if len(found := np.fromiter(rows, np.intp)):
            first = found[self.lines[found].argmin()]
            example = f"{self.names[self.vehicles[first]]!r} on line {self.lines[first]}"
            warn(f"{self.path}: {message.format(f'{len(found):,}')}, such as {example}")


class Recorder:
    """Gathers rows in about 40 bytes each."""

    def __init__(self, path: Path, format: str) -> None:
        self.path, self.format = path, format
        self.clock, self.utc_offset_s = Clock.RUN, 0.0
        self.purposes: list[str] = []
        self._numbers: dict[str, int] = {}
        self._vehicles, self._lines = array("q"), array("q")
        self._times_s, self._coordinates = array("d"), array("d")

    def add(self, line: int, name: str, time_s: float, *coordinates: float) -> None:
        if (number := self._numbers.get(name)) is None:
            number = self._enrol(line, name)
        if len(self._lines) >= MOST_FIXES:
            raise InputError(f"{self.path}: the file is over the limit of {MOST_FIXES:,} fixes; record less often")
        self._vehicles.append(number)
        self._lines.append(line)
        self._times_s.append(time_s)
        self._coordinates.extend(coordinates)

    def finish(self, unit: Unit | None) -> Recording:
        """Without a `unit`, the numbers show whether they are degrees or metres."""
        if not self._lines:
            raise InputError(f"{self.path}: there is no vehicle with a time and a position in it; check the export")
        # Short names first, so that ev2 comes before ev10 whatever the order of the rows.
        names = sorted(self._numbers, key=lambda name: (len(name), name))
        vehicles = np.argsort([self._numbers[name] for name in names])[np.asarray(self._vehicles)]
        times_s = np.asarray(self._times_s)
        order = np.lexsort((times_s, vehicles))
        places = np.asarray(self._coordinates).view(complex).reshape(len(order), -1)[order]
        return Recording(
            self.path,
            self.format,
            names,
            vehicles[order],
            np.asarray(self._lines, np.intp)[order],
            times_s[order],
            places,
            unit or _evident_unit(places),
            self.clock,
            self.utc_offset_s,
            [self.purposes[row] for row in order] if self.purposes else [],
        )

    def _enrol(self, line: int, name: str) -> int:
        if len(name) > MOST_NAME_CHARACTERS or not name.isprintable():
            raise InputError(
                f"{self.path}, line {line}: {name[:40]!r} cannot name a vehicle; "
                f"give up to {MOST_NAME_CHARACTERS} printable characters"
            )
        if len(self._numbers) >= MOST_VEHICLES:
            raise InputError(f"{self.path}: the file is over the limit of {MOST_VEHICLES:,} vehicles; keep fewer")
        return self._numbers.setdefault(name, len(self._numbers))


def number(path: Path, line: int, text: str, most: float = MOST_COORDINATE) -> float:
    """A number as a program writes it."""
    try:
        if abs(value := float(text)) <= most:
            return value
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {text[:40]!r} is not a number within {most:g} of zero; export it again")


def _evident_unit(places: Points) -> Unit:
    """Most of a city's fixes lie within a few degrees of each other, and never within a few metres."""
    low, high = np.percentile([places.real.ravel(), places.imag.ravel()], [10, 90], axis=1, method="nearest")
    in_range = np.abs([low, high]).max() <= 180
    # SUMO writes metres to two decimals, and degrees to six.
    fine = np.any(np.abs(places - places.round(2)) > 1e-7)
    return Unit.DEGREES if in_range and fine and (high - low).max() < 5 else Unit.METRES
