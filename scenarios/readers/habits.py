"""Drivers' habits, from a table."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ...city.habits import HOME, Day, Habits, Purpose, Shares
from ...errors import InputError, suggest, warn
from .tables import Row, read_table

T = TypeVar("T")

BUILT_IN = Path(__file__).parent.parent / "builtin" / "habits.csv"
TRIPS, HOUR, LENGTH, PURPOSE, TAXI = HABITS = ("trips", "departure_hour", "length_up_to_km", "purpose", "taxi_km")
PERCENT, WEEKEND = "percent", "weekend_percent"
PARKED = ("parked_p10_h", "parked_p50_h", "parked_p90_h")
MOST_TRIPS = 20
# Rounded percentages may miss 100 by this much without a warning.
ROUNDING_PERCENT = 2.0

Rows = dict[str, list[Row]]


def read_habits(path: Path | None = None) -> Habits:
    """The built-in habits, with those that the file has rows for in their place."""
    rows = _rows(BUILT_IN) | (_rows(path) if path else {})
    if len(rows[TAXI]) > 1:
        raise rows[TAXI][1].error("habit", f"is already given on line {rows[TAXI][0].line}; keep one of the two")
    has_weekend = any(row.has(WEEKEND) for each in rows.values() for row in each)
    weekday, weekend = _day(rows, PERCENT), _day(rows, WEEKEND) if has_weekend else None
    for name, day in (("weekday", weekday), ("weekend day", weekend)):
        if day and day.mean_trips:
            least, most = day.possible_home_shares
            if not least - ROUNDING_PERCENT / 100 <= day.home_share <= most + ROUNDING_PERCENT / 100:
                warn(
                    f"{path}: with these numbers of trips on a {name}, from {least:.0%} to {most:.0%} of them can "
                    f"go home, so the nearest of those is used in place of {day.home_share:.0%}"
                )
    return Habits(weekday, weekend, 1000 * rows[TAXI][0].number("value", 1, 1000))


def _rows(path: Path) -> Rows:
    rows: Rows = {}
    for row in read_table(path, ("habit", "value"), optional=(PERCENT, WEEKEND, *PARKED)).rows:
        habit = "_".join(row.text("habit").lower().split())
        if habit not in HABITS:
            raise row.error("habit", f"is no habit; {suggest(habit, HABITS)}")
        bare = {column: row.cells[column].rstrip("% ") for column in (PERCENT, WEEKEND) if row.has(column)}
        rows.setdefault(habit, []).append(replace(row, cells={**row.cells, **bare}))
    return rows


def _day(rows: Rows, column: str) -> Day:
    trips = _percents(rows[TRIPS], column, _trips)
    hours = _percents(rows[HOUR], column, lambda row: row.integer("value", 0, 23))
    lengths = _percents(rows[LENGTH], column, lambda row: 1000 * row.number("value", 0.1, 2000))
    percents = _percents(rows[PURPOSE], column, lambda row: row.text("value").lower())
    purposes = {name: _purpose(name, row) for name, row in zip(percents, rows[PURPOSE], strict=True)}
    away = [(purposes[name], percent) for name, percent in percents.items() if name != HOME]
    if HOME not in purposes or not any(percent for _, percent in away):
        raise InputError(f"{rows[PURPOSE][0].path}: the purposes need a row for {HOME}, and a share for another one")
    return Day(
        Shares(sorted(trips.items())),
        Shares((hour, hours.get(hour, 0.0)) for hour in range(24)),
        Shares(sorted(lengths.items())),
        Shares(away),
        purposes[HOME],
        percents[HOME] / math.fsum(percents.values()),
    )


def _percents(rows: list[Row], column: str, value_of: Callable[[Row], T]) -> dict[T, float]:
    """One habit's values with their percentages. If it has none for the weekend, the weekday's stand in."""
    if borrowed := column == WEEKEND and not any(row.has(WEEKEND) for row in rows):
        column = PERCENT
    by_value: dict[T, Row] = {}
    for row in rows:
        if (first := by_value.setdefault(value_of(row), row)) is not row:
            raise row.error("value", f"is already given on line {first.line}; keep one of the two")
    percents = {value: row.number(column, 0, 100) for value, row in by_value.items()}
    total = math.fsum(percents.values())
    said = f"{rows[0].path}: the column {column} adds up to {total:g} for {rows[0].text('habit')}"
    if not total:
        raise InputError(f"{said}; give shares that add up to 100")
    if abs(total - 100) > ROUNDING_PERCENT and not borrowed:
        warn(f"{said}, so it is scaled to 100")
    return percents


def _trips(row: Row) -> int:
    if (trips := row.integer("value", 0, MOST_TRIPS)) == 1:
        raise row.error("value", "trip cannot both leave home and end there; count such days under 0 or 2")
    return trips


def _purpose(name: str, row: Row) -> Purpose:
    hours = [row.number(column, 0.01, 24) for column in PARKED]
    for column, lower, higher in zip(PARKED[1:], hours, hours[1:], strict=False):
        if higher < lower:
            raise row.error(column, f"is less than the percentile before it, {lower:g}; give them in rising order")
    return Purpose(name, *(3600 * each for each in hours))
