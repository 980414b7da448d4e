"""A station's side of matching: it says whom its points would keep, and it alone writes in its calendar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..charging.calendar import Booking
from ..charging.coalitions import Bid, Opening
from ..pubsub import topics
from ..pubsub.matching import Assignment, Booked, BookingRequest, Coalitions, Proposal
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..randomness import stream
from .station import Station

if TYPE_CHECKING:
    from .model import CityModel


def choose_coalition(
    model: CityModel, station: str, batch_s: float, bids: Sequence[Bid], opening: Opening, extra_s_per_kwh: float
) -> Sequence[Bid]:
    """Even a random choice depends only on the question, so it is the same at a station and at an RSU."""
    rng = stream(model.settings.seed, "coalition", station, repr(batch_s), *sorted(bid.ev for bid in bids))
    slowed = {bid._replace(duration_s=bid.duration_s + bid.energy_kwh * extra_s_per_kwh): bid for bid in bids}
    return [slowed[bid] for bid in model.rule.choose(list(slowed), opening, rng).bids]


class BookingDesk:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._settings = station.settings
        self._answered: dict[tuple[str, int], tuple[float, Booked]] = {}
        station.node.on_signed(topics.PROPOSAL, self._on_proposal)
        station.node.on_signed(topics.BOOKING, self._on_booking)
        station.node.subscribe(topics.PROPOSAL, f"{station.address}/+")
        station.node.subscribe(topics.BOOKING, f"{station.address}/+")

    def _on_proposal(self, signed: Signed[Proposal], call: Connection) -> None:
        station, proposal = self._station, signed.body
        if station.in_service:
            openings = self._openings(proposal.batch_s)
            kept = {
                point: tuple(bid.ev for bid in self._choose(proposal.batch_s, bids, opening))
                for point, opening in enumerate(openings)
                if (bids := proposal.bids.get(point))
            }
            answer = Coalitions(proposal.number, kept, openings, station.site.calendar.extra_s_per_kwh)
            station.tell(call, topics.COALITIONS, station.address, answer)

    def _on_booking(self, signed: Signed[BookingRequest], call: Connection) -> None:
        """Asked again because its answer was lost, the station repeats that answer."""
        station, key, now_s = self._station, (signed.signer.name, signed.body.number), self._station.clock.now_s
        if station.in_service:
            self._answered = {key: kept for key, kept in self._answered.items() if kept[0] > now_s}
            if key not in self._answered:
                self._answered[key] = signed.expires_s, self._book(signed.body, signed.signer.name)
            station.tell(call, topics.BOOKED, station.address, self._answered[key][1])

    def _book(self, order: BookingRequest, relay: str) -> Booked:
        station, batch_s, assignments = self._station, order.batch_s, {}
        calendar = station.site.calendar
        for point, opening in enumerate(self._openings(batch_s)):
            tickets = self._read_requests(order.requests.get(point, ()), relay)
            free_s = batch_s + opening.free_in_s
            # The calendar may have filled since the rounds, so the point chooses once more.
            for bid in self._choose(batch_s, list(tickets), opening) if tickets else ():
                arrival_s = batch_s + bid.travel_s
                start_s, latest_s = max(arrival_s, free_s), arrival_s + bid.max_wait_s
                free_s = start_s + bid.duration_s + bid.energy_kwh * calendar.extra_s_per_kwh
                times_s = arrival_s, start_s, bid.duration_s, latest_s, arrival_s + self._settings.matching.grace_s
                station.promise(tickets[bid], Booking(*times_s, bid.energy_kwh, calendar.supply.rate_kw))
                assignment = Assignment(point, round(start_s, 3), round(latest_s, 3))
                assignments[bid.ev] = station.sign(
                    topics.ASSIGNMENT, f"{station.address}/{tickets[bid]}", assignment
                ).decode()
        return Booked(order.number, assignments)

    def _choose(self, batch_s: float, bids: Sequence[Bid], opening: Opening) -> Sequence[Bid]:
        station = self._station
        return choose_coalition(
            station.model, station.name, batch_s, bids, opening, station.site.calendar.extra_s_per_kwh
        )

    def _read_requests(self, requests: Sequence[tuple[int, str]], relay: str) -> dict[Bid, str]:
        """The bids as the EVs themselves signed them, with their tickets."""
        tickets = {}
        for ev, token in dict(requests).items():
            if request := self._station.node.inbox.accept(token.encode(), topics.MATCH_REQUEST, relay):
                for wish in [wish for wish in request.body.wishes if wish.station == self._station.name][:1]:
                    tickets[request.body.bid(ev, wish)] = request.signer.name
        return tickets

    def _openings(self, batch_s: float) -> tuple[Opening, ...]:
        site, now_s = self._station.site, self._station.clock.now_s
        points = site.calendar.openings(site.plugged, site.waiting, self._settings.matching.queue, now_s)
        return tuple(
            Opening(round(free_s - batch_s, 3) if free_s > now_s else 0.0, places) for free_s, places in points
        )
