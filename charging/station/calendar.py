"""How a station keeps the promises that it has made for one group of plugs."""

import math
from collections.abc import Iterable, Sequence

from ..curves import Curve
from ..equipment import Equipment
from ..queueing import FreeTimes
from ..selection.records import NEVER_S
from ..session import ALLOCATION_S, Kind, Session
from .book import Book, Booking, Promise

# Times in messages are rounded to milliseconds.
TOLERANCE_S = 0.05


class Calendar:
    """Plans for the `supply` that the station can guarantee at present.

    The plugs are interchangeable: promises take the first free one in the order of their planned starts, which makes
    none of them later than planned.
    """

    def __init__(self, equipment: Equipment, group: int, book: Book) -> None:
        self.supply = equipment.supplies(equipment.cap_kw)[group]
        self._offered_kw = equipment.firm_kw[group]
        self._slots = equipment.groups[group].slots
        self._group = group
        self._book = book

    @property
    def extra_s_per_kwh(self) -> float:
        """How much longer than at the offered rate a charge takes under a cut in the cap."""
        return self._slower_s_per_kwh(self._offered_kw) if self.supply.plugs else 0.0

    def openings(
        self, plugged: Sequence[Session], waiting: Sequence[Session], queue: int, now_s: float
    ) -> list[tuple[float, int]]:
        """For each plug, when it is free and how many more EVs it takes.

        The old promises are first planned anew, since an EV may have left early or not come. New ones go after them and
        after the EVs that already wait. A plug that cannot be sure of any power takes none.
        """
        closed = [(now_s, 0)] * (self._slots - self.supply.plugs)
        if not self.supply.plugs:
            return closed
        plugs = FreeTimes(self._free_s(plugged, now_s))
        for booking, promise in self._book.promises(self._group):
            promise.start_s = plugs.serve(booking.arrival_s, self._duration_s(booking, promise), counted=True)
        for session in waiting:
            if session.kind is not Kind.OPPORTUNISTIC and not session.promised_kw:
                plugs.serve(now_s, self._longest_s(session))
        return [(free_s, max(queue - held, 0)) for free_s, held in plugs.with_counts()] + closed

    def allows(self, session: Session, plugged: Sequence[Session], now_s: float) -> bool:
        """Whether an EV can plug in now and break no promise that could otherwise be kept."""
        promises = self._book.promises(self._group)
        if not promises or not self.supply.plugs or not self._holds_a_point(session):
            return True
        if session.promised_kw and sum(bool(each.promised_kw) for each in plugged) >= self.supply.plugs:
            return False
        coming = [pair for pair in promises if pair[1].session not in plugged]
        others = [pair for pair in coming if pair[1].session is not session]
        late_anyway = self._late(coming, self._free_s(plugged, now_s))
        return self._late(others, self._free_s([*plugged, session], now_s)) <= late_anyway

    def _holds_a_point(self, session: Session) -> bool:
        """An opportunistic EV can be made to give up its plug, but not a scarce module."""
        return session.kind is not Kind.OPPORTUNISTIC or self.supply.plugs < self._slots

    def _free_s(self, plugged: Iterable[Session], now_s: float) -> list[float]:
        """When each point that has power is sure to be free, sorted."""
        points, sessions = self.supply.plugs, list(filter(self._holds_a_point, plugged))
        if len(sessions) > points:
            # They take turns at the modules in an order that cannot be foreseen, but none stands idle meanwhile.
            needs_s = [self._longest_s(each) for each in sessions]
            return [now_s + (math.fsum(needs_s) + (points - 1) * max(needs_s)) / points] * points
        busy_s = [
            max(now_s, (each.since_s if each.power_kw or each.leaves_s else now_s) + self._longest_s(each))
            for each in sessions
        ]
        return sorted(busy_s + [now_s] * (points - len(busy_s)))

    def _longest_s(self, session: Session) -> float:
        """A bound on the time to go, for an EV that gets at least its request or the firm rate, whichever is less."""
        if session.leaves_s is not None:
            return min(session.leaves_s, NEVER_S) - session.since_s
        slower_s = (session.target_kwh - session.charge_kwh) * self._slower_s_per_kwh(session.plug_kw)
        return session.unshared_s + slower_s + margin_s(session.curve, session.plug_kw)

    def _duration_s(self, booking: Booking, promise: Promise) -> float:
        return booking.charge_s + promise.energy_kwh * self.extra_s_per_kwh

    def _slower_s_per_kwh(self, than_kw: float) -> float:
        return max(0.0, 1 / self.supply.rate_kw - 1 / than_kw) * 3600

    def _late(self, promises: Iterable[tuple[Booking, Promise]], free_s: list[float]) -> set[Promise]:
        plugs, late = FreeTimes(free_s), set()
        for booking, promise in promises:
            start_s = plugs.serve(0.0 if promise.session else booking.arrival_s, self._duration_s(booking, promise))
            if start_s > promise.latest_s + TOLERANCE_S:
                late.add(promise)
        return late


def margin_s(curve: Curve, plug_kw: float) -> float:
    """A request holds until the next allocation, so on a rising curve an EV can be a little slower than it reckons."""
    return 0.0 if curve.is_flat_under(plug_kw) else ALLOCATION_S
