"""Decoding and verifying traffic from outside a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from ..security import jws
from ..security.keys import Identity, Keyring, Role, parse_key
from ..security.rejection import Reason, Rejected
from . import topics
from .messages import Bundle, KeySet, TopicNote
from .tokens import Notary, Signed
from .topics import Topic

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

    def __init__(
        self,
        known: Iterable[Topic[Any]],
        pinned: Keyring | None = None,
        retained: Callable[[str], bytes | None] = lambda _: None,
    ) -> None:
        """A run may announce more topics than the `known` ones.

        `retained` fetches what is retained on a topic, for the keys of a run that began before the onlooker came.
        """
        self._known = list(known)
        self._pinned = pinned
        self._retained = retained
        self._runs: dict[str, tuple[Keyring, Notary]] = {}

    def look(self, name: str, payload: bytes) -> Sighting:
        run, _, short = name.removeprefix(f"{topics.ROOT}/").partition("/")
        if run not in self._runs:
            self._meet(run, self._pinned or Keyring(), self._known)
            keys_topic = f"{topics.ROOT}/{run}/{topics.KEYS.name}"
            if key_set := self._retained(keys_topic):
                self.look(keys_topic, key_set)
        try:
            return Sighting(run, short, len(payload), **self._read(run, name, payload))
        except Rejected as rejection:
            return Sighting(run, short, len(payload), "rejected", rejection.reason)
        except jws.UNREADABLE:
            return Sighting(run, short, len(payload), "rejected", Reason.MALFORMED)

    def _read(self, run: str, name: str, payload: bytes) -> dict[str, Any]:
        keyring, notary = self._runs[run]
        topic, address = notary.split_topic(name)
        if topic is None:
            raise Rejected(Reason.WRONG_TOPIC)
        if not payload and (topic.role is None or topic is topics.CLOCK):
            return {"verdict": "unsigned"}  # a signal, or a retained message being cleared
        if topic.body is Bundle:
            records = [_sound(opened) for opened in notary.open_bundle(payload)]
            newest_s = max((record.time_s for record in records), default=None)
            return {"verdict": "verified", "time_s": newest_s, "data": {"records": [each.address for each in records]}}
        if topic is topics.KEYS:
            keys, notes = msgspec.structs.astuple(msgspec.json.decode(payload, type=KeySet))
            # A pseudonym's key comes with each of its tokens, so it need not be remembered.
            if len(keys) > 1 or not keyring.identities:
                self._meet(
                    run, self._pinned or read_keys(keys, keyring), [*map(_topic, notes), *notary.topics.values()]
                )
            return {"verdict": "unsigned", "data": {"keys": [key.get("kid") for key in keys]}}
        if topic.role is None:
            return {"verdict": "unsigned", "data": msgspec.to_builtins(topic.decoder.decode(payload))}

        signed = _sound(notary.open(payload))
        if (signed.topic, signed.address) != (topic, address):
            raise Rejected(Reason.WRONG_TOPIC)
        data = _opened(msgspec.to_builtins((signed.body, *signed.more) if signed.more else signed.body), notary)
        return {"verdict": "verified", "signer": signed.signer.kid, "time_s": signed.time_s, "data": data}

    def _meet(self, run: str, keyring: Keyring, known: Sequence[Topic[Any]]) -> None:
        self._runs[run] = keyring, Notary(run, keyring, known)
        if len(self._runs) > MOST_RUNS:
            del self._runs[next(iter(self._runs))]


def read_keys(keys: Sequence[Mapping[str, Any]], keyring: Keyring) -> Keyring:
    """Add JSON Web Keys to a keyring. A name keeps the key that it has.

    As RFC 7517 asks, members and keys of other kinds are passed over. A set with none of ours is malformed.
    """
    ours = [key for key in keys if key.get("crv") == "Ed25519" and str(key.get("kid")).partition("/")[0] in list(Role)]
    if not ours:
        raise Rejected(Reason.MALFORMED)
    for key in ours:
        role, _, name = key["kid"].partition("/")
        keyring.identities.setdefault(key["kid"], Identity(Role(role), name, parse_key(str(key.get("x")))))
    return keyring


def _topic(note: TopicNote) -> Topic[Any]:
    """Its type is unknown here, so it may carry any JSON."""
    body: Any = Bundle if note.bundle else Any
    try:
        return Topic(note.name, note.address, body, note.role, note.signer)
    except ValueError:
        raise Rejected(Reason.MALFORMED) from None


def _opened(data: Any, notary: Notary) -> Any:
    """The tokens that a message passes on, such as a batch of reservations, are checked and shown too."""
    match data:
        case dict():
            return {name: _opened(value, notary) for name, value in data.items()}
        case list() | tuple():
            return [_opened(value, notary) for value in data]
        case str() if jws.is_token(data):
            return msgspec.to_builtins(_sound(notary.open(data.encode())).body)
    return data


def _sound(opened: Signed[Any] | Reason) -> Signed[Any]:
    if isinstance(opened, Reason):
        raise Rejected(opened)
    return opened
