"""How fairly power was shared, from 0 to 1: Saner, Soh and Varvitsiotis (2026), Section V-B.

For a modular station pass `module_kw`, and as grants the modules times `module_kw`, even where that exceeds a request.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from ..curves import Curve
from .fair import in_modules
from .policies import modules_in

# When a stay is replayed, the EV renews its request at least this often.
SLOT_S = 30.0


class Stay(NamedTuple):
    """One EV's time at a plug. `profile` has (time, kW granted from then on), on the same clock as `plugged_s`."""

    plugged_s: float
    left_s: float
    battery_kwh: float
    start_soc: float
    target_soc: float
    curve: Curve
    plug_kw: float
    profile: Sequence[tuple[float, float]]


def utilities(requests_kw: Sequence[float], grants_kw: Sequence[float]) -> list[float]:
    """The share of its request that each EV gets. One that requests nothing is satisfied."""
    return [_utility(request_kw, grant_kw) for request_kw, grant_kw in zip(requests_kw, grants_kw, strict=True)]


def envy_freeness(requests_kw: Sequence[float], grants_kw: Sequence[float], module_kw: float | None = None) -> float:
    """1 less the most utility that an EV would gain from another's grant; with modules, from that grant less one."""
    envied_kw = max(grants_kw, default=0.0)
    if module_kw is not None:
        envied_kw = max(0, round(envied_kw / module_kw) - 1) * module_kw
    envies = (
        _utility(request_kw, envied_kw) - _utility(request_kw, grant_kw)
        for request_kw, grant_kw in zip(requests_kw, grants_kw, strict=True)
        if grant_kw < envied_kw
    )
    return 1 - max(envies, default=0.0)


def efficiency(
    requests_kw: Sequence[float], grants_kw: Sequence[float], cap_kw: float, module_kw: float | None = None
) -> float:
    """What was granted, over the most that could have been; in whole modules, if there are modules."""
    if module_kw is None:
        granted, possible = math.fsum(grants_kw), min(cap_kw, math.fsum(requests_kw))
    else:
        wanted = sum(math.ceil(in_modules(request_kw, module_kw)) for request_kw in requests_kw)
        granted, possible = round(math.fsum(grants_kw) / module_kw), min(modules_in(cap_kw, module_kw), wanted)
    # Equal shares add up to the cap only to within rounding, which is not waste.
    return 1.0 if granted >= possible * (1 - 1e-12) else granted / possible


def proportional_modules(ports: int, plug_kw: float, module_kw: float) -> int:
    """The fewest modules for which Fair-Opap-M is proved proportional: a full port, and one for each other port."""
    return math.ceil(in_modules(plug_kw, module_kw)) + ports - 1


def soc_envy_freeness(stays: Sequence[Stay], window_s: float) -> float:
    """1 less the most state of charge that any EV of a station would have gained with another's grants.

    Each EV is replayed through its own curve, from its plug-in until `window_s` later or until it left. It is fed what
    the other was granted at the same moments, which is nothing while the other was away. So every ordered pair counts,
    but only EVs that were plugged in together can envy each other. The paper's perfect scores for Fair-Opap-C and ES
    hold on this reading, and would not if profiles were shifted to a common start.
    """
    times_s = _slot_times(stays)
    feeds = sorted((_Feed(stay, times_s, window_s) for stay in stays), key=lambda feed: feed.first)
    envy = 0.0
    for ev, other in _together(feeds):
        hours, grants_kw = ev.overlap(other)
        # No EV takes more than it is offered, which settles most pairs without a replay.
        offered_soc = ev.stay.start_soc + math.fsum(map(mul, hours, grants_kw)) / ev.stay.battery_kwh
        if min(offered_soc, ev.stay.target_soc) - ev.own_soc > envy:
            envy = max(envy, _replay(ev.stay, hours, grants_kw) - ev.own_soc)
    return 1 - envy


class _Feed:
    """A stay cut into the station's slots, from slot `first` on: its grants, and the hours that lie in its window."""

    def __init__(self, stay: Stay, times_s: Sequence[float], window_s: float) -> None:
        self.stay = stay
        self.first = bisect_left(times_s, stay.plugged_s)
        changes_kw, grant_kw = dict(stay.profile), 0.0
        self.grants_kw = [
            grant_kw := changes_kw.get(time_s, grant_kw)
            for time_s in times_s[self.first : bisect_left(times_s, stay.left_s)]
        ]
        end_s = min(stay.left_s, stay.plugged_s + window_s)
        edges_s = [*times_s[self.first : bisect_left(times_s, end_s)], end_s]
        self.hours = [(b - a) / 3600 for a, b in pairwise(edges_s)]
        self.own_soc = _replay(stay, self.hours, self.grants_kw)

    def overlap(self, other: "_Feed") -> tuple[list[float], list[float]]:
        """This EV's hours and the other's grants, from the first slot in which both were plugged in."""
        first = max(self.first, other.first)
        return self.hours[first - self.first :], other.grants_kw[first - other.first :]


def _slot_times(stays: Sequence[Stay]) -> list[float]:
    """Every moment at which a grant changed, with more in between where those are over `SLOT_S` apart."""
    changes_s = {time_s for stay in stays for time_s, _ in stay.profile}
    changes_s.update(time_s for stay in stays for time_s in (stay.plugged_s, stay.left_s))
    times_s = []
    for start_s, end_s in pairwise(sorted(changes_s)):
        slots = max(1, math.ceil((end_s - start_s) / SLOT_S - 1e-6))
        times_s += [start_s + (end_s - start_s) * slot / slots for slot in range(slots)]
    return times_s


def _together(feeds: Sequence[_Feed]) -> Iterator[tuple[_Feed, _Feed]]:
    """Both orders of each pair that shared a slot. `feeds` are in plug-in order."""
    present: list[_Feed] = []
    for feed in feeds:
        present = [other for other in present if other.stay.left_s > feed.stay.plugged_s]
        for other in present:
            yield feed, other
            yield other, feed
        present.append(feed)


def _replay(stay: Stay, hours: Sequence[float], grants_kw: Sequence[float]) -> float:
    """The state of charge that the EV reaches on these grants, taking in each slot no more than it would request."""
    soc, kw_at, plug_kw, battery_kwh = stay.start_soc, stay.curve.kw_at, stay.plug_kw, stay.battery_kwh
    for slot_h, grant_kw in zip(hours, grants_kw, strict=False):
        soc += min(grant_kw, plug_kw, kw_at(soc)) * slot_h / battery_kwh
    return min(soc, stay.target_soc)


def _utility(request_kw: float, grant_kw: float) -> float:
    return 1.0 if grant_kw >= request_kw else grant_kw / request_kw
