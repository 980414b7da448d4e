"""Keys, their roles, and the authority that vouches for them."""

import math
import os
import secrets
from dataclasses import dataclass, field
from enum import StrEnum

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from . import jws
from .rejection import Reason, Rejected


class Role(StrEnum):
    AUTHORITY = "authority"
    STATION = "station"
    RELAY = "relay"
    CONTROLLER = "controller"
    EV = "ev"


@dataclass(slots=True)
class Identity:
    """A public key, with the role and the name that it may sign as."""

    role: Role
    name: str
    key: Ed25519PublicKey
    revoked_s: float = math.inf

    @property
    def kid(self) -> str:
        return f"{self.role}/{self.name}"

    def jwk(self) -> dict[str, str]:
        """The key as a JSON Web Key (RFC 8037)."""
        return {"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig", "kid": self.kid, "x": key_text(self.key)}


def key_text(key: Ed25519PublicKey) -> str:
    return jws.to_base64(key.public_bytes_raw()).decode()


def parse_key(text: str) -> Ed25519PublicKey:
    """The inverse of `key_text`."""
    try:
        return Ed25519PublicKey.from_public_bytes(jws.from_base64(text.encode()))
    except ValueError:
        raise Rejected(Reason.MALFORMED) from None


_unused_ids: list[str] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unused_ids.clear)


def one_time_id() -> str:
    """Unpredictable, so never drawn from the seed. Its length is fixed, so that it has no bearing on any result."""
    while True:
        try:
            return _unused_ids.pop()
        except IndexError:
            # Every contact takes an id, and a system call for each would be slow.
            _unused_ids.extend(secrets.token_bytes(8 * 1024).hex(" ", 8).split())


@dataclass
class Signer:
    """A fresh private key, and the count of what it has signed."""

    role: Role
    name: str
    certificate: str | None = None
    sequence: int = 0
    _key: Ed25519PrivateKey = field(default_factory=Ed25519PrivateKey.generate, repr=False)

    def identity(self) -> Identity:
        return Identity(self.role, self.name, self._key.public_key())

    def sign(self, payload: bytes) -> bytes:
        return jws.sign(self._key, jws.Header("EdDSA", f"{self.role}/{self.name}", self.certificate), payload)


class Certificate(msgspec.Struct, frozen=True):
    """Says that a key belongs to some enrolled EV, and not to which."""

    pseudonym: str
    x: str


class Keyring:
    """The lasting keys that a receiver trusts. Agents are given them before a run, as a factory would."""

    def __init__(self) -> None:
        self.identities: dict[str, Identity] = {}

    def add(self, identity: Identity) -> None:
        self.identities[identity.kid] = identity

    def signer_of(self, parts: jws.Parts) -> Identity:
        """Whose signature a token carries. Raises `Rejected` unless that is a trusted or a certified key."""
        header = parts.header
        identity = self.identities.get(header.kid) if header.crt is None else self._certified(header.crt)
        if identity is None or identity.kid != header.kid:
            raise Rejected(Reason.UNKNOWN_KEY)
        jws.verify(identity.key, parts)
        return identity

    def _certified(self, token: str) -> Identity | None:
        parts = jws.split(token.encode())
        issuer = self.identities.get(parts.header.kid)
        if issuer is None or issuer.role is not Role.AUTHORITY:
            return None
        jws.verify(issuer.key, parts)
        try:
            certificate = msgspec.json.decode(parts.payload, type=Certificate)
        except jws.UNREADABLE:
            raise Rejected(Reason.MALFORMED) from None
        return Identity(Role.EV, certificate.pseudonym, parse_key(certificate.x), issuer.revoked_s)


class Authority:
    """Enrols a run's lasting keys and certifies EVs' pseudonyms. Its keys are fresh, never derived from the seed."""

    def __init__(self) -> None:
        self.keyring = Keyring()
        self.issued: list[Identity] = []
        self.signer = self.enrol(Role.AUTHORITY, "root")

    def enrol(self, role: Role, name: str) -> Signer:
        signer = Signer(role, name)
        self.trust(signer.identity())
        return signer

    def trust(self, identity: Identity) -> None:
        self.keyring.add(identity)
        self.issued.append(identity)

    def pseudonym(self) -> Signer:
        """A key for one visit. The authority keeps no note of who got it."""
        signer = Signer(Role.EV, one_time_id())
        identity = signer.identity()
        certificate = Certificate(signer.name, key_text(identity.key))
        signer.certificate = self.signer.sign(msgspec.json.encode(certificate)).decode()
        self.issued.append(identity)
        return signer
