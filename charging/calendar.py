"""The promises that a station has made to matched EVs, and how it keeps them."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .curves import Curve
from .equipment import Equipment
from .session import ALLOCATION_S, Kind, Session

# Times in messages are rounded to milliseconds.
TOLERANCE_S = 0.05


@dataclass(eq=False)
class Booking:
    """A matched EV that has not plugged in yet. It is planned for `start_s`, and was promised `latest_s`."""

    arrival_s: float
    start_s: float
    duration_s: float
    latest_s: float
    lapses_s: float
    session: Session | None = None


class Calendar:
    """Bookings by ticket.

    Plugs are interchangeable: bookings take the first free one in the order of their planned starts, which makes none
    of them later than planned.
    """

    def __init__(self, equipment: Equipment) -> None:
        self.bookings: dict[str, Booking] = {}
        self._equipment = equipment

    @property
    def next_lapse_s(self) -> float:
        if not self.bookings:
            return math.inf
        return min((booking.lapses_s for booking in self.bookings.values() if not booking.session), default=math.inf)

    def claim(self, ticket: str, session: Session) -> None:
        """Tie an arriving EV to its booking, if that still stands."""
        if booking := self.bookings.get(ticket):
            booking.session = session
            session.kind, session.booked_s = Kind.SCHEDULED, booking.start_s
            session.promised_kw = self._equipment.firm_kw

    def tidy(self, now_s: float) -> None:
        """Drop the bookings of EVs that have plugged in, have left or have not come."""
        if not self.bookings:
            return
        self.bookings = {
            ticket: booking
            for ticket, booking in self.bookings.items()
            if (_is_waiting(booking.session) if booking.session else booking.lapses_s > now_s)
        }

    def openings(
        self, plugged: Sequence[Session], waiting: Sequence[Session], cap_kw: float, queue: int, now_s: float
    ) -> list[tuple[float, int]]:
        """For each point, when it is free and how many more EVs it takes.

        The old bookings are first planned anew, since an EV may have left early or not come. New ones go after them and
        after the EVs that already wait. Under a cut in the cap, only as many points are offered as can have their rate.
        """
        points = [(free_s, 0) for free_s in self._free_s(plugged, now_s)]
        for booking in self._in_order():
            free_s, held = points[0]
            booking.start_s = max(free_s, booking.arrival_s)
            heapq.heapreplace(points, (booking.start_s + booking.duration_s, held + 1))
        for session in waiting:
            if session.kind is not Kind.OPPORTUNISTIC and not session.promised_kw:
                heapq.heapreplace(points, (points[0][0] + self._longest_s(session), points[0][1]))
        powered = self._equipment.firm_points(cap_kw)
        return [(free_s, max(queue - held, 0) if i < powered else 0) for i, (free_s, held) in enumerate(sorted(points))]

    def allows(self, session: Session, plugged: Sequence[Session], now_s: float) -> bool:
        """Whether an EV can plug in now and break no promise that could otherwise be kept."""
        if not self.bookings or session.kind is Kind.OPPORTUNISTIC:
            return True
        coming = [booking for booking in self._in_order() if booking.session not in plugged]
        free_s = self._free_s(plugged, now_s)
        late_anyway = _late(coming, list(free_s))
        heapq.heapreplace(free_s, now_s + self._longest_s(session))
        return _late([booking for booking in coming if booking.session is not session], free_s) <= late_anyway

    def _in_order(self) -> list[Booking]:
        return sorted(self.bookings.values(), key=lambda booking: booking.start_s)

    def _free_s(self, plugged: Iterable[Session], now_s: float) -> list[float]:
        """When each plug is sure to be free, sorted. Opportunistic EVs can be preempted, so they do not count."""
        busy_s = [
            max(now_s, (now_s if each.plugged_s is None else each.since_s) + self._longest_s(each))
            for each in plugged
            if each.kind is not Kind.OPPORTUNISTIC
        ]
        return sorted(busy_s + [now_s] * (self._equipment.slots - len(busy_s)))

    def _longest_s(self, session: Session) -> float:
        """A bound on the time to go, for an EV that gets at least its request or the firm rate, whichever is less."""
        slower_h_per_kwh = max(0.0, 1 / self._equipment.firm_kw - 1 / session.port_kw)
        slower_s = (session.target_kwh - session.charge_kwh) * slower_h_per_kwh * 3600
        return session.alone_s + slower_s + margin_s(session.curve, session.port_kw)


def margin_s(curve: Curve, port_kw: float) -> float:
    """A request holds until the next allocation, so on a rising curve an EV can be a little slower than it reckons."""
    return 0.0 if curve.is_flat_under(port_kw) else ALLOCATION_S


def _is_waiting(session: Session) -> bool:
    return session.plugged_s is None and session.outcome is None


def _late(bookings: Iterable[Booking], free_s: list[float]) -> set[Booking]:
    late = set()
    for booking in bookings:
        start_s = max(free_s[0], booking.arrival_s if booking.session is None else 0.0)
        heapq.heapreplace(free_s, start_s + booking.duration_s)
        if start_s > booking.latest_s + TOLERANCE_S:
            late.add(booking)
    return late
