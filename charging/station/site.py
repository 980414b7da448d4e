"""The one station model: admission decides who holds a plug, and the power policy how many kW each gets."""

import math
from collections.abc import Mapping

from ..equipment import Equipment
from ..power.policies import POWER_POLICIES, Claim, PowerPolicy, modules_in
from ..selection.records import Expected, Outlook
from ..session import ALLOCATION_S, Kind, Outcome, Session
from . import estimates
from .book import Book
from .line import Line
from .meter import Allocation, Meter


class Site:
    """A state machine with no clock. Call `advance` after each `arrive`, and at `next_change_s`.

    Each group of plugs has its own line. Power is allocated across them all, whenever an EV plugs in or leaves, and at
    every multiple of 30 s at which anything could change. `cap_kw` is the cap of the last allocation.
    """

    def __init__(self, equipment: Equipment, book: Book | None = None) -> None:
        self.equipment = equipment
        self.book = book or Book()
        self.lines = [Line(equipment, group, self.book) for group in range(len(equipment.groups))]
        self.plugged: list[Session] = []  # in plug-in order
        self.meter = Meter()
        self.cap_kw = equipment.cap_kw
        self.grid_cap_kw = math.inf
        self.last_cut_s = self.last_outage_s = -math.inf
        policy = equipment.power_policy
        self._policy = POWER_POLICIES[policy] if isinstance(policy, str) else policy
        self._arrivals: list[Session] = []
        self._allocate_s = math.inf

    @property
    def waiting(self) -> list[Session]:
        return [session for line in self.lines for session in line.waiting]

    @property
    def limit_kw(self) -> float:
        """The lower of the station's own cap and the grid's, which the next allocation will keep to."""
        return min(self.equipment.cap_kw, self.grid_cap_kw)

    @property
    def next_change_s(self) -> float:
        return min([self._allocate_s, self.book.next_lapse_s, *(session.finish_s for session in self.plugged)])

    # What it foresees

    def available_times(self, group: int, now_s: float) -> list[float]:
        """The ATC of one group of plugs."""
        line = self.lines[group]
        return estimates.available_times(line, line.waiting, estimates.share_kw(self.lines, self.limit_kw), now_s)

    def start_s(self, session: Session, now_s: float) -> float:
        """When an EV that waits can expect its plug."""
        return self._times_s(self.lines[session.group], session, now_s)[0]

    def free_ac(self, session: Session, now_s: float) -> Line | None:
        free = (
            line
            for line in self._usable(session)
            if line.plugs.current == "AC" and self._has_room(line, session, now_s)
        )
        return next(free, None)

    def outlook(self, group: int, now_s: float, horizon_s: float) -> Outlook:
        expected, recent = (
            estimates.slowed(self.lines, group, self.limit_kw, evs)
            for evs in (self.book.expected(group, now_s), self.lines[group].recent)
        )
        return Outlook(now_s, horizon_s, self.available_times(group, now_s), expected, recent)

    # What happens to it

    def arrive(self, session: Session) -> None:
        self._arrivals.append(session)

    def set_grid_cap(self, cap_kw: float, now_s: float) -> None:
        """It holds from the next allocation."""
        if cap_kw != self.grid_cap_kw:
            before = self.equipment.supplies(self.limit_kw)
            self.grid_cap_kw, self._allocate_s = cap_kw, min(self._allocate_s, _next_round_s(now_s))
            if self.equipment.supplies(self.limit_kw) < before:
                self.last_cut_s = now_s
            # A cut is planned for at once, and a rise only when it holds.
            self._plan_for(min(self.cap_kw, self.limit_kw))

    def advance(self, now_s: float) -> list[Session]:
        """Do all that is due. Returns the sessions that ended, each with its `outcome`."""
        before = list(self.plugged)
        full = [session for session in before if session.finish_s <= now_s]
        ended = self._end([session for session in full if session.kind is not Kind.PARKED], Outcome.CHARGED, now_s)
        self.book.settle_promises(now_s)
        ended += self._admit(now_s)
        while self._arrivals:
            session = self._arrivals.pop(0)
            line = self._receive(session, now_s)
            if session.kind is not Kind.PARKED:
                line.recent.append(Expected(now_s, session.unshared_s))
            ended += self._admit(now_s)
            if session in line.waiting and not line.admission.may_wait(session):
                ended += self._end([session], Outcome.BLOCKED, now_s)
        if full or self.plugged != before or now_s >= self._allocate_s:
            self._allocate(now_s)
        self.book.settle_promises(now_s)
        return ended

    def clear(self, now_s: float) -> list[Session]:
        """Send everybody away, as in an outage."""
        ended = self._end(self.plugged + self.waiting, Outcome.OUTAGE, now_s)
        self.book.withdraw_promises()
        self._allocate(now_s)
        self.last_outage_s = now_s
        return ended

    def withdraw(self, session: Session, outcome: Outcome, now_s: float) -> None:
        """An EV leaves by itself. Call `advance` afterwards."""
        self._end([session], outcome, now_s)
        if session.plugged_s is not None:
            self._allocate_s = now_s

    def turn_away(self, session: Session, now_s: float) -> None:
        """An EV has come during an outage."""
        self._receive(session, now_s)
        self._end([session], Outcome.OUTAGE, now_s)

    # Who gets which plug

    def _receive(self, session: Session, now_s: float) -> Line:
        """A driver takes the plugs at which the charge will be done soonest, even if that means a wait."""
        lines = [self.lines[session.group]] if session.promised_kw else self._usable(session)
        if session.kind is Kind.PARKED and (free := self.free_ac(session, now_s)):
            lines = [free]
        if len(lines) > 1:
            if not self.equipment.waiting_room:
                lines = [line for line in lines if self._has_room(line, session, now_s)] or lines
            lines = [min(lines, key=lambda line: self._done_s(line, session, now_s))]
        session.arrived_s = now_s
        lines[0].join(session, now_s)
        self.meter.tallies[session.kind].arrived += 1
        return lines[0]

    def _admit(self, now_s: float) -> list[Session]:
        preempted = []
        while True:
            for line in self.lines:
                admitted, victims = line.admit(now_s)
                for session in admitted:
                    self.meter.note_plug_in(session, now_s)
                self.plugged += admitted
                preempted += self._end(victims, Outcome.PREEMPTED, now_s)
            if len(self.lines) == 1 or not self._change_line(now_s):
                return preempted

    def _change_line(self, now_s: float) -> bool:
        """A wait may grow, or a plug come free early. The driver who has waited longest and gains by it moves over."""
        for session in sorted(self.waiting, key=lambda session: session.arrived_s):
            if session.promised_kw or session.kind is Kind.OPPORTUNISTIC:
                continue
            own = self.lines[session.group]
            free = [line for line in self._usable(session) if line is not own and self._has_room(line, session, now_s)]
            best = min([own, *free], key=lambda line: self._done_s(line, session, now_s)) if free else own
            if best is not own:
                own.waiting.remove(session)
                best.join(session, now_s)
                return True
        return False

    def _usable(self, session: Session) -> list[Line]:
        return [self.lines[group] for group in self.equipment.usable(session.inlet, session.curve.peak_kw)]

    def _has_room(self, line: Line, session: Session, now_s: float) -> bool:
        prospect = line.prospect(session, now_s)
        return line.admission.has_room(prospect) and line.allows(prospect, now_s)

    def _done_s(self, line: Line, session: Session, now_s: float) -> float:
        return self._times_s(line, session, now_s)[1]

    def _times_s(self, line: Line, session: Session, now_s: float) -> tuple[float, float]:
        """An EV that a promise keeps from a plug reckons to start when the first promised EV is done."""
        prospect = session if session in line.waiting else line.prospect(session, now_s)
        held = [] if line.allows(prospect, now_s) else self.book.promises(line.group)
        kept_out_s = min((promise.start_s + booking.charge_s for booking, promise in held), default=now_s)
        # Even alone, an EV gets no more than the cap.
        share_kw = min(estimates.share_kw(self.lines, self.limit_kw), self.limit_kw)
        return estimates.turn_s(line, prospect, kept_out_s, share_kw, now_s)

    def _end(self, sessions: list[Session], outcome: Outcome, now_s: float) -> list[Session]:
        for session in sessions:
            line = self.lines[session.group]
            for place in (self.plugged, line.plugged, line.waiting):
                if session in place:
                    place.remove(session)
            session.outcome = outcome
            session.draw(0.0, 0.0, now_s)
            self.meter.note_departure(session, now_s)
        return sessions

    # Who gets how much power

    def _plan_for(self, cap_kw: float) -> None:
        waiting = (
            (booking, promise) for booking, promise in self.book.promises() if promise.session not in self.plugged
        )
        promised = [(promise.rate_kw, booking.group) for booking, promise in waiting]
        promised += [(session.promised_kw, session.group) for session in self.plugged if session.promised_kw]
        for line, supply in zip(self.lines, self.equipment.supplies(cap_kw, promised), strict=True):
            line.calendar.supply = supply

    def _allocate(self, now_s: float) -> None:
        """EVs with a promise get their firm rate first. The policy shares the rest, and what it leaves goes to them."""
        self.cap_kw, fair = self.limit_kw, POWER_POLICIES["fair"]
        self._plan_for(self.cap_kw)
        promised = {each: each.request_at(now_s) for each in self.plugged if each.promised_kw}
        resting = [each for each in self.plugged if each.kind is Kind.PARKED and each.is_full(now_s)]
        sharing = {
            each: each.request_at(now_s) for each in self.plugged if not each.promised_kw and each not in resting
        }

        firm = self._share(
            {each: min(kw, self._firm_kw(each)) for each, kw in promised.items()}, fair, self.cap_kw, now_s
        )
        throttled = {each: min(kw, self._throttled_kw(each)) for each, kw in sharing.items()}
        shared = self._share(throttled, self._policy, firm.left_kw, now_s)
        lacking = {each: max(0.0, promised[each] - kw) for each, kw in zip(promised, firm.grants_kw, strict=True)}
        extra = self._share(lacking, fair, shared.left_kw, now_s)

        for session, firm_kw, extra_kw in zip(promised, firm.grants_kw, extra.grants_kw, strict=True):
            session.draw(min(promised[session], firm_kw + extra_kw), promised[session], now_s)
        for session, grant_kw in zip(sharing, shared.grants_kw, strict=True):
            session.draw(min(throttled[session], grant_kw), sharing[session], now_s)
        for session in resting:
            session.draw(0.0, 0.0, now_s)

        power_kw = math.fsum(session.power_kw for session in self.plugged)
        idle = sum(line.idle_units for line in self.lines)
        self.meter.note(now_s, power_kw, 1 - idle / self.equipment.slots, shared if sharing else None)
        steady = all(
            session.curve.is_flat_under(session.plug_kw)
            and (self.cap_kw == math.inf or session.power_kw == session.request_kw)
            for session in (*promised, *sharing)
        )
        self._allocate_s = math.inf if steady else _next_round_s(now_s)

    def _firm_kw(self, session: Session) -> float:
        return max(session.promised_kw or 0.0, self.lines[session.group].calendar.supply.rate_kw)

    def _throttled_kw(self, session: Session) -> float:
        line = self.lines[session.group]
        return (
            line.admission.opportunistic_units() * line.plugs.power_kw
            if session.kind is Kind.OPPORTUNISTIC
            else math.inf
        )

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
