"""Cao and Wang's Pull Mode: stations publish each interval, relays keep the records, and EVs ask every relay they meet.

This file uses only what is public, so a copy of it runs as a protocol of your own.
"""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import msgspec

from chargecast.protocols import (
    Bundle,
    Connection,
    EvPart,
    OneTimeId,
    Protocol,
    RelayPart,
    Seconds,
    Signed,
    StationPart,
    Timer,
    Topic,
    Traffic,
    Unsigned,
)


class Query(msgspec.Struct, frozen=True, omit_defaults=True):
    """Asks a relay for what it holds.

    A conditional query wants only records from after `since_s`, and any record of the stations in `missing`.
    """

    reply_to: OneTimeId
    since_s: Seconds | None = None
    missing: tuple[str, ...] = ()

    def wanted(self, records: Iterable[Signed[Any]]) -> list[Signed[Any]]:
        since_s = self.since_s
        return [each for each in records if since_s is None or each.time_s > since_s or each.address in self.missing]


QUERY = Topic("query", "relay", Query)
REPLY = Topic("reply", "id", Bundle, closed=True)
BEACON: Topic[None] = Topic("beacon", "relay", closed=True)
# Over a radio that fades, an EV takes silence for a loss.
NOTHING_NEW = Bundle(())


class Pull(Protocol):
    topics = (QUERY, REPLY, BEACON)
    reads: ClassVar[Sequence[str]] = ("conditional", "region_m")

    class Station(StationPart):
        def start(self) -> None:
            self.port.every(self.port.timing.interval_s, self.port.publish_record)

    class Relay(RelayPart):
        """Answers from what it holds, and tells the EVs in range when it has news."""

        def start(self) -> None:
            port, self._beacon_due = self.port, False
            if port.status:
                region_m = port.dissemination.region_m
                for address in port.stations_near(region_m) if region_m else ["+"]:
                    port.subscribe(port.status, self._on_record, address)
                port.subscribe(QUERY, self._on_query, port.address)

        def _on_query(self, message: Unsigned[Query], contact: Connection) -> None:
            port, query = self.port, message.body
            if records := port.bundle(None if query.since_s is None else query.wanted(port.fresh_records)):
                port.send(contact, REPLY, query.reply_to, records)
            elif port.timing.retry_s and port.records:
                port.send(contact, REPLY, query.reply_to, NOTHING_NEW)

        def _on_record(self, record: Signed[Any], call: Connection) -> None:
            # Records published together arrive together, and one beacon does for all of them.
            if not self._beacon_due:
                self._beacon_due = True
                self.port.after(self.port.timing.call_s, self._send_beacon)

        def _send_beacon(self) -> None:
            self._beacon_due = False
            self.port.broadcast(BEACON, self.port.address)

    class EV(EvPart):
        """Asks each relay that it meets, and again when that relay has news, or when a reply has faded away."""

        def start(self) -> None:
            self.conditional = self.port.dissemination.conditional
            self._retries: dict[Connection, Timer] = {}
            self.port.subscribe(REPLY, self._on_reply if self.port.timing.retry_s else None)
            self.port.subscribe(BEACON, self._on_beacon)

        def on_contact(self, contact: Connection) -> None:
            self.ask(contact)

        def _on_beacon(self, beacon: Unsigned[None], contact: Connection) -> None:
            self.ask(contact)

        def ask(self, contact: Connection) -> None:
            port = self.port
            if port.status:
                query = self._conditional_query() if self.conditional else Query(port.one_time_id())
                port.send(contact, QUERY, contact.address, query)
                if port.timing.retry_s and contact not in self._retries:
                    self._retries[contact] = port.after(port.timing.retry_s, self._ask_again, contact)

        def _on_reply(self, reply: Unsigned[Any], contact: Connection) -> None:
            if retry := self._retries.pop(contact, None):
                retry.cancel()

        def _ask_again(self, contact: Connection) -> None:
            del self._retries[contact]
            if self.port.in_range(contact):
                self.ask(contact)

        def _conditional_query(self) -> Query:
            """Stations publish together, so one time stands for all, and says little about which EV is asking."""
            port, records, since_s = self.port, self.port.records, self.port.newest_s
            if since_s is None:
                return Query(port.one_time_id())
            behind = (
                name for name in port.map.addresses.values() if name not in records or records[name].time_s < since_s
            )
            return Query(port.one_time_id(), since_s, tuple(behind))

    def status_connections_per_h(self, traffic: Traffic) -> float:
        return traffic.relays * traffic.publications_per_h
