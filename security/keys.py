"""Keys, their roles, and the authority that vouches for them."""

import math
import secrets
from dataclasses import dataclass, field
from enum import StrEnum

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from . import jws
from .rejection import Reason, Rejected


class Role(StrEnum):
    AUTHORITY = "authority"
    STATION = "station"
    RELAY = "relay"
    CONTROLLER = "controller"
    EV = "ev"
    PLUGS = "plugs"
    GRID = "grid"


@dataclass(slots=True)
class Identity:
    """A public key, with the role and the name that it may sign as."""

    role: Role
    name: str
    key: bytes
    revoked_s: float = math.inf

    @property
    def kid(self) -> str:
        return f"{self.role}/{self.name}"

    def jwk(self) -> dict[str, str]:
        """The key as a JSON Web Key (RFC 8037)."""
        return {"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig", "kid": self.kid, "x": key_text(self.key)}


def key_text(key: bytes) -> str:
    return jws.to_base64(key).decode()


def parse_key(text: str) -> bytes:
    """The inverse of `key_text`."""
    key = jws.from_base64(text.encode(errors="replace"))
    if len(key) != jws.PUBLIC_KEY_BYTES:
        raise Rejected(Reason.MALFORMED)
    return key


_NOBODY = bytes(jws.PUBLIC_KEY_BYTES)


def one_time_ids(count: int) -> list[str]:
    """Unpredictable, so never drawn from the seed. Their length is fixed, so they have no bearing on any result."""
    return secrets.token_bytes(8 * count).hex(" ", 8).split()


def one_time_id() -> str:
    return one_time_ids(1)[0]


@dataclass
class Signer:
    """A fresh private key, and the count of what it has signed."""

    role: Role
    name: str
    certificate: str | None = None
    sequence: int = 0
    _key: Ed25519PrivateKey = field(default_factory=Ed25519PrivateKey.generate, repr=False)

    def identity(self) -> Identity:
        return Identity(self.role, self.name, self._key.public_key().public_bytes_raw())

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

    def claimed_signer(self, parts: jws.Parts) -> Identity:
        """Who a token says signed it, unchecked."""
        role, _, name = parts.header.kid.partition("/")
        if role not in list(Role):
            raise Rejected(Reason.MALFORMED)
        return Identity(Role(role), name, _NOBODY)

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


class Credential:
    """An EV's enrolment, which only the authority ever sees. It limits how many pseudonyms the EV can get."""

    def __init__(self, per_hour: int) -> None:
        self._per_hour = per_hour
        self._used_s: list[float] = []

    def use(self, now_s: float) -> bool:
        self._used_s = [time_s for time_s in self._used_s if time_s > now_s - 3600]
        if len(self._used_s) >= self._per_hour:
            return False
        self._used_s.append(now_s)
        return True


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

    def pseudonym(self, credential: Credential, now_s: float) -> Signer | None:
        """A key for one visit, or None if the credential has had its share. No note is kept of who got it."""
        if not credential.use(now_s):
            return None
        signer = Signer(Role.EV, one_time_id())
        identity = signer.identity()
        certificate = Certificate(signer.name, key_text(identity.key))
        signer.certificate = self.signer.sign(msgspec.json.encode(certificate)).decode()
        self.issued.append(identity)
        return signer
