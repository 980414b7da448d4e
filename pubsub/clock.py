"""Simulated time."""

import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any, TypeVarTuple

Args = TypeVarTuple("Args")
Event = tuple[float, int, Callable[..., object], tuple[Any, ...]]

PAGE_S = 2.0


class Clock:
    """Runs events in order of time, and those at one time in the order they were scheduled.

    Most events are deliveries, due within milliseconds. Later ones wait unsorted on the pages of a calendar, and only
    the open page is a heap, which stays small and quick.
    """

    def __init__(self) -> None:
        self.now_s = 0.0
        self._scheduled = 0
        self._open: list[Event] = []
        self._open_until_s = 0.0
        self._pages: dict[float, list[Event]] = {}
        self._page_numbers: list[float] = []

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        if not self.now_s <= time_s < math.inf:
            raise ValueError(f"cannot schedule {action} at {time_s} s: it is already {self.now_s} s")
        self._scheduled += 1
        event = time_s, self._scheduled, action, args
        if time_s < self._open_until_s:
            heappush(self._open, event)
        elif page := self._pages.get(number := time_s // PAGE_S):
            page.append(event)
        else:
            self._pages[number] = [event]
            heappush(self._page_numbers, number)

    def after(self, delay_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        self.at(self.now_s + delay_s, action, *args)

    def every(self, interval_s: float, action: Callable[[], object], first_s: float = 0.0) -> None:
        def repeat(done: int) -> None:
            action()
            self.at(first_s + done * interval_s, repeat, done + 1)

        self.at(first_s, repeat, 1)

    def run_until(self, time_s: float) -> None:
        """Run every event before `time_s`."""
        while True:
            events = self._open
            while events and events[0][0] < time_s:
                self.now_s, _, action, args = heappop(events)
                action(*args)
            if events or not self._page_numbers or self._page_numbers[0] * PAGE_S >= time_s:
                break
            number = heappop(self._page_numbers)
            self._open, self._open_until_s = self._pages.pop(number), (number + 1) * PAGE_S
            heapify(self._open)
        self.now_s = time_s
