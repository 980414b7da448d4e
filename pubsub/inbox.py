"""One receiver's checks on what reaches it."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any

import msgspec

from ..security import jws
from ..security.rejection import Reason
from ..security.replay import ReplayGuard
from .clock import Clock
from .messages import LONGEST_ID, Query
from .tokens import MAX_TOKEN_BYTES, Notary, Signed
from .topics import Body, Topic

# An outside signer reads the time from messages, so its clock may run a little ahead.
CLOCK_SLACK_S = 5.0


class _UncheckedQuery(Query, frozen=True):
    """Matching an id against its pattern takes four times as long as all the rest of reading a query.

    An id of ASCII letters and digits needs no matching. A query with any other is read again, as a `Query`.
    """

    reply_to: Annotated[str, msgspec.Meta(max_length=LONGEST_ID)]


_read_unchecked = msgspec.json.Decoder(_UncheckedQuery).decode


class Inbox:
    """Lets through what is authentic, current and new. What fails is counted in `rejected`, and nothing is raised.

    `records` holds the newest status record of each station, by address. One that is no newer is ordinary: it is
    dropped without being counted.
    """

    __slots__ = (
        "_clock",
        "_last_bundle",
        "_notary",
        "_replays",
        "_shared_addresses",
        "newest_s",
        "records",
        "rejected",
    )

    def __init__(self, notary: Notary, clock: Clock) -> None:
        self.rejected: Counter[Reason] = Counter()
        self.records: dict[str, Signed[Any]] = {}
        self._notary = notary
        self._clock = clock
        self._replays = ReplayGuard()
        self.newest_s = -1.0
        self._last_bundle: bytes | None = None
        self._shared_addresses: str | None = None

    def read_query(self, payload: bytes) -> Query | None:
        if len(payload) > MAX_TOKEN_BYTES:
            self.rejected[Reason.OVERSIZED] += 1
            return None
        try:
            query = _read_unchecked(payload)
            return query if query.reply_to.encode().isalnum() else msgspec.json.decode(payload, type=Query)
        except jws.UNREADABLE:
            self.rejected[Reason.MALFORMED] += 1
            return None

    def accept(self, token: bytes, topic: Topic[Body], address: str, repeats: bool = False) -> Signed[Body] | None:
        """A token that should have been signed for this topic and address.

        With `repeats`, the newest status record is let through again, for a receiver that asked for it.
        """
        opened = self._notary.open(token)
        if isinstance(opened, Signed) and opened.address != address:
            opened = Reason.WRONG_TOPIC
        return self._admit(opened, topic, repeats)

    def accept_bundle(self, payload: bytes, topic: Topic[Any]) -> None:
        """Take the news in a relay's reply into `records`."""
        if payload == self._last_bundle:
            return
        bundle = self._notary.open_bundle(payload)
        if (
            bundle.topic is topic
            and self.newest_s < bundle.oldest_s
            and bundle.newest_s <= self._clock.now_s < bundle.good_until_s
        ):
            # The usual case, checked for all its records at once: each is current, and newer than any held.
            # If it has every station that is held, its records are shared with other receivers, and not copied.
            whole = bundle.addresses == self._shared_addresses or self.records.keys() <= bundle.records.keys()
            self.records = bundle.records if whole else self.records | bundle.records
            self._shared_addresses = bundle.addresses if whole else None
            self.newest_s, self._last_bundle = bundle.newest_s, payload
            return
        rejected = self.rejected.total()
        news: Iterable[Signed[Any] | Reason] = bundle.opened
        if bundle.topic is topic:
            # Relays of neighbouring regions have most of their records in common.
            news = [record for address, record in bundle.records.items() if self.records.get(address) is not record]
        for opened in news:
            self._admit(opened, topic)
        self._last_bundle = payload if self.rejected.total() == rejected else None

    def _admit(self, opened: Signed[Any] | Reason, topic: Topic[Body], repeats: bool = False) -> Signed[Body] | None:
        if not isinstance(opened, Signed) or opened.topic is not topic:
            self.rejected[opened if isinstance(opened, Reason) else Reason.WRONG_TOPIC] += 1
            return None
        held = self.records.get(opened.address) if topic.status else None
        if held and (opened.version < held.version if repeats else opened.version <= held.version):
            return None
        if self._notary.verifying and (reason := self._objection(opened)):
            self.rejected[reason] += 1
            return None
        if topic.status:
            if self._shared_addresses:
                self.records, self._shared_addresses = dict(self.records), None
            self.records[opened.address] = opened
            self.newest_s = max(self.newest_s, opened.time_s)
        return opened

    def _objection(self, signed: Signed[Any]) -> Reason | None:
        now_s = self._clock.now_s
        if now_s >= signed.signer.revoked_s:
            return Reason.REVOKED_KEY
        if now_s > signed.expires_s:
            return Reason.EXPIRED
        if signed.time_s > now_s + CLOCK_SLACK_S:
            return Reason.FROM_THE_FUTURE
        if signed.topic.status or self._replays.is_new(signed.signer.kid, signed.seq, signed.expires_s, now_s):
            return None
        return Reason.REPLAYED
