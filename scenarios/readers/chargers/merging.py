"""From publishers' records to stations: those of one site become one, with a name of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from ....city.layout import Place
from ....city.paths import Points
from .records import Site, label

SAME_SITE_M = 50.0


def group(positions: Points) -> list[list[int]]:
    """Each record that is still free takes the free ones near it. So the posts along a street do not chain into one."""
    points = np.column_stack((positions.real, positions.imag))
    index = KDTree(points)
    free = np.ones(len(points), dtype=bool)
    groups = []
    for first, point in enumerate(points):
        if free[first]:
            members = [i for i in index.query_ball_point(point, SAME_SITE_M, return_sorted=True) if free[i]]
            free[members] = False
            groups.append(members)
    return groups


def unique_names(sites: Iterable[Site]) -> list[str]:
    """A repeated name gets a number, as in "Market (2)"."""
    names: dict[str, None] = {}
    uses = Counter[str]()
    for site in sites:
        name = stem = site.name or label(site.operator) or label(site.id) or "station"
        while name in names:
            uses[stem] += 1
            name = f"{stem} ({uses[stem] + 1})"
        names[name] = None
    return list(names)


def merged(name: str, junction: int, sites: Sequence[Site], *, capped: bool) -> Place:
    """A station's plugs are all alike, so they get the mean power, which keeps the site's total.

    If `capped`, units that are rated below the sum of their plugs give the station a cap.
    """
    plugs = [each for site in sites for each in site.plugs]
    slots = sum(each.count or 1 for each in plugs) if any(each.count for each in plugs) else None
    rated = [(each.count or 1, each.power_kw) for each in plugs if each.power_kw]
    if not rated:
        return Place(name, junction, slots)
    power_kw = math.fsum(count * kw for count, kw in rated) / sum(count for count, _ in rated)
    totals_kw = [math.fsum((each.count or 1) * (each.power_kw or power_kw) for each in site.plugs) for site in sites]
    cap_kw = math.fsum(min(total_kw, site.cap_kw or math.inf) for site, total_kw in zip(sites, totals_kw, strict=True))
    is_short = capped and slots and cap_kw < 0.99 * math.fsum(totals_kw)
    return Place(name, junction, slots, round(power_kw, 2), round(cap_kw, 2) if is_short else None)
