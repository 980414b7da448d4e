"""Putting questions to stations over a link that loses messages."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import msgspec

from ..pubsub import topics
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from .relay import Relay

TRIES = 4

# Yields a topic and a question for each of some stations, and is sent the answers that came.
Conversation = Generator[tuple[Topic[Any], Mapping[str, Any]], dict[str, Any], None]


@dataclass
class _Turn:
    conversation: Conversation
    topic: Topic[Any]
    questions: Mapping[str, Any]
    answers: dict[str, Any] = field(default_factory=dict)


class Questions:
    """Asks again until all have answered or the tries are used up. Questions and answers are paired by `number`."""

    def __init__(self, asker: Relay, answer_topics: Mapping[Topic[Any], Topic[Any]]) -> None:
        self._asker = asker
        self._answer_topics = answer_topics
        self._timeout_s = 2 * asker.model.timing.call_s
        self.longest_s = TRIES * self._timeout_s
        self._numbers = count(1)
        self._turns: dict[int, _Turn] = {}
        self._names = {address: name for name, address in asker.model.atlas.addresses.items()}
        for topic in answer_topics.values():
            asker.node.on_signed(topic, self._on_answer)
            asker.node.subscribe(topic, "+")

    def converse(self, conversation: Conversation, answers: dict[str, Any] | None = None) -> None:
        try:
            topic, questions = next(conversation) if answers is None else conversation.send(answers)
        except StopIteration:
            return
        number = next(self._numbers)
        self._turns[number] = _Turn(conversation, topic, questions)
        self._ask(number, TRIES if questions else 0)

    def _ask(self, number: int, tries: int) -> None:
        if not (turn := self._turns.get(number)):
            return
        if not tries:
            self._conclude(number)
            return
        for station, question in turn.questions.items():
            if station not in turn.answers:
                address = f"{topics.level(station)}/{self._asker.address}"
                self._asker.tell(None, turn.topic, address, msgspec.structs.replace(question, number=number))
        self._asker.clock.after(self._timeout_s, self._ask, number, tries - 1)

    def _on_answer(self, answer: Signed[Any], call: Connection) -> None:
        turn, station = self._turns.get(answer.body.number), self._names.get(answer.address)
        if turn and station and station in turn.questions and answer.topic is self._answer_topics[turn.topic]:
            turn.answers[station] = answer.body
            if len(turn.answers) == len(turn.questions):
                self._conclude(answer.body.number)

    def _conclude(self, number: int) -> None:
        turn = self._turns.pop(number)
        self.converse(turn.conversation, turn.answers)
