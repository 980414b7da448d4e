"""Matching EVs to points in rounds of questions and answers.

First comes deferred acceptance (Khanda, Satpathy, Vangala and Das, Algorithms 3 and 4). That can leave blocking pairs,
because an EV that a point refused may fit well beside one that it took later. So, to stabilise, each point whose EVs
have changed reviews those that it refused before the change and that still prefer it. All points review at once, and
an EV that a review displaces is put to all the rest of its points in the next, which keeps the rounds few.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from .bids import TOLERANCE_KWH, Bid, by_falling_energy, total_kwh

Ranking = Sequence[tuple[int, Bid]]

# A stable matching need not exist.
MOST_REVIEWS = 300
# Groups of EVs can go on displacing one another where single EVs would not. After this many reviews, they come singly.
GROUP_REVIEWS = 25
# A point that has missed this many reviews is taken to be gone.
MOST_SILENCES = 3


class Rounds:
    """Put `asks()` to the points and give their choices to `answer()`, until there are no asks.

    `rankings[ev]` holds that EV's points, best first, each with a bid whose `ev` is that index. `held` has the EVs of
    each point that has any, in charging order. It is a valid matching after every answer.
    """

    def __init__(self, rankings: Sequence[Ranking], stabilise: bool) -> None:
        self.held: dict[int, list[Bid]] = {}
        self._rankings = rankings
        self._lengths = [len(ranking) for ranking in rankings]
        # Where each EV is in its ranking: at the point that holds it or that it asks now, or past the end.
        self._positions = [0] * len(rankings)
        self._reviews_left = MOST_REVIEWS if stabilise else 0
        self._reviewing = False
        self._silences: Counter[int] = Counter()
        # By point, the EVs that it turned away, each with the point's position in its ranking. The refused were weighed
        # against the EVs that it holds now; the doubted were not.
        self._refused: defaultdict[int, dict[int, int]] = defaultdict(dict)
        self._doubted: defaultdict[int, dict[int, int]] = defaultdict(dict)
        self._newcomers: dict[int, list[Bid]] = {}
        self._prepare(range(len(rankings)))

    def asks(self) -> dict[int, list[Bid]]:
        """The bids among which each point is to choose now, with those that it holds. Empty when all is done."""
        return {point: [*self.held.get(point, ()), *bids] for point, bids in self._newcomers.items()}

    def answer(self, kept: Mapping[int, Sequence[Bid]]) -> None:
        """Take each point's choice, in charging order. Bids that it was not asked about are ignored.

        A point that is missing gave no answer: it keeps those that it held, and the newcomers move on.
        """
        if self._reviewing:
            self._take_reviews(kept)
            self._prepare(())
        else:
            self._prepare(self._take_choices(kept))

    def _prepare(self, free: Iterable[int]) -> None:
        """Let the free EVs propose to their next points. If none can, hold a review."""
        proposals = defaultdict(list)
        for ev in free:
            position = self._positions[ev]
            if position < self._lengths[ev]:
                point, bid = self._rankings[ev][position]
                proposals[point].append(bid)
        self._reviewing = not proposals and self._reviews_left > 0
        self._reviews_left -= self._reviewing
        self._newcomers = self._suitors() if self._reviewing else proposals

    def _suitors(self) -> dict[int, list[Bid]]:
        """By point, the doubted EVs that would still rather be there."""
        in_groups = MOST_REVIEWS - self._reviews_left <= GROUP_REVIEWS
        suitors = {}
        for point in sorted(self._doubted):
            doubted = {ev: at for ev, at in self._doubted.pop(point).items() if at < self._positions[ev]}
            if doubted and self._silences[point] < MOST_SILENCES:
                self._doubted[point] = doubted
                bids = [self._rankings[ev][at][1] for ev, at in doubted.items()]
                suitors[point] = bids if in_groups else by_falling_energy(bids)[:1]
        return suitors

    def _take_choices(self, kept: Mapping[int, Sequence[Bid]]) -> list[int]:
        """End a round of deferred acceptance. Returns the EVs that are now free."""
        free = []
        for point, losers in self._newcomers.items():
            held = self.held.get(point, [])
            if point in kept and list(kept[point]) != held:
                asked = held + losers
                self._hold(point, _among(asked, kept[point]))
                losers = [bid for bid in asked if bid not in self.held.get(point, ())]
            record = (self._refused if point in kept else self._doubted)[point]
            for bid in losers:
                record[bid.ev] = self._positions[bid.ev]
                self._positions[bid.ev] += 1
                free.append(bid.ev)
        return free

    def _take_reviews(self, kept: Mapping[int, Sequence[Bid]]) -> None:
        """Move EVs to the points that gain by them."""
        offers = []
        for point, asked in self.asks().items():
            if point not in kept:
                self._silences[point] += 1
            elif self._gains(point, chosen := _among(asked, kept[point])):
                wanted = {bid.ev: self._doubted[point][bid.ev] for bid in chosen if bid not in self.held.get(point, ())}
                offers.append((point, chosen, wanted))
            else:
                for bid in self._newcomers[point]:
                    self._refused[point][bid.ev] = self._doubted[point].pop(bid.ev)

        # Several points may want one EV. Taking the best liked offers first saves it from moving twice.
        for point, chosen, wanted in sorted(offers, key=lambda offer: max(offer[2].values())):
            movers = {ev: at for ev, at in wanted.items() if at < self._positions[ev]}
            held = self.held.get(point, [])
            willing = [bid for bid in chosen if bid.ev in movers or bid in held]
            if self._gains(point, willing):
                for ev, at in movers.items():
                    self._move_up(ev, at)
                self._hold(point, willing)
                for bid in held:
                    if bid not in willing:
                        self._displace(bid.ev)

    def _gains(self, point: int, bids: Sequence[Bid]) -> bool:
        return total_kwh(bids) > total_kwh(self.held.get(point, ())) + TOLERANCE_KWH

    def _move_up(self, ev: int, position: int) -> None:
        if self._positions[ev] < self._lengths[ev]:
            point, _ = self._rankings[ev][self._positions[ev]]
            self._hold(point, [bid for bid in self.held[point] if bid.ev != ev])
        self._positions[ev] = position

    def _displace(self, ev: int) -> None:
        """Leave an EV without a point, for all the rest in its ranking to review."""
        for position in range(self._positions[ev], self._lengths[ev]):
            point, _ = self._rankings[ev][position]
            self._doubted[point][ev] = position
        self._positions[ev] = self._lengths[ev]

    def _hold(self, point: int, bids: list[Bid]) -> None:
        """Change a point's EVs, which casts doubt on its earlier refusals."""
        if bids:
            self.held[point] = bids
        else:
            self.held.pop(point, None)
        self._doubted[point].update(self._refused.pop(point, {}))


def settle(rounds: Rounds, choose: Callable[[int, Sequence[Bid]], Sequence[Bid]]) -> None:
    """Run the rounds to their end in one place. `choose(point, bids)` gives the bids that the point keeps."""
    while asks := rounds.asks():
        rounds.answer({point: choose(point, bids) for point, bids in asks.items()})


def _among(asked: Sequence[Bid], answer: Sequence[Bid]) -> list[Bid]:
    """The asked bids of the EVs that an answer names, each once, in its order."""
    by_ev = {bid.ev: bid for bid in asked}
    return [by_ev.pop(bid.ev) for bid in answer if bid.ev in by_ev]
