"""Signing a message into a token, and the checks on a token that come out the same for every receiver."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from operator import attrgetter
from typing import Any, Generic

import msgspec

from ..security import jws
from ..security.keys import Identity, Keyring, Signer
from ..security.rejection import Reason, Rejected
from .messages import Bundle, Envelope
from .topics import ROOT, Body, Topic

MAX_TOKEN_BYTES = 2**18
MAX_BUNDLE_BYTES = 8 * 2**20


class Signed(msgspec.Struct, Generic[Body], frozen=True):
    """An opened token. Of two status records, the one with the greater `version` is the newer."""

    token: bytes
    signer: Identity
    topic: Topic[Body]
    address: str
    seq: int
    time_s: float
    expires_s: float
    version: tuple[float, int]
    body: Body
    more: tuple[Body, ...] = ()  # the records of a station's other groups of plugs


Opened = Signed[Any] | Reason


def bundle(records: Collection[Signed[Any]]) -> bytes | None:
    """Records packed to be passed on, or None if there are none. Equal records give equal bytes."""
    return _encode(tuple(record.token for record in sorted(records, key=attrgetter("address")))) if records else None


@lru_cache(maxsize=128)
def _encode(tokens: tuple[bytes, ...]) -> bytes:
    return msgspec.json.encode(Bundle(tuple(token.decode() for token in tokens)))


class Notary:
    """Seals and opens the tokens of one run. Tokens that come round again are not opened again."""

    def __init__(self, run: str, keyring: Keyring, topics: Iterable[Topic[Any]], verifying: bool = True) -> None:
        self.topics = {topic.name: topic for topic in topics}
        self.verifying = verifying
        self.run = run
        self.prefix = f"{ROOT}/{run}/"
        self._keyring = keyring
        self._open_token = lru_cache(maxsize=4096)(self._open_token_afresh)
        self._open_bundle = lru_cache(maxsize=128)(self._open_bundle_afresh)

    def seal(
        self, signer: Signer, topic: Topic[Body], address: str, body: Body, now_s: float, valid_s: float, *more: Body
    ) -> bytes:
        signer.sequence += 1
        data, *others = (msgspec.Raw(msgspec.json.encode(each)) for each in (body, *more))
        name = f"{self.prefix}{topic.name}/{address}".removesuffix("/")
        envelope = Envelope(
            self.run, name, signer.sequence, round(now_s, 3), round(now_s + valid_s, 3), data, tuple(others)
        )
        return signer.sign(msgspec.json.encode(envelope))

    def split_topic(self, name: str) -> tuple[Topic[Any] | None, str]:
        """The topic and address in a full topic name."""
        kind, _, address = name.removeprefix(self.prefix).partition("/")
        return self.topics.get(kind) if name.startswith(self.prefix) else None, address

    def open(self, token: bytes) -> Opened:
        return self._open_token(token) if len(token) <= MAX_TOKEN_BYTES else Reason.OVERSIZED

    def open_bundle(self, payload: bytes) -> tuple[Opened, ...]:
        return self._open_bundle(payload) if len(payload) <= MAX_BUNDLE_BYTES else (Reason.OVERSIZED,)

    def _open_token_afresh(self, token: bytes) -> Opened:
        try:
            parts = jws.split(token)
            signer = self._keyring.signer_of(parts) if self.verifying else self._keyring.claimed_signer(parts)
            envelope = msgspec.json.decode(parts.payload, type=Envelope)
            if envelope.run != self.run:
                return Reason.WRONG_RUN
            topic, address = self.split_topic(envelope.topic)
            if topic is None:
                return Reason.WRONG_TOPIC
            if topic.role is None or (self.verifying and not topic.admits(signer.role, signer.name, address)):
                return Reason.WRONG_ROLE
            body, *more = map(topic.decoder.decode, (envelope.data, *envelope.more))
        except Rejected as rejection:
            return rejection.reason
        except jws.UNREADABLE:
            return Reason.MALFORMED
        seq, time_s = envelope.seq, envelope.time_s
        return Signed(token, signer, topic, address, seq, time_s, envelope.expires_s, (time_s, seq), body, tuple(more))

    def _open_bundle_afresh(self, payload: bytes) -> tuple[Opened, ...]:
        try:
            tokens = msgspec.json.decode(payload, type=Bundle).records
        except jws.UNREADABLE:
            return (Reason.MALFORMED,)
        return tuple(self.open(token.encode()) for token in tokens)
