"""Stations' records, packed for EVs."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec

from .messages import Bundle, Query
from .tokens import Signed


def bundle(records: Collection[Signed[Any]]) -> bytes | None:
    """A relay's reply, or None if there is nothing to tell. The order is fixed, so equal records give equal bytes."""
    return _encode(tuple(record.token for record in sorted(records, key=attrgetter("address")))) if records else None


@lru_cache(maxsize=128)
def _encode(tokens: tuple[bytes, ...]) -> bytes:
    return msgspec.json.encode(Bundle(tuple(token.decode() for token in tokens)))


def wanted(query: Query, records: Iterable[Signed[Any]]) -> list[Signed[Any]]:
    since_s = query.since_s
    return [each for each in records if since_s is None or each.time_s > since_s or each.address in query.missing]


class RecordCache:
    """What a relay hands to EVs. It stops serving a record a second before it expires, to allow for the transfer."""

    def __init__(self, records: Mapping[str, Signed[Any]]) -> None:
        self.records = records
        self._current: list[Signed[Any]] = []
        self._bundle: bytes | None = None
        self._good_until_s = -math.inf

    def refresh(self) -> None:
        """Call when `records` has changed."""
        self._good_until_s = -math.inf

    def answer(self, query: Query, now_s: float) -> bytes | None:
        """None when there is nothing to tell."""
        if now_s > self._good_until_s:
            self._renew(now_s)
        return self._bundle if query.since_s is None else self.pack(wanted(query, self._current))

    def _renew(self, now_s: float) -> None:
        self._current = [record for record in self.records.values() if now_s <= record.expires_s - 1]
        self._good_until_s = min((record.expires_s - 1 for record in self._current), default=math.inf)
        self._bundle = self.pack(self._current)

    def pack(self, records: list[Signed[Any]]) -> bytes | None:
        """Every reply of a relay is made here, so this is where a bad one misbehaves."""
        return bundle(records)
