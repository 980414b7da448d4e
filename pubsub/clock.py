"""Simulated time."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, TypeVarTuple

Args = TypeVarTuple("Args")
Event = tuple[float, int, Callable[..., object], tuple[Any, ...]]


class Clock:
    """Runs events in order of time, and those at one time in the order they were scheduled.

    Most events are deliveries, due within milliseconds. They go on a heap of their own, which stays tiny and quick.
    """

    def __init__(self) -> None:
        self.now_s = 0.0
        self._scheduled = 0
        self._soon: list[Event] = []
        self._later: list[Event] = [(math.inf, 0, object, ())]  # never due, so never empty

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        delay_s = time_s - self.now_s
        if not delay_s >= 0.0:
            raise ValueError(f"cannot schedule {action} at {time_s} s: it is already {self.now_s} s")
        self._scheduled += 1
        heappush(self._soon if delay_s < 1.0 else self._later, (time_s, self._scheduled, action, args))

    def after(self, delay_s: float, action: Callable[[*Args], object], *args: *Args) -> None:
        self.at(self.now_s + delay_s, action, *args)

    def every(self, interval_s: float, action: Callable[[], object], first_s: float = 0.0) -> None:
        def repeat(done: int) -> None:
            action()
            self.at(first_s + done * interval_s, repeat, done + 1)

        self.at(first_s, repeat, 1)

    def run_until(self, time_s: float) -> None:
        """Run every event before `time_s`."""
        soon, later = self._soon, self._later
        while True:
            events = soon if soon and soon[0] < later[0] else later
            if events[0][0] >= time_s:
                break
            self.now_s, _, action, args = heappop(events)
            action(*args)
        self.now_s = time_s
