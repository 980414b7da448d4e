"""A run's keys: who has which, and how onlookers learn them."""

from collections.abc import Iterable

import msgspec

from ..pubsub import topics
from ..pubsub.messages import KeySet
from ..pubsub.network import Network
from ..security.keys import Authority, Identity, Signer


class Trust:
    def __init__(self, authority: Authority, network: Network) -> None:
        self.authority = authority
        self._network = network

    def announce_lasting_keys(self) -> None:
        self._network.announce(topics.KEYS, _key_set(self.authority.keyring.identities.values()), retain=True)

    def pseudonym(self) -> Signer:
        signer = self.authority.pseudonym()
        self._network.announce(topics.KEYS, _key_set([signer.identity()]), retain=False)
        return signer

    def all_keys(self) -> dict[str, list[dict[str, str]]]:
        """Every public key so far, as a JSON Web Key Set."""
        return {"keys": [identity.jwk() for identity in self.authority.issued]}


def _key_set(identities: Iterable[Identity]) -> bytes:
    return msgspec.json.encode(KeySet(tuple(identity.jwk() for identity in identities)))
