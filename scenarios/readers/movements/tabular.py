"""Tables of trips and of fixes, among them SUMO's floating car data as CSV."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from pathlib import Path
from sys import intern

import numpy as np

from ....errors import InputError, warn
from ..chargers.records import label
from ..limits import MOST_TRACE_BYTES, check_rows
from ..sheets import stream_sheets
from ..tables import SYNONYMS as COMMON
from ..tables import Row, evident_decimal_mark, find_header, own_header, stream_columns
from .recording import MOST_COORDINATE, MOST_TIME, Clock, Recorder, Recording, Unit
from .times import parse_time

TRIPS, FIXES, SUMO_CSV = "table of trips", "table of fixes", "SUMO FCD (CSV)"

# The vehicle, the time, and then x and y of each place. The first layout that fits is used.
LAYOUTS: dict[tuple[str, ...], tuple[str, Unit | None]] = {
    ("ev", "depart_s", "from_lon", "from_lat", "to_lon", "to_lat"): (TRIPS, Unit.DEGREES),
    ("ev", "depart_s", "from_x_km", "from_y_km", "to_x_km", "to_y_km"): (TRIPS, Unit.KILOMETRES),
    ("id", "time_s", "lon", "lat"): (FIXES, Unit.DEGREES),
    ("id", "time_s", "x_km", "y_km"): (FIXES, Unit.KILOMETRES),
    ("id", "time_s", "x_m", "y_m"): (FIXES, Unit.METRES),
    ("id", "time_s", "x", "y"): (FIXES, None),
    ("vehicle_id", "timestep_time", "vehicle_x", "vehicle_y"): (SUMO_CSV, None),
}
_VEHICLE = ("ev", "ev_id", "vehicle_id", "vehicle", "car_id", "car", "taxi_id", "taxi", "bus_id", "bus", "id")
SYNONYMS = {
    **COMMON,
    "ev": _VEHICLE,
    "id": (*_VEHICLE, "node", "name"),
    "time_s": ("time", "timestamp", "datetime", "t"),
    "depart_s": ("depart", "departure", "depart_time", "departure_time", "start_time", "time_s", "time", "timestamp"),
    **{
        f"{end}_{axis}": tuple(f"{word}_{name}" for word in words for name in (axis, *COMMON[axis]))
        for end, words in (("from", ("from", "origin", "start")), ("to", ("to", "destination", "dest", "end")))
        for axis in ("lon", "lat")
    },
}
BLANKS = frozenset(("", "NA", "N/A", "NaN", "nan", "NULL", "null", "None"))
LEAST_UNIX_S, LEAST_UNIX_MS = 1e8, 1e11  # both are in 1973, and no run is so long


def table_format(path: Path) -> str | None:
    sheets = stream_sheets(path, MOST_TRACE_BYTES)
    header = find_header(sheets, list(LAYOUTS), SYNONYMS)
    # A list of stations may say when each was last seen.
    if not header or header.missing or find_header([header.sheet._replace(head=[header[1:3]])], [("slots",)]):
        return None
    return LAYOUTS[tuple(header.layout)][0]


def read_table(path: Path, prefer_km: bool = False) -> Recording:
    layouts = sorted(LAYOUTS, key=lambda layout: prefer_km and LAYOUTS[layout][1] is Unit.DEGREES)
    header = own_header(path, stream_sheets(path, MOST_TRACE_BYTES), layouts, SYNONYMS)
    found, unit = LAYOUTS[tuple(header.layout)]
    vehicle, time, *axes = header.layout
    recorder, times = Recorder(path, found), _Times(time, elapsed=found == SUMO_CSV)
    dropped, first_dropped = 0, 0
    for lines, columns in stream_columns(path, header, ("date", "purpose"), SYNONYMS):
        if found == TRIPS:
            check_rows(path, lines[-1])
            recorder.purposes += [intern(label(cell) or "trip") for cell in columns.get("purpose", [""] * len(lines))]
        elif any(not BLANKS.isdisjoint(columns[axis]) for axis in axes):
            placed = [BLANKS.isdisjoint(cells) for cells in zip(*(columns[axis] for axis in axes), strict=True)]
            # SUMO writes a row with no vehicle for a step in which none drives.
            lost = [line for line, name, ok in zip(lines, columns[vehicle], placed, strict=True) if name and not ok]
            dropped, first_dropped = dropped + len(lost), first_dropped or min(lost, default=0)
            lines = list(compress(lines, placed))
            columns = {name: list(compress(cells, placed)) for name, cells in columns.items()}
        rows = _Rows(path, lines, columns, numeric=(time, *axes))
        most = 180 if unit is Unit.DEGREES else MOST_COORDINATE
        coordinates = [rows.numbers(axis, most) for axis in axes]
        for row in zip(lines, rows.texts(vehicle), times.read(rows), *coordinates, strict=True):
            recorder.add(*row)
    if dropped:
        warn(f"{path}: dropped {dropped:,} rows that have no position, such as line {first_dropped}")
    recorder.clock, recorder.utc_offset_s = times.clock or Clock.RUN, times.earliest[1]
    recording = recorder.finish(unit)
    if found != SUMO_CSV and not any(cell.endswith("_s") for cell in header.cells):
        _refuse_serial_days(recording)
    return recording


def _refuse_serial_days(recording: Recording) -> None:
    """A spreadsheet that has lost a column's format writes times as days since 1900, or as shares of a day."""
    first, last = recording.times_s.min(), recording.times_s.max()
    like_days = (0 <= first < last < 1) or (30_000 < first < 60_000 and last - first < 366)
    if like_days and np.any(np.abs(recording.times_s - recording.times_s.round(3)) > 1e-7):
        raise InputError(
            f"{recording.path}: times such as {last:.10g} look like a spreadsheet's count of days; "
            "format them as in 2022-02-22 07:30, or end their heading in _s if they are seconds"
        )


class _Rows:
    """Some rows by column. Plain numbers are read a column at a time; other spellings and errors are left to `Row`."""

    def __init__(self, path: Path, lines: list[int], columns: dict[str, list[str]], numeric: Sequence[str]) -> None:
        self.path, self.lines, self.columns = path, lines, columns
        self._numeric = [columns[name] for name in numeric]
        self._plain = not any("," in "".join(cells) for cells in self._numeric)

    def row(self, index: int) -> Row:
        cells = {name: cells[index] for name, cells in self.columns.items()}
        return Row(self.path, self.lines[index], cells, self._decimal_mark)

    def texts(self, column: str) -> list[str]:
        return [cell or self.row(i).text(column) for i, cell in enumerate(self.columns[column])]

    def numbers(self, column: str, most: float) -> list[float]:
        try:
            values = list(map(float, self.columns[column]))
            if self._plain and np.all(np.abs(values) <= most):
                return values
        except ValueError:
            pass
        return [self.row(i).number(column, -most, most) for i in range(len(self.lines))]

    @cached_property
    def _decimal_mark(self) -> str | None:
        return evident_decimal_mark(cell for cells in self._numeric for cell in cells)


class _Times:
    """Reads a column of times, which must all be of the first one's kind."""

    def __init__(self, column: str, elapsed: bool) -> None:
        """With `elapsed`, 01:30:00 is an hour and a half into the run, as SUMO means it."""
        self.column, self.elapsed = column, elapsed
        self.clock: Clock | None = None
        self.earliest = (math.inf, 0.0)  # and its offset from UTC

    def read(self, rows: _Rows) -> list[float]:
        cells = rows.columns[self.column]
        if cells and ":" not in cells[0]:
            read = list(map(_counted, rows.numbers(self.column, MOST_TIME)))
        else:
            read = [self._written(rows, i) for i in range(len(cells))]
        for i, (clock, _, _) in enumerate(read):
            self.clock = self.clock or clock
            if clock is not self.clock:
                problem = f"is unlike the times above it, which are {self.clock.value}; write them all in one way"
                raise rows.row(i).error(self.column, problem)
        self.earliest = min([self.earliest, *(time[1:] for time in read)])
        return [seconds for _, seconds, _ in read]

    def _written(self, rows: _Rows, index: int) -> tuple[Clock, float, float]:
        cell = rows.columns[self.column][index]
        try:
            clock, seconds, offset_s = parse_time(cell)
        except ValueError:
            problem = "is not a time; write the year first, as in 2022-02-22T07:30, or give 07:30, or seconds"
            raise rows.row(index).error(self.column, problem) from None
        if clock is Clock.DAY and "date" in rows.columns:
            day = rows.columns["date"][index]
            try:
                clock, midnight_s, _ = parse_time(f"{day.removesuffix(' 00:00:00')} 00:00")
            except ValueError:
                raise rows.row(index).error("date", "is not a date; write it as in 2022-02-22") from None
            seconds += midnight_s
        if clock is not Clock.DAY and not -3e9 < seconds < 2e11:
            raise InputError(f"{rows.path}, line {rows.lines[index]}: {cell!r} is too far from today; check the year")
        return Clock.RUN if self.elapsed and clock is Clock.DAY else clock, seconds, offset_s


def _counted(value: float) -> tuple[Clock, float, float]:
    if value < LEAST_UNIX_S:
        return Clock.RUN, value, 0.0
    return Clock.UTC, value / 1000 if value >= LEAST_UNIX_MS else value, 0.0
