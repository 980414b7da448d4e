"""Cao and Wang's Alternative Case 1: a relay that is queried asks all stations, and forwards their answers."""

from . import Connection, Protocol, RelayPart, Traffic, Unsigned
from .polling import STATUS_ANSWER, STATUS_REQUEST, AnsweringStation, Poller, Records
from .pull import NOTHING_NEW, QUERY, REPLY, Pull, Query


class Bridged(Protocol):
    topics = (*Pull.topics, STATUS_REQUEST, STATUS_ANSWER)
    periodic = False
    reads = ("conditional",)

    Station = AnsweringStation
    EV = Pull.EV

    class Relay(RelayPart):
        def start(self) -> None:
            self._stations = Poller(self.port)
            self.port.subscribe(QUERY, self._on_query, self.port.address)

        def _on_query(self, query: Unsigned[Query], contact: Connection) -> None:
            def reply(records: Records) -> None:
                if bundle := self.port.bundle(query.body.wanted(records.values())):
                    self.port.send(contact, REPLY, query.body.reply_to, bundle)
                elif self.port.timing.retry_s and records:
                    self.port.send(contact, REPLY, query.body.reply_to, NOTHING_NEW)

            self._stations.ask(reply)

    def status_connections_per_h(self, traffic: Traffic) -> float:
        return traffic.contacts_per_h
