"""The reservations that a station holds."""

from ..selection.records import Expected


class ReservationBook:
    """A reservation ends when its EV arrives, even if the message comes later, and lapses `grace_s` after it is due."""

    def __init__(self, grace_s: float, in_transit_s: float) -> None:
        """`in_transit_s` is the longest that a reservation can be on its way. Arrivals are remembered that long."""
        self._grace_s = grace_s
        self._in_transit_s = in_transit_s
        self._open: dict[str, tuple[Expected, float]] = {}
        self._arrived_s: dict[str, float] = {}

    def add(self, ticket: str, expected: Expected, now_s: float) -> None:
        """A ticket holds one reservation: a second replaces the first."""
        self._forget(now_s)
        if ticket not in self._arrived_s:
            self._open[ticket] = expected, now_s

    def arrive(self, ticket: str, now_s: float) -> float | None:
        """End a reservation. Returns when it was booked, or None if it is not held."""
        self._forget(now_s)
        self._arrived_s[ticket] = now_s
        return self._open.pop(ticket)[1] if ticket in self._open else None

    def expected(self, now_s: float) -> list[Expected]:
        self._forget(now_s)
        return [expected for expected, _ in self._open.values()]

    def _forget(self, now_s: float) -> None:
        self._open = {ticket: held for ticket, held in self._open.items() if held[0].arrival_s + self._grace_s >= now_s}
        self._arrived_s = {
            ticket: at_s for ticket, at_s in self._arrived_s.items() if at_s + self._in_transit_s >= now_s
        }
