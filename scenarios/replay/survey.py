"""What a log holds, without a city or a run to put it in."""

from collections import Counter
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ...city.paths import Floats
from ..readers.movements.times import EPOCH
from ..readers.sessions.log import Log
from ..readers.units import DAY_S
from .period import Days
from .sites import logged_plugs
from .use import mean_in_use, seconds_by_hour


class HourlyUse(NamedTuple):
    """`in_use` has a row for each site, the busiest first: the mean number of plugs in use in each hour of the day."""

    sites: list[str]
    plugs: list[int]
    in_use: Floats


def survey_log(log: Log) -> tuple[dict[str, Any], HourlyUse]:
    days, plugs = Days(log).logged, logged_plugs(log)
    seconds = seconds_by_hour(log.site, log.start_s, log.start_s + log.stay_s, len(log.site_names))
    in_use = mean_in_use(seconds, days.start * DAY_S, days.stop * DAY_S)
    order = np.argsort(-seconds.sum(axis=1), kind="stable").tolist()
    first, last = (EPOCH + timedelta(seconds=time_s) for time_s in log.start_s[[0, -1]].tolist())
    powers_kw = sorted(each.power_kw or 0 for groups in plugs for each in groups for _ in range(each.count or 0))
    facts = {
        "count": int(log.rows),
        "usable": len(log.line),
        "sites": len(log.site_names),
        "energy_kwh": round(float(log.energy_kwh.sum()), 3),
        "first": first.isoformat(),
        "last": last.isoformat(),
        "plug_hours": round(float(log.stay_s.sum()) / 3600, 1),
        "median_stay_s": float(np.median(log.stay_s)),
        "busiest_hour": int(in_use.sum(axis=0).argmax()),
        "plugs": len(powers_kw),
        "plugs_by_kw": dict(Counter(f"{kw:g}" for kw in powers_kw)),
        "columns": dict(log.headings.tolist()),
        "names": log.site_names[order].tolist(),
    }
    counts = [sum(each.count or 0 for each in plugs[site]) for site in order]
    return facts, HourlyUse(log.site_names[order].tolist(), counts, in_use[order])
