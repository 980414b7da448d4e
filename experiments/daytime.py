"""The results of a run that has a `start`: clock times, and figures by the hour of the day."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..agents.bodies.events import NeedOutcome
from ..charging.session import Outcome
from ..scenarios.schema import Scenario

HOURS = range(24)
# The column of each table that its `clock` repeats.
TIMES = {
    "needs": "began_s",
    "visits": "decided_s",
    "decisions": "time_s",
    "trips": "depart_s",
    "parking": "plugged_s",
    "load": "from_s",
    "timeline": "time_s",
}
Tables = dict[str, pd.DataFrame]


def with_daytime(scenario: Scenario, summary: Mapping[str, Any], tables: Tables) -> tuple[dict[str, Any], Tables]:
    if not (start := scenario.start_time):
        return dict(summary), tables
    hours = _hour_table(scenario, start, tables)
    lost_s = hours.set_index("hour").mean_time_lost_s.dropna().to_dict()
    window = _moments(start, pd.Series([scenario.measure.warmup_s, scenario.duration_s]))
    figures = {
        **dict(zip(("measured_from", "measured_to"), _texts(window), strict=True)),
        "time_lost_by_hour_s": [lost_s.get(hour) for hour in HOURS],
    }
    clocked = {
        name: table.assign(clock=_texts(_moments(start, table[TIMES[name]]))) if name in TIMES else table
        for name, table in tables.items()
        if name != "hourly_energy"
    }
    return {**summary, **figures}, clocked | {"hours": hours}


def _hour_table(scenario: Scenario, start: datetime, tables: Tables) -> pd.DataFrame:
    """A row for each hour of the day that the window touches. The days of a longer window are taken together."""
    from_s, to_s = scenario.measure.warmup_s, scenario.duration_s

    def by_hour(rows: pd.DataFrame, time: str) -> Any:
        rows = rows[rows[time].between(from_s, to_s, inclusive="left")]
        return rows.groupby(_moments(start, rows[time]).dt.hour)

    needs, visits, spans = tables["needs"], tables["visits"], tables["hourly_energy"]
    spans = spans.assign(span_s=spans.to_s - spans.from_s, queued_s=_queued_s(visits, spans))
    totals = by_hour(spans, "from_s").sum()
    charged = visits[visits.outcome == Outcome.CHARGED]
    counts = {
        "trips": by_hour(tables["trips"], "depart_s").size() if "trips" in tables else None,
        "needs": by_hour(needs, "began_s").size(),
        "stranded": by_hour(needs[needs.outcome == NeedOutcome.STRANDED], "began_s").size(),
        "gave_up": by_hour(needs[needs.outcome == NeedOutcome.GAVE_UP], "began_s").size(),
        "charged": by_hour(charged, "ended_s").size(),
    }
    means = {
        "mean_time_lost_s": by_hour(needs, "began_s").time_lost_s.mean(),
        "p95_time_lost_s": by_hour(needs, "began_s").time_lost_s.quantile(0.95),
        "mean_queued": totals.queued_s / totals.span_s,
        "mean_power_kw": totals.energy_kwh * 3600 / totals.span_s,
    }
    touched = _moments(start, pd.Series([*np.arange(from_s, min(to_s, from_s + 86400), 3600), max(from_s, to_s - 1)]))
    hours = pd.Index(sorted(set(touched.dt.hour)), name="hour", dtype=int)
    columns = {name: each.reindex(hours, fill_value=0) for name, each in counts.items() if each is not None}
    return pd.DataFrame(
        columns | {name: each.reindex(hours).astype(float) for name, each in means.items()}
    ).reset_index()


def _queued_s(visits: pd.DataFrame, spans: pd.DataFrame) -> list[float]:
    """The time that all EVs together spent in queues, in each span."""
    came = visits[visits.arrived_s.notna()]
    from_s, to_s = came.arrived_s.to_numpy(), came.plugged_s.fillna(came.ended_s).fillna(math.inf).to_numpy()
    return [math.fsum(to_s.clip(*span) - from_s.clip(*span)) for span in zip(spans.from_s, spans.to_s, strict=True)]


def _moments(start: datetime, times_s: pd.Series) -> pd.Series:
    return pd.Timestamp(start).as_unit("s") + np.floor(times_s).astype("timedelta64[s]")


def _texts(moments: pd.Series) -> pd.Series:
    return moments.dt.strftime("%Y-%m-%dT%H:%M:%S").astype(str)
