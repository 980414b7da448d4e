"""The promises that a station has made to matched EVs, and how it keeps them."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..curves import Curve
from ..equipment import Equipment
from ..session import ALLOCATION_S, Kind, Session

# Times in messages are rounded to milliseconds.
TOLERANCE_S = 0.05


@dataclass(eq=False)
class Booking:
    """A matched EV that has not plugged in yet. It is planned for `start_s`, and was promised `latest_s` and `rate_kw`.

    `duration_s` is at the rate that the station offers when its cap is not cut.
    """

    arrival_s: float
    start_s: float
    duration_s: float
    latest_s: float
    lapses_s: float
    energy_kwh: float
    rate_kw: float
    session: Session | None = None


class Calendar:
    """Bookings by ticket, planned for the `supply` that the station can guarantee at present.

    Plugs are interchangeable: bookings take the first free one in the order of their planned starts, which makes none
    of them later than planned.
    """

    def __init__(self, equipment: Equipment) -> None:
        self.bookings: dict[str, Booking] = {}
        self.supply = equipment.supply(equipment.cap_kw)
        self._equipment = equipment

    @property
    def extra_s_per_kwh(self) -> float:
        """How much longer than at the offered rate a charge takes under a cut in the cap."""
        return self._slower_s_per_kwh(self._equipment.firm_kw) if self.supply.plugs else 0.0

    @property
    def next_lapse_s(self) -> float:
        if not self.bookings:
            return math.inf
        return min((booking.lapses_s for booking in self.bookings.values() if not booking.session), default=math.inf)

    def plan_for(self, cap_kw: float, plugged: Sequence[Session]) -> None:
        """Promises of more than this cap can give to all still come first, and leave the less for the other plugs."""
        equipment = self._equipment
        owed_kw = [each.rate_kw for each in self.bookings.values() if each.session not in plugged]
        owed_kw += [each.promised_kw for each in plugged if each.promised_kw]
        self.supply = equipment.supply(cap_kw)
        for served, rate_kw in enumerate(sorted(owed_kw, reverse=True)[: equipment.slots - 1], start=1):
            if rate_kw <= self.supply.rate_kw * (1 + 1e-9):
                break
            cap_kw = max(0.0, cap_kw - equipment.taken_kw(rate_kw))
            self.supply = equipment.supply(cap_kw * equipment.slots / (equipment.slots - served))

    def claim(self, ticket: str, session: Session) -> None:
        """Tie an arriving EV to its booking, if that still stands."""
        if booking := self.bookings.get(ticket):
            booking.session = session
            session.kind, session.booked_s, session.reserved = Kind.SCHEDULED, booking.start_s, True
            session.promised_kw = booking.rate_kw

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
        self, plugged: Sequence[Session], waiting: Sequence[Session], queue: int, now_s: float
    ) -> list[tuple[float, int]]:
        """For each point, when it is free and how many more EVs it takes.

        The old bookings are first planned anew, since an EV may have left early or not come. New ones go after them and
        after the EVs that already wait. A point that cannot be sure of any power takes none.
        """
        closed = [(now_s, 0)] * (self._equipment.slots - self.supply.plugs)
        if not self.supply.plugs:
            return closed
        points = [(free_s, 0) for free_s in self._free_s(plugged, now_s)]
        for booking in self._in_order():
            free_s, held = points[0]
            booking.start_s = max(free_s, booking.arrival_s)
            heapq.heapreplace(points, (booking.start_s + self._duration_s(booking), held + 1))
        for session in waiting:
            if session.kind is not Kind.OPPORTUNISTIC and not session.promised_kw:
                heapq.heapreplace(points, (points[0][0] + self._longest_s(session), points[0][1]))
        return [(free_s, max(queue - held, 0)) for free_s, held in sorted(points)] + closed

    def allows(self, session: Session, plugged: Sequence[Session], now_s: float) -> bool:
        """Whether an EV can plug in now and break no promise that could otherwise be kept."""
        if not self.bookings or not self.supply.plugs or not self._holds_a_point(session):
            return True
        if session.promised_kw and sum(bool(each.promised_kw) for each in plugged) >= self.supply.plugs:
            return False
        coming = [booking for booking in self._in_order() if booking.session not in plugged]
        others = [booking for booking in coming if booking.session is not session]
        late_anyway = self._late(coming, self._free_s(plugged, now_s))
        return self._late(others, self._free_s([*plugged, session], now_s)) <= late_anyway

    def _in_order(self) -> list[Booking]:
        return sorted(self.bookings.values(), key=lambda booking: booking.start_s)

    def _holds_a_point(self, session: Session) -> bool:
        """An opportunistic EV can be made to give up its plug, but not a scarce module."""
        return session.kind is not Kind.OPPORTUNISTIC or self.supply.plugs < self._equipment.slots

    def _free_s(self, plugged: Iterable[Session], now_s: float) -> list[float]:
        """When each point that has power is sure to be free, sorted."""
        points, sessions = self.supply.plugs, list(filter(self._holds_a_point, plugged))
        if len(sessions) > points:
            # They take turns at the modules in an order that cannot be foreseen, but none stands idle meanwhile.
            needs_s = [self._longest_s(each) for each in sessions]
            return [now_s + (math.fsum(needs_s) + (points - 1) * max(needs_s)) / points] * points
        busy_s = [max(now_s, (each.since_s if each.power_kw else now_s) + self._longest_s(each)) for each in sessions]
        return sorted(busy_s + [now_s] * (points - len(busy_s)))

    def _longest_s(self, session: Session) -> float:
        """A bound on the time to go, for an EV that gets at least its request or the firm rate, whichever is less."""
        slower_s = (session.target_kwh - session.charge_kwh) * self._slower_s_per_kwh(session.plug_kw)
        return session.unshared_s + slower_s + margin_s(session.curve, session.plug_kw)

    def _duration_s(self, booking: Booking) -> float:
        return booking.duration_s + booking.energy_kwh * self.extra_s_per_kwh

    def _slower_s_per_kwh(self, than_kw: float) -> float:
        return max(0.0, 1 / self.supply.rate_kw - 1 / than_kw) * 3600

    def _late(self, bookings: Iterable[Booking], free_s: list[float]) -> set[Booking]:
        late = set()
        for booking in bookings:
            start_s = max(free_s[0], booking.arrival_s if booking.session is None else 0.0)
            heapq.heapreplace(free_s, start_s + self._duration_s(booking))
            if start_s > booking.latest_s + TOLERANCE_S:
                late.add(booking)
        return late


def margin_s(curve: Curve, plug_kw: float) -> float:
    """A request holds until the next allocation, so on a rising curve an EV can be a little slower than it reckons."""
    return 0.0 if curve.is_flat_under(plug_kw) else ALLOCATION_S


def _is_waiting(session: Session) -> bool:
    return session.plugged_s is None and session.outcome is None
