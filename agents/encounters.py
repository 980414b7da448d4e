"""Statistics of WiFi contacts."""

from collections import Counter

import pandas as pd

from ..pubsub.network import Node

BIN_S = 10


class Encounters:
    """How long contacts last, and the gaps in which a driving EV has none. A contact counts as soon as it begins."""

    def __init__(self) -> None:
        self.contact_s = self.gap_s = self.driving_s = 0.0
        self.contacts: Counter[float] = Counter()
        self.gaps: Counter[float] = Counter()
        self._covered_until_s: dict[Node, float] = {}

    def begin(self, ev: Node, now_s: float, end_s: float) -> None:
        self.contact_s += end_s - now_s
        self.contacts[(end_s - now_s) // BIN_S] += 1
        until_s = self._covered_until_s.get(ev, now_s)
        if until_s < now_s:
            self.gap_s += now_s - until_s
            self.gaps[(now_s - until_s) // BIN_S] += 1
        self._covered_until_s[ev] = max(until_s, end_s)

    def move_end(self, ev: Node, start_s: float, old_s: float, new_s: float) -> None:
        """A contact ends at another time, because the EV has changed course."""
        self.contact_s += new_s - old_s
        self.contacts[(old_s - start_s) // BIN_S] -= 1
        self.contacts[(new_s - start_s) // BIN_S] += 1
        self._covered_until_s[ev] = new_s if new_s < old_s else max(new_s, self._covered_until_s.get(ev, new_s))

    def parked(self, ev: Node) -> None:
        self._covered_until_s.pop(ev, None)

    def table(self) -> pd.DataFrame:
        rows = [
            (kind, number * BIN_S, (number + 1) * BIN_S, count)
            for kind, counts in (("contact", self.contacts), ("gap", self.gaps))
            for number, count in sorted(counts.items())
            if count
        ]
        types = {"kind": str, "from_s": float, "to_s": float, "count": "int64"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)
