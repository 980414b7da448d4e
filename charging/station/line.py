"""One group of a station's plugs, and the EVs that are at it or wait for it."""

from collections import deque
from copy import copy

from ..admission.queue import Admission
from ..equipment import Equipment
from ..selection.records import Expected
from ..session import Kind, Session
from .book import Book
from .calendar import Calendar


class Line:
    def __init__(self, equipment: Equipment, group: int, book: Book) -> None:
        self.group = group
        self.plugs = equipment.groups[group]
        self.admission = Admission(equipment, self.plugs.slots)
        self.plugged, self.waiting = self.admission.plugged, self.admission.waiting
        self.calendar = Calendar(equipment, group, book)
        self.recent: deque[Expected] = deque(maxlen=20 * self.plugs.slots)  # its last arrivals
        self._equipment = equipment
        first = 1 + sum(each.slots for each in equipment.groups[:group])
        self._numbers = range(first, first + self.plugs.slots)

    @property
    def idle_units(self) -> int:
        """A plug that gives no power is idle, even with an EV at it."""
        return max(self.plugs.slots - sum(self.admission.units(each) for each in self.plugged if each.power_kw), 0)

    def prospect(self, session: Session, now_s: float) -> Session:
        """A copy of an EV's session, as it would be here."""
        self._declare(trial := copy(session), now_s)
        return trial

    def join(self, session: Session, now_s: float) -> None:
        self._declare(session, now_s)
        self.admission.join(session)

    def allows(self, session: Session, now_s: float) -> bool:
        return self.calendar.allows(session, self.plugged, now_s)

    def admit(self, now_s: float) -> tuple[list[Session], list[Session]]:
        """Plug in whoever can. Returns those, and the EVs that were preempted for them."""
        if not self.waiting:
            return [], []
        preempted = self.admission.admit(lambda session: self.allows(session, now_s))
        admitted = [session for session in (*preempted, *self.plugged) if session.plugged_s is None]
        for session in admitted:
            taken = {each.plug for each in self.plugged}
            session.plugged_s, session.plug = now_s, next(number for number in self._numbers if number not in taken)
        return admitted, preempted

    def _declare(self, session: Session, now_s: float) -> None:
        """Only under priority admission, and only on DC, can a car that takes more have several plugs' power."""
        equipment, plugs = self._equipment, self.plugs
        takes_kw = min(session.curve.peak_kw, session.inlet.limit_kw(plugs.current))
        faster = equipment.admission != "fcfs" and plugs.current != "AC" and takes_kw > plugs.power_kw
        if session.kind is Kind.OPPORTUNISTIC and not faster:
            session.kind = Kind.WALK_IN
        offered_kw = (
            equipment.firm_kw[self.group] if session.promised_kw else self.admission.units(session) * plugs.power_kw
        )
        session.group = self.group
        session.declare(min(offered_kw, session.inlet.limit_kw(plugs.current)), now_s)
