"""Simulated time."""

import math
from bisect import insort
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any, TypeVarTuple

import msgspec

Args = TypeVarTuple("Args")

PAGE_S = 4.0
_TIME = attrgetter("time_s")


class Timer(msgspec.Struct, eq=False):
    """Something that is due at `time_s`."""

    time_s: float
    action: Callable[..., object]
    args: tuple[Any, ...] = ()

    def cancel(self) -> None:
        """It will not happen, or not again. Cancelling one that is over does no harm."""
        self.action, self.args = _nothing, ()


def _nothing() -> None:
    pass


# Stands in where no timer has been set yet.
NO_TIMER = Timer(math.inf, _nothing)


class Clock:
    """Runs events in order of time, and those at one time in the order they were scheduled.

    Events wait unsorted on the pages of a calendar, and a page is sorted when it is opened. Most new events are
    deliveries, due within milliseconds, which go at or near the top of the open page, where inserting is cheap.
    """

    def __init__(self) -> None:
        self.now_s = 0.0
        self._open: deque[Timer] = deque()
        self._open_until_s = 0.0
        self._pages: dict[int, list[Timer]] = {}
        self._page_numbers: list[int] = []

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> Timer:
        event, events = Timer(time_s, action, args), self._open
        if self.now_s <= time_s < self._open_until_s:
            if events and events[0].time_s <= time_s:
                insort(events, event, key=_TIME)
            else:
                events.appendleft(event)
        elif not self.now_s <= time_s < math.inf:
            raise ValueError(f"cannot schedule {action} at {time_s} s: it is already {self.now_s} s")
        elif page := self._pages.get(number := math.floor(time_s / PAGE_S)):
            page.append(event)
        else:
            self._pages[number] = [event]
            heappush(self._page_numbers, number)
        return event

    def after(self, delay_s: float, action: Callable[[*Args], object], *args: *Args) -> Timer:
        return self.at(self.now_s + delay_s, action, *args)

    def every(self, interval_s: float, action: Callable[[], object], first_s: float = 0.0) -> Timer:
        if not interval_s > 0:
            raise ValueError(f"cannot repeat {action} every {interval_s} s: give a time above 0")
        timer = Timer(first_s, action)

        def repeat(done: int) -> None:
            timer.action()
            if timer.action is action:
                timer.time_s = self.at(first_s + done * interval_s, repeat, done + 1).time_s

        self.at(first_s, repeat, 1)
        return timer

    def run_until(self, time_s: float) -> None:
        """Run every event before `time_s`."""
        events = self._open
        while True:
            while events and events[0].time_s < time_s:
                event = events.popleft()
                self.now_s = event.time_s
                event.action(*event.args)
            if events or not self._page_numbers or self._page_numbers[0] * PAGE_S >= time_s:
                break
            number = heappop(self._page_numbers)
            events += sorted(self._pages.pop(number), key=_TIME)
            self._open_until_s = (number + 1) * PAGE_S
        self.now_s = time_s
