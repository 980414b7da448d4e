"""A charging station: it serves the EVs that drive in, takes reservations, and says when it will be free."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, Any

from ..charging import estimates
from ..charging.calendar import Booking
from ..charging.forecast import Expected, Outlook
from ..charging.reservations import ReservationBook
from ..charging.session import Kind, Session
from ..charging.site import Site
from ..city.layout import Place
from ..pubsub import topics
from ..pubsub.messages import GridCap, Reservation, ReservationBatch
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..security.keys import Role
from .participant import Participant

if TYPE_CHECKING:
    from .ev import EV
    from .model import CityModel

# Asked again while nothing has changed, a station repeats its answer within each period of this length. Signing every
# answer anew would take most of a run's time.
ANSWER_PERIOD_S = 10.0


class Station(Participant):
    kind = "station"
    role = Role.STATION
    site: Site

    def __init__(self, model: CityModel, place: Place) -> None:
        super().__init__(model, place.name)
        self.position = complex(model.city.roads.junctions[place.junction])
        self.site = Site(model.atlas.equipment[place.name])
        self.served: list[Session] = []
        self.book = ReservationBook(self.settings.dissemination.grace_s, model.timing.reservation_valid_s)
        self.in_service = True
        self.enrol(self.role)
        self._guests: dict[Session, EV] = {}
        self._recent: deque[Expected] = deque(maxlen=20 * self.site.equipment.slots)
        self._wake_s = math.inf
        self.last_cut_s = self.last_outage_s = -math.inf
        self._answer: tuple[float, bytes] | None = None
        self.node.on_signed(topics.RESERVATION, self._on_reservation)
        self.node.on_signed(topics.BATCH, self._on_batch)
        self.node.on_signed(topics.GRID_CAP, self._on_cap)
        self.node.subscribe(topics.GRID_CAP, self.address)
        self.node.subscribe(topics.RESERVATION, self.address)
        self.node.subscribe(topics.BATCH, f"{self.address}/+")

    # Charging

    def drive_in(self, ev: EV, session: Session, ticket: str | None) -> None:
        """An EV is physically here, and shows the ticket of its reservation if it made one."""
        booked_s = self.book.arrive(ticket, self.clock.now_s) if ticket else None
        if booked_s is not None:
            session.kind, session.booked_s, session.reserved = Kind.SCHEDULED, booked_s, True
        if ticket:
            self.site.calendar.claim(ticket, session)
        self._guests[session] = ev
        if self.in_service:
            self.site.arrive(session)
            self._serve()
            self._recent.append(Expected(self.clock.now_s, session.alone_s))
        else:
            self.site.turn_away(session, self.clock.now_s)
            self._send_off(session, "outage")

    def promise(self, ticket: str, booking: Booking) -> None:
        """Hold a plug for a matched EV. Its booking counts in forecasts like any reservation."""
        self._answer = None
        self.site.calendar.bookings[ticket] = booking
        self.book.add(ticket, Expected(booking.arrival_s, booking.duration_s), self.clock.now_s)
        self._set_alarm()

    def set_in_service(self, in_service: bool) -> None:
        """Out of service, a station is silent and charges nobody."""
        self.in_service, self._answer = in_service, None
        if not in_service:
            self.last_outage_s = self.clock.now_s
            for session in self.site.clear(self.clock.now_s):
                self._send_off(session, "outage")

    def _on_cap(self, cap: Signed[GridCap], call: Connection) -> None:
        self._answer = None
        before = self.site.equipment.supply(self.site.limit_kw)
        self.site.set_grid_cap(math.inf if cap.body.cap_kw is None else cap.body.cap_kw, self.clock.now_s)
        if self.site.equipment.supply(self.site.limit_kw) < before:
            self.last_cut_s = self.clock.now_s
        self._set_alarm()

    def _serve(self) -> None:
        self._answer = None
        plugged = list(self.site.plugged)
        ended = self.site.advance(self.clock.now_s)
        for session in (*ended, *self.site.plugged):
            if session.plugged_s is not None and session not in plugged:
                self._guests[session].plug_in()
        for session in ended:
            assert session.outcome
            self._send_off(session, session.outcome)
        self._set_alarm()

    def _send_off(self, session: Session, outcome: str) -> None:
        self.served.append(session)
        self._guests.pop(session).leave(session, outcome)

    def _set_alarm(self) -> None:
        if self.site.next_change_s < self._wake_s:
            self._wake_s = max(self.site.next_change_s, self.clock.now_s)
            self.clock.at(self._wake_s, self._wake)

    def _wake(self) -> None:
        if self.clock.now_s == self._wake_s:
            self._wake_s = math.inf
            self._serve()

    # Reservations

    def _on_batch(self, batch: Signed[ReservationBatch], call: Connection) -> None:
        relay = batch.signer.name
        for token in batch.body.reservations:
            if reservation := self.node.inbox.accept(token.encode(), topics.AGGREGATION, relay):
                self._on_reservation(reservation, call)

    def _on_reservation(self, signed: Signed[Reservation], call: Connection) -> None:
        if signed.body.station == self.name:
            self._answer = None
            self.book.add(signed.signer.name, Expected(signed.body.arrival_s, signed.body.charge_s), self.clock.now_s)

    # Status

    def publish_each_interval(self, status: Topic[Any]) -> None:
        def publish() -> None:
            if self.in_service:
                self.node.publish(status, self.address, self._record(status, self.clock.now_s))

        self.clock.every(self.model.timing.interval_s, publish)

    def answer_requests(self, status: Topic[Any]) -> None:
        def answer(payload: bytes, asker: str, call: Connection) -> None:
            if not self.in_service:
                return
            # All stations count from the start of the period, so that free ones tie and the nearest is chosen.
            as_of_s = self.clock.now_s // ANSWER_PERIOD_S * ANSWER_PERIOD_S
            if self._answer is None or self._answer[0] != as_of_s:
                self._answer = as_of_s, self._record(status, as_of_s)
            self.node.send(call, status, self.address, self._answer[1])

        self.node.on(topics.STATUS_REQUEST, answer)
        self.node.subscribe(topics.STATUS_REQUEST, "+")

    def _record(self, status: Topic[Any], as_of_s: float) -> bytes:
        timing, forecast = self.model.timing, self.model.policy.forecast
        assert forecast
        expected = estimates.slowed(self.site, self.book.expected(as_of_s))
        recent = estimates.slowed(self.site, self._recent)
        outlook = Outlook(as_of_s, timing.horizon_s, estimates.available_times(self.site, as_of_s), expected, recent)
        return self.sign(status, self.address, forecast(outlook), timing.record_valid_s)
