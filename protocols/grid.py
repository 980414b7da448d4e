"""The grid operator tells stations how much power they may draw."""

import math
from collections.abc import Iterator

import msgspec

from ..pubsub.messages import Amount
from ..scenarios.schema import CapChange
from ..security.keys import Role
from . import ControllerPart, Protocol, StationPart, Topic
from .port.protocol import Server

OPERATOR = "operator"


class GridCap(msgspec.Struct, frozen=True):
    """The most power that a station may draw, or null for no limit."""

    cap_kw: Amount | None


GRID_CAP = Topic("grid-cap", "station", GridCap, "grid", status=True)


class Operator(ControllerPart):
    """Sends each change of a cap when it falls due, and repeats the caps each interval in case one was lost."""

    def start(self) -> None:
        self._caps_kw: dict[str, float | None] = {}
        for change in self.settings:
            self.port.at(change.from_s, self._change, change)
        interval_s = self.port.timing.interval_s
        self.port.every(interval_s, self._repeat, first_s=interval_s / 2)

    def _change(self, change: CapChange) -> None:
        for station, equipment in self.port.map.equipment.items():
            if change.station in (None, station):
                rating_kw = equipment.cap_kw if equipment.cap_kw < math.inf else equipment.total_kw
                self._caps_kw[station] = change.cap_kw if change.share is None else change.share * rating_kw
                self._send(station)

    def _repeat(self) -> None:
        for station in self._caps_kw:
            self._send(station)

    def _send(self, station: str) -> None:
        self.port.publish(GRID_CAP, self.port.map.addresses[station], GridCap(self._caps_kw[station]))


class Grid(Protocol):
    """Its settings are the schedule of changes. Without any, the operator is an outside client, or there is none."""

    topics = (GRID_CAP,)

    class Station(StationPart):
        def start(self) -> None:
            self.port.subscribe(GRID_CAP, lambda cap, _: self.port.set_grid_cap(cap.body.cap_kw), self.port.address)

    def servers(self) -> Iterator[Server]:
        if self.settings:
            yield Server("grid", OPERATOR, Role.GRID, Operator)
