"""Decoding and verifying traffic from outside a run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from ..security import jws
from ..security.keys import Identity, Keyring, Role, parse_key
from ..security.rejection import Reason, Rejected
from . import topics
from .messages import KeySet
from .tokens import Notary, Signed

MOST_RUNS = 100


@dataclass(frozen=True)
class Sighting:
    """One message. `verdict` is "verified", "unsigned" or "rejected", the last with a `reason`."""

    run: str
    topic: str
    size_bytes: int
    verdict: str
    reason: str | None = None
    signer: str | None = None
    time_s: float | None = None
    data: Any = None


class Onlooker:
    """Checks signature, role, run and topic. Expiry, replay and revocation depend on the receiver, and are not checked.

    It trusts the `pinned` keys if there are any, and otherwise the first key of each name on a run's `keys` topic.
    """

    def __init__(self, pinned: Keyring | None = None) -> None:
        self._pinned = pinned
        self._runs: dict[str, tuple[Keyring, Notary]] = {}

    def look(self, name: str, payload: bytes) -> Sighting:
        run, _, short = name.removeprefix(f"{topics.ROOT}/").partition("/")
        try:
            return Sighting(run, short, len(payload), **self._read(run, name, payload))
        except Rejected as rejection:
            return Sighting(run, short, len(payload), "rejected", rejection.reason)
        except jws.UNREADABLE:
            return Sighting(run, short, len(payload), "rejected", Reason.MALFORMED)

    def _read(self, run: str, name: str, payload: bytes) -> dict[str, Any]:
        keyring, notary = self._runs.get(run) or self._meet(run, self._pinned or Keyring())
        topic, address = notary.split_topic(name)
        if topic is None:
            raise Rejected(Reason.WRONG_TOPIC)
        if not payload and (topic.role is None or topic is topics.CLOCK):
            return {"verdict": "unsigned"}  # a signal, or a retained message being cleared
        if topic is topics.REPLY:
            records = [_sound(opened) for opened in notary.open_bundle(payload).opened]
            newest_s = max((record.time_s for record in records), default=None)
            return {"verdict": "verified", "time_s": newest_s, "data": {"records": [each.address for each in records]}}
        if topic is topics.KEYS:
            keys = msgspec.json.decode(payload, type=KeySet).keys
            # A pseudonym's key comes with each of its tokens, so it need not be remembered.
            if not self._pinned and (len(keys) > 1 or not keyring.identities):
                self._meet(run, read_keys(keys, keyring))
            return {"verdict": "unsigned", "data": {"keys": [key.get("kid") for key in keys]}}
        if topic.role is None:
            return {"verdict": "unsigned", "data": msgspec.to_builtins(msgspec.json.decode(payload, type=topic.body))}

        signed = _sound(notary.open(payload))
        if (signed.topic, signed.address) != (topic, address):
            raise Rejected(Reason.WRONG_TOPIC)
        data = msgspec.to_builtins(signed.body)
        if topic is topics.BATCH:
            data["reservations"] = [
                msgspec.to_builtins(_sound(notary.open(each.encode())).body) for each in data["reservations"]
            ]
        return {"verdict": "verified", "signer": signed.signer.kid, "time_s": signed.time_s, "data": data}

    def _meet(self, run: str, keyring: Keyring) -> tuple[Keyring, Notary]:
        if len(self._runs) >= MOST_RUNS:
            del self._runs[next(iter(self._runs))]
        self._runs[run] = keyring, Notary(run, keyring)
        return self._runs[run]


def read_keys(keys: Iterable[Mapping[str, str]], keyring: Keyring) -> Keyring:
    """Add JSON Web Keys to a keyring. A name keeps the key that it has."""
    for key in keys:
        role, _, name = key.get("kid", "").partition("/")
        if role not in list(Role):
            raise Rejected(Reason.MALFORMED)
        keyring.identities.setdefault(key["kid"], Identity(Role(role), name, parse_key(key.get("x", ""))))
    return keyring


def _sound(opened: Signed[Any] | Reason) -> Signed[Any]:
    if isinstance(opened, Reason):
        raise Rejected(opened)
    return opened
