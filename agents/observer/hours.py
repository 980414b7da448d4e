"""The energy that the stations give out in each hour of the clock."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...pubsub.clock import Clock
from ...scenarios.schema import Scenario
from ..bodies.station import Station

HOUR_S = 3600.0


class HourlyEnergy:
    """Reads the meters on the hour. The scenario must have a `start`."""

    def __init__(self, settings: Scenario, clock: Clock, stations: Iterable[Station]) -> None:
        start = settings.start_time
        assert start
        self._clock = clock
        self._meters = [station.site.meter for station in stations]
        self.restart()
        past_s = (start - start.replace(minute=0, second=0, microsecond=0)).total_seconds()
        clock.every(HOUR_S, lambda: self._readings.append(self._reading()), first_s=HOUR_S - past_s)

    def restart(self) -> None:
        """As the meters do."""
        self._readings = [(self._clock.now_s, 0.0)]

    def table(self) -> pd.DataFrame:
        """The first and the last row may be for a part of an hour."""
        times_s, totals_kwh = zip(*self._readings, self._reading(), strict=True)
        spans = pd.DataFrame({"from_s": times_s[:-1], "to_s": times_s[1:], "energy_kwh": np.diff(totals_kwh)})
        return spans[spans.from_s < spans.to_s]

    def _reading(self) -> tuple[float, float]:
        now_s = self._clock.now_s
        return now_s, math.fsum(meter.delivered_kwh(now_s) for meter in self._meters)
