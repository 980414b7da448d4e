"""Signing a message into a token, and the checks on a token that come out the same for every receiver."""

import sys
from functools import lru_cache
from typing import Any, Generic

import msgspec

from ..security import jws
from ..security.keys import Identity, Keyring, Signer
from ..security.rejection import Reason, Rejected
from .messages import Bundle, Envelope
from .topics import ROOT, TOPICS, Body, Topic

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


class OpenedBundle:
    """The tokens of a relay's reply. If all are sound records on one `topic`, it also sums up their times."""

    def __init__(self, opened: tuple[Signed[Any] | Reason, ...]) -> None:
        self.opened = opened
        self.records = {record.address: record for record in opened if isinstance(record, Signed)}
        self.addresses = sys.intern("/".join(self.records) + "/")
        sound = self.records.values()
        topics = {record.topic for record in sound}
        self.topic = topics.pop() if len(topics) == 1 and len(sound) == len(opened) else None
        self.oldest_s = min((record.time_s for record in sound), default=0.0)
        self.newest_s = max((record.time_s for record in sound), default=0.0)
        self.good_until_s = min((min(record.expires_s, record.signer.revoked_s) for record in sound), default=0.0)


class Notary:
    """Seals and opens the tokens of one run. Tokens that come round again are not opened again."""

    def __init__(self, run: str, keyring: Keyring, verifying: bool = True) -> None:
        self.verifying = verifying
        self.run = run
        self.prefix = f"{ROOT}/{run}/"
        self._keyring = keyring
        self._open_token = lru_cache(maxsize=4096)(self._open_token_afresh)
        self._open_bundle = lru_cache(maxsize=128)(self._open_bundle_afresh)

    def seal(self, signer: Signer, topic: Topic[Body], address: str, body: Body, now_s: float, valid_s: float) -> bytes:
        signer.sequence += 1
        data = msgspec.Raw(msgspec.json.encode(body))
        name = f"{self.prefix}{topic.name}/{address}".removesuffix("/")
        envelope = Envelope(self.run, name, signer.sequence, round(now_s, 3), round(now_s + valid_s, 3), data)
        return signer.sign(msgspec.json.encode(envelope))

    def split_topic(self, name: str) -> tuple[Topic[Any] | None, str]:
        """The topic and address in a full topic name."""
        kind, _, address = name.removeprefix(self.prefix).partition("/")
        return TOPICS.get(kind) if name.startswith(self.prefix) else None, address

    def open(self, token: bytes) -> Signed[Any] | Reason:
        return self._open_token(token) if len(token) <= MAX_TOKEN_BYTES else Reason.OVERSIZED

    def open_bundle(self, payload: bytes) -> OpenedBundle:
        return self._open_bundle(payload) if len(payload) <= MAX_BUNDLE_BYTES else OpenedBundle((Reason.OVERSIZED,))

    def _open_token_afresh(self, token: bytes) -> Signed[Any] | Reason:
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
            body = msgspec.json.decode(envelope.data, type=topic.body)
        except Rejected as rejection:
            return rejection.reason
        except jws.UNREADABLE:
            return Reason.MALFORMED
        seq, time_s = envelope.seq, envelope.time_s
        return Signed(token, signer, topic, address, seq, time_s, envelope.expires_s, (time_s, seq), body)

    def _open_bundle_afresh(self, payload: bytes) -> OpenedBundle:
        try:
            tokens = msgspec.json.decode(payload, type=Bundle).records
        except jws.UNREADABLE:
            return OpenedBundle((Reason.MALFORMED,))
        return OpenedBundle(tuple(self.open(token.encode()) for token in tokens))
