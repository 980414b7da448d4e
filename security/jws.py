"""JSON Web Signatures in compact form (RFC 7515) with Ed25519 (RFC 8037).

Keys are libsodium's: 32 bytes for a public one, and 64 for a private one. It checks a signature in two thirds of
OpenSSL's time, and refuses the weak public keys under which anybody could sign.
"""

import binascii
import re
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec
from nacl.bindings import crypto_sign, crypto_sign_open
from nacl.exceptions import BadSignatureError

from .rejection import Reason, Rejected

# What msgspec raises for bytes that are not the JSON asked for.
UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)

SIGNATURE_BYTES = 86  # in base64url
PUBLIC_KEY_BYTES = 32
_RAW_SIGNATURE_BYTES = 64
_TO_URL, _FROM_URL = bytes.maketrans(b"+/", b"-_"), bytes.maketrans(b"-_", b"+/")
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


def sign(private_key: bytes, header: Header, payload: bytes) -> bytes:
    signed = to_base64(msgspec.json.encode(header)) + b"." + to_base64(payload)
    return signed + b"." + to_base64(crypto_sign(signed, private_key)[:_RAW_SIGNATURE_BYTES])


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
    # libsodium takes signature and text in one piece, so a longer signature would pass for the start of the text.
    if len(parts.signature) != _RAW_SIGNATURE_BYTES or len(public_key) != PUBLIC_KEY_BYTES:
        raise Rejected(Reason.BAD_SIGNATURE)
    try:
        crypto_sign_open(parts.signature + parts.signed, public_key)
    except BadSignatureError:
        raise Rejected(Reason.BAD_SIGNATURE) from None


@lru_cache(maxsize=128)
def count_signatures(data: bytes) -> int:
    """In a token or a bundle of ours, with those of the tokens inside tokens."""
    tokens = _TOKEN.findall(data)
    inside = b" ".join(_decode(part) for token in tokens for part in token)
    return len(tokens) + (count_signatures(inside) if b'"eyJ' in inside else 0)
