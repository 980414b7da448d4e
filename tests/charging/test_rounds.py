from random import Random

import pytest

from chargecast.charging.matching.batch import Market
from chargecast.charging.matching.bids import Bid, Opening, by_falling_energy
from chargecast.charging.matching.replay import replay
from chargecast.charging.matching.rounds import MOST_REVIEWS, MOST_SILENCES, Rounds, settle
from chargecast.charging.matching.rules import RULES
from chargecast.charging.matching.sequencing import best_coalition
from chargecast.scenarios.chicago import draw_batch


def evs_at(rounds):
    return {point: [bid.ev for bid in bids] for point, bids in rounds.held.items()}


def ranking(ev, points, minutes=10, max_wait_min=0):
    return [(point, Bid(ev, 0, 60 * minutes, minutes, 60 * max_wait_min)) for point in points]


def test_a_displaced_ev_proposes_to_its_next_point():
    rounds = Rounds([ranking(0, [0, 1], 10), ranking(1, [1, 2], 5), ranking(2, [0], 20), []], stabilise=False)
    settle(rounds, lambda point, bids: by_falling_energy(bids)[:1])
    assert evs_at(rounds) == {0: [2], 1: [0], 2: [1]}


@pytest.mark.parametrize(("stabilise", "expected"), [(False, {0: [2], 1: [3], 2: [1]}), (True, {0: [1, 2], 1: [3]})])
def test_stabilising_brings_back_an_ev_that_fits_beside_a_later_one(stabilise, expected):
    rankings = [ranking(0, [0], 20), ranking(1, [0, 2], 5), ranking(2, [1, 0], 30, 5), ranking(3, [1], 40)]
    rounds = Rounds(rankings, stabilise)
    settle(rounds, lambda point, bids: best_coalition(bids, Opening(0, 2)).bids)
    assert evs_at(rounds) == expected


def test_a_silent_point_keeps_its_evs_and_the_newcomers_move_on():
    rounds = Rounds([ranking(0, [0]), ranking(1, [1, 0, 2], 20)], stabilise=False)
    rounds.answer({0: rounds.asks()[0]})
    assert [bid.ev for bid in rounds.asks()[0]] == [0, 1]
    rounds.answer({})
    assert evs_at(rounds) == {0: [0]}
    assert list(rounds.asks()) == [2]


def test_a_point_that_never_answers_is_given_up():
    rounds = Rounds([ranking(0, [0])], stabilise=True)
    for _ in range(1 + MOST_SILENCES):
        assert list(rounds.asks()) == [0]
        rounds.answer({})
    assert rounds.asks() == rounds.held == {}


def test_an_answer_counts_only_for_the_bids_asked_about():
    [(_, asked)], [(_, foreign)] = rankings = [ranking(0, [0]), ranking(1, [1])]
    rounds = Rounds(rankings, stabilise=False)
    rounds.answer({0: [foreign, asked, asked], 5: [foreign]})
    assert rounds.held == {0: [asked]}


@pytest.mark.parametrize("loss", [0, 0.2, 0.7])
@pytest.mark.parametrize("seed", range(8))
def test_the_matching_is_valid_after_every_answer_however_many_are_lost(seed, loss):
    market, rng = Market(draw_batch(seed, evs=40, queue=1 + seed % 4, points=12)), Random(seed)
    rounds = Rounds(market.rankings, stabilise=True)
    for _ in range(40 * 12 + MOST_REVIEWS):
        heard = {point: bids for point, bids in rounds.asks().items() if rng.random() >= loss}
        rounds.answer({point: RULES["exact"].choose(heard[point], market.openings[point], rng).bids for point in heard})
        evs = [bid.ev for bids in rounds.held.values() for bid in bids]
        assert len(evs) == len(set(evs))
        for point, bids in rounds.held.items():
            assert 0 < len(bids) <= market.openings[point].places
            assert all((point, bid) in market.rankings[bid.ev] for bid in bids)
            assert not any(turn.late for turn in replay(bids, 0))
        if not rounds.asks():
            return
    pytest.fail("the rounds did not end")
