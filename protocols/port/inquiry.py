"""Putting a question to stations over a link that loses messages."""

from collections.abc import Callable, Collection
from typing import Any

from ...pubsub.clock import NO_TIMER
from .port import Port

Answers = dict[str, Any]


class Inquiry:
    """Calls `ask` with the answers so far, and waits for the time of a call there and back, up to `tries` times.

    Then, or as soon as all who are `awaited` have answered, the answers go to everything in `listeners`.
    """

    def __init__(
        self,
        port: Port,
        ask: Callable[[Answers], None],
        then: Callable[[Answers], None],
        awaited: Collection[str] | None = None,
        tries: int = 1,
    ) -> None:
        self.listeners = [then]
        self.open = True
        self._port = port
        self._ask = ask
        self._awaited = awaited
        self._answers: Answers = {}
        self._timer = NO_TIMER
        self._try(tries)

    def take(self, sender: str, answer: Any) -> None:
        """An answer that comes late, or from somebody who was not asked, is ignored."""
        if self.open and (self._awaited is None or sender in self._awaited):
            self._answers[sender] = answer
            if self._awaited and len(self._answers) == len(self._awaited):
                self._timer.cancel()
                self._try(0)

    def _try(self, tries: int) -> None:
        if tries:
            self._ask(self._answers)
            self._timer = self._port.after(2 * self._port.timing.call_s, self._try, tries - 1)
        else:
            self.open = False
            for listener in self.listeners:
                listener(self._answers)
