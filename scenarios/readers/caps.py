"""A grid operator's schedule of caps, from a table."""

from pathlib import Path

from ..schema import CapChange
from .tables import read_table


def read_caps(path: Path) -> list[CapChange]:
    """A row with neither `cap_kw` nor `share` lifts the cap, and one without a `station` is for all."""
    table = read_table(path, ("from_s", "cap_kw"), ("from_s", "share"), optional=("cap_kw", "share", "station"))
    changes = []
    for row in table.rows:
        if row.has("cap_kw") and row.has("share"):
            raise row.error("share", "stands beside a cap_kw; keep one of the two")
        cap_kw = row.number("cap_kw", 0, 1e7) if row.has("cap_kw") else None
        share = row.number("share", 0, 1) if row.has("share") else None
        changes.append(CapChange(row.number("from_s", 0, 1e8), cap_kw, share, row.cells.get("station") or None))
    return changes
