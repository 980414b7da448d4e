"""Prints the seconds of one baseline: a bare range check of 400 EVs against 40 buses, each second for 12 hours.

Every ratio in docs/performance.md has this as its unit, so it must not be tuned.
"""

import time

import numpy as np

EVS, BUSES, SECONDS, SIDE_M, RANGE_M = 400, 40, 43_200, 8000.0, 300.0


def count_contacts() -> int:
    rng = np.random.default_rng(0)
    evs, buses = SIDE_M * rng.random((EVS, 2)), SIDE_M * rng.random((BUSES, 2))
    steps_m = rng.normal(size=(EVS, 2))
    were_in_range, contacts = np.zeros((EVS, BUSES), bool), 0
    for _ in range(SECONDS):
        evs += steps_m
        east_m = evs[:, 0, None] - buses[:, 0]
        north_m = evs[:, 1, None] - buses[:, 1]
        in_range = east_m * east_m + north_m * north_m < RANGE_M**2
        contacts += np.count_nonzero(in_range & ~were_in_range)
        were_in_range = in_range
    return contacts


if __name__ == "__main__":
    start = time.perf_counter()
    count_contacts()
    print(f"{time.perf_counter() - start:.3f}")
