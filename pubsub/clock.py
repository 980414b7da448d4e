"""Simulated time."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, TypeVarTuple

Args = TypeVarTuple("Args")
Event = tuple[float, int, Callable[..., object], tuple[Any, ...]]


class Clock:
    """Runs events in order of time, and those at one time in the order they were scheduled."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._scheduled = 0
        self._events: list[Event] = []

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        if not time_s >= self.now_s:
            raise ValueError(f"cannot schedule {action} at {time_s} s: it is already {self.now_s} s")
        self._scheduled += 1
        heappush(self._events, (time_s, self._scheduled, action, args))

    def after(self, delay_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        self.at(self.now_s + delay_s, action, *args)

    def every(self, interval_s: float, action: Callable[[], object], first_s: float = 0.0) -> None:
        def repeat(done: int) -> None:
            action()
            self.at(first_s + done * interval_s, repeat, done + 1)

        self.at(first_s, repeat, 1)

    def run_until(self, time_s: float) -> None:
        """Run every event before `time_s`."""
        events = self._events
        while events and events[0][0] < time_s:
            self.now_s, _, action, args = heappop(events)
            action(*args)
        self.now_s = time_s
