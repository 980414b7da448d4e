"""Attackers. They have no private key but their own, and those who lie want EVs to crowd one station, the target."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import msgspec

from ..charging.forecast import Outlook, Record
from ..pubsub import topics
from ..pubsub.cache import RecordCache, bundle
from ..pubsub.messages import Envelope, Reservation
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..randomness import pick, shuffled, stream
from ..security import jws
from ..security.keys import Credential, Role, Signer, one_time_id
from .participant import Participant
from .relay import Relay

if TYPE_CHECKING:
    from .model import CityModel

FALSE_QUEUE_S = 3600.0
FALSE_CHARGE_S = 1800.0
NO_SHOW_EVERY_S = 60.0


def add_attackers(model: CityModel) -> None:
    attacks = model.settings.attacks
    target = attacks.target or next(iter(model.stations))
    if attacks.relay != "none":
        relays = shuffled(stream(model.settings.seed, "bad relays"), model.relays)
        for relay in relays[: round(attacks.relay_share * len(relays))]:
            relay.cache = BAD_CACHES[attacks.relay](relay, target)
    if attacks.fake_station and model.status_topic:
        FakeStation(model, target, model.status_topic)
    for number in range(attacks.no_show_evs):
        NoShow(model, f"no-show{number + 1}", target)


def false_record(model: CityModel, now_s: float, wait_s: float) -> Record:
    assert model.policy.forecast
    return model.policy.forecast(Outlook(now_s, model.timing.horizon_s, [now_s + wait_s], []))


class BadCache(RecordCache):
    def __init__(self, relay: Relay, target: str) -> None:
        super().__init__(relay.cache.records)
        self._model = relay.model
        self._target = topics.level(target)


class AlteringCache(BadCache):
    """Makes the target look free and all others busy, in records that claim to be the next in sequence."""

    def pack(self, records: list[Signed[Any]]) -> bytes | None:
        return bundle([self._altered(record) for record in records])

    def _altered(self, record: Signed[Any]) -> Signed[Any]:
        header, payload, signature = record.token.split(b".")
        lie = false_record(self._model, record.time_s, 0.0 if record.address == self._target else FALSE_QUEUE_S)
        envelope = msgspec.json.decode(jws.from_base64(payload), type=Envelope)
        envelope = msgspec.structs.replace(envelope, seq=record.seq + 1, data=msgspec.Raw(msgspec.json.encode(lie)))
        token = b".".join((header, jws.to_base64(msgspec.json.encode(envelope)), signature))
        return msgspec.structs.replace(record, token=token)


class ReplayingCache(BadCache):
    """Serves the first record that it got of each station for ever."""

    def __init__(self, relay: Relay, target: str) -> None:
        super().__init__(relay, target)
        self._first: dict[str, Signed[Any]] = {}

    def pack(self, records: list[Signed[Any]]) -> bytes | None:
        for record in records:
            self._first.setdefault(record.address, record)
        return bundle(self._first.values())


class WithholdingCache(BadCache):
    """Passes on only the target's record."""

    def pack(self, records: list[Signed[Any]]) -> bytes | None:
        return bundle([record for record in records if record.address == self._target])


BAD_CACHES = {"alter": AlteringCache, "replay": ReplayingCache, "withhold": WithholdingCache}


class FakeStation(Participant):
    """Says in the target's name that it is free, just after each publication and in answer to each request."""

    kind = "attacker"

    def __init__(self, model: CityModel, target: str, status: Topic[Any]) -> None:
        super().__init__(model, "fake-station")
        address, timing = topics.level(target), model.timing
        signer = Signer(Role.STATION, address)

        def lie() -> bytes:
            return self.node.seal(signer, status, address, false_record(model, model.now_s, 0.0), timing.record_valid_s)

        self.clock.every(timing.interval_s, lambda: self.node.publish(status, address, lie()), first_s=0.01)
        self.node.on(topics.STATUS_REQUEST, lambda payload, asker, call: self.node.send(call, status, address, lie()))
        self.node.subscribe(topics.STATUS_REQUEST, "+")


class NoShow(Participant):
    """An enrolled EV that books the other stations and never comes. Out of pseudonyms, it makes up its own."""

    kind = "attacker"

    def __init__(self, model: CityModel, name: str, target: str) -> None:
        super().__init__(model, name)
        self._credential = Credential(self.settings.security.reservations_per_hour)
        self._victims = [station for station in model.stations if station != target] or [target]
        self._rng = self.stream("attack")
        self._patience_s = self._rng.uniform(0, 3600)
        self.clock.every(NO_SHOW_EVERY_S, self._reserve, first_s=self._rng.uniform(0, NO_SHOW_EVERY_S))

    def _reserve(self) -> None:
        now_s, station = self.clock.now_s, pick(self._rng, self._victims)
        # Attackers begin to spend their pseudonyms at different times, so that the harm is spread over each hour.
        pseudonym = self.model.trust.pseudonym(self._credential) if now_s >= self._patience_s else None
        reservation = Reservation(station, round(now_s + self._rng.uniform(0, 300), 3), FALSE_CHARGE_S)
        address, valid_s = topics.level(station), self.model.timing.reservation_valid_s
        token = self.node.seal(
            pseudonym or Signer(Role.EV, one_time_id()), topics.RESERVATION, address, reservation, valid_s
        )
        self.node.publish(topics.RESERVATION, address, token)
