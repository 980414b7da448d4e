"""Buses and roadside units. They hand stations' records to passing EVs, and EVs' reservations to stations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..city.layout import BusRoute
from ..city.paths import Trajectory
from ..pubsub import topics
from ..pubsub.cache import RecordCache, wanted
from ..pubsub.messages import Query, Reservation, ReservationBatch
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..security.keys import Role
from .participant import Participant
from .poll import Poll, Records

if TYPE_CHECKING:
    from .model import CityModel

# More would risk the limit on a token's size.
MOST_PER_BATCH = 150


class Relay(Participant):
    trajectory: Trajectory
    range_m: float

    def __init__(self, model: CityModel, name: str) -> None:
        super().__init__(model, name)
        self.cache = RecordCache(self.node.inbox.records)
        self.held: dict[str, list[str]] = defaultdict(list)
        self.enrol(Role.RELAY)
        self._beacon_due = False

    @property
    def position(self) -> complex:
        return complex(self.trajectory.at(self.clock.now_s))

    # Records, from stations to EVs

    def answer_from_cache(self, status: Topic[Any]) -> None:
        self.node.on_signed(status, self._on_record)
        region_m = self.settings.dissemination.region_m
        for address in self.model.atlas.near(self.trajectory.path, region_m) if region_m else ["+"]:
            self.node.subscribe(status, address)
        self.node.on(topics.QUERY, self._answer_from_cache)
        self.node.subscribe(topics.QUERY, self.address)

    def answer_by_asking(self, status: Topic[Any]) -> None:
        def forward(payload: bytes, address: str, contact: Connection) -> None:
            if query := self.node.inbox.read_query(payload):
                poll.ask(partial(reply, contact, query))

        def reply(contact: Connection, query: Query, records: Records) -> None:
            if packed := self.cache.pack(wanted(query, records.values())):
                self.node.send(contact, topics.REPLY, query.reply_to, packed)

        poll = Poll(self, status)
        self.node.on(topics.QUERY, forward)
        self.node.subscribe(topics.QUERY, self.address)

    def _answer_from_cache(self, payload: bytes, address: str, contact: Connection) -> None:
        query = self.node.inbox.read_query(payload)
        if query is not None and (records := self.cache.answer(query, self.clock.now_s)):
            self.node.send(contact, topics.REPLY, query.reply_to, records)

    def _on_record(self, record: Signed[Any], call: Connection) -> None:
        self.cache.refresh()
        if not self._beacon_due:
            # Records published together arrive together, and one beacon does for all of them.
            self._beacon_due = True
            self.clock.after(self.model.timing.call_s, self._send_beacon)

    def _send_beacon(self) -> None:
        self._beacon_due = False
        self.node.shout(topics.BEACON, self.address, b"")

    # Reservations, from EVs to stations

    def forward_reservations(self) -> None:
        self._on_reservations(then=self._send_batches)

    def aggregate_reservations(self) -> None:
        timing = self.model.timing
        self._on_reservations(then=lambda: None)
        self.clock.every(timing.interval_s, self._send_batches, first_s=-timing.call_s % timing.interval_s)

    def _on_reservations(self, then: Callable[[], None]) -> None:
        def hold(reservation: Signed[Reservation], contact: Connection) -> None:
            if reservation.body.station in self.model.atlas.places:
                self.held[reservation.body.station].append(reservation.token.decode())
                then()

        self.node.on_signed(topics.AGGREGATION, hold)
        self.node.subscribe(topics.AGGREGATION, self.address)

    def _send_batches(self) -> None:
        next_s = self.model.timing.next_publication_s(self.clock.now_s)
        for station, tokens in self.held.items():
            address = f"{topics.level(station)}/{self.address}"
            for first in range(0, len(tokens), MOST_PER_BATCH):
                batch = ReservationBatch(next_s, tuple(tokens[first : first + MOST_PER_BATCH]))
                self.tell(None, topics.BATCH, address, batch)
        self.held.clear()


class Bus(Relay):
    """Runs its route out and back all day, with a wait at each terminus."""

    kind = "bus"

    def __init__(self, model: CityModel, name: str, route: BusRoute, start_share: float) -> None:
        """The bus starts `start_share` of the way round the loop."""
        super().__init__(model, name)
        self.route = route
        self.range_m = self.settings.radio.range_m
        rng, relays, loop_m = self.stream("driving"), self.settings.relays, route.loop.length_m
        times_s, driven_m = [0.0], [start_share * loop_m]
        lap = 0
        while times_s[-1] < self.settings.end_s:
            for terminus_m in (lap * loop_m + route.turn_m, (lap + 1) * loop_m):
                if terminus_m > driven_m[-1]:
                    speed_mps = rng.uniform(relays.min_speed_mps, relays.max_speed_mps)
                    arrival_s = times_s[-1] + (terminus_m - driven_m[-1]) / speed_mps
                    times_s += [arrival_s, arrival_s + rng.uniform(0, relays.max_stop_s)]
                    driven_m += [terminus_m, terminus_m]
            lap += 1
        self.trajectory = Trajectory(route.loop, np.array(times_s), np.array(driven_m), looped=True)


class RSU(Relay):
    """A roadside unit, at a random place along a route."""

    kind = "rsu"

    def __init__(self, model: CityModel, name: str, route: BusRoute) -> None:
        super().__init__(model, name)
        self.range_m = self.settings.radio.rsu_range_m or self.settings.radio.range_m
        along_m = self.stream("siting").uniform(0, route.loop.length_m)
        self.trajectory = Trajectory.standing(complex(route.loop.at(along_m)))
