"""The policies by which a station shares its power: the fair pair, and the seven that it is compared with.

All are from Saner, Soh and Varvitsiotis (2026); the seven are in Section V-A. Claims come in plug-in order, which
breaks every tie. No policy grants more than the cap, or more than a request (rounded up to whole modules).
"""

import heapq
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import NamedTuple, TypeVar

from .fair import fair_continuous, fair_modular, gain, in_modules

# The X of FCFS-SMX. The value is assumed.
GUARANTEED_SHARE = 0.5

Amount = TypeVar("Amount", int, float)


class Claim(NamedTuple):
    """What a policy sees of a plugged-in EV. `left_kwh` is its energy left to full, `charged_kwh` what it has had."""

    request_kw: float
    soc: float
    left_kwh: float
    charged_kwh: float


Claims = Sequence[Claim]


@dataclass(frozen=True)
class PowerPolicy:
    """`continuous(claims, cap_kw)` gives kW per claim, and `modular(claims, modules, module_kw)` modules."""

    continuous: Callable[[Claims, float], list[float]]
    modular: Callable[[Claims, int, float], list[int]]


def modules_in(cap_kw: float, module_kw: float) -> int:
    """The whole modules that fit under a cap. An infinite cap holds more than any station has."""
    return sys.maxsize if cap_kw == math.inf else math.floor(in_modules(cap_kw, module_kw))


def fair_kw(claims: Claims, cap_kw: float) -> list[float]:
    return fair_continuous(_requests(claims), cap_kw)


def fair_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    return fair_modular(_requests(claims), modules, module_kw, [claim.soc for claim in claims])


def equal_share_kw(claims: Claims, cap_kw: float) -> list[float]:
    """ES: what an EV leaves of its share stays unused."""
    return [min(claim.request_kw, cap_kw / len(claims)) for claim in claims]


def equal_share_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """With too few modules for one each, the first to plug in get one. Otherwise nobody would ever leave."""
    wants = _wants(claims, module_kw)
    if modules < len(claims):
        return _in_order(range(len(claims)), [min(want, 1) for want in wants], [0] * len(claims), modules)
    return _whole_shares(wants, modules)


def remaining_energy_kw(claims: Claims, cap_kw: float) -> list[float]:
    """REP: shares in proportion to the energy left to full. What an EV leaves of its share stays unused."""
    if cap_kw == math.inf:
        return _requests(claims)
    return [min(claim.request_kw, share * cap_kw) for claim, share in zip(claims, _energy_shares(claims), strict=True)]


def remaining_energy_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """Shares are rounded up, so the EVs with the most energy left may find none."""
    shares = _energy_shares(claims)
    due = [math.ceil(in_modules(share * modules, 1)) for share in shares]
    return _in_order(_rising(shares), list(map(min, _wants(claims, module_kw), due)), [0] * len(claims), modules)


def combined_kw(claims: Claims, cap_kw: float) -> list[float]:
    """CC: a fifth of the cap in equal shares, then a fifth down each of four queues, for what is still unmet."""
    requests_kw = _requests(claims)
    grants_kw = fair_continuous(requests_kw, cap_kw / 5)
    for queue in _queues(claims):
        grants_kw = _in_order(queue, requests_kw, grants_kw, cap_kw / 5)
    return grants_kw


def combined_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """A fifth of the modules, rounded down, is dealt equally. The four queues take turns at the rest, one by one."""
    wants = _wants(claims, module_kw)
    held = _greedily(claims, modules // 5, module_kw, lambda need, held: (held,))
    unmet = [(ev for ev in queue for _ in range(wants[ev]) if held[ev] < wants[ev]) for queue in _queues(claims)]
    for queue in islice(cycle(unmet), min(modules, sum(wants)) - sum(held)):
        held[next(queue)] += 1
    return held


def first_come_kw(claims: Claims, cap_kw: float) -> list[float]:
    """FCFS-SMX: a part of the equal share for each, and the rest first come first served."""
    least_kw = equal_share_kw(claims, GUARANTEED_SHARE * cap_kw)
    return _in_order(range(len(claims)), _requests(claims), least_kw, cap_kw - math.fsum(least_kw))


def first_come_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    wants = _wants(claims, module_kw)
    least = _whole_shares(wants, math.floor(GUARANTEED_SHARE * modules))
    return _in_order(range(len(claims)), wants, least, modules - sum(least))


def utilitarian_kw(claims: Claims, cap_kw: float) -> list[float]:
    """MUW, the largest sum of utilities: a kW is worth most to the smallest request."""
    requests_kw = _requests(claims)
    return _in_order(_rising(requests_kw), requests_kw, [0.0] * len(claims), cap_kw)


def utilitarian_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """No module adds more to an EV's utility than the one before, so taking the largest gain each time is exact."""
    return _greedily(claims, modules, module_kw, lambda need, held: (-gain(need, held),))


def egalitarian_kw(claims: Claims, cap_kw: float) -> list[float]:
    """MEW, the largest least utility: all get the same share of their requests."""
    requests_kw = _requests(claims)
    total_kw = math.fsum(requests_kw)
    return requests_kw if total_kw <= cap_kw else [request_kw * (cap_kw / total_kw) for request_kw in requests_kw]


def egalitarian_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """The least utility cannot rise unless the EV that has it gets a module, so serving that EV each time is exact."""
    return _greedily(claims, modules, module_kw, lambda need, held: (held / need, -gain(need, held)))


def nash_modules(claims: Claims, modules: int, module_kw: float) -> list[int]:
    """MNW, the largest product of utilities. Its logarithm is concave, so taking the largest factor each time is exact.

    With too few modules for one each, every product is 0. Then the product over the EVs that get one is largest.
    """
    return _greedily(
        claims, modules, module_kw, lambda need, held: (-min(held + 1, need) / held if held else -math.inf, need)
    )


POWER_POLICIES = {
    "fair": PowerPolicy(fair_kw, fair_modules),
    "es": PowerPolicy(equal_share_kw, equal_share_modules),
    "rep": PowerPolicy(remaining_energy_kw, remaining_energy_modules),
    "cc": PowerPolicy(combined_kw, combined_modules),
    "fcfs-smx": PowerPolicy(first_come_kw, first_come_modules),
    "muw": PowerPolicy(utilitarian_kw, utilitarian_modules),
    "mew": PowerPolicy(egalitarian_kw, egalitarian_modules),
    # With continuous power, equal shares capped by the requests have the largest product.
    "mnw": PowerPolicy(fair_kw, nash_modules),
}


def _in_order(queue: Iterable[int], wants: Sequence[Amount], held: Sequence[Amount], spare: Amount) -> list[Amount]:
    """What each EV holds once `spare` has gone down the queue, filling each to what it wants."""
    filled = list(held)
    for ev in queue:
        filled[ev] = min(wants[ev], held[ev] + spare)
        spare -= min(spare, wants[ev] - held[ev])
    return filled


def _greedily(
    claims: Claims, modules: int, module_kw: float, rank: Callable[[float, int], tuple[float, ...]]
) -> list[int]:
    """Hand out modules one by one, each to the unmet EV with the lowest `rank(modules requested, modules held)`."""
    needs = [in_modules(claim.request_kw, module_kw) for claim in claims]
    held = [0] * len(claims)
    unmet = sorted((rank(need, 0), ev) for ev, need in enumerate(needs) if need)
    while unmet and modules:
        _, ev = heapq.heappop(unmet)
        held[ev] += 1
        modules -= 1
        if held[ev] < needs[ev]:
            heapq.heappush(unmet, (rank(needs[ev], held[ev]), ev))
    return held


def _whole_shares(wants: Sequence[int], modules: int) -> list[int]:
    return [min(want, modules // len(wants)) for want in wants]


def _requests(claims: Claims) -> list[float]:
    return [claim.request_kw for claim in claims]


def _wants(claims: Claims, module_kw: float) -> list[int]:
    return [math.ceil(in_modules(claim.request_kw, module_kw)) for claim in claims]


def _energy_shares(claims: Claims) -> list[float]:
    total_kwh = math.fsum(claim.left_kwh for claim in claims)
    return [claim.left_kwh / total_kwh if total_kwh else 1 / len(claims) for claim in claims]


def _queues(claims: Claims) -> list[Sequence[int]]:
    """First come, least energy left, lowest state of charge and least charged so far."""
    return [
        range(len(claims)),
        _rising([claim.left_kwh for claim in claims]),
        _rising([claim.soc for claim in claims]),
        _rising([claim.charged_kwh for claim in claims]),
    ]


def _rising(values: Sequence[float]) -> list[int]:
    return sorted(range(len(values)), key=values.__getitem__)
