"""The one book of a station: the EVs that have said that they are coming, and what it has promised them."""

import math
from dataclasses import dataclass

from ..selection.records import Expected
from ..session import Kind, Session


@dataclass(eq=False)
class Promise:
    """A plug by `latest_s`, with at least `rate_kw`, unless the EV has not come by `lapses_s`.

    `start_s` is when the station plans to give it, and `session` is the EV once it is there.
    """

    start_s: float
    latest_s: float
    lapses_s: float
    energy_kwh: float
    rate_kw: float
    session: Session | None = None

    def stands(self, now_s: float) -> bool:
        if self.session:
            return self.session.plugged_s is None and self.session.outcome is None
        return self.lapses_s > now_s


@dataclass(eq=False)
class Booking:
    """`charge_s` is at the rate that the `group` of plugs gives when the cap is not cut."""

    arrival_s: float
    charge_s: float
    group: int = 0
    promise: Promise | None = None
    booked_s: float = 0.0
    came_s: float | None = None


class Book:
    """Bookings by ticket. An EV is expected until it comes, or until `grace_s` after it was due."""

    def __init__(self, grace_s: float = 0.0, in_transit_s: float = 0.0) -> None:
        """`in_transit_s` is the longest that a reservation can be on its way. Arrivals are remembered that long."""
        self._grace_s = grace_s
        self._in_transit_s = in_transit_s
        self._bookings: dict[str, Booking] = {}

    @property
    def next_lapse_s(self) -> float:
        return min((each.lapses_s for _, each in self.promises() if not each.session), default=math.inf)

    def add(self, ticket: str, booking: Booking, now_s: float) -> None:
        """A ticket holds one booking. A second replaces the first, unless that has a promise or its EV has come."""
        self._forget(now_s)
        held = self._bookings.get(ticket)
        if not held or (held.came_s is None and not held.promise):
            booking.booked_s, self._bookings[ticket] = now_s, booking

    def check_in(self, ticket: str, session: Session, now_s: float) -> None:
        """An EV shows its ticket. One with a promise goes to the group of plugs for which it was made."""
        self._forget(now_s)
        booking = self._bookings.setdefault(ticket, Booking(-math.inf, 0.0))
        if self._is_expected(booking, now_s):
            session.kind, session.booked_s, session.reserved = Kind.SCHEDULED, booking.booked_s, True
        if promise := booking.promise:
            session.kind, session.booked_s, session.reserved = Kind.SCHEDULED, promise.start_s, True
            promise.session, session.promised_kw, session.group = session, promise.rate_kw, booking.group
        booking.came_s = now_s

    def expected(self, group: int, now_s: float) -> list[Expected]:
        self._forget(now_s)
        coming = (each for each in self._bookings.values() if each.group == group and self._is_expected(each, now_s))
        return [Expected(each.arrival_s, each.charge_s) for each in coming]

    def promises(self, group: int | None = None) -> list[tuple[Booking, Promise]]:
        """Of one group or of all, in the order of their planned starts."""
        found = [
            (each, each.promise) for each in self._bookings.values() if each.promise and group in (None, each.group)
        ]
        return sorted(found, key=lambda pair: pair[1].start_s)

    def settle_promises(self, now_s: float) -> None:
        """End those of EVs that have plugged in, have left or have not come."""
        for booking, promise in self.promises():
            if not promise.stands(now_s):
                booking.promise = None

    def withdraw_promises(self) -> None:
        for booking in self._bookings.values():
            booking.promise = None

    def _is_expected(self, booking: Booking, now_s: float) -> bool:
        return booking.came_s is None and booking.arrival_s + self._grace_s >= now_s

    def _forget(self, now_s: float) -> None:
        self._bookings = {
            ticket: each
            for ticket, each in self._bookings.items()
            if each.promise
            or (self._is_expected(each, now_s) if each.came_s is None else each.came_s + self._in_transit_s >= now_s)
        }
