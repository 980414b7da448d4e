"""A station's estimate of its own queue when power is shared and curves taper.

It uses what the station can know: each EV's energy to go, the time that it said it would need alone, and the cap now.
With no cap and constant rates it is exact.
"""

import math
from collections.abc import Sequence

from ..power.fair import fair_continuous
from ..selection import records
from ..selection.records import NEVER_S, Expected, Outlook
from ..session import Session
from .site import Site


def outlook(site: Site, now_s: float, horizon_s: float) -> Outlook:
    expected, recent = slowed(site, site.book.expected(now_s)), slowed(site, site.recent)
    return Outlook(now_s, horizon_s, available_times(site, now_s), expected, list(recent))


def available_times(site: Site, now_s: float) -> list[float]:
    """The station's ATC. An opportunistic EV counts once for each of its units."""
    units, slots = site.admission.units, site.equipment.slots
    share_kw = _share_kw(site)
    finishes_s = [
        max(now_s, session.since_s + _duration_s(session, share_kw))
        for session in site.plugged
        for _ in range(units(session))
    ]
    waiting_s = [_duration_s(session, share_kw) for session in site.waiting for _ in range(units(session))]
    # Throttled EVs hold more units than there are, and the first to finish free none.
    return records.available_times(now_s, slots, sorted(finishes_s)[-slots:], waiting_s)


def slowed(site: Site, expected: Sequence[Expected]) -> Sequence[Expected]:
    """Reservations, with the charging times that they would have in a full station, where alone they matter."""
    if site.limit_kw == math.inf:
        return expected
    present = site.plugged + site.waiting
    typical_kw = math.fsum(map(_mean_kw, present)) / len(present) if present else site.equipment.plug_kw
    full_kw, cap_kw = typical_kw * site.equipment.slots, site.limit_kw
    if full_kw <= cap_kw:
        return expected
    stretch = full_kw / cap_kw if cap_kw else NEVER_S
    return [Expected(arrival_s, round(min(charge_s * stretch, NEVER_S), 3)) for arrival_s, charge_s in expected]


def _share_kw(site: Site) -> float:
    """The most that one EV can expect, with the EVs that are here taking turns at the plugs."""
    if not site.plugged or site.limit_kw == math.inf:
        return math.inf
    demands_kw = [_mean_kw(session) for session in site.plugged + site.waiting]
    cap_kw = site.limit_kw * len(demands_kw) / len(site.plugged)
    return max(fair_continuous(demands_kw, cap_kw)) if math.fsum(demands_kw) > cap_kw else math.inf


def _mean_kw(session: Session) -> float:
    left_kwh = session.target_kwh - session.charge_kwh
    return min(left_kwh / session.unshared_s * 3600, session.plug_kw) if session.unshared_s else session.request_kw


def _duration_s(session: Session, share_kw: float) -> float:
    if not share_kw:
        return NEVER_S
    return max(session.unshared_s, (session.target_kwh - session.charge_kwh) / share_kw * 3600)
