"""Time to share power among 300 EVs: both fair policies, and modular MNW with a check that it is optimal."""

import math
import statistics
import timeit
from random import Random

import numpy as np
from measure import baseline_s

from chargecast.charging.power.fair import fair_continuous, fair_modular
from chargecast.charging.power.policies import POWER_POLICIES, Claim, modules_in

EVS = 300
PORT_KW = 100
MODULE_KW = 25
CAP_KW = 0.5 * EVS * PORT_KW


def log_utility(request_kw: float, modules: int) -> float:
    return math.log(min(1, modules * MODULE_KW / request_kw))


def best_log_welfare(requests_kw: list[float], modules: int) -> float:
    """By dynamic programming over the modules used, which assumes nothing of the objective's shape."""
    best = np.zeros(modules + 1)
    for request_kw in requests_kw:
        options = np.full((PORT_KW // MODULE_KW, modules + 1), -np.inf)
        for held, option in enumerate(options, start=1):
            option[held:] = best[:-held] + log_utility(request_kw, held)
        best = options.max(axis=0)
    return best[-1]


def main() -> None:
    rng = Random(1)
    requests_kw = [rng.uniform(20, PORT_KW) for _ in range(EVS)]
    socs = [rng.uniform(0.08, 0.9) for _ in range(EVS)]
    claims = [Claim(request_kw, soc, 60 * (1 - soc), 0) for request_kw, soc in zip(requests_kw, socs, strict=True)]
    modules = modules_in(CAP_KW, MODULE_KW)
    nash = POWER_POLICIES["mnw"].modular

    held = nash(claims, modules, MODULE_KW)
    found, best = math.fsum(map(log_utility, requests_kw, held)), best_log_welfare(requests_kw, modules)
    print(f"{EVS} EVs request {math.fsum(requests_kw):,.0f} kW under a cap of {CAP_KW:,.0f} kW")
    print(f"modular MNW: log welfare {found:.9f}, optimum {best:.9f}")
    if sum(held) > modules or not math.isclose(found, best):
        raise SystemExit("modular MNW is not optimal")

    yardstick_s = baseline_s()
    print(f"baseline: {yardstick_s:.2f} s")
    for name, limit_ms, call in [
        ("Fair-Opap-C", 1, lambda: fair_continuous(requests_kw, CAP_KW)),
        ("Fair-Opap-M", 1, lambda: fair_modular(requests_kw, modules, MODULE_KW, socs)),
        ("modular MNW", 10, lambda: nash(claims, modules, MODULE_KW)),
    ]:
        call_s = statistics.median(timeit.repeat(call, number=1, repeat=501))
        print(f"{name}: {call_s * 1000:.3f} ms (target: under {limit_ms}), {call_s / yardstick_s:.1e} baselines")


if __name__ == "__main__":
    main()
