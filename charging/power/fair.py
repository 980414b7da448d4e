"""Sharing a station's power fairly: Saner, Soh and Varvitsiotis (2026), Algorithms 1 and 2.

An EV's utility is the share of its request that it gets, at most 1.
"""

import math
from collections.abc import Sequence

from ...errors import InputError


def fair_continuous(requests_kw: Sequence[float], cap_kw: float) -> list[float]:
    """Fair-Opap-C (Algorithm 1): kW per EV, in input order. Small requests are met, and the rest get equal shares.

    The result is envy-free, Pareto efficient and proportional. `cap_kw` may be infinite.
    """
    _check_requests(requests_kw)
    if not cap_kw >= 0:
        raise InputError(f"cap_kw is {cap_kw}; give 0 or more, or math.inf for no cap")
    level_kw = _level(requests_kw, cap_kw)
    return [float(min(request_kw, level_kw)) for request_kw in requests_kw]


def fair_modular(requests_kw: Sequence[float], modules: int, module_kw: float, socs: Sequence[float]) -> list[int]:
    """Fair-Opap-M (Algorithm 2): modules per EV, in input order, dealt in rounds to every EV that wants another.

    Within a round the larger gain in utility goes first, then the lower state of charge, then the earlier EV.
    The result is envy-free up to one module and Pareto efficient. It is also proportional if there are as many
    modules as `scores.proportional_modules` asks for.
    """
    _check_requests(requests_kw)
    _check_modular(len(requests_kw), modules, module_kw, socs)
    needs = [in_modules(request_kw, module_kw) for request_kw in requests_kw]
    wants = [math.ceil(need) for need in needs]
    if sum(wants) <= modules:
        return wants
    # Order matters only in the round in which the modules run out, so the full rounds are dealt at once.
    rounds = math.floor(_level(wants, modules))
    held = [min(want, rounds) for want in wants]
    last_round = sorted((-gain(need, rounds), socs[ev], ev) for ev, need in enumerate(needs) if need > rounds)
    for _, _, ev in last_round[: int(modules) - sum(held)]:
        held[ev] += 1
    return held


def in_modules(power_kw: float, module_kw: float) -> float:
    """A finite power in modules, safe to round up or down: 0.3 kW is 3 modules of 0.1 kW, not 2.9999999999999996."""
    modules = power_kw / module_kw
    whole = round(modules)
    return whole if abs(modules - whole) <= 1e-12 * whole else modules


def gain(need: float, held: int) -> float:
    """The utility that one more module adds for an EV that requests `need` modules and holds fewer."""
    return min(1, need - held) / need


def _level(requests: Sequence[float], supply: float) -> float:
    """Progressive filling: the equal share of those whose requests cannot be met, or infinity if all can."""
    for served, request in enumerate(sorted(requests)):
        share = supply / (len(requests) - served)
        if request > share:
            return share
        supply -= request
    return math.inf


def _check_requests(requests_kw: Sequence[float]) -> None:
    for ev, request_kw in enumerate(requests_kw):
        if not 0 <= request_kw < math.inf:
            raise InputError(f"requests_kw[{ev}] is {request_kw}; give a finite power of 0 or more")


def _check_modular(evs: int, modules: int, module_kw: float, socs: Sequence[float]) -> None:
    if not (modules == math.inf or (modules >= 0 and modules % 1 == 0)):
        raise InputError(f"modules is {modules}; give a whole number of 0 or more")
    if not 0 < module_kw < math.inf:
        raise InputError(f"module_kw is {module_kw}; give a finite power above 0")
    if len(socs) != evs:
        raise InputError(f"socs has {len(socs)} values and requests_kw has {evs}; give one of each per EV")
    for ev, soc in enumerate(socs):
        # No upper limit: only their order is used, so percentages do as well as fractions.
        if not soc >= 0:
            raise InputError(f"socs[{ev}] is {soc}; give a state of charge of 0 or more")
