"""How well and how fairly stations' power was used."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...charging.power.scores import soc_envy_freeness as envy_freeness_of_stays
from ...charging.session import Kind, Session
from ...charging.station.meter import Score, Tally
from ..bodies.station import Station

SOC_WINDOW_S = 1200.0
SCORES = ("envy_freeness", "efficiency", "utility")


def summarise_stations(stations: Iterable[Station], table: pd.DataFrame) -> dict[str, float | None]:
    meters = [station.site.meter for station in stations]
    figures = {
        "energy_delivered_kwh": math.fsum(table.energy_kwh),
        "utilisation": math.fsum(table.utilisation * table.slots) / int(table.slots.sum()),
    }
    for name in SCORES:
        scores = [meter.scores[name] for meter in meters]
        totals = math.fsum(score.total for score in scores), math.fsum(score.weight for score in scores)
        figures |= _least_and_mean(name, Score(min(score.least for score in scores), *totals))
    figures["soc_envy_freeness"] = float(table.soc_envy_freeness.min())
    return {name: None if math.isnan(value) else value for name, value in figures.items()}


def station_table(stations: Iterable[Station], now_s: float) -> pd.DataFrame:
    return pd.DataFrame([_station_row(station, now_s) for station in stations])


def class_table(stations: Iterable[Station], now_s: float) -> pd.DataFrame:
    """A station has a row for each class that came, and for each that its admission tells apart."""
    rows = []
    for station in stations:
        meter = station.site.meter
        for kind, tally in meter.tallies.items():
            if (
                tally != Tally()
                or kind is Kind.WALK_IN
                or (kind is not Kind.PARKED and station.site.equipment.admission != "fcfs")
            ):
                counts = {"arrived": tally.arrived, "admitted": tally.admitted}
                figures = tally.figures(now_s - meter.start_s)
                known = {name: math.nan if value is None else value for name, value in figures.items()}
                rows.append({"station": station.name, "class": kind.value} | counts | known)
    return pd.DataFrame(rows)


def _station_row(station: Station, now_s: float) -> dict[str, Any]:
    equipment, meter = station.site.equipment, station.site.meter
    utilisation = meter.utilisation(now_s)
    row = {
        "station": station.name,
        "slots": equipment.slots,
        "power_kw": float(equipment.fastest_kw),
        "cap_kw": float(equipment.cap_kw) if equipment.cap_kw < math.inf else math.nan,
        "module_kw": float(equipment.module_kw or math.nan),
        "admission": equipment.admission,
        "energy_kwh": meter.delivered_kwh(now_s),
        "peak_kw": max(meter.peak_kw, meter.power_kw),
        "utilisation": math.nan if utilisation is None else utilisation,
    }
    for name in SCORES:
        row |= _least_and_mean(name, meter.scores[name])
    plugs = ", ".join(map(str, equipment.groups))
    return row | {"soc_envy_freeness": soc_envy_freeness(station.served, SOC_WINDOW_S), "plugs": plugs}


def soc_envy_freeness(ended: Iterable[Session], window_s: float) -> float:
    """Among the EVs that shared. If each always got its request, none can have envied another."""
    sharers = [session for session in ended if session.plugged_s is not None and not session.promised_kw]
    if not any(session.curtailed for session in sharers):
        return 1.0 if sharers else math.nan
    return envy_freeness_of_stays([session.stay() for session in sharers], window_s)


def _least_and_mean(name: str, score: Score) -> dict[str, float]:
    mean = score.mean
    return {
        f"least_{name}": math.nan if mean is None else score.least,
        f"mean_{name}": math.nan if mean is None else mean,
    }
