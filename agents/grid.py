"""The grid operator, who tells stations how much power they may draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..pubsub import topics
from ..pubsub.messages import GridCap
from ..scenarios.schema import CapChange
from ..security.keys import Identity, Role, parse_key
from .participant import Participant

if TYPE_CHECKING:
    from .model import CityModel

NAME = "operator"


def add_grid(model: CityModel, schedule: Sequence[CapChange]) -> None:
    if public_key := model.settings.grid.public_key:
        model.trust.authority.trust(Identity(Role.GRID, NAME, parse_key(public_key)))
    elif schedule:
        GridOperator(model, schedule)


class GridOperator(Participant):
    """Sends each change of a cap when it falls due, and repeats the caps each interval in case one was lost."""

    kind = "grid"

    def __init__(self, model: CityModel, schedule: Sequence[CapChange]) -> None:
        super().__init__(model, NAME)
        self.enrol(Role.GRID)
        self._caps_kw: dict[str, float | None] = {}
        for change in schedule:
            self.clock.at(change.from_s, self._change, change)
        self.clock.every(model.timing.interval_s, self._repeat, first_s=model.timing.interval_s / 2)

    def _change(self, change: CapChange) -> None:
        for station, equipment in self.model.atlas.equipment.items():
            if change.station in (None, station):
                rating_kw = equipment.cap_kw if equipment.cap_kw < math.inf else equipment.slots * equipment.port_kw
                self._caps_kw[station] = change.cap_kw if change.share is None else change.share * rating_kw
                self._send(station)

    def _repeat(self) -> None:
        for station in self._caps_kw:
            self._send(station)

    def _send(self, station: str) -> None:
        self.tell(None, topics.GRID_CAP, topics.level(station), GridCap(self._caps_kw[station]))
