"""The part of a run's report that sets its session log beside the emulation."""

from collections.abc import Iterator

import pandas as pd

from ..experiments.storage.findings import Figure
from ..experiments.storage.result import Result
from .cells import Column, curves, points, tabulate
from .cost_section import MOST_STATIONS
from .document import Block, Section
from .wording import amount

MOST_SITES_DRAWN = 6
SITES = [
    Column("logged_sessions", "Sessions, log"),
    Column("sessions", "Sessions, emulation"),
    Column("logged_energy_kwh", "kWh, log"),
    Column("energy_kwh", "kWh, emulation"),
    Column("logged_plug_hours", "Plug-hours, log"),
    Column("plug_hours", "Plug-hours, emulation"),
]


def log_findings(result: Result) -> Iterator[str]:
    if "log_sites" not in result.tables:
        return
    total = result.tables["log_sites"].sum(numeric_only=True)
    scale = result.scenario.evs.scale
    yield (
        f"The emulation gave {amount(total.energy_kwh, unit='kWh')} in {amount(total.plug_hours)} plug-hours. "
        f"For the same time the log has {amount(total.logged_energy_kwh, unit='kWh')} in "
        f"{amount(total.logged_plug_hours)} plug-hours{f', before evs.scale = {scale:g}' if scale != 1 else ''}."
    )


def log_sections(result: Result) -> Iterator[Section]:
    if "log_sites" not in result.tables:
        return
    sites = result.tables["log_sites"].sort_values("logged_energy_kwh", ascending=False, kind="stable")
    hours, stays = result.tables["log_hours"], result.tables["log_stays"]
    blocks: list[Block] = [
        "The log's side has the sessions that started during the run, as they were logged and without evs.scale. "
        "For a day outside the log, it has the mean of the log's weekdays or of its weekend days. "
        "Both sides begin with empty plugs."
    ]
    if len(hours):
        blocks.append(_by_hour("log-hours", "Plugs in use at all sites", hours))
    if stays.stay_s.notna().any():
        both = {"Log": stays.logged_stay_s, "Emulation": stays.stay_s}
        data = pd.concat([points(name, times_s / 3600, stays.percent) for name, times_s in both.items()]).dropna(
            subset="x"
        )
        labels = "Time on the plug (h)", "Sessions that stayed no longer (%)"
        blocks.append(Figure("log-stays", "Time on the plug", *labels, "line", data, "Of sessions that ended."))
    most = sites.head(MOST_STATIONS)
    caption = f"The {len(most)} busiest of {len(sites):,}." if len(sites) > len(most) else ""
    for name, title, unit in (("energy_kwh", "Energy", "Energy (kWh)"), ("plug_hours", "Plug-hours", "Plug-hours")):
        data = curves(most, most.station, {f"logged_{name}": "Log", name: "Emulation"})
        blocks.append(Figure(f"log-{name}", f"{title} by site", "Site", unit, "bar", data, caption))
    for number, station in enumerate(sites.station.head(MOST_SITES_DRAWN), start=1):
        if len(its := hours[hours.station == station]):
            blocks.append(_by_hour(f"log-hours-{number}", f"Plugs in use at {station}", its))
    blocks.append(tabulate("By site", sites, ["station"], SITES, folded=len(sites) > MOST_STATIONS))
    yield Section("Beside the log", blocks)


def _by_hour(name: str, title: str, hours: pd.DataFrame) -> Figure:
    totals = hours.groupby(["current", "hour"], as_index=False).sum(numeric_only=True)
    kinds = list(totals.groupby("current"))[::-1]
    parts = []
    for current, rows in kinds:
        kind = f", {current}" if len(kinds) > 1 else ""
        parts.append(curves(rows, rows.hour, {"logged_in_use": f"Log{kind}", "in_use": f"Emulation{kind}"}))
    return Figure(name, title, "Hour of the day", "Mean plugs in use", "line", pd.concat(parts, ignore_index=True))
