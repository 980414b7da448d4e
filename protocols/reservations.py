"""The ways for an EV to tell a station that it is coming: Cao and Wang's CNC, BR and BRA."""

from collections import defaultdict

import msgspec

from ..security.keys import Signer
from . import Connection, EvPart, Option, Protocol, RelayPart, Seconds, Signed, State, StationPart, Topic

# More would risk the limit on a token's size.
MOST_PER_BATCH = 150


class Reservation(msgspec.Struct, frozen=True, omit_defaults=True):
    """An EV is on its way. The pseudonym that signs this is its ticket.

    `group` numbers the station's plugs, from the fastest.
    """

    station: str
    arrival_s: Seconds
    charge_s: Seconds
    group: int = 0


class ReservationBatch(msgspec.Struct, frozen=True):
    """EVs' reservation tokens for one station, untouched."""

    next_publication_s: Seconds
    reservations: tuple[str, ...]


RESERVATION = Topic("reservation", "station", Reservation, "ev")
AGGREGATION = Topic("reservations-aggregation", "relay", Reservation, "ev")
BATCH = Topic("aggregated-reservations-update", "station/relay", ReservationBatch, "relay")


class NoReservations(Protocol):
    """EVs send none. Stations take them all the same, from attackers and outside clients."""

    topics = (RESERVATION, AGGREGATION, BATCH)

    class Station(StationPart):
        def start(self) -> None:
            self.port.subscribe(RESERVATION, self._on_reservation, self.port.address)
            self.port.subscribe(BATCH, self._on_batch, f"{self.port.address}/+")

        def _on_batch(self, batch: Signed[ReservationBatch], call: Connection) -> None:
            for token in batch.body.reservations:
                if reservation := self.port.verify(token, AGGREGATION, batch.signer.name):
                    self._on_reservation(reservation, call)

        def _on_reservation(self, signed: Signed[Reservation], call: Connection) -> None:
            if signed.body.station == self.port.name:
                self.port.reserve(signed.signer.name, signed.body.arrival_s, signed.body.charge_s, signed.body.group)


class ByCellular(NoReservations):
    class EV(EvPart):
        """Reserves under a new pseudonym, whose name is its ticket."""

        def on_choice(self, option: Option) -> None:
            port = self.port
            if port.ticket or port.ultra_fast:
                return
            times_s = port.expected_arrival_s(option), port.expected_charge_s(option)
            reservation = Reservation(option.station, *times_s, option.group)
            if self.is_of_use(reservation) and (pseudonym := port.pseudonym()):
                port.ticket = pseudonym.name
                self.deliver(reservation, pseudonym)

        def is_of_use(self, reservation: Reservation) -> bool:
            return True

        def deliver(self, reservation: Reservation, pseudonym: Signer) -> None:
            port, station = self.port, self.port.map.addresses[reservation.station]
            token = port.sign(RESERVATION, station, reservation, key=pseudonym, valid_s=port.timing.reservation_valid_s)
            port.publish(RESERVATION, station, token)


class Relayed(NoReservations):
    class EV(ByCellular.EV):
        """Hands its reservation to a relay in range, or to the next one that it meets on the way."""

        _unsent: tuple[Reservation, Signer] | None = None

        def deliver(self, reservation: Reservation, pseudonym: Signer) -> None:
            self._unsent = reservation, pseudonym
            if contacts := self.port.contacts:
                self.on_contact(contacts[-1])

        def on_contact(self, contact: Connection) -> None:
            if self._unsent:
                port, (reservation, pseudonym), self._unsent = self.port, self._unsent, None
                valid_s = port.timing.reservation_valid_s
                token = port.sign(AGGREGATION, contact.address, reservation, key=pseudonym, valid_s=valid_s)
                port.send(
                    contact, AGGREGATION, contact.address, token, if_lost=lambda: self._retry(reservation, pseudonym)
                )

        def _retry(self, reservation: Reservation, pseudonym: Signer) -> None:
            if self.port.state is State.HEADING and self.port.ticket == pseudonym.name:
                self.deliver(reservation, pseudonym)

        def on_arrival(self, station: str) -> None:
            self._unsent = None

    class Relay(RelayPart):
        """Forwards each reservation at once. `held` has those that it has not forwarded yet, by station."""

        def start(self) -> None:
            self.held: dict[str, list[Signed[Reservation]]] = defaultdict(list)
            self.port.subscribe(AGGREGATION, self._on_reservation, self.port.address)

        def _on_reservation(self, reservation: Signed[Reservation], contact: Connection) -> None:
            if reservation.body.station in self.port.map.addresses:
                self.held[reservation.body.station].append(reservation)
                self.on_held()

        def on_held(self) -> None:
            self.forward()

        def on_service_end(self) -> None:
            self.forward()

        def forward(self) -> None:
            port, next_s = self.port, self.port.timing.next_publication_s(self.port.now_s)
            for station, reservations in self.held.items():
                tokens = tuple(reservation.token.decode() for reservation in reservations)
                for first in range(0, len(tokens), MOST_PER_BATCH):
                    batch = ReservationBatch(next_s, tokens[first : first + MOST_PER_BATCH])
                    port.publish(BATCH, f"{port.map.addresses[station]}/{port.address}", batch)
            self.held.clear()


class Aggregated(NoReservations):
    class EV(Relayed.EV):
        def is_of_use(self, reservation: Reservation) -> bool:
            """Under some policies an EV sends none that a relay would still be holding when the EV arrives."""
            port = self.port
            return not port.policy.skips_late_reservations or reservation.arrival_s >= port.timing.next_publication_s(
                port.now_s
            )

    class Relay(Relayed.Relay):
        """Sends one batch for each station, just before the next publication."""

        def start(self) -> None:
            super().start()
            timing = self.port.timing
            self.port.every(timing.interval_s, self.forward, first_s=-timing.call_s % timing.interval_s)

        def on_held(self) -> None:
            pass
