"""From publishers' records to stations: those of one site become one, with a name of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from ....charging.equipment import Current
from ....city.layout import Place, PlugGroup
from ....city.paths import Points
from .records import Plugs, Site, label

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


def plug_groups(plugs: Sequence[Plugs]) -> tuple[PlugGroup, ...]:
    """Alike plugs together, the fastest first. An unstated number counts 1, unless that is all there is to go by."""
    counts = Counter[tuple[float | None, Current | None]]()
    for each in plugs:
        counts[each.power_kw, each.current] += each.count or 1
    if len(counts) == 1 and not any(each.count for each in plugs):
        return (PlugGroup(None, *next(iter(counts))),)
    groups = [PlugGroup(count, *kind) for kind, count in counts.items()]
    return tuple(sorted(groups, key=lambda group: (group.power_kw or 0, group.current or ""), reverse=True))


def merged(name: str, junction: int, sites: Sequence[Site], *, capped: bool) -> Place:
    """One station with all the plugs. If `capped`, units rated below the sum of their plugs give it a cap."""
    plugs = [each for site in sites for each in site.plugs]
    cap_kw = None
    if capped and all(each.count and each.power_kw for each in plugs):
        totals_kw = [math.fsum((each.count or 0) * (each.power_kw or 0) for each in site.plugs) for site in sites]
        rated_kw = math.fsum(min(kw, site.cap_kw or kw) for site, kw in zip(sites, totals_kw, strict=True))
        cap_kw = round(rated_kw, 2) if rated_kw < 0.99 * math.fsum(totals_kw) else None
    return Place(name, junction, cap_kw, groups=plug_groups(plugs))
