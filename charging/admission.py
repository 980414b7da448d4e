"""Who holds a plug: Konara, Kolhe, Ulltveit-Moe and Balapuwaduge (2023), with walk-ins and throttling added.

A station has as many units of power as chargers. An opportunistic EV takes several units, and any other one.
First come first served is the case in which everybody is a walk-in.
"""

from .equipment import Equipment
from .session import Kind, Session


class Admission:
    """`plugged` is in plug-in order. `waiting` has scheduled EVs in booking order, then the others as they came."""

    def __init__(self, equipment: Equipment) -> None:
        self.plugged: list[Session] = []
        self.waiting: list[Session] = []
        self._equipment = equipment
        self._multiple = min(equipment.multiple, equipment.slots)

    def units(self, session: Session) -> int:
        return self._multiple if session.kind is Kind.OPPORTUNISTIC else 1

    @property
    def free_units(self) -> int:
        """Negative while opportunistic EVs are throttled."""
        return self._equipment.slots - len(self.plugged) - (self._multiple - 1) * len(self._opportunists())

    def opportunistic_units(self) -> float:
        """What each opportunistic EV may draw: its full units, or an equal share of those that the others leave."""
        count = len(self._opportunists())
        return self._multiple + min(self.free_units, 0) / count if count else self._multiple

    def join(self, session: Session) -> None:
        if self._equipment.admission == "fcfs":
            session.kind = Kind.WALK_IN
        self.waiting.append(session)
        self.waiting.sort(key=lambda each: (0, each.booked_s) if each.kind is Kind.SCHEDULED else (1, 0.0))

    def admit(self) -> list[Session]:
        """Plug in whoever can, from the head of the queue. Returns the EVs that were preempted for that."""
        preempted = []
        while self.waiting:
            head = self.waiting[0]
            if not self._fits(head):
                if head.kind is not Kind.SCHEDULED or not (opportunists := self._opportunists()):
                    break
                preempted.append(opportunists[-1])
                self.plugged.remove(opportunists[-1])
            self.plugged.append(self.waiting.pop(0))
        return preempted

    def may_wait(self, session: Session) -> bool:
        """Whether there is room for an EV that has just joined the queue."""
        if session.kind is Kind.OPPORTUNISTIC:
            return sum(each.kind is Kind.OPPORTUNISTIC for each in self.waiting) <= self._equipment.queue_places
        return self._equipment.waiting_room

    def _fits(self, session: Session) -> bool:
        if session.kind is Kind.SCHEDULED and self._equipment.admission == "throttle":
            return len(self.plugged) < self._equipment.slots
        return self.free_units >= self.units(session)

    def _opportunists(self) -> list[Session]:
        return [session for session in self.plugged if session.kind is Kind.OPPORTUNISTIC]
