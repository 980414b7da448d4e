"""When the trips of a GTFS feed run: its calendars, frequencies and times of day."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from datetime import date, timedelta
from itertools import groupby
from statistics import median_low
from typing import NamedTuple

from ...errors import InputError
from .feed import Feed
from .remarks import Remarks
from .units import DAY_S

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_SPANS = 6  # of dates, in a message
MOST_HOURS = 240  # a time of day passes 24:00 on a trip that runs past midnight


class _Period(NamedTuple):
    service: str
    first: date
    last: date
    weekdays: tuple[bool, ...]


class Calendar:
    """The dates of each `service_id`. Rows that cannot be read are counted in `skipped`."""

    def __init__(self, feed: Feed, skipped: Remarks) -> None:
        self._periods: list[_Period] = []
        self._exceptions: defaultdict[date, dict[str, bool]] = defaultdict(dict)
        for service, first, last, *days in _rows(feed, "calendar.txt", ["start_date", "end_date", *WEEKDAYS], skipped):
            try:
                runs = tuple({"0": False, "1": True}[day] for day in days)
                self._periods.append(_Period(service, date.fromisoformat(first), date.fromisoformat(last), runs))
            except (KeyError, ValueError):
                skipped.add(service, "rows of calendar.txt with a bad date or weekday")
        for service, day, kind in _rows(feed, "calendar_dates.txt", ["date", "exception_type"], skipped):
            try:
                self._exceptions[date.fromisoformat(day)][service] = {"1": True, "2": False}[kind]
            except (KeyError, ValueError):
                skipped.add(service, "rows of calendar_dates.txt with a bad date or type")

    def running_on(self, day: date) -> set[str]:
        weekday = day.weekday()
        usual = (each.service for each in self._periods if each.weekdays[weekday] and each.first <= day <= each.last)
        running = dict.fromkeys(usual, True) | self._exceptions.get(day, {})
        return {service for service, runs in running.items() if runs}

    def services(self) -> set[str]:
        return {each.service for each in self._periods}.union(*self._exceptions.values())

    def describe(self, services: Set[str], near: date) -> str:
        """The dates on which any of these runs, as far as they are nearest to one date. Empty if there are none."""
        edges = [day for each in self._periods if each.service in services for day in (each.first, each.last)]
        edges += [day for day, its in self._exceptions.items() if any(its.get(service) for service in services)]
        if not edges:
            return ""
        covered = any(each.first <= near <= each.last and each.service in services for each in self._periods)
        middle = (near if covered else min(edges, key=lambda day: abs(day - near))).toordinal()
        days = map(date.fromordinal, range(max(middle - 366, 1), min(middle + 366, date.max.toordinal()) + 1))
        spans = [list(span) for runs, span in groupby(days, lambda day: bool(self.running_on(day) & services)) if runs]
        shown = sorted(sorted(spans, key=lambda span: min(abs(day - near) for day in span))[:MOST_SPANS])
        words = [f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in shown]
        return ", ".join(words) + (", and other dates" if len(spans) > len(shown) else "")

    def idle_on_an_ordinary_day(self, trips: Mapping[str, int]) -> set[str]:
        """The services that do not run on an ordinary day, given how many trips each has.

        The days of a year are ranked by their trips, and the ordinary one has the median trip. So it is neither a
        holiday nor the weekend of a rail replacement. A service that no calendar knows is never idle.
        """
        firsts = {each.service: each.first for each in self._periods}
        for day, services in self._exceptions.items():
            firsts |= {service: min(day, firsts.get(service, day)) for service, runs in services.items() if runs}
        if not (starts := [first for service, first in firsts.items() for _ in range(trips.get(service, 0))]):
            return set()
        middle = min(max(median_low(starts), date(2, 1, 1)), date(9998, 1, 1))
        days = [middle + timedelta(offset) for offset in range(-183, 183)]
        totals = Counter({day: sum(trips.get(service, 0) for service in self.running_on(day)) for day in days})
        left = totals.total() / 2
        for day, total in totals.most_common():
            if total and (left := left - total) <= 0:
                return firsts.keys() - self.running_on(day)
        return set()


def _rows(feed: Feed, name: str, columns: list[str], skipped: Remarks) -> list[tuple[str, ...]]:
    """A calendar only ranks lines, so a feed is of use without it."""
    try:
        return list(feed.rows(name, ["service_id", *columns]))
    except InputError:
        skipped.add(name, "calendars that are not comma-separated UTF-8 with a service_id")
        return []


def read_frequencies(feed: Feed, skipped: Remarks) -> dict[str, list[range]]:
    """The seconds at which it departs, for each trip that stands for a whole timetable."""
    departures = defaultdict(list)
    for trip, start, end, headway in feed.rows(
        "frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"]
    ):
        start_s, end_s = seconds(start), seconds(end)
        if start_s is None or end_s is None or not (headway.isdecimal() and len(headway) < 9 and int(headway)):
            skipped.add(trip, "rows of frequencies.txt with a bad time or headway")
        else:
            departures[trip].append(range(start_s, max(end_s, start_s + 1), int(headway)))
    return dict(departures)


def count_between(departures: Iterable[range], from_s: int, to_s: int) -> int:
    """How many departures fall between two times on the clock, on whichever day."""
    return sum(from_s <= time_s % DAY_S < to_s for times_s in departures for time_s in times_s)


def seconds(time: str) -> int | None:
    """None for what is no time, as the blank of a stop that has none."""
    with suppress(ValueError):
        hours, minutes, rest = map(int, f"{time}:0".split(":")[:3])
        if 0 <= hours < MOST_HOURS and 0 <= minutes < 60 and 0 <= rest <= 60:
            return 3600 * hours + 60 * minutes + rest
    return None
