"""A charging station: it takes in the EVs that come, gives them plugs and power, and sends them off."""

from collections.abc import Callable
from typing import NamedTuple

from ...charging.session import Outcome, Session
from ...charging.station.book import Book
from ...charging.station.site import Site
from ...protocols import StationPort
from ...pubsub.clock import NO_TIMER
from .body import Body, World


class Visitor(NamedTuple):
    """An EV at the station: the ticket that it showed, and the two things that the station can have it do."""

    ticket: str | None
    plug_in: Callable[[], None]
    leave: Callable[[], None]


class Station(Body):
    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, "station", name, world.setup.map.addresses[name])
        setup = world.setup
        self.position = setup.map.positions[name]
        book = Book(self.settings.dissemination.grace_s, setup.timing.reservation_valid_s)
        self.site = Site(setup.map.equipment[name], book)
        self.port = StationPort(setup, self.node, self.site, self._changed)
        self.served: list[Session] = []
        self._visitors: dict[Session, Visitor] = {}
        self._alarm = NO_TIMER

    @property
    def in_service(self) -> bool:
        return not self.node.silent

    def drive_in(self, session: Session, visitor: Visitor) -> None:
        now_s, self._visitors[session] = self.clock.now_s, visitor
        if visitor.ticket:
            self.site.book.check_in(visitor.ticket, session, now_s)
        if self.in_service:
            self.site.arrive(session)
            ended = self._advance()
        else:
            self.site.turn_away(session, now_s)
            ended = [session]
        self._tell_parts("on_arrival", visitor.ticket, session.target_kwh - session.start_kwh)
        self._send_off(ended)

    def drive_out(self, session: Session, outcome: Outcome) -> None:
        """The driver leaves of their own accord."""
        self.site.withdraw(session, outcome, self.clock.now_s)
        self._send_off([session, *self._advance()])

    def offers_parking(self, session: Session) -> bool:
        """What a driver on the spot sees: whether an AC plug is free, and no waiting driver wants it."""
        if self.site.waiting:
            self._send_off(self._advance())
        return self.in_service and self.site.free_ac(session, self.clock.now_s) is not None

    def wait_s(self, session: Session) -> float:
        """What a driver in the queue is shown."""
        return self.site.start_s(session, self.clock.now_s) - self.clock.now_s

    def set_in_service(self, in_service: bool) -> None:
        """Out of service, a station is silent and charges nobody."""
        self.node.silent = not in_service
        self._send_off([] if in_service else self.site.clear(self.clock.now_s))

    def _advance(self) -> list[Session]:
        """Do all that is due. Returns the sessions that have ended."""
        plugged = list(self.site.plugged)
        ended = self.site.advance(self.clock.now_s)
        for session in (*ended, *self.site.plugged):
            if session.plugged_s is not None and session not in plugged:
                self._visitors[session].plug_in()
        return ended

    def _send_off(self, ended: list[Session]) -> None:
        for session in ended:
            self.served.append(session)
            visitor = self._visitors.pop(session)
            self._tell_parts("on_departure", visitor.ticket, session.target_kwh - session.charge_kwh)
            visitor.leave()
        self._changed()

    def _changed(self) -> None:
        if (due_s := self.site.next_change_s) < self._alarm.time_s:
            self._alarm.cancel()
            self._alarm = self.clock.at(max(due_s, self.clock.now_s), self._wake)
        self._tell_parts("on_change")

    def _wake(self) -> None:
        self._alarm = NO_TIMER
        self._send_off(self._advance())
