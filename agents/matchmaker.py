"""An RSU's side of matching: gather a batch of requests, run the rounds with the stations, book, and tell the EVs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ..charging.coalitions import Bid
from ..charging.rounds import Rounds
from ..pubsub import topics
from ..pubsub.matching import BookingRequest, MatchRequest, NoMatch, Offer, PointList, Proposal
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from .booking import choose_coalition
from .questions import Conversation, Questions
from .relay import Relay

if TYPE_CHECKING:
    from .model import CityModel


class Applicant(NamedTuple):
    request: Signed[MatchRequest]
    contact: Connection


class Directory:
    """The stations' points, which every RSU is set up with. `points[i]` is a station and the point's number there."""

    def __init__(self, model: CityModel) -> None:
        self.offers = PointList(
            tuple(
                Offer(name, each.network, each.port_kw >= model.settings.matching.fast_kw, each.firm_kw, each.slots)
                for name, each in model.atlas.equipment.items()
            )
        )
        self.points = [(offer.station, number) for offer in self.offers.offers for number in range(offer.points)]
        self.points_of: dict[str, list[int]] = {}
        for point, (station, _) in enumerate(self.points):
            self.points_of.setdefault(station, []).append(point)

    def by_station(self, by_point: Mapping[int, Any]) -> dict[str, dict[int, Any]]:
        grouped: dict[str, dict[int, Any]] = {}
        for point in sorted(by_point):
            station, number = self.points[point]
            grouped.setdefault(station, {})[number] = by_point[point]
        return grouped


class Matchmaker:
    """Khanda, Satpathy, Vangala and Das (2025), Algorithms 3-4, as messages.

    The rounds bind nobody. Only the booking at the end does, and each station checks that against its calendar as it is
    then. So neither a lost message nor another RSU's batch can get a point booked twice.
    """

    def __init__(self, rsu: Relay, directory: Directory) -> None:
        self._rsu = rsu
        self._directory = directory
        self._settings = rsu.settings.matching
        self._questions = Questions(rsu, {topics.PROPOSAL: topics.COALITIONS, topics.BOOKING: topics.BOOKED})
        self._batches: dict[float, dict[str, Applicant]] = {}
        rsu.node.on(topics.POINTS_QUERY, self._on_query)
        rsu.node.on_signed(topics.MATCH_REQUEST, self._on_request)
        rsu.node.subscribe(topics.POINTS_QUERY, rsu.address)
        rsu.node.subscribe(topics.MATCH_REQUEST, rsu.address)

    def _on_query(self, payload: bytes, address: str, contact: Connection) -> None:
        if query := self._rsu.node.inbox.read_query(payload):
            self._rsu.tell(contact, topics.POINTS, query.reply_to, self._directory.offers)

    def _on_request(self, request: Signed[MatchRequest], contact: Connection) -> None:
        batch_s, clock = request.body.batch_s, self._rsu.clock
        if clock.now_s <= batch_s <= clock.now_s + 2 * self._settings.batch_s + 1:
            if batch_s not in self._batches:
                clock.at(batch_s, lambda: self._questions.converse(self._match(batch_s)))
            self._batches.setdefault(batch_s, {})[request.signer.name] = Applicant(request, contact)

    def _match(self, batch_s: float) -> Conversation:
        batch, clock = list(self._batches.pop(batch_s).values()), self._rsu.clock
        rankings = [self._ranking(ev, applicant.request.body) for ev, applicant in enumerate(batch)]
        rounds = Rounds(rankings, self._rsu.model.rule.stabilise)
        decide = self._ask_stations if self._settings.decided_by == "stations" else self._decide_here
        # The rounds stop where they are if there is only just time left to book.
        yield from decide(rounds, batch_s, batch_s + self._settings.answer_s - 2.5 * self._questions.longest_s)

        # An EV that has left the range could not be told, so it is not booked.
        orders = {
            point: tuple((bid.ev, batch[bid.ev].request.token.decode()) for bid in present)
            for point, bids in rounds.held.items()
            if (present := [bid for bid in bids if batch[bid.ev].contact.end_s >= clock.now_s])
        }
        answers = yield (
            topics.BOOKING,
            {name: BookingRequest(0, batch_s, each) for name, each in self._directory.by_station(orders).items()},
        )
        assigned = {ev: (name, token) for name, booked in answers.items() for ev, token in booked.assignments.items()}
        for ev, (request, contact) in enumerate(batch):
            if ev in assigned:
                station, token = assigned[ev]
                self._rsu.node.send(
                    contact, topics.ASSIGNMENT, f"{topics.level(station)}/{request.signer.name}", token.encode()
                )
            else:
                self._rsu.tell(contact, topics.NO_MATCH, request.signer.name, NoMatch())

    def _ranking(self, ev: int, request: MatchRequest) -> list[tuple[int, Bid]]:
        wishes = {wish.station: wish for wish in request.wishes}.values()
        return [
            (point, request.bid(ev, wish))
            for wish in wishes
            for point in self._directory.points_of.get(wish.station, ())
        ]

    def _ask_stations(self, rounds: Rounds, batch_s: float, stop_s: float) -> Conversation:
        while asks := rounds.asks():
            by_station = self._directory.by_station({point: tuple(bids) for point, bids in asks.items()})
            answers = yield topics.PROPOSAL, {name: Proposal(0, batch_s, bids) for name, bids in by_station.items()}
            kept = {}
            for point, bids in asks.items():
                station, number = self._directory.points[point]
                if station in answers:
                    offered = {bid.ev: bid for bid in bids}
                    kept[point] = [offered.pop(ev) for ev in answers[station].kept.get(number, ()) if ev in offered]
            rounds.answer(kept)
            if self._rsu.clock.now_s > stop_s:
                return

    def _decide_here(self, rounds: Rounds, batch_s: float, stop_s: float) -> Conversation:
        answers = yield topics.PROPOSAL, {name: Proposal(0, batch_s, {}) for name in self._directory.points_of}
        while asks := rounds.asks():
            kept = {}
            for point, bids in asks.items():
                station, number = self._directory.points[point]
                if station in answers:
                    terms = answers[station].openings[number], answers[station].extra_s_per_kwh
                    kept[point] = choose_coalition(self._rsu.model, station, batch_s, bids, *terms)
            rounds.answer(kept)
