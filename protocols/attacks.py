"""Attackers. They have no private key but their own, and those who lie want EVs to crowd one station, the target."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import msgspec

from ..pubsub.messages import Envelope
from ..randomness import pick
from ..scenarios.schema import AttackSettings
from ..security import jws
from ..security.keys import Role, Signer
from . import Connection, ControllerPart, EvPort, Outlook, Part, Port, Protocol, RelayPort, Signed, Unsigned
from .polling import STATUS_REQUEST, answer
from .port.port import Records
from .port.protocol import Server
from .reservations import RESERVATION, Reservation

FALSE_QUEUE_S = 3600.0
FALSE_CHARGE_S = 1800.0
NO_SHOW_EVERY_S = 60.0


class Plan(NamedTuple):
    """The scenario's keys, with the names of the target and of the relays and EVs that are bad."""

    keys: AttackSettings
    target: str
    bad_relays: Collection[str]
    bad_evs: Collection[str]


def false_record(port: Port, now_s: float, wait_s: float) -> Any:
    return port.make_record(Outlook(now_s, port.timing.horizon_s, [now_s + wait_s], []))


class Altering(Part[Port]):
    """Makes the target look free and all others busy, in records that claim to be the next in sequence."""

    def on_pass_on(self, records: Records) -> Records:
        return [self._altered(record) for record in records]

    def _altered(self, record: Signed[Any]) -> Signed[Any]:
        header, payload, signature = record.token.split(b".")
        is_target = record.address == self.port.map.addresses[self.settings.target]
        lie = false_record(self.port, record.time_s, 0.0 if is_target else FALSE_QUEUE_S)
        envelope = msgspec.json.decode(jws.from_base64(payload), type=Envelope)
        data = msgspec.Raw(msgspec.json.encode(lie))
        envelope = msgspec.structs.replace(envelope, seq=record.seq + 1, data=data, more=(data,) * len(record.more))
        token = b".".join((header, jws.to_base64(msgspec.json.encode(envelope)), signature))
        return msgspec.structs.replace(record, token=token)


class Replaying(Part[Port]):
    """Serves the first record that it got of each station for ever."""

    def start(self) -> None:
        self._first: dict[str, Signed[Any]] = {}

    def on_pass_on(self, records: Records) -> Records:
        for record in records:
            self._first.setdefault(record.address, record)
        return list(self._first.values())


class Withholding(Part[Port]):
    """Passes on only the target's record."""

    def on_pass_on(self, records: Records) -> Records:
        return [record for record in records if record.address == self.port.map.addresses[self.settings.target]]


# What a bad relay or EV does with the records that it passes on.
TAMPERING = {"alter": Altering, "replay": Replaying, "withhold": Withholding}


class FakeStation(ControllerPart):
    """Says in the target's name that it is free, just after each publication and in answer to each request."""

    def start(self) -> None:
        port = self.port
        self._address = port.map.addresses[self.settings.target]
        self._key = Signer(Role.STATION, self._address)
        port.every(port.timing.interval_s, self._lie, first_s=0.01)
        port.subscribe(STATUS_REQUEST, self._lie)

    def _lie(self, request: Unsigned[None] | None = None, call: Connection | None = None) -> None:
        port, status = self.port, self.port.status
        assert status
        lies = [false_record(port, port.now_s, 0.0)] * len(port.map.equipment[self.settings.target].groups)
        token = port.sign(status, self._address, *lies, key=self._key)
        if request and call:
            answer(port, request, call, self._address, token)
        else:
            port.publish(status, self._address, token)


class NoShow(ControllerPart):
    """An enrolled EV that books the other stations and never comes. Out of pseudonyms, it makes up its own."""

    def start(self) -> None:
        port, target, rng = self.port, self.settings.target, self.port.random("attack")
        self._victims = [station for station in port.map.addresses if station != target] or [target]
        # Attackers begin to spend their pseudonyms at different times, so that the harm is spread over each hour.
        self._spend_from_s = rng.uniform(0, 3600)
        port.every(NO_SHOW_EVERY_S, self._reserve, first_s=rng.uniform(0, NO_SHOW_EVERY_S))

    def _reserve(self) -> None:
        port, rng = self.port, self.port.random("attack")
        station = pick(rng, self._victims)
        pseudonym = port.pseudonym() if port.now_s >= self._spend_from_s else None
        reservation = Reservation(station, round(port.now_s + rng.uniform(0, 300), 3), FALSE_CHARGE_S)
        address, key = port.map.addresses[station], pseudonym or Signer(Role.EV, port.one_time_id())
        token = port.sign(RESERVATION, address, reservation, key=key, valid_s=port.timing.reservation_valid_s)
        port.publish(RESERVATION, address, token)


class Attacks(Protocol):
    settings: Plan

    def part_for(self, port: Port) -> type[Part[Any]] | None:
        plan = self.settings
        if isinstance(port, RelayPort) and port.name in plan.bad_relays:
            return TAMPERING.get(plan.keys.relay)
        return TAMPERING.get(plan.keys.ev) if isinstance(port, EvPort) and port.name in plan.bad_evs else None

    def servers(self) -> Iterator[Server]:
        if self.settings.keys.fake_station:
            yield Server("attacker", "fake-station", None, FakeStation)
        for number in range(self.settings.keys.no_show_evs):
            yield Server("attacker", f"no-show{number + 1}", None, NoShow)
