"""JSON Web Signatures in compact form (RFC 7515) with Ed25519 (RFC 8037)."""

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
PUBLIC_KEY_BYTES = 32
# The field and the constant d of the curve (RFC 8032, section 5.1).
_P = 2**255 - 19
_D = -121665 * pow(121666, -1, _P) % _P
_TO_URL, _FROM_URL = bytes.maketrans(b"+/", b"-_"), bytes.maketrans(b"-_", b"+/")
_TOKEN = re.compile(rb"(eyJ[\w-]+)\.([\w-]+)\.[\w-]{86}")


class Header(msgspec.Struct, frozen=True, omit_defaults=True):
    """`crt` is a pseudonym's certificate. No critical extension is understood, so `crit` must be absent."""

    alg: Literal["EdDSA", "Ed25519"]  # the second is RFC 9864's name for the same
    kid: str
    crt: str | None = None
    crit: None = None


class Parts(NamedTuple):
    header: Header
    payload: bytes
    signed: bytes
    signature: bytes


def to_base64(data: bytes) -> bytes:
    return binascii.b2a_base64(data).translate(_TO_URL, b"=\n")


def from_base64(text: bytes) -> bytes:
    """Accepts only the one canonical spelling, so that nobody can turn a token into a second valid one."""
    try:
        data = _decode(text)
    except binascii.Error:
        raise Rejected(Reason.MALFORMED) from None
    if to_base64(data) != text:
        raise Rejected(Reason.MALFORMED)
    return data


def _decode(text: bytes) -> bytes:
    return binascii.a2b_base64(text.translate(_FROM_URL) + b"==")


def sign(private_key: Ed25519PrivateKey, header: Header, payload: bytes) -> bytes:
    signed = to_base64(msgspec.json.encode(header)) + b"." + to_base64(payload)
    return signed + b"." + to_base64(private_key.sign(signed))


def split(token: bytes) -> Parts:
    """Take a token apart, without checking its signature."""
    if token.count(b".") != 2:
        raise Rejected(Reason.MALFORMED)
    header, payload, signature = map(from_base64, token.split(b"."))
    try:
        return Parts(msgspec.json.decode(header, type=Header), payload, token.rpartition(b".")[0], signature)
    except UNREADABLE:
        raise Rejected(Reason.MALFORMED) from None


def verify(public_key: bytes, parts: Parts) -> None:
    try:
        _load(public_key).verify(parts.signature, parts.signed)
    except InvalidSignature:
        raise Rejected(Reason.BAD_SIGNATURE) from None


@lru_cache(maxsize=1024)
def _load(public_key: bytes) -> Ed25519PublicKey:
    if len(public_key) != PUBLIC_KEY_BYTES or is_weak(public_key):
        raise Rejected(Reason.BAD_SIGNATURE)
    return Ed25519PublicKey.from_public_bytes(public_key)


def is_weak(public_key: bytes) -> bool:
    """Whether it is a point of small order, under which anybody can sign. OpenSSL does not check that.

    Orders 1 and 2 have y = 1 and -1, and order 4 has y = 0. A point of order 8 doubles to y = 0, which with the curve's
    equation gives the last factor.
    """
    y = int.from_bytes(public_key, "little") % 2**255 % _P
    square = y * y % _P
    return y * (square - 1) * (_D * square * square + 2 * square - 1) % _P == 0


def is_token(text: str) -> bool:
    return bool(_TOKEN.fullmatch(text.encode(errors="replace")))


@lru_cache(maxsize=128)
def count_signatures(data: bytes) -> int:
    """In a token or a bundle of ours, with those of the tokens inside tokens."""
    tokens = _TOKEN.findall(data)
    inside = b" ".join(_decode(part) for token in tokens for part in token)
    return len(tokens) + (count_signatures(inside) if b'"eyJ' in inside else 0)
