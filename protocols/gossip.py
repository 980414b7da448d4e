"""Our own `gossip`: as `pull`, and EVs in range of each other pass on the stations' tokens that the other lacks.

The tokens keep their signatures, so no car has to trust another. What a car says depends only on the records that it
holds: it gives no name, key or id by which to know it again.

This file uses only what is public, so a copy of it runs as a protocol of your own.
"""

from typing import Any

import msgspec

from chargecast.protocols import Bundle, Connection, Seconds, Signed, Topic, Unsigned
from chargecast.protocols.pull import REPLY, Pull


class Holdings(msgspec.Struct, frozen=True, omit_defaults=True):
    """When an EV's records were written: at `newest_s`, but for the stations in `older`. None stands for no record."""

    newest_s: Seconds | None = None
    older: dict[str, Seconds | None] = {}

    def time_s(self, station: str) -> float | None:
        return self.older.get(station, self.newest_s)

    def lacks(self, station: str, written_s: float | None) -> bool:
        held_s = self.time_s(station)
        return written_s is not None and (held_s is None or held_s < written_s)


# The radio finds the receiver, so the address is always "ev".
OFFER = Topic("gossip-offer", "ev", Holdings, closed=True)
REQUEST = Topic("gossip-request", "ev", Holdings, closed=True)
RECORDS = Topic("gossip-records", "ev", Bundle, closed=True)


class Gossip(Pull):
    topics = (OFFER, REQUEST, RECORDS)  # type: ignore[assignment]

    class EV(Pull.EV):
        """One of two EVs that meet says what it holds. If the other holds the same, that is all.

        Otherwise that one sends what the first lacks, and asks for the rest. An EV that gets news tells all in range.
        """

        def start(self) -> None:
            super().start()
            self._holdings = Holdings()
            if self.port.status:
                self.port.subscribe(REPLY, self._on_records)
                self.port.subscribe(RECORDS, self._on_records)
                self.port.subscribe(OFFER, self._on_offer)
                self.port.subscribe(REQUEST, self._pass_on)

        def on_ev_contact(self, contact: Connection) -> None:
            if self.port.status and self.port.speaks_first(contact):
                self._tell(contact, OFFER)

        def _tell(self, contact: Connection, topic: Topic[Holdings]) -> None:
            self.port.send(contact, topic, "ev", self._holdings, if_lost=lambda: self._tell(contact, topic))

        def _on_offer(self, offer: Unsigned[Holdings], contact: Connection) -> None:
            if offer.body != self._holdings:
                self._pass_on(offer, contact)
                if any(
                    self._holdings.lacks(each, offer.body.time_s(each)) for each in self.port.map.addresses.values()
                ):
                    self._tell(contact, REQUEST)

        def _pass_on(self, theirs: Unsigned[Holdings], contact: Connection) -> None:
            lacking = [each for each in self.port.fresh_records if theirs.body.lacks(each.address, each.time_s)]
            if records := self.port.bundle(lacking):
                self.port.send(contact, RECORDS, "ev", records, if_lost=lambda: self._pass_on(theirs, contact))

        def _on_records(self, new: Unsigned[list[Signed[Any]]], contact: Connection) -> None:
            if new.body:
                port, newest_s = self.port, self.port.newest_s
                held_s: dict[str, float | None] = dict.fromkeys(port.map.addresses.values())
                held_s.update((station, record.time_s) for station, record in port.records.items())
                self._holdings = Holdings(newest_s, {each: at_s for each, at_s in held_s.items() if at_s != newest_s})
                if any(other is not contact for other in port.ev_contacts):
                    port.broadcast(OFFER, "ev", self._holdings)
