"""A run's keys: who has which, and how onlookers learn them."""

from collections.abc import Iterable
from itertools import chain
from typing import Any
from urllib.parse import unquote

import msgspec

from ..errors import InputError, suggest
from ..security.jws import is_weak
from ..security.keys import Authority, Credential, Identity, Role, Signer, one_time_ids, parse_key
from .messages import Bundle, KeySet, TopicNote
from .network import Network
from .topics import KEYS, Topic, level


class Trust:
    def __init__(self, authority: Authority, network: Network) -> None:
        self.authority = authority
        # Every contact may take one, so they are drawn in bulk.
        self.one_time_ids = chain.from_iterable(iter(lambda: one_time_ids(512), None))
        self._network = network

    def enrol_outsider(self, role: Role, name: str, public_key: str) -> None:
        if is_weak(key := parse_key(public_key)):
            raise InputError(
                f"anybody could sign under the public_key of {role}/{name}; `chargecast keygen` makes a sound one"
            )
        self.authority.trust(Identity(role, name, key))

    def revoke(self, key: str, from_s: float) -> None:
        """Every receiver learns of a revocation at the moment when it takes effect. Any spelling of `key` will do."""
        known = self.authority.keyring.identities
        role, _, name = key.partition("/")
        spellings = (f"{role}/{level(unquote(name), keep_dots)}" for keep_dots in (False, True))
        key = next((kid for kid in spellings if kid in known), key)
        if key not in known:
            raise InputError(f"security.revoked names the unknown key {key!r}; {suggest(key, known)}")
        known[key].revoked_s = min(known[key].revoked_s, from_s)

    def announce_lasting_keys(self, own_topics: Iterable[Topic[Any]]) -> None:
        """With the topics that an onlooker cannot know by itself."""
        notes = (TopicNote(each.name, each.address, each.role, each.signer, each.body is Bundle) for each in own_topics)
        self._network.announce(KEYS, _key_set(self.authority.keyring.identities.values(), notes), retain=True)

    def pseudonym(self, credential: Credential) -> Signer | None:
        if signer := self.authority.pseudonym(credential, self._network.clock.now_s):
            self._network.announce(KEYS, _key_set([signer.identity()]), retain=False)
        return signer

    def all_keys(self) -> dict[str, list[dict[str, str]]]:
        """Every public key so far, as a JSON Web Key Set."""
        return {"keys": [identity.jwk() for identity in self.authority.issued]}


def _key_set(identities: Iterable[Identity], topics: Iterable[TopicNote] = ()) -> bytes:
    return msgspec.json.encode(KeySet(tuple(identity.jwk() for identity in identities), tuple(topics)))
