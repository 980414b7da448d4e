"""A run's keys: who has which, and how onlookers learn them."""

from collections.abc import Iterable

import msgspec

from ..errors import InputError, suggest
from ..pubsub import topics
from ..pubsub.messages import KeySet, plain_queries
from ..pubsub.network import Network
from ..scenarios.schema import Revocation
from ..security.keys import Authority, Credential, Identity, Signer


class Trust:
    def __init__(self, authority: Authority, network: Network) -> None:
        self.authority = authority
        self.queries = plain_queries()  # random bytes, made in bulk for all EVs; none learns anything from them
        self._network = network

    def revoke(self, revocations: Iterable[Revocation]) -> None:
        """Every receiver learns of a revocation at the moment when it takes effect."""
        known = self.authority.keyring.identities
        for revocation in revocations:
            if revocation.key not in known:
                raise InputError(
                    f"security.revoked names the unknown key {revocation.key!r}; {suggest(revocation.key, known)}"
                )
            known[revocation.key].revoked_s = min(known[revocation.key].revoked_s, revocation.from_s)

    def announce_lasting_keys(self) -> None:
        self._network.announce(topics.KEYS, _key_set(self.authority.keyring.identities.values()), retain=True)

    def pseudonym(self, credential: Credential) -> Signer | None:
        if signer := self.authority.pseudonym(credential, self._network.clock.now_s):
            self._network.announce(topics.KEYS, _key_set([signer.identity()]), retain=False)
        return signer

    def all_keys(self) -> dict[str, list[dict[str, str]]]:
        """Every public key so far, as a JSON Web Key Set."""
        return {"keys": [identity.jwk() for identity in self.authority.issued]}


def _key_set(identities: Iterable[Identity]) -> bytes:
    return msgspec.json.encode(KeySet(tuple(identity.jwk() for identity in identities)))
