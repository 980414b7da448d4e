"""What a matching rule makes of one batch, with the paper's guarantees audited on the paper's own terms."""

import math
import time
from collections.abc import Sequence
from random import Random

from ...charging.matching.assignment import Matching, match
from ...charging.matching.batch import Batch, Market
from ...charging.matching.bids import TOLERANCE_KWH, TOLERANCE_S, Bid, Coalition, Opening, total_kwh
from ...charging.matching.rounds import Rounds, settle
from ...charging.matching.rules import RULES, Rule, exact
from ...randomness import stream
from .tables import Row

# Whether a kind of point is the vendor's own, and whether it is fast.
KINDS = {
    "own fast": (True, True),
    "own regular": (True, False),
    "partner fast": (False, True),
    "partner regular": (False, False),
}
PUBLISHED_RULES = ("pcg", "pcd")


def measure_rule(batch: Batch, name: str, seed: int) -> Row:
    rule = RULES[name]
    misses: list[bool] = []

    def audited(bids: Sequence[Bid], opening: Opening, rng: Random) -> Coalition:
        coalition = rule.choose(bids, opening, rng)
        misses.append(total_kwh(coalition.bids) < _best_kwh(bids, opening, rng) - TOLERANCE_KWH)
        return coalition

    found = match(batch, Rule(audited, rule.stabilise) if name == "pcd" else rule, seed)
    by_kind = {}
    for kind, traits in KINDS.items():
        held = [
            turns for point, turns in zip(batch.points, found.turns, strict=True) if (point.own, point.fast) == traits
        ]
        bids = [turn.bid for turns in held for turn in turns]
        by_kind[kind] = {"evs": len(bids) / len(held), "kwh": total_kwh(bids) / len(held)}
    own_evs = sum(len(turns) for point, turns in zip(batch.points, found.turns, strict=True) if point.own)
    return by_kind | {
        "own_evs": own_evs,
        "partner_evs": len(batch.evs) - len(found.unassigned) - own_evs,
        "own_kwh": found.in_network_kwh,
        "own_share": 100 * found.in_network_kwh / found.total_kwh if found.total_kwh else None,
        "on_time_kwh": found.on_time_in_network_kwh,
        "unassigned": 100 * len(found.unassigned) / len(batch.evs),
        "unserved": 100 * (len(found.unassigned) + len(found.late)) / len(batch.evs),
        "broken": 100 * bool(found.late),
        "unstable": 100 * (_blocked(found, rule) if name in PUBLISHED_RULES else bool(found.blocking_pairs)),
        "missed": 100 * sum(misses) / len(misses) if misses else None,
        "run_ms": _run_ms(batch, rule, seed),
    }


def _best_kwh(bids: Sequence[Bid], opening: Opening, rng: Random) -> float:
    """The best coalition on the paper's own terms: all EVs arrive together, and charge for whole minutes."""
    together = [
        bid._replace(travel_s=0.0, duration_s=60.0 * math.ceil((bid.duration_s - TOLERANCE_S) / 60)) for bid in bids
    ]
    return total_kwh(exact(together, opening, rng).bids)


def _blocked(found: Matching, rule: Rule) -> bool:
    """Whether a point would, by its own rule, gain energy with an EV that prefers it.

    `Matching.blocking_pairs` allows the point any feasible order, which is more than the paper claims to withstand.
    """
    market, rng = Market(found.batch), stream(0, "unused")
    held = [[turn.bid for turn in turns] for turns in found.turns]
    for ranking in market.rankings:
        for point, bid in ranking:
            if bid in held[point]:
                break
            kept = rule.choose([*held[point], bid], market.openings[point], rng).bids
            if bid in kept and total_kwh(kept) > total_kwh(held[point]) + TOLERANCE_KWH:
                return True
    return False


def _run_ms(batch: Batch, rule: Rule, seed: int) -> float:
    """The time of the rankings and the rounds, without the audit that `match` adds."""
    rng, start_s = stream(seed, "coalitions"), time.perf_counter()
    market = Market(batch)
    settle(Rounds(market.rankings, rule.stabilise), lambda at, bids: rule.choose(bids, market.openings[at], rng).bids)
    return 1000 * (time.perf_counter() - start_s)
