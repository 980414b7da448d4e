"""An EV's on-board unit: it gathers stations' records, and sends reservations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import msgspec

from ..pubsub import topics
from ..pubsub.messages import Query, Reservation
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..security.keys import Credential, Signer, one_time_id

if TYPE_CHECKING:
    from .ev import EV


class Radio:
    __slots__ = (
        "_conditional",
        "_credential",
        "_ev",
        "_node",
        "_queries",
        "_round_s",
        "_send_reservation",
        "_status",
        "_thrifty",
        "_unsent",
        "accesses",
    )

    def __init__(self, ev: EV) -> None:
        self.accesses = 0
        self._ev = ev
        self._node = ev.node
        self._status: Topic[Any] | None = None
        self._queries = ev.model.trust.queries
        self._round_s = -1.0
        self._thrifty = False
        self._conditional = ev.settings.dissemination.conditional
        self._credential = Credential(ev.settings.security.reservations_per_hour)
        self._send_reservation: Callable[[Signer, Reservation], None] | None = None
        self._unsent: tuple[Signer, Reservation] | None = None

    @property
    def records(self) -> Mapping[str, Signed[Any]]:
        """The newest record of each station, by address."""
        return self._node.inbox.records

    def meet(self, contact: Connection) -> None:
        """A relay has come into range."""
        if self._status:
            self._query(contact)
        if self._unsent:
            self._hand_over(contact, *self._unsent)

    # Gathering records

    def query_relays(self, status: Topic[Any]) -> None:
        """Ask each relay met, and ask again when it announces news. Only what is in range is heard."""
        self._status = status
        self._node.on(topics.REPLY, self._on_reply)
        self._node.on(topics.BEACON, lambda payload, relay, contact: self._query(contact))
        self._node.subscribe(topics.REPLY, "+")
        self._node.subscribe(topics.BEACON, "+")

    def listen_to_stations(self, status: Topic[Any]) -> None:
        self._node.on_signed(status, self._on_broadcast)
        self._node.subscribe(status, "+")

    def _query(self, contact: Connection) -> None:
        query = self._conditional_query() if self._conditional and self.records else next(self._queries)
        self._node.send(contact, topics.QUERY, contact.callee.address, query)

    def _conditional_query(self) -> bytes:
        """Stations publish together, so one time stands for all, and says little about which EV is asking."""
        since_s = self._node.inbox.newest_s
        stations = self._ev.model.atlas.addresses.values()
        missing = (name for name in stations if name not in self.records or self.records[name].time_s < since_s)
        return msgspec.json.encode(Query(one_time_id(), since_s, tuple(missing)))

    def _on_reply(self, payload: bytes, reply_id: str, contact: Connection) -> None:
        assert self._status
        self.accesses += 1
        self._node.inbox.accept_bundle(payload, self._status)

    def _on_broadcast(self, record: Signed[Any], call: Connection) -> None:
        # All stations publish together, and one such round tells as much as one reply.
        if record.time_s > self._round_s:
            self._round_s = record.time_s
            self.accesses += 1

    # Reserving

    def reserve_by_cellular(self) -> None:
        self._send_reservation = self._call_station

    def reserve_by_relays(self, held: bool) -> None:
        """`held` says that relays hold reservations until the next publication."""
        self._thrifty = held and self._ev.model.policy.thrifty
        self._send_reservation = self._find_relay

    def reserve(self, reservation: Reservation) -> str | None:
        """Send a reservation under a new pseudonym, which is returned as its ticket. None if the EV sends none."""
        if self._thrifty and reservation.arrival_s < self._ev.model.timing.next_publication_s(self._ev.clock.now_s):
            return None
        if not self._send_reservation or not (pseudonym := self.pseudonym()):
            return None
        self._send_reservation(pseudonym, reservation)
        return pseudonym.name

    def pseudonym(self) -> Signer | None:
        return self._ev.model.trust.pseudonym(self._credential)

    def drop_unsent(self) -> None:
        self._unsent = None

    def _call_station(self, pseudonym: Signer, reservation: Reservation) -> None:
        station = topics.level(reservation.station)
        self._node.publish(topics.RESERVATION, station, self._seal(pseudonym, topics.RESERVATION, station, reservation))

    def _find_relay(self, pseudonym: Signer, reservation: Reservation) -> None:
        self._unsent = pseudonym, reservation
        if contacts := list(self._node.open_contacts().values()):
            self._hand_over(contacts[-1], pseudonym, reservation)

    def _hand_over(self, contact: Connection, pseudonym: Signer, reservation: Reservation) -> None:
        self._unsent = None
        relay = contact.callee.address
        self._node.send(
            contact, topics.AGGREGATION, relay, self._seal(pseudonym, topics.AGGREGATION, relay, reservation)
        )

    def _seal(self, pseudonym: Signer, topic: Topic[Reservation], address: str, reservation: Reservation) -> bytes:
        return self._node.seal(pseudonym, topic, address, reservation, self._ev.model.timing.reservation_valid_s)
