"""One receiver's memory of what it has already accepted."""

import heapq


class ReplayGuard:
    """Remembers each message until it expires. After that its expiry turns it away, so memory stays bounded."""

    def __init__(self) -> None:
        self._seen: set[tuple[str, int]] = set()
        self._by_expiry: list[tuple[float, tuple[str, int]]] = []

    def is_new(self, kid: str, sequence: int, expires_s: float, now_s: float) -> bool:
        while self._by_expiry and self._by_expiry[0][0] < now_s:
            self._seen.discard(heapq.heappop(self._by_expiry)[1])
        if (kid, sequence) in self._seen:
            return False
        self._seen.add((kid, sequence))
        heapq.heappush(self._by_expiry, (expires_s, (kid, sequence)))
        return True
