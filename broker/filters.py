"""MQTT topic names and filters (MQTT 3.1.1, section 4.7)."""

from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

S = TypeVar("S", bound=Hashable)


def check_filter(pattern: str) -> None:
    levels = pattern.split("/")
    misplaced = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels) or "#" in levels[:-1]
    if not pattern or misplaced or "\0" in pattern:
        raise ValueError(f"{pattern!r} is not a topic filter: + and # stand for whole levels, and # comes last")


def matches(pattern: str, topic: str) -> bool:
    if topic.startswith("$") and pattern[0] in "+#":
        return False
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(want in ("+", level) for want, level in zip(wanted, levels, strict=True))


class Subscriptions(Generic[S]):
    """Who subscribes to what. Each subscriber matches once, however many of its filters overlap."""

    def __init__(self) -> None:
        # The inner dicts are ordered sets.
        self._filters: dict[str, dict[S, None]] = {}
        # What searches have found: who takes a topic that a filter names, and who takes any other below a parent.
        self.named: dict[str, Mapping[S, None]] = {}
        self._below: dict[str, Mapping[S, None]] = {}

    def add(self, pattern: str, subscriber: S) -> None:
        check_filter(pattern)
        if subscriber not in (subscribers := self._filters.setdefault(pattern, {})):
            subscribers[subscriber] = None
            self._forget(pattern)

    def remove(self, pattern: str, subscriber: S) -> None:
        if subscriber in self._filters.get(pattern, ()):
            del self._filters[pattern][subscriber]
            if not self._filters[pattern]:
                del self._filters[pattern]
            self._forget(pattern)

    def of(self, topic: str) -> Mapping[S, None]:
        """The subscribers of a topic, in a repeatable order.

        One-time topics differ only in their last level, so the search through the filters is done for the parent.
        """
        parent = topic.rpartition("/")[0]
        if not parent:
            return self._match(topic)
        if parent not in self._below:
            self._search(parent)
        return self.named.get(topic) or self._below[parent]

    def _match(self, topic: str) -> Mapping[S, None]:
        return {s: None for pattern, group in self._filters.items() if matches(pattern, topic) for s in group}

    def _search(self, parent: str) -> None:
        everyone: dict[S, None] = {}
        named: dict[str, dict[S, None]] = {}
        for pattern, subscribers in self._filters.items():
            topic = f"{parent}/{pattern.removesuffix('/#').rpartition('/')[2]}"
            if matches(pattern, f"{parent}/\0"):
                everyone |= subscribers
            elif matches(pattern, topic):
                named.setdefault(topic, {}).update(subscribers)
        if len(self._below) > 100_000:
            self._forget_all()
        self._below[parent] = everyone
        self.named |= {topic: subscribers | everyone for topic, subscribers in named.items()}

    def _forget(self, pattern: str) -> None:
        if "+" in pattern or "#" in pattern:
            self._forget_all()
        else:
            self.named.pop(pattern, None)
            self._below.pop(pattern.rpartition("/")[0], None)

    def _forget_all(self) -> None:
        self.named.clear()
        self._below.clear()
