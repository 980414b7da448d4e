"""Who holds a plug: Konara, Kolhe, Ulltveit-Moe and Balapuwaduge (2023), with walk-ins and throttling added.

A group of plugs has as many units of power as plugs. An opportunistic EV takes several units, and any other one.
First come first served is the case in which nobody is opportunistic, and a reservation gives no priority.
"""

from collections.abc import Callable

from ..equipment import Equipment
from ..session import Kind, Session


class Admission:
    """`plugged` is in plug-in order. `waiting` has matched EVs, then other scheduled ones, then the rest."""

    def __init__(self, equipment: Equipment, slots: int) -> None:
        self.slots = slots
        self.plugged: list[Session] = []
        self.waiting: list[Session] = []
        self._equipment = equipment
        self._multiple = min(equipment.multiple, slots)

    def units(self, session: Session) -> int:
        return self._multiple if session.kind is Kind.OPPORTUNISTIC else 1

    @property
    def free_units(self) -> int:
        """Negative while opportunistic EVs are throttled."""
        return self.slots - len(self.plugged) - (self._multiple - 1) * len(self._opportunists())

    def opportunistic_units(self) -> float:
        """What each opportunistic EV may draw: its full units, or an equal share of those that the others leave."""
        count = len(self._opportunists())
        return self._multiple + min(self.free_units, 0) / count if count else self._multiple

    def join(self, session: Session) -> None:
        self.waiting.append(session)
        self.waiting.sort(key=self._place_in_queue)

    def admit(self, allowed: Callable[[Session], bool]) -> list[Session]:
        """Plug in whoever can, from the head of the queue. Returns the EVs that were preempted for that.

        An EV that is not `allowed` is kept from a plug that is promised to another. If it has a promise of its own for
        later, those behind it may pass.
        """
        preempted = []
        for head in list(self.waiting):
            victims = [] if self._fits(head) else self._opportunists()[-1:]
            if not self._fits(head) and not (head.kind is Kind.SCHEDULED and victims):
                break
            if not allowed(head):
                if head.promised_kw:
                    continue
                break
            for victim in victims:
                self.plugged.remove(victim)
            preempted += victims
            self.waiting.remove(head)
            self.plugged.append(head)
        return preempted

    def ahead_of(self, session: Session) -> list[Session]:
        """The waiting EVs that are before this one, or would be if it joined now."""
        if session in self.waiting:
            return self.waiting[: self.waiting.index(session)]
        return [each for each in self.waiting if self._place_in_queue(each) <= self._place_in_queue(session)]

    def has_room(self, session: Session) -> bool:
        """Whether an EV that joined now would get a plug at once, if no promise stood in the way."""
        preempts = session.kind is Kind.SCHEDULED and bool(self._opportunists())
        return (self._fits(session) or preempts) and not self.ahead_of(session)

    def may_wait(self, session: Session) -> bool:
        """Whether there is room for an EV that has just joined the queue."""
        if session.kind is Kind.OPPORTUNISTIC:
            return sum(each.kind is Kind.OPPORTUNISTIC for each in self.waiting) <= self._equipment.queue_places
        return self._equipment.waiting_room or bool(session.promised_kw)

    def _fits(self, session: Session) -> bool:
        if session.kind is Kind.SCHEDULED and self._equipment.admission == "throttle":
            return len(self.plugged) < self.slots
        return self.free_units >= self.units(session)

    def _opportunists(self) -> list[Session]:
        return [session for session in self.plugged if session.kind is Kind.OPPORTUNISTIC]

    def _place_in_queue(self, session: Session) -> tuple[int, float]:
        """Ties stay in order of arrival."""
        if session.promised_kw:
            return 0, session.booked_s
        if session.kind is Kind.SCHEDULED and self._equipment.admission != "fcfs":
            return 1, session.booked_s
        return 2, 0.0
