"""Asking all stations for their status now."""

from collections.abc import Callable
from typing import Any

from ..pubsub import topics
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from .participant import Participant

Records = dict[str, Signed[Any]]


class Poll:
    """Gathers answers for the time of a call there and back. Nothing is kept from one poll to the next."""

    def __init__(self, asker: Participant, status: Topic[Any]) -> None:
        self._asker = asker
        self._status = status
        self._answers: Records = {}
        self._waiting: list[Callable[[Records], None]] = []
        asker.node.on(status, self._on_answer)
        asker.node.subscribe(status, "+")

    def ask(self, then: Callable[[Records], None]) -> None:
        """Whoever asks while a poll is under way shares its answers."""
        self._waiting.append(then)
        if len(self._waiting) == 1:
            self._answers = {}
            self._asker.node.publish(topics.STATUS_REQUEST, self._asker.address, b"")
            self._asker.clock.after(2 * self._asker.model.timing.call_s, self._finish)

    def _on_answer(self, token: bytes, station: str, call: Connection) -> None:
        if record := self._asker.node.inbox.accept(token, self._status, station, repeats=True):
            self._answers[station] = record

    def _finish(self) -> None:
        waiting, self._waiting = self._waiting, []
        for then in waiting:
            then(self._answers)
