"""Named random streams, so that one concern's draws never shift another's."""

import hashlib
import math
from collections.abc import Sequence
from random import Random
from typing import TypeVar

T = TypeVar("T")


def stream(seed: int, *names: str | int) -> Random:
    """The stream for one concern of one agent, such as `stream(seed, "trips", "ev7")`.

    Python promises the same numbers in every version only for `random()`. Draw with that, with `uniform()`, or with
    the functions below.
    """
    return Random(int.from_bytes(hashlib.sha256(repr((seed, *names)).encode()).digest()))


def pick(rng: Random, items: Sequence[T]) -> T:
    return items[int(rng.random() * len(items))]


def shuffled(rng: Random, items: Sequence[T]) -> list[T]:
    return sorted(items, key=lambda _: rng.random())


def exponential(rng: Random, mean: float) -> float:
    return -mean * math.log(1.0 - rng.random())
