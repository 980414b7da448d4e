"""Three public session logs: whether they load, a replay of Dundee, and a forecast of its later months.

The expected values are worked out here from the raw file, with pandas alone.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED, available

import chargecast
from chargecast.scenarios.inspection import inspect_log

LOGS = SHARED / "data" / "sessions"
DUNDEE = LOGS / "dundee_2021_h2.csv"
ALL_LOGS = DUNDEE, LOGS / "perth_kinross_2017-09_2018-08.csv", LOGS / "boulder_2018-2021.csv"
SITES = LOGS / "dundee_2021_sites.csv"
SEEDS = (1, 2, 3)


def raw_sessions():
    rows = pd.read_csv(DUNDEE).rename(columns={"Consum(kWh)": "kwh", "Connector Type": "kind", "Site": "station"})
    rows["start"], rows["end"] = (pd.to_datetime(rows[name], dayfirst=True) for name in ("Start", "End"))
    rows["stay"] = rows.end - rows.start
    return rows


def usable_at_hubs(rows, first, last):
    sound = (rows.kwh > 0) & rows.stay.between(pd.Timedelta(0), pd.Timedelta(days=14))
    return rows[sound & rows.station.str.contains("Charging Hub") & (rows.start >= first) & (rows.start < last)]


def emulate(log, first, last, **more):
    """Buses change nothing for drivers who keep their habits."""
    keys = {
        "start": first.isoformat(),
        "duration_s": (last - first).total_seconds(),
        "step_s": 3600,
        "relays.routes": 0,
    }
    files = {"evs.file": log, "stations.file": SITES, "evs.selection": "habit"}
    return chargecast.run(chargecast.load_scenario("city", keys | files | more))


def in_use_by_hour(starts, ends, first, last):
    """Counted minute by minute."""
    minutes = pd.date_range(first, last, freq="min", inclusive="left")
    busy = np.sort(starts).searchsorted(minutes, "right") - np.sort(ends).searchsorted(minutes, "right")
    return pd.Series(busy).groupby(minutes.hour).mean()


def loading():
    print("Loading")
    for path in ALL_LOGS:
        facts = inspect_log(path)[0]
        print(
            f"  {path.name}: "
            + ", ".join(f"{key} {facts[key]}" for key in ("count", "usable", "sites", "first", "last"))
        )


def replay(rows):
    print("Replay with habit, against the log's sessions that start in the month, cut off at its end")
    for first in pd.date_range("2021-08-01", periods=4, freq="MS"):
        last, began = first + pd.offsets.MonthBegin(), time.process_time()
        result, logged = emulate(DUNDEE, first, last), usable_at_hubs(rows, first, last)
        hours = (logged.end.clip(upper=last) - logged.start).dt.total_seconds() / 3600
        visits = result.visits
        plug_hours = (visits.ended_s.fillna(result.scenario.duration_s) - visits.plugged_s) / 3600
        energy = result.tables["stations"].set_index("station").energy_kwh / logged.kwh.groupby(logged.station).sum()
        # Where the log has energy and no stay, the emulation must take time that the log does not show.
        timed = visits.ev.isin([f"line{row + 2}" for row in logged.index[logged.stay > pd.Timedelta(0)]])
        of_timed = plug_hours[timed].groupby(visits.station).sum() / hours.groupby(logged.station).sum()
        stays = plug_hours.groupby(visits.station).sum() / hours.groupby(logged.station).sum()
        print(f"  {first:%B}: {result.summary['evs']:,} sessions in {time.process_time() - began:.0f} s of CPU")
        for hub in energy.dropna().index:
            print(f"    {hub:45} energy {energy[hub] - 1:+.2%}, plug-hours {stays[hub] - 1:+.2%}", end="")
            print(f", of sessions with a logged stay {of_timed[hub] - 1:+.2%}")


def forecast(rows, folder):
    august, october, december = (pd.Timestamp(2021, month, 1) for month in (8, 10, 12))
    earlier, later = (rows[(rows.start >= a) & (rows.start < b)] for a, b in ((august, october), (october, december)))
    earlier.iloc[:, :9].rename(columns={"station": "Site"}).to_csv(log := folder / "log.csv", index=False)
    scale = (later.kwh > 0).sum() / (earlier.kwh > 0).sum()
    before, after = (
        each[each.kind == "rapid"]
        for each in (usable_at_hubs(rows, august, october), usable_at_hubs(rows, october, december))
    )

    def errors(name, predicted):
        """The mean absolute error over the 24 hours, as a share of the mean use."""
        truth = {hub: in_use_by_hour(its.start, its.end, october, december) for hub, its in after.groupby("station")}
        pairs = [(predicted(hub), use) for hub, use in truth.items()]
        pairs.append(tuple(map(sum, zip(*pairs, strict=True))))
        print(f"  {name:32}" + "".join(f"{(guess - use).abs().mean() / use.mean():10.1%}" for guess, use in pairs))

    print(f"Rapid plugs in use by hour in October and November, from August and September; scale {scale:.3f}")
    print(f"  {'':32}" + "".join(f"{name.split()[0]:>10}" for name in (*sorted(set(after.station)), "Together")))
    means = {hub: in_use_by_hour(its.start, its.end, august, october) for hub, its in before.groupby("station")}
    errors("the earlier mean, unscaled", means.get)
    errors("the earlier mean, scaled", lambda hub: scale * means[hub])
    for seed in SEEDS:
        visits = emulate(log, october, december, seed=seed, **{"evs.scale": scale}).visits
        rapid = visits[visits.current == "DC"].fillna({"ended_s": 1e7})

        def emulated(hub, rapid=rapid):
            its = rapid[rapid.station == hub]
            starts, ends = (october + pd.to_timedelta(its[name], unit="s") for name in ("plugged_s", "ended_s"))
            return in_use_by_hour(starts, ends, october, december)

        errors(f"emulated, seed {seed}", emulated)


if not available("the session logs", *ALL_LOGS, SITES):
    sys.exit()
warnings.simplefilter("ignore", chargecast.InputWarning)
loading()
replay(raw_sessions())
with tempfile.TemporaryDirectory() as scratch:
    forecast(raw_sessions(), Path(scratch))
