"""First come, first served, at plugs that are alike. Every forecast and every plan is built on this."""

import heapq
from collections.abc import Iterable


class FreeTimes:
    """When each of some plugs is next free."""

    def __init__(self, free_s: Iterable[float]) -> None:
        self._heap = sorted((time_s, 0) for time_s in free_s)

    @property
    def first_s(self) -> float:
        return self._heap[0][0]

    def serve(self, arrival_s: float, charge_s: float, counted: bool = False) -> float:
        """Give an EV the plug that is free first, and return its start."""
        free_s, count = self._heap[0]
        start_s = max(free_s, arrival_s)
        heapq.heapreplace(self._heap, (start_s + charge_s, count + counted))
        return start_s

    def times_s(self) -> list[float]:
        return [time_s for time_s, _ in self.with_counts()]

    def with_counts(self) -> list[tuple[float, int]]:
        """Each plug's time, and how many of the EVs that it has served were `counted`. The earliest comes first."""
        return sorted(self._heap)
