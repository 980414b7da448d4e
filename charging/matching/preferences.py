"""How a subscriber ranks charging points: Khanda, Satpathy, Vangala and Das, Algorithms 1 and 2."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Prospect(NamedTuple):
    """One point as the EV sees it. `energy_kwh` is what it would charge there."""

    own: bool
    fast: bool
    distance_m: float
    energy_kwh: float
    reachable: bool


def rank(prospects: Sequence[Prospect], fast_quota_kwh: float) -> list[int]:
    """The indices of the acceptable points, best first.

    Own fast, own regular, partner fast, partner regular; within each the nearest, and of equals the first. Points out
    of reach are left out, and so are fast ones unless the quota exceeds the energy.
    """
    if not prospects:
        return []
    own, fast, distance_m, energy_kwh, reachable = map(np.array, zip(*prospects, strict=True))
    return list(rank_columns(own, fast, distance_m, energy_kwh, reachable, fast_quota_kwh).tolist())


def rank_columns(
    own: NDArray[np.bool_],
    fast: NDArray[np.bool_],
    distance_m: NDArray[np.float64],
    energy_kwh: NDArray[np.float64],
    reachable: NDArray[np.bool_],
    fast_quota_kwh: float,
) -> NDArray[np.intp]:
    """`rank`, given an array for each field of the prospects."""
    order = np.lexsort((distance_m, ~fast, ~own))
    acceptable = reachable & (~fast | (fast_quota_kwh > energy_kwh))
    return order[acceptable[order]]
