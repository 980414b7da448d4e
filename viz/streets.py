"""A map's lines, ready to be drawn in the view or in a picture."""

from collections.abc import Iterable

import numpy as np

from ..city.paths import Points
from ..city.roads import Roads


def street_lines(roads: Roads, major: bool) -> list[Points]:
    """The shapes of the arterials, or of the other streets. A two-way street comes once."""
    shapes = (shape for _, _, shape, is_major in roads.streets() if is_major == major)
    return list({min(shape.tobytes(), shape[::-1].tobytes()): shape for shape in shapes}.values())


def joined(lines: Iterable[Points]) -> Points:
    """All in one array, each followed by a NaN."""
    gap = np.array([complex(np.nan, np.nan)])
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])
