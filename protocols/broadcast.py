"""Cao and Wang's Alternative Case 2: stations publish each interval to every EV, by cellular."""

from . import EvPart, Protocol, Traffic
from .pull import Pull


class Broadcast(Protocol):
    reads = ()

    Station = Pull.Station

    class EV(EvPart):
        def start(self) -> None:
            if self.port.status:
                self.port.subscribe(self.port.status)

    def status_connections_per_h(self, traffic: Traffic) -> float:
        return traffic.evs * traffic.publications_per_h
