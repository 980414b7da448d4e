"""From a name in a scenario to a policy. What a user's function returns is checked before it is used."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from typing import Any

from ..charging.matching.bids import Bid, Coalition, Opening
from ..charging.matching.rules import RULES, Rule
from ..charging.power.policies import POWER_POLICIES, Claims, PowerPolicy, modules_in
from ..charging.selection.policies import POLICIES, Option, Policy
from ..errors import InputError, suggest
from .plugins import describe, load_function


def selection_policy(name: str) -> Policy:
    """`function(options, rng)` gives a score for each option. `function.records` says whose records it gets."""
    if name in POLICIES:
        return POLICIES[name]
    function = load_function("evs.selection", name)
    like = getattr(function, "records", "eetac")
    if like not in list(POLICIES):
        raise InputError(f"{name} has records = {like!r}, which is no built-in policy; {suggest(str(like), POLICIES)}")

    def score(options: Sequence[Option], rng: Random) -> list[float]:
        scores = _call(name, lambda: [float(each) for each in function(options, rng)])
        if len(scores) != len(options) or any(map(math.isnan, scores)):
            raise InputError(f"{name} must return a number for each of its {len(options)} options, but gave {scores}")
        return scores

    return replace(POLICIES[like], score=score, reads_battery=True)


def coalition_rule(name: str, key: str = "matching.rule") -> Rule:
    """`function(bids, opening, rng)` gives the bids to keep, in charging order. `key` is where the user named it."""
    if name in RULES:
        return RULES[name]
    function = load_function(key, name)

    def choose(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
        kept = _call(name, lambda: list(function(sorted(bids), opening, rng)))
        if any(bid not in bids for bid in kept) or len(set(kept)) < len(kept) or len(kept) > opening.places:
            raise InputError(f"{name} must return at most {opening.places} of its bids, each once, but gave {kept}")
        return Coalition(tuple(kept))

    return Rule(choose, stabilise=False)


def power_policy(name: str) -> PowerPolicy:
    """`function(claims, cap_kw)` gives kW for each claim.

    A modular station rounds down, and gives the modules that this leaves over to the largest remainders.
    """
    if name in POWER_POLICIES:
        return POWER_POLICIES[name]
    function = load_function("stations.power_policy", name)

    def continuous(claims: Claims, cap_kw: float) -> list[float]:
        grants_kw = _call(name, lambda: [float(each) for each in function(claims, cap_kw)])
        sound = len(grants_kw) == len(claims) and all(0 <= kw < math.inf for kw in grants_kw)
        if not sound or math.fsum(grants_kw) > cap_kw + 1e-6:
            raise InputError(
                f"{name} must share at most {cap_kw:g} kW among {len(claims)} claims, but gave {grants_kw}"
            )
        return [min(kw, claim.request_kw) for kw, claim in zip(grants_kw, claims, strict=True)]

    def modular(claims: Claims, modules: int, module_kw: float) -> list[int]:
        grants_kw = continuous(claims, modules * module_kw)
        counts = [modules_in(kw, module_kw) for kw in grants_kw]
        short = sorted((count * module_kw - kw, i) for i, (count, kw) in enumerate(zip(counts, grants_kw, strict=True)))
        for lack_kw, i in short[: modules - sum(counts)]:
            counts[i] += lack_kw < -1e-9
        return counts

    return PowerPolicy(continuous, modular)


def _call(name: str, call: Callable[[], list[Any]]) -> list[Any]:
    try:
        return call()
    except Exception as error:
        raise InputError(f"{name} failed: {describe(error)}") from error
