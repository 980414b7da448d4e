"""The one station model: admission decides who holds a plug, and the power policy how many kW each gets."""

import math
from collections.abc import Sequence

from .admission import Admission
from .calendar import Calendar
from .equipment import Equipment
from .meter import Allocation, Meter
from .session import ALLOCATION_S, Kind, Session
from .sharing import POWER_POLICIES, Claim, PowerPolicy, modules_in


class Site:
    """A state machine with no clock. Call `advance` after each `arrive`, and at `next_change_s`.

    Power is allocated whenever an EV plugs in or leaves, and at every multiple of 30 s at which anything could change.
    `cap_kw` is the cap of the last allocation.
    """

    def __init__(self, equipment: Equipment) -> None:
        self.equipment = equipment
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

    def arrive(self, session: Session) -> None:
        self._arrivals.append(session)

    def set_grid_cap(self, cap_kw: float, now_s: float) -> None:
        """It holds from the next allocation."""
        if cap_kw != self.grid_cap_kw:
            self.grid_cap_kw, self._allocate_s = cap_kw, min(self._allocate_s, _next_round_s(now_s))

    def advance(self, now_s: float) -> list[Session]:
        """Do all that is due. Returns the sessions that ended, each with its `outcome`."""
        before = list(self.plugged)
        ended = self._end([session for session in before if session.finish_s <= now_s], "charged", now_s)
        self.calendar.tidy(now_s)
        ended += self._admit(now_s)
        while self._arrivals:
            session = self._arrivals.pop(0)
            self.admission.join(session)
            session.declare(session.promised_kw or self.equipment.port_kw * self.admission.units(session), now_s)
            self.meter.tallies[session.kind].arrived += 1
            ended += self._admit(now_s)
            if session in self.waiting and not self.admission.may_wait(session):
                ended += self._end([session], "blocked", now_s)
        if self.plugged != before or now_s >= self._allocate_s:
            self._allocate(now_s)
        self.calendar.tidy(now_s)
        return ended

    def clear(self, now_s: float) -> list[Session]:
        """Send everybody away, as in an outage."""
        ended = self._end(self.plugged + self.waiting, "outage", now_s)
        self._allocate(now_s)
        self.calendar.bookings.clear()
        return ended

    def _admit(self, now_s: float) -> list[Session]:
        preempted = self.admission.admit(lambda session: self.calendar.allows(session, self.plugged, now_s))
        for session in (*preempted, *self.plugged):
            if session.plugged_s is None:
                session.plugged_s = now_s
                self.meter.note_plug_in(session, now_s)
        return self._end(preempted, "preempted", now_s)

    def _end(self, sessions: list[Session], outcome: str, now_s: float) -> list[Session]:
        for session in sessions:
            for place in (self.plugged, self.waiting):
                if session in place:
                    place.remove(session)
            session.outcome = outcome
            session.draw(0.0, 0.0, now_s)
            self.meter.note_departure(session, now_s)
        return sessions

    def _allocate(self, now_s: float) -> None:
        """EVs with a promise are served first, and the policy shares the rest."""
        left_kw = self.cap_kw = self.limit_kw
        if promised := [session for session in self.plugged if session.promised_kw]:
            firm = self._share(promised, POWER_POLICIES["fair"], left_kw, now_s)
            left_kw = max(0.0, left_kw - math.fsum(firm.grants_kw))
        sharing = [session for session in self.plugged if not session.promised_kw]
        allocation = self._share(sharing, self._policy, left_kw, now_s) if sharing else None

        power_kw = math.fsum(session.power_kw for session in self.plugged)
        self.meter.note(now_s, power_kw, 1 - max(self.admission.free_units, 0) / self.equipment.slots, allocation)
        steady = all(
            session.curve.is_flat_under(session.port_kw)
            and (self.cap_kw == math.inf or session.power_kw == session.request_kw)
            for session in self.plugged
        )
        self._allocate_s = math.inf if steady else _next_round_s(now_s)

    def _share(self, sessions: Sequence[Session], policy: PowerPolicy, cap_kw: float, now_s: float) -> Allocation:
        module_kw = self.equipment.module_kw
        wanted_kw = [session.request_at(now_s) for session in sessions]
        throttled_kw = self.admission.opportunistic_units() * self.equipment.port_kw
        requests_kw = grants_kw = [
            min(kw, throttled_kw) if session.kind is Kind.OPPORTUNISTIC else kw
            for session, kw in zip(sessions, wanted_kw, strict=True)
        ]
        if cap_kw < math.inf:
            claims = [_claim(session, kw, now_s) for session, kw in zip(sessions, requests_kw, strict=True)]
            if module_kw:
                grants_kw = [
                    count * module_kw for count in policy.modular(claims, modules_in(cap_kw, module_kw), module_kw)
                ]
            else:
                grants_kw = policy.continuous(claims, cap_kw)
        for session, wanted, requested, granted in zip(sessions, wanted_kw, requests_kw, grants_kw, strict=True):
            session.draw(min(requested, granted), wanted, now_s)
        return Allocation(requests_kw, grants_kw, cap_kw, module_kw)


def _claim(session: Session, request_kw: float, now_s: float) -> Claim:
    charge_kwh = session.charge_at(now_s)
    return Claim(
        request_kw, charge_kwh / session.battery_kwh, session.battery_kwh - charge_kwh, charge_kwh - session.start_kwh
    )


def _next_round_s(now_s: float) -> float:
    return (now_s // ALLOCATION_S + 1) * ALLOCATION_S
