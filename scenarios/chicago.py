"""Batches like those on which Khanda, Satpathy, Vangala and Das (2025) test their matching: a grid in Chicago."""

from random import Random

from ..charging.matching.batch import Batch, BatchEv, Point, manhattan_m
from ..charging.matching.bids import Opening
from ..randomness import pick, stream

MILE_KM = 1.609344
BLOCK_M = 1000 * MILE_KM / 8
BLOCKS = 16
# The EVs and the queue in the paper's two series, which share (45, 2).
SERIES = (*((evs, 2) for evs in range(30, 61, 5)), *((45, queue) for queue in (1, 3, 4, 5)))


def draw_batch(seed: int, evs: int = 45, queue: int = 2, points: int = 30, blocks: int = BLOCKS) -> Batch:
    """EVs and points on random corners of a square grid. Half of the points are own, and a third of each half fast.

    Under one seed, a batch with more EVs or a longer queue has the same points and the same first EVs.
    """
    fleet = stream(seed, "batch", "evs")
    starts, ends = stream(seed, "batch", "starts"), stream(seed, "batch", "points")
    own = (points + 1) // 2
    kinds = [(is_own, 3 * i < count) for is_own, count in ((True, own), (False, points - own)) for i in range(count)]
    return Batch(
        [_subscriber(f"ev{i}", fleet) for i in range(evs)],
        [
            Point(f"cp{i}", 120.0 if fast else 60.0, fast, is_own, Opening(0.0, queue))
            for i, (is_own, fast) in enumerate(kinds)
        ],
        manhattan_m(_corners(starts, evs, blocks), _corners(ends, points, blocks)),
    )


def _subscriber(name: str, rng: Random) -> BatchEv:
    return BatchEv(
        name,
        battery_kwh=60.0,
        charge_kwh=pick(rng, range(10, 38)),
        target_soc=0.8,
        speed_kmh=30 * MILE_KM,
        km_per_kwh=pick(rng, (3, 4, 5)) * MILE_KM,
        max_kw=120.0,
        fast_quota_kwh=pick(rng, range(61)),
        max_wait_s=60.0 * pick(rng, (5, 10, 15, 20, 25)),
    )


def _corners(rng: Random, count: int, blocks: int) -> list[complex]:
    streets = range(blocks + 1)
    return [BLOCK_M * complex(pick(rng, streets), pick(rng, streets)) for _ in range(count)]
