"""JSON Web Signatures in compact form (RFC 7515) with Ed25519 (RFC 8037)."""

import base64
import binascii
import re
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from .rejection import Reason, Rejected

# What msgspec raises for bytes that are not the JSON asked for.
UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)

SIGNATURE_BYTES = 86  # in base64url
_TOKEN = re.compile(rb"(eyJ[\w-]+)\.([\w-]+)\.[\w-]{86}")


class Header(msgspec.Struct, frozen=True, omit_defaults=True):
    """`crt` is a pseudonym's certificate. No critical extension is understood, so `crit` must be absent."""

    alg: Literal["EdDSA"]
    kid: str
    crt: str | None = None
    crit: None = None


class Parts(NamedTuple):
    header: Header
    payload: bytes
    signed: bytes
    signature: bytes


def to_base64(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")


def from_base64(text: bytes) -> bytes:
    """Accepts only the one canonical spelling, so that nobody can turn a token into a second valid one."""
    try:
        data = base64.urlsafe_b64decode(text + b"==")
    except binascii.Error:
        raise Rejected(Reason.MALFORMED) from None
    if to_base64(data) != text:
        raise Rejected(Reason.MALFORMED)
    return data


def sign(key: Ed25519PrivateKey, header: Header, payload: bytes) -> bytes:
    signed = to_base64(msgspec.json.encode(header)) + b"." + to_base64(payload)
    return signed + b"." + to_base64(key.sign(signed))


def split(token: bytes) -> Parts:
    """Take a token apart, without checking its signature."""
    if token.count(b".") != 2:
        raise Rejected(Reason.MALFORMED)
    header, payload, signature = map(from_base64, token.split(b"."))
    try:
        return Parts(msgspec.json.decode(header, type=Header), payload, token.rpartition(b".")[0], signature)
    except UNREADABLE:
        raise Rejected(Reason.MALFORMED) from None


def verify(key: Ed25519PublicKey, parts: Parts) -> None:
    try:
        key.verify(parts.signature, parts.signed)
    except InvalidSignature:
        raise Rejected(Reason.BAD_SIGNATURE) from None


@lru_cache(maxsize=128)
def count_signatures(data: bytes) -> int:
    """In a token or a bundle of ours, with those of the tokens inside tokens."""
    tokens = _TOKEN.findall(data)
    inside = b" ".join(base64.urlsafe_b64decode(part + b"==") for token in tokens for part in token)
    return len(tokens) + (count_signatures(inside) if b'"eyJ' in inside else 0)
