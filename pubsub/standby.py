"""The timers of an agent that is switched off at times."""

import math
from collections.abc import Callable
from functools import partial

from .clock import Args, Clock, Timer


class Standby:
    """Sets timers like a `Clock`, but none of them runs while it is `off`.

    A single one that falls due then runs on `switch_on`. A repeating one skips those turns, at no cost.
    """

    def __init__(self, clock: Clock, off: bool) -> None:
        self.off = off
        self._clock = clock
        self._made_s = clock.now_s
        self._waiting: list[Callable[[], object]] = []

    def switch_on(self) -> None:
        self.off = False
        waiting, self._waiting = self._waiting, []
        for resume in waiting:
            resume()

    def at(self, time_s: float, action: Callable[[*Args], object], *args: *Args) -> Timer:
        """An agent that has only just begun has missed what was due earlier in the run, and does it now."""
        timer = Timer(self._made_s if 0 <= time_s < self._made_s == self._clock.now_s else time_s, action, args)
        self._clock.at(timer.time_s, self._run, timer)
        return timer

    def every(self, interval_s: float, action: Callable[[], object], first_s: float) -> Timer:
        timer = Timer(first_s, action)

        def resume() -> None:
            def turn() -> None:
                if self.off:
                    self._waiting.append(resume)
                else:
                    timer.action()
                if self.off or timer.action is not action:
                    turns.cancel()
                timer.time_s += interval_s

            now_s = self._clock.now_s
            timer.time_s = first_s
            if first_s < now_s and interval_s > 0:
                timer.time_s = max(now_s, first_s + math.ceil((now_s - first_s) / interval_s) * interval_s)
            turns = self._clock.every(interval_s, turn, timer.time_s)

        resume()
        return timer

    def _run(self, timer: Timer) -> None:
        if self.off:
            self._waiting.append(partial(self._run, timer))
        else:
            timer.action(*timer.args)
