"""One batch of subscribers and points: what each EV would ask of each point, and how it ranks them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .bids import Bid, Opening
from .preferences import rank_columns

UNRANKED = np.iinfo(np.int32).max


@dataclass(frozen=True, slots=True)
class BatchEv:
    name: str
    battery_kwh: float
    charge_kwh: float
    target_soc: float
    speed_kmh: float
    km_per_kwh: float
    max_kw: float
    fast_quota_kwh: float
    max_wait_s: float

    @property
    def need_kwh(self) -> float:
        """What it lacks of its target before it sets off."""
        return round(self.target_soc * self.battery_kwh - self.charge_kwh, 9)


@dataclass(frozen=True, slots=True)
class Point:
    name: str
    power_kw: float
    fast: bool
    own: bool
    opening: Opening


@dataclass(frozen=True, eq=False)
class Batch:
    """`distances_m` has a row for each EV and a column for each point."""

    evs: Sequence[BatchEv]
    points: Sequence[Point]
    distances_m: NDArray[np.float64]


class Market:
    """Every EV's bid for every point, by Equations 1 to 4 of Khanda, Satpathy, Vangala and Das, and its ranking.

    `terms[ev, point]` is the travel time, duration and energy. `orders[ev]` has the points that the EV accepts, best
    first, and none if it is already at its target. `positions[point, ev]` is the inverse, or `UNRANKED`.
    `rankings` is what `Rounds` takes.
    """

    def __init__(self, batch: Batch) -> None:
        self.openings = [point.opening for point in batch.points]
        self.max_waits_s = np.array([ev.max_wait_s for ev in batch.evs], dtype=float)
        self.terms = np.empty((len(batch.evs), len(batch.points), 3))
        self.reachable = np.empty((len(batch.evs), len(batch.points)), dtype=bool)
        self.positions = np.full((len(batch.points), len(batch.evs)), UNRANKED, dtype=np.int32)
        self.orders: list[NDArray[np.intp]] = []

        own = np.array([point.own for point in batch.points], dtype=bool)
        fast = np.array([point.fast for point in batch.points], dtype=bool)
        power_kw = np.array([point.power_kw for point in batch.points], dtype=float)
        for i, (ev, distance_m) in enumerate(zip(batch.evs, batch.distances_m, strict=True)):
            # Rounded, so that the last bit of a quotient does not decide whether a charge or a quota is enough.
            drive_kwh = np.round(distance_m / 1000 / ev.km_per_kwh, 9)
            energy_kwh = ev.need_kwh + drive_kwh
            duration_s = 3600 * energy_kwh / np.minimum(power_kw, ev.max_kw)
            self.terms[i].T[:] = 3.6 * distance_m / ev.speed_kmh, duration_s, energy_kwh
            self.reachable[i] = drive_kwh < ev.charge_kwh
            of_use = self.reachable[i] & (ev.need_kwh > 0)
            order = rank_columns(own, fast, distance_m, energy_kwh, of_use, ev.fast_quota_kwh)
            self.orders.append(order)
            self.positions[order, i] = np.arange(len(order))
        self.rankings = [_Ranking(self, ev) for ev in range(len(batch.evs))]


class _Ranking(Sequence[tuple[int, Bid]]):
    """Makes its bids on demand, because a large batch has millions."""

    def __init__(self, market: Market, ev: int) -> None:
        self._ev, self._max_wait_s = ev, market.max_waits_s.item(ev)
        self._order, self._terms = market.orders[ev], market.terms[ev]

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, position: Any) -> Any:
        point = self._order.item(position)
        travel_s, duration_s, energy_kwh = self._terms[point].tolist()
        return point, Bid(self._ev, travel_s, duration_s, energy_kwh, self._max_wait_s)


def manhattan_m(starts_m: ArrayLike, ends_m: ArrayLike) -> NDArray[np.float64]:
    """The distance from each start to each end, given as x + iy. In whole millimetres, so that equal ones tie."""
    starts, ends = np.asarray(starts_m, dtype=complex)[:, None], np.asarray(ends_m, dtype=complex)
    return np.asarray(np.round(np.abs(starts.real - ends.real) + np.abs(starts.imag - ends.imag), 3))
