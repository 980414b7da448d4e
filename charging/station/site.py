"""The one station model: admission decides who holds a plug, and the power policy how many kW each gets."""

import math
from collections import deque
from collections.abc import Mapping

from ..admission.queue import Admission
from ..equipment import Equipment
from ..power.policies import POWER_POLICIES, Claim, PowerPolicy, modules_in
from ..selection.records import Expected
from ..session import ALLOCATION_S, Kind, Outcome, Session
from .calendar import Calendar
from .meter import Allocation, Meter
from .reservations import ReservationBook


class Site:
    """A state machine with no clock. Call `advance` after each `arrive`, and at `next_change_s`.

    Power is allocated whenever an EV plugs in or leaves, and at every multiple of 30 s at which anything could change.
    `cap_kw` is the cap of the last allocation.
    """

    def __init__(self, equipment: Equipment, book: ReservationBook | None = None) -> None:
        self.equipment = equipment
        self.book = book or ReservationBook(0.0, 0.0)
        self.recent: deque[Expected] = deque(maxlen=20 * equipment.slots)  # its last arrivals
        self.last_cut_s = self.last_outage_s = -math.inf
        self.admission = Admission(equipment)
        self.calendar = Calendar(equipment)
        self.meter = Meter()
        self.cap_kw = equipment.cap_kw
        self.grid_cap_kw = math.inf
        policy = equipment.power_policy
        self._policy = POWER_POLICIES[policy] if isinstance(policy, str) else policy
        self._arrivals: list[Session] = []
        self._allocate_s = math.inf

    @property
    def plugged(self) -> list[Session]:
        return self.admission.plugged

    @property
    def waiting(self) -> list[Session]:
        return self.admission.waiting

    @property
    def limit_kw(self) -> float:
        """The lower of the station's own cap and the grid's, which the next allocation will keep to."""
        return min(self.equipment.cap_kw, self.grid_cap_kw)

    @property
    def next_change_s(self) -> float:
        return min([self._allocate_s, self.calendar.next_lapse_s, *(session.finish_s for session in self.plugged)])

    def check_ticket(self, session: Session, ticket: str, now_s: float) -> None:
        """An arriving EV shows the ticket of its reservation, or of its promise."""
        if (booked_s := self.book.arrive(ticket, now_s)) is not None:
            session.kind, session.booked_s, session.reserved = Kind.SCHEDULED, booked_s, True
        self.calendar.claim(ticket, session)

    def arrive(self, session: Session) -> None:
        self._arrivals.append(session)

    def set_grid_cap(self, cap_kw: float, now_s: float) -> None:
        """It holds from the next allocation."""
        if cap_kw != self.grid_cap_kw:
            if self.equipment.supply(min(cap_kw, self.equipment.cap_kw)) < self.equipment.supply(self.limit_kw):
                self.last_cut_s = now_s
            self.grid_cap_kw, self._allocate_s = cap_kw, min(self._allocate_s, _next_round_s(now_s))
            # A cut is planned for at once, and a rise only when it holds.
            self.calendar.plan_for(min(self.cap_kw, self.limit_kw), self.plugged)

    def advance(self, now_s: float) -> list[Session]:
        """Do all that is due. Returns the sessions that ended, each with its `outcome`."""
        before = list(self.plugged)
        ended = self._end([session for session in before if session.finish_s <= now_s], Outcome.CHARGED, now_s)
        self.calendar.tidy(now_s)
        ended += self._admit(now_s)
        while self._arrivals:
            session = self._arrivals.pop(0)
            self._receive(session, now_s)
            ended += self._admit(now_s)
            if session in self.waiting and not self.admission.may_wait(session):
                ended += self._end([session], Outcome.BLOCKED, now_s)
        if self.plugged != before or now_s >= self._allocate_s:
            self._allocate(now_s)
        self.calendar.tidy(now_s)
        return ended

    def clear(self, now_s: float) -> list[Session]:
        """Send everybody away, as in an outage."""
        ended = self._end(self.plugged + self.waiting, Outcome.OUTAGE, now_s)
        self._allocate(now_s)
        self.calendar.bookings.clear()
        self.last_outage_s = now_s
        return ended

    def turn_away(self, session: Session, now_s: float) -> None:
        """An EV has come during an outage."""
        self._receive(session, now_s)
        self._end([session], Outcome.OUTAGE, now_s)

    def _receive(self, session: Session, now_s: float) -> None:
        self.admission.join(session)
        units, equipment = self.admission.units(session), self.equipment
        session.declare(equipment.firm_kw if session.promised_kw else units * equipment.plug_kw, now_s)
        self.meter.tallies[session.kind].arrived += 1

    def _admit(self, now_s: float) -> list[Session]:
        preempted = self.admission.admit(lambda session: self.calendar.allows(session, self.plugged, now_s))
        for session in (*preempted, *self.plugged):
            if session.plugged_s is None:
                session.plugged_s = now_s
                self.meter.note_plug_in(session, now_s)
        return self._end(preempted, Outcome.PREEMPTED, now_s)

    def _end(self, sessions: list[Session], outcome: Outcome, now_s: float) -> list[Session]:
        for session in sessions:
            for place in (self.plugged, self.waiting):
                if session in place:
                    place.remove(session)
            session.outcome = outcome
            session.draw(0.0, 0.0, now_s)
            self.meter.note_departure(session, now_s)
        return sessions

    def _allocate(self, now_s: float) -> None:
        """EVs with a promise get their firm rate first. The policy shares the rest, and what it leaves goes to them."""
        self.cap_kw = self.limit_kw
        self.calendar.plan_for(self.cap_kw, self.plugged)
        promised = {each: each.request_at(now_s) for each in self.plugged if each.promised_kw}
        sharing = {each: each.request_at(now_s) for each in self.plugged if not each.promised_kw}
        rate_kw, fair = self.calendar.supply.rate_kw, POWER_POLICIES["fair"]

        due = {each: min(kw, max(each.promised_kw or 0.0, rate_kw)) for each, kw in promised.items()}
        firm = self._share(due, fair, self.cap_kw, now_s)
        allocation = self._share(self._throttled(sharing), self._policy, firm.left_kw, now_s)
        lacking = {
            each: max(0.0, kw - firm_kw) for (each, kw), firm_kw in zip(promised.items(), firm.grants_kw, strict=True)
        }
        extra = self._share(lacking, fair, allocation.left_kw, now_s)

        for (session, kw), *grants_kw in zip(promised.items(), firm.grants_kw, extra.grants_kw, strict=True):
            session.draw(min(kw, math.fsum(grants_kw)), kw, now_s)
        for (session, kw), *limits_kw in zip(
            sharing.items(), allocation.requests_kw, allocation.grants_kw, strict=True
        ):
            session.draw(min(limits_kw), kw, now_s)

        power_kw = math.fsum(session.power_kw for session in self.plugged)
        in_use = sum(self.admission.units(session) for session in self.plugged if session.power_kw)
        busy = 1 - max(self.equipment.slots - in_use, 0) / self.equipment.slots
        self.meter.note(now_s, power_kw, busy, allocation if sharing else None)
        steady = all(
            session.curve.is_flat_under(session.plug_kw)
            and (self.cap_kw == math.inf or session.power_kw == session.request_kw)
            for session in self.plugged
        )
        self._allocate_s = math.inf if steady else _next_round_s(now_s)

    def _throttled(self, requests_kw: Mapping[Session, float]) -> dict[Session, float]:
        most_kw = self.admission.opportunistic_units() * self.equipment.plug_kw
        return {each: min(kw, most_kw) if each.kind is Kind.OPPORTUNISTIC else kw for each, kw in requests_kw.items()}

    def _share(
        self, wanted_kw: Mapping[Session, float], policy: PowerPolicy, cap_kw: float, now_s: float
    ) -> Allocation:
        module_kw = self.equipment.module_kw
        requests_kw = grants_kw = list(wanted_kw.values())
        if cap_kw < math.inf and wanted_kw:
            claims = [_claim(session, kw, now_s) for session, kw in wanted_kw.items()]
            if module_kw:
                grants_kw = [
                    count * module_kw for count in policy.modular(claims, modules_in(cap_kw, module_kw), module_kw)
                ]
            else:
                grants_kw = policy.continuous(claims, cap_kw)
        return Allocation(requests_kw, grants_kw, cap_kw, module_kw)


def _claim(session: Session, request_kw: float, now_s: float) -> Claim:
    charge_kwh = session.charge_at(now_s)
    return Claim(
        request_kw, charge_kwh / session.battery_kwh, session.battery_kwh - charge_kwh, charge_kwh - session.start_kwh
    )


def _next_round_s(now_s: float) -> float:
    return (now_s // ALLOCATION_S + 1) * ALLOCATION_S
