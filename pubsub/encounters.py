"""Statistics of WiFi contacts."""

from collections import defaultdict
from math import floor

import pandas as pd

BIN_S = 10.0


class Encounters:
    """How long contacts last, and the gaps in which a driving EV has none.

    A contact counts as soon as it begins, with the length that it has by `to_s`.
    """

    def __init__(self, from_s: float, to_s: float) -> None:
        self._from_s, self.to_s = from_s, to_s
        self.contact_s = self.gap_s = 0.0
        self.contacts: defaultdict[int, int] = defaultdict(int)
        self.gaps: defaultdict[int, int] = defaultdict(int)

    @property
    def contact_count(self) -> int:
        return sum(self.contacts.values())

    @property
    def gap_count(self) -> int:
        return sum(self.gaps.values())

    def note(self, start_s: float, end_s: float, gap_before_s: float) -> None:
        contact_s = (end_s if end_s < self.to_s else self.to_s) - start_s
        self.contact_s += contact_s
        self.contacts[floor(contact_s / BIN_S)] += 1
        if gap_before_s > 0.0:
            self.gap_s += gap_before_s
            self.gaps[floor(gap_before_s / BIN_S)] += 1

    def revise(self, start_s: float, old_end_s: float, new_end_s: float) -> None:
        """A contact has another length, because the EV has changed course."""
        if start_s < self._from_s:
            return
        old_s, new_s = min(old_end_s, self.to_s) - start_s, min(new_end_s, self.to_s) - start_s
        self.contact_s += new_s - old_s
        self.contacts[floor(old_s / BIN_S)] -= 1
        self.contacts[floor(new_s / BIN_S)] += 1

    def table(self) -> pd.DataFrame:
        rows = [
            (kind, number * BIN_S, (number + 1) * BIN_S, count)
            for kind, counts in (("contact", self.contacts), ("gap", self.gaps))
            for number, count in sorted(counts.items())
            if count
        ]
        types = {"kind": str, "from_s": float, "to_s": float, "count": "int64"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)
