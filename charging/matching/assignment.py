"""Assigning one batch of subscribers to points, all in one place."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from ...randomness import stream
from .batch import Batch, BatchEv, Market
from .bids import Bid, total_kwh
from .blocking import ScreenedRounds, count_blocking_pairs
from .replay import Turn, replay
from .rounds import Rounds, settle
from .rules import Rule

# Up to this many EVs, a batch goes through the very rounds that it would in the city.
MOST_UNSCREENED_EVS = 150


class Reason(Enum):
    """Why an EV has no point."""

    NO_NEED = "its charge is already at its target"
    OUT_OF_REACH = "its charge does not take it to any point"
    NO_QUOTA = "only fast points are in reach, and its fast quota does not exceed the energy"
    NO_OPENING = "no point that it can use has a place and is free within its longest wait"
    OUTBID = "every point that could take it in time chose other EVs"


@dataclass(frozen=True)
class Matching:
    """`turns` has each point's EVs as they really charge, and `unassigned` the reason for each other EV.

    It is not `complete` if a search was cut short: a point may have missed a better coalition, or the count a pair.
    """

    batch: Batch
    turns: list[list[Turn]]
    unassigned: dict[int, Reason]
    blocking_pairs: int
    complete: bool

    @property
    def late(self) -> list[int]:
        return sorted(turn.bid.ev for turns in self.turns for turn in turns if turn.late)

    @property
    def total_kwh(self) -> float:
        return total_kwh(turn.bid for turns in self.turns for turn in turns)

    @property
    def in_network_kwh(self) -> float:
        return total_kwh(turn.bid for turn in self._own_turns())

    @property
    def on_time_in_network_kwh(self) -> float:
        return total_kwh(turn.bid for turn in self._own_turns() if not turn.late)

    def _own_turns(self) -> list[Turn]:
        return [turn for point, turns in zip(self.batch.points, self.turns, strict=True) if point.own for turn in turns]


def match(batch: Batch, rule: Rule, seed: int = 1) -> Matching:
    """Assign the batch by a rule, and audit the result. The seed is for a rule that draws random numbers."""
    market = Market(batch)
    openings = market.openings
    rng = stream(seed, "coalitions")
    complete = True

    def choose(point: int, bids: Sequence[Bid]) -> Sequence[Bid]:
        nonlocal complete
        coalition = rule.choose(bids, openings[point], rng)
        complete &= coalition.complete
        return coalition.bids

    large = len(batch.evs) > MOST_UNSCREENED_EVS
    rounds = ScreenedRounds(market) if rule.stabilise and large else Rounds(market.rankings, rule.stabilise)
    settle(rounds, choose)

    turns = [replay(rounds.held.get(point, ()), opening.free_in_s) for point, opening in enumerate(openings)]
    assigned = {bid.ev for bids in rounds.held.values() for bid in bids}
    unassigned = {i: _reason(ev, i, market) for i, ev in enumerate(batch.evs) if i not in assigned}
    blocking_pairs, counted = count_blocking_pairs(market, rounds.held)
    return Matching(batch, turns, unassigned, blocking_pairs, complete and counted)


def _reason(ev: BatchEv, number: int, market: Market) -> Reason:
    if ev.need_kwh <= 0:
        return Reason.NO_NEED
    if not market.rankings[number]:
        return Reason.NO_QUOTA if market.reachable[number].any() else Reason.OUT_OF_REACH
    for point, bid in market.rankings[number]:
        free_in_s, places = market.openings[point]
        if places and not replay([bid], free_in_s)[0].late:
            return Reason.OUTBID
    return Reason.NO_OPENING
