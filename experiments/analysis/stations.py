"""What happened at each station of a run, and where the stations are."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...charging.equipment import Plugs
from ...charging.session import Outcome
from ...city.layout import City
from ...errors import ChargecastError, recorded_warnings
from ...scenarios.building import build_city
from ...scenarios.inspection import roads_credit
from ...scenarios.schema import Scenario
from ..storage.result import Result

POSITION = ["x_km", "y_km"]


class Located(NamedTuple):
    """`stations` has a position for each, or for none. `city` is None if its roads are not at hand."""

    stations: pd.DataFrame
    city: City | None
    credit: str = ""  # for the source of the roads


def finished_charges(result: Result) -> pd.DataFrame:
    visits = result.in_window("visits", "ended_s")
    return visits[visits.outcome == Outcome.CHARGED]


def by_station(result: Result) -> pd.DataFrame:
    """The table `stations`, with the number of finished `charges` and their mean `queue_s`."""
    charged = finished_charges(result)
    queues = (charged.plugged_s - charged.arrived_s).groupby(charged.station)
    stations = result.tables["stations"]
    if "plugs" not in stations:  # the first release gave all of a station's plugs one power
        stations = stations.assign(plugs=list(map(str, map(Plugs, stations.slots, stations.power_kw))))
    return stations.assign(
        charges=stations.station.map(queues.size()).fillna(0), queue_s=stations.station.map(queues.mean())
    )


def occupancy(result: Result) -> pd.DataFrame:
    """By station: the mean number of `drivers` who waited or charged, the `most_cars` at once, and those `refused`.

    The cars include those that charged while parked.
    """
    scenario, visits = result.scenario, result.visits.dropna(subset="arrived_s")
    parking = result.tables.get("parking", pd.DataFrame(columns=["place", "plugged_s", "ended_s"]))
    rows = {}
    for name in result.tables["stations"].station:
        here, parked = visits[visits.station == name], parking[parking.place == name]
        window = scenario.measure.warmup_s, scenario.duration_s
        stays_s = here.ended_s.fillna(np.inf).clip(*window) - here.arrived_s.clip(*window)
        came_s, left_s = np.sort([*here.arrived_s, *parked.plugged_s]), np.sort([*here.ended_s, *parked.ended_s])
        rows[name] = {
            "drivers": stays_s.sum() / scenario.window_s,
            "most_cars": (np.arange(1, len(came_s) + 1) - left_s.searchsorted(came_s)).max(initial=0),
            "refused": here.outcome.isin([Outcome.BLOCKED, Outcome.PREEMPTED]).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def locate(scenario: Scenario, stations: pd.DataFrame) -> Located:
    """A result holds no roads, so its city is built again. That fails if its files have gone or changed since."""
    try:
        with recorded_warnings():
            city = build_city(scenario)
    except ChargecastError:
        return Located(stations, None)
    now = pd.DataFrame(city.positions_km())
    if list(now.index) != list(stations.station):
        return Located(stations, None)
    if "x_km" not in stations:  # the first release did not save them
        stations = stations.join(now, on="station")
    if not np.allclose(stations[POSITION], now, atol=0.002):
        return Located(stations, None)
    return Located(stations, city, roads_credit(scenario, city))
