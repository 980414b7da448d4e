"""The figures that the live charts follow."""

import math
from collections.abc import Sequence

import numpy as np

from ...agents.model import CityModel
from ...charging.station.site import Site
from ...city.paths import Floats
from .traffic import Exchanges

SAMPLES = 360

# In the order of a row of `History`. Each series has a label and a longer description.
CHARTS = [
    {
        "title": "Queueing",
        "unit": "EVs",
        "series": [
            ("All stations", "EVs that wait for a plug"),
            ("Longest queue", "EVs that wait at the station with the most"),
        ],
    },
    {
        "title": "Utilisation",
        "unit": "%",
        "series": [
            ("Plugs in use", "The share of all plugs that have an EV"),
            ("Power drawn", "The share of the power that the plugs and caps allow"),
        ],
    },
    {
        "title": "Fairness",
        "unit": "%",
        "series": [
            ("Even load", "Jain's index of the EVs per plug at each station: 100 when all are equally busy"),
            ("Envy-freeness", "Of the power shared under a cap, as a mean so far: 100 when no EV would swap"),
        ],
    },
    {
        "title": "Message cost",
        "unit": "MB",
        "series": [("WiFi", "Delivered by WiFi so far"), ("Cellular", "Delivered by cellular so far")],
    },
]


class History:
    """Samples at fixed simulated times, so that a chart is the same at any speed."""

    def __init__(self, model: CityModel, exchanges: Exchanges) -> None:
        self._model = model
        self._exchanges = exchanges
        self._rows: list[Sequence[float]] = []
        self.sample()

    @property
    def next_s(self) -> float:
        """In the follow-up the samples spread out, so that a long one makes few of them."""
        duration_s, count = self._model.settings.duration_s, len(self._rows)
        return count / SAMPLES * duration_s if count <= SAMPLES else self._rows[-1][0] * (1 + 1 / SAMPLES)

    def columns(self) -> list[Floats]:
        """The times, and then each series of each chart. The last values are those of now."""
        return list(np.array([*self._rows, self._row()]).T)

    def sample(self) -> None:
        self._rows.append(self._row())

    def _row(self) -> Sequence[float]:
        sites = [station.site for station in self._model.stations.values()]
        queues = [len(site.waiting) for site in sites]
        envy = [site.meter.scores["envy_freeness"] for site in sites]
        return (
            self._model.now_s,
            sum(queues),
            max(queues),
            _percent(sum(len(site.plugged) for site in sites), sum(site.equipment.slots for site in sites)),
            _percent(sum(site.meter.power_kw for site in sites), sum(map(limit_kw, sites))),
            jain_percent([(len(site.plugged) + len(site.waiting)) / site.equipment.slots for site in sites]),
            _percent(sum(score.total for score in envy), sum(score.weight for score in envy)),
            *(size / 1e6 for size in self._exchanges.delivered_bytes()),
        )


def limit_kw(site: Site) -> float:
    """The most that a station can draw at present."""
    return min(site.limit_kw, site.equipment.total_kw)


def jain_percent(loads: Sequence[float]) -> float:
    return _percent(sum(loads) ** 2, len(loads) * sum(load**2 for load in loads))


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else math.nan
