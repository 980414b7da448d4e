"""A station's side of matching: it says whom its points would keep, and it alone makes promises."""

from collections.abc import Sequence

from ...charging.matching.bids import Bid, Opening
from .. import Connection, Signed, StationPart
from . import messages
from .messages import Assignment, Booked, BookingRequest, Coalitions, Proposal
from .terms import Terms


class BookingStation(StationPart):
    settings: Terms

    def start(self) -> None:
        self._groups = self.settings.groups[self.port.name]
        self._answered: dict[tuple[str, int], tuple[float, Booked]] = {}
        self.port.subscribe(messages.PROPOSAL, self._on_proposal, f"{self.port.address}/+")
        self.port.subscribe(messages.BOOKING, self._on_booking, f"{self.port.address}/+")

    def _on_proposal(self, signed: Signed[Proposal], call: Connection) -> None:
        port, proposal = self.port, signed.body
        if port.in_service:
            openings = port.openings(self.settings.keys.queue, proposal.batch_s)
            kept = {
                point: tuple(bid.ev for bid in self._choose(point, proposal.batch_s, bids, opening))
                for point, opening in enumerate(openings)
                if (bids := proposal.bids.get(point))
            }
            extras = tuple(map(port.extra_s_per_kwh, range(len(port.equipment.groups))))
            answer = Coalitions(proposal.number, kept, openings, extras if any(extras) else ())
            port.send(call, messages.COALITIONS, signed.address, answer)

    def _on_booking(self, signed: Signed[BookingRequest], call: Connection) -> None:
        """Asked again because its answer was lost, the station repeats that answer."""
        port, key = self.port, (signed.signer.name, signed.body.number)
        if port.in_service:
            self._answered = {key: kept for key, kept in self._answered.items() if kept[0] > port.now_s}
            if key not in self._answered:
                self._answered[key] = signed.expires_s, self._book(signed.body, signed.signer.name)
            port.send(call, messages.BOOKED, signed.address, self._answered[key][1])

    def _book(self, order: BookingRequest, relay: str) -> Booked:
        port, keys, batch_s, assignments = self.port, self.settings.keys, order.batch_s, {}
        for point, opening in enumerate(port.openings(keys.queue, batch_s)):
            group = self._groups[point]
            tickets = self._read_requests(order.requests.get(point, ()), relay, group)
            free_s = batch_s + opening.free_in_s
            # The calendar may have filled since the rounds, so the point chooses once more.
            for bid in self._choose(point, batch_s, list(tickets), opening) if tickets else ():
                ticket, arrival_s = tickets[bid], batch_s + bid.travel_s
                start_s, latest_s = max(arrival_s, free_s), arrival_s + bid.max_wait_s
                free_s = start_s + bid.duration_s + bid.energy_kwh * port.extra_s_per_kwh(group)
                terms = {"start_s": start_s, "latest_s": latest_s, "lapses_s": arrival_s + keys.grace_s}
                port.promise(ticket, arrival_s, bid.duration_s, group, energy_kwh=bid.energy_kwh, **terms)
                assignment = Assignment(point, round(start_s, 3), round(latest_s, 3))
                assignments[bid.ev] = port.sign(messages.ASSIGNMENT, f"{port.address}/{ticket}", assignment).decode()
        return Booked(order.number, assignments)

    def _choose(self, point: int, batch_s: float, bids: Sequence[Bid], opening: Opening) -> Sequence[Bid]:
        extra_s_per_kwh = self.port.extra_s_per_kwh(self._groups[point])
        return self.settings.choose(self.port, self.port.name, batch_s, bids, opening, extra_s_per_kwh)

    def _read_requests(self, requests: Sequence[tuple[int, str]], relay: str, group: int) -> dict[Bid, str]:
        """The bids as the EVs themselves signed them, with their tickets."""
        tickets = {}
        for ev, token in dict(requests).items():
            if request := self.port.verify(token, messages.MATCH_REQUEST, relay):
                for wish in [
                    wish for wish in request.body.wishes if (wish.station, wish.group) == (self.port.name, group)
                ][:1]:
                    tickets[request.body.bid(ev, wish)] = request.signer.name
        return tickets
