"""An RSU's side of matching: gather a batch of requests, run the rounds with the stations, book, and tell the EVs."""

from collections.abc import Generator, Mapping
from itertools import count
from typing import Any, NamedTuple

import msgspec

from ...charging.matching.bids import Bid
from ...charging.matching.rounds import Rounds
from .. import Connection, Inquiry, RelayPart, Signed, Topic, Unsigned
from ..pull import Query
from . import messages
from .messages import BookingRequest, MatchRequest, NoMatch, Proposal
from .terms import Terms

TRIES = 4
ANSWER_TOPICS: dict[Topic[Any], Topic[Any]] = {
    messages.PROPOSAL: messages.COALITIONS,
    messages.BOOKING: messages.BOOKED,
}

# Yields a topic and a question for each of some stations, and is sent the answers that came.
Conversation = Generator[tuple[Topic[Any], Mapping[str, Any]], dict[str, Any], None]


class Applicant(NamedTuple):
    request: Signed[MatchRequest]
    contact: Connection


class Matchmaker(RelayPart):
    """Algorithms 3 and 4 of the paper.

    The rounds bind nobody. Only the booking at the end does, and each station checks that against its calendar as it is
    then. So neither a lost message nor another RSU's batch can get a point booked twice.
    """

    settings: Terms

    def start(self) -> None:
        port = self.port
        self._batches: dict[float, dict[str, Applicant]] = {}
        self._numbers = count(1)
        self._inquiries: dict[tuple[Topic[Any], int], Inquiry] = {}
        self._names = {address: name for name, address in port.map.addresses.items()}
        port.subscribe(messages.POINTS_QUERY, self._on_query, port.address)
        port.subscribe(messages.MATCH_REQUEST, self._on_request, port.address)
        for topic in ANSWER_TOPICS.values():
            port.subscribe(topic, self._on_answer, f"+/{port.address}")

    def _on_query(self, query: Unsigned[Query], contact: Connection) -> None:
        self.port.send(contact, messages.POINTS, query.body.reply_to, self.settings.offers)

    def _on_request(self, request: Signed[MatchRequest], contact: Connection) -> None:
        batch_s, now_s = request.body.batch_s, self.port.now_s
        if now_s <= batch_s <= now_s + 2 * self.settings.keys.batch_s + 1:
            if batch_s not in self._batches:
                self.port.at(batch_s, self._converse, self._match(batch_s))
            self._batches.setdefault(batch_s, {})[request.signer.name] = Applicant(request, contact)

    def _match(self, batch_s: float) -> Conversation:
        port, terms, batch = self.port, self.settings, list(self._batches.pop(batch_s).values())
        rounds = Rounds([self._ranking(ev, each.request.body) for ev, each in enumerate(batch)], terms.rule.stabilise)
        decide = self._ask_stations if terms.keys.decided_by == "stations" else self._decide_here
        # The rounds stop where they are if there is only just time left to book.
        turn_s = batch_s + terms.keys.answer_s
        yield from decide(rounds, batch_s, turn_s - 2.5 * (TRIES * 2 * port.timing.call_s))

        # An EV that has left the range could not be told, so it is not booked.
        orders = {
            point: tuple((bid.ev, batch[bid.ev].request.token.decode()) for bid in present)
            for point, bids in rounds.held.items()
            if (present := [bid for bid in bids if port.in_range(batch[bid.ev].contact)])
        }
        requests = {name: BookingRequest(0, batch_s, each) for name, each in terms.by_station(orders).items()}
        answers = yield messages.BOOKING, requests
        assigned = {ev: (name, token) for name, booked in answers.items() for ev, token in booked.assignments.items()}
        for ev, (request, contact) in enumerate(batch):
            if ev in assigned:
                station, token = assigned[ev]
                address = f"{port.map.addresses[station]}/{request.signer.name}"
                self._tell(contact, turn_s, messages.ASSIGNMENT, address, token.encode())
            else:
                self._tell(contact, turn_s, messages.NO_MATCH, request.signer.name, NoMatch())

    def _tell(self, contact: Connection, until_s: float, topic: Topic[Any], address: str, body: object) -> None:
        """And again if the EV does not hear it, for as long as the EV waits."""

        def again() -> None:
            if self.port.now_s < until_s:
                self._tell(contact, until_s, topic, address, body)

        self.port.send(contact, topic, address, body, if_lost=again)

    def _ranking(self, ev: int, request: MatchRequest) -> list[tuple[int, Bid]]:
        wishes, points_of = {(wish.station, wish.group): wish for wish in request.wishes}, self.settings.points_of
        return [(point, request.bid(ev, wish)) for plugs, wish in wishes.items() for point in points_of.get(plugs, ())]

    def _ask_stations(self, rounds: Rounds, batch_s: float, stop_s: float) -> Conversation:
        while asks := rounds.asks():
            by_station = self.settings.by_station({point: tuple(bids) for point, bids in asks.items()})
            answers = yield messages.PROPOSAL, {name: Proposal(0, batch_s, bids) for name, bids in by_station.items()}
            kept = {}
            for point, bids in asks.items():
                station, number = self.settings.points[point]
                if station in answers:
                    offered = {bid.ev: bid for bid in bids}
                    kept[point] = [offered.pop(ev) for ev in answers[station].kept.get(number, ()) if ev in offered]
            rounds.answer(kept)
            if self.port.now_s > stop_s:
                return

    def _decide_here(self, rounds: Rounds, batch_s: float, stop_s: float) -> Conversation:
        answers = yield messages.PROPOSAL, {name: Proposal(0, batch_s, {}) for name in self.settings.groups}
        while asks := rounds.asks():
            kept = {}
            for point, bids in asks.items():
                station, number = self.settings.points[point]
                if station in answers:
                    opening, extras = answers[station].openings[number], answers[station].extra_s_per_kwh
                    extra_s_per_kwh = extras[self.settings.groups[station][number]] if extras else 0.0
                    kept[point] = self.settings.choose(self.port, station, batch_s, bids, opening, extra_s_per_kwh)
            rounds.answer(kept)

    # Each turn of a conversation is an inquiry. Its questions and answers are paired by `number`.

    def _converse(self, conversation: Conversation, answers: dict[str, Any] | None = None) -> None:
        try:
            topic, questions = next(conversation) if answers is None else conversation.send(answers)
        except StopIteration:
            return
        port, number = self.port, next(self._numbers)

        def ask(answered: Mapping[str, Any]) -> None:
            for station, question in questions.items():
                if station not in answered:
                    address = f"{port.map.addresses[station]}/{port.address}"
                    port.publish(topic, address, msgspec.structs.replace(question, number=number))

        def go_on(answers: dict[str, Any]) -> None:
            self._inquiries.pop((ANSWER_TOPICS[topic], number), None)
            self._converse(conversation, answers)

        if questions:
            self._inquiries[ANSWER_TOPICS[topic], number] = Inquiry(port, ask, go_on, questions, TRIES)
        else:
            go_on({})

    def _on_answer(self, answer: Signed[Any], call: Connection) -> None:
        if inquiry := self._inquiries.get((answer.topic, answer.body.number)):
            inquiry.take(self._names.get(answer.signer.name, ""), answer.body)
