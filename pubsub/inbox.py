"""One receiver's checks on what reaches it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from ..security import jws
from ..security.keys import Role
from ..security.rejection import Reason
from ..security.replay import ReplayGuard
from .clock import Clock
from .messages import Bundle, Unsigned
from .tokens import MAX_TOKEN_BYTES, Notary, Opened, Signed
from .topics import Body, Topic

# An outside signer reads the time from messages, so its clock may run a little ahead.
CLOCK_SLACK_S = 5.0


class Inbox:
    """Lets through what is authentic, current and new. What fails is counted in `rejected`, and nothing is raised.

    `records` holds each station's newest record on the run's `status` topic, by address. One that is no newer is
    ordinary: it is dropped without being counted. `changes` counts the times that the records have changed, and
    `accesses` the bundles received, the rounds of publication heard directly, and a controller's answers.
    """

    __slots__ = (
        *("_clock", "_last_bundle", "_newest", "_notary", "_replays", "_status"),
        *("accesses", "changes", "newest_s", "records", "rejected"),
    )

    def __init__(self, notary: Notary, clock: Clock, status: Topic[Any] | None) -> None:
        self.rejected: Counter[Reason] = Counter()
        self.records: dict[str, Signed[Any]] = {}
        self.newest_s = -1.0
        self.accesses = self.changes = 0
        self._notary = notary
        self._clock = clock
        self._status = status
        self._newest = defaultdict(dict, {status: self.records})
        self._replays = ReplayGuard()
        self._last_bundle: bytes | None = None

    def clear(self) -> None:
        """Forget what has been received. The counts go on."""
        self.records.clear()
        self._newest = defaultdict(dict, {self._status: self.records})
        self.newest_s, self._last_bundle = -1.0, None
        self._replays = ReplayGuard()
        self.changes += 1

    def read(
        self, topic: Topic[Any], payload: bytes, address: str, repeats: bool = False
    ) -> Signed[Any] | Unsigned[Any] | None:
        """A message as its topic has it checked. The body of a bundle is the list of its records that were new."""
        if topic.role:
            return self.accept(payload, topic, address, repeats)
        if topic.body is Bundle:
            self.accesses += 1
            # A bundle that was sound has nothing more to tell if it comes again.
            if payload == self._last_bundle and not repeats:
                return Unsigned(address, [])
            self._last_bundle = payload
            return Unsigned(address, self._admit(self._notary.open_bundle(payload), self._status, repeats))
        if len(payload) > MAX_TOKEN_BYTES:
            self.rejected[Reason.OVERSIZED] += 1
            return None
        try:
            return Unsigned(address, topic.body and topic.decoder.decode(payload))
        except jws.UNREADABLE:
            self.rejected[Reason.MALFORMED] += 1
            return None

    def accept(self, token: bytes, topic: Topic[Body], address: str, repeats: bool = False) -> Signed[Body] | None:
        """A token that should have been signed for this topic and address.

        With `repeats`, the newest status record is let through again, for a receiver that asked for it.
        """
        opened, newest_s = self._notary.open(token), self.newest_s
        if type(opened) is Signed and opened.address != address:
            opened = Reason.WRONG_TOPIC
        for signed in self._admit((opened,), topic, repeats):
            self.accesses += self.newest_s > newest_s or topic.role == Role.CONTROLLER
            return signed
        return None

    def _admit(self, tokens: Iterable[Opened], topic: Topic[Any] | None, repeats: bool) -> list[Signed[Any]]:
        """Every signed message passes through here."""
        newest = self._newest[topic] if topic and topic.status else None
        now_s, newest_s, verifying, accepted = self._clock.now_s, self.newest_s, self._notary.verifying, []
        for signed in tokens:
            if type(signed) is not Signed or signed.topic is not topic:
                self._reject(signed if isinstance(signed, Reason) else Reason.WRONG_TOPIC)
            elif (
                newest
                and (held := newest.get(signed.address))
                and (signed.version < held.version if repeats else signed.version <= held.version)
            ):
                pass
            elif now_s >= signed.signer.revoked_s and verifying:
                self._reject(Reason.REVOKED_KEY)
            elif now_s > signed.expires_s and verifying:
                self._reject(Reason.EXPIRED)
            elif signed.time_s > now_s + CLOCK_SLACK_S and verifying:
                self._reject(Reason.FROM_THE_FUTURE)
            elif newest is not None:
                newest[signed.address] = signed
                accepted.append(signed)
                if signed.time_s > newest_s:
                    newest_s = signed.time_s
            elif verifying and not self._replays.is_new(signed.signer.kid, signed.seq, signed.expires_s, now_s):
                self._reject(Reason.REPLAYED)
            else:
                accepted.append(signed)
        if accepted and topic is self._status:
            self.newest_s = newest_s
            self.changes += 1
        return accepted

    def _reject(self, reason: Reason) -> None:
        self.rejected[reason] += 1
        self._last_bundle = None
