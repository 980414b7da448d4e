"""A station's estimate of its own queue when power is shared and curves taper.

It uses what the station can know: each EV's energy to go, the time that it said it would need alone, and the cap now.
With no cap and constant rates it is exact.
"""

import math
from collections.abc import Sequence

from ..power.fair import fair_continuous
from ..selection import records
from ..selection.records import NEVER_S, Expected
from ..session import Session
from .line import Line


def available_times(line: Line, waiting: Sequence[Session], share_kw: float, now_s: float) -> list[float]:
    """When each plug is free, once these EVs have had their turn. An opportunistic EV counts for each of its units."""
    units, slots = line.admission.units, line.plugs.slots
    finishes_s = [
        max(now_s, session.since_s + _duration_s(session, share_kw))
        for session in line.plugged
        for _ in range(units(session))
    ]
    waiting_s = [_duration_s(session, share_kw) for session in waiting for _ in range(units(session))]
    # Throttled EVs hold more units than there are, and the first to finish free none.
    return records.available_times(now_s, slots, sorted(finishes_s)[-slots:], waiting_s)


def turn_s(line: Line, session: Session, kept_out_s: float, share_kw: float, now_s: float) -> tuple[float, float]:
    """When an EV that is in this line, or joins it now, will start and finish. It cannot start before `kept_out_s`."""
    free_s = available_times(line, line.admission.ahead_of(session), share_kw, now_s)
    start_s = now_s if line.admission.has_room(session) else free_s[line.admission.units(session) - 1]
    start_s = max(start_s, kept_out_s)
    return start_s, start_s + _duration_s(session, share_kw)


def slowed(lines: Sequence[Line], group: int, limit_kw: float, expected: Sequence[Expected]) -> list[Expected]:
    """Reservations, with the charging times that they would have in a full station, where alone they matter."""
    if limit_kw == math.inf:
        return list(expected)
    typical_kw = [_typical_kw(line) for line in lines]
    full_kw = [kw * line.plugs.slots for kw, line in zip(typical_kw, lines, strict=True)]
    if math.fsum(full_kw) <= limit_kw:
        return list(expected)
    plugs_kw = [kw for kw, line in zip(typical_kw, lines, strict=True) for _ in range(line.plugs.slots)]
    level_kw = max(fair_continuous(plugs_kw, limit_kw))
    others_kw = (
        min(kw, level_kw) * line.plugs.slots for kw, line in zip(typical_kw, lines, strict=True) if line.group != group
    )
    left_kw = limit_kw - math.fsum(others_kw)
    stretch = max(1.0, full_kw[group] / left_kw) if left_kw > 0 else NEVER_S
    return [Expected(arrival_s, round(min(charge_s * stretch, NEVER_S), 3)) for arrival_s, charge_s in expected]


def share_kw(lines: Sequence[Line], limit_kw: float) -> float:
    """The most that one EV can expect, with the EVs that are here taking turns at the plugs."""
    plugged = sum(len(line.plugged) for line in lines)
    if not plugged or limit_kw == math.inf:
        return math.inf
    demands_kw = [_mean_kw(session) for line in lines for session in line.plugged + line.waiting]
    cap_kw = limit_kw * len(demands_kw) / plugged
    return max(fair_continuous(demands_kw, cap_kw)) if math.fsum(demands_kw) > cap_kw else math.inf


def _typical_kw(line: Line) -> float:
    present = line.plugged + line.waiting
    return math.fsum(map(_mean_kw, present)) / len(present) if present else line.plugs.power_kw


def _mean_kw(session: Session) -> float:
    left_kwh = session.target_kwh - session.charge_kwh
    return min(left_kwh / session.unshared_s * 3600, session.plug_kw) if session.unshared_s else session.request_kw


def _duration_s(session: Session, share_kw: float) -> float:
    if session.leaves_s is not None:
        return min(session.leaves_s, NEVER_S) - session.since_s
    if not share_kw:
        return NEVER_S
    return max(session.unshared_s, (session.target_kwh - session.charge_kwh) / share_kw * 3600)
