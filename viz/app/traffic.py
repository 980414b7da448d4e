"""A run's messages: who exchanged them, for the map, and what they said, for the feed."""

import heapq
import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any
from urllib.parse import unquote

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...agents.bodies.body import Body
from ...agents.model import CityModel
from ...pubsub.ledger import DELIVERED, ENTRY, LINKS
from ...pubsub.messages import Bundle, Envelope
from ...pubsub.network import Node
from ...pubsub.onlooker import Onlooker, Sighting
from ...security import jws
from ...security.rejection import Reason, Rejected
from .units import clock, span

MOST_FLASHES = 400
MOST_LINKS = 2000
# By the time that an exchange is this old, its two ends have parted.
FLASH_S = 60.0
KEPT_PER_TOPIC = 200
FEED_ROWS = 40


class Exchanges:
    """Reads the ledger's journal."""

    def __init__(self, model: CityModel, agents: Sequence[Body]) -> None:
        self._model = model
        numbers = {agent.node: number for number, agent in enumerate(agents)}
        self._numbers = np.array([numbers.get(node, -1) for node in model.network.nodes])
        self._bytes = np.zeros(len(LINKS))
        self._recent = [np.empty(0, ENTRY) for _ in LINKS]
        model.network.ledger.readers.append(self._read)

    def delivered_bytes(self) -> list[float]:
        """By link, since the start."""
        self._model.network.ledger.settle()
        return list(self._bytes.tolist())

    def take(self) -> NDArray[np.int64]:
        """Sender, receiver and link of the latest deliveries since the last call. An end that has no place is -1."""
        self._model.network.ledger.settle()
        entries = np.concatenate(self._recent)
        entries = entries[entries["time_s"] > self._model.now_s - FLASH_S]
        self._recent = [each[:0] for each in self._recent]
        return np.column_stack((self._numbers[entries["sender"]], self._numbers[entries["receiver"]], entries["link"]))

    def links(self) -> NDArray[np.int64]:
        """The two ends of each link between EVs."""
        ends = [node.number for link in islice(ev_links(self._model), MOST_LINKS) for node in link]
        return self._numbers[ends]

    def _read(self, entries: NDArray[np.void]) -> None:
        delivered = entries[entries["event"] >= DELIVERED]
        self._bytes += np.bincount(delivered["link"], delivered["size"], len(LINKS))
        self._recent = [
            np.concatenate((recent, delivered[delivered["link"] == link]))[-MOST_FLASHES:]
            for link, recent in enumerate(self._recent)
        ]


def ev_links(model: CityModel) -> Iterator[tuple[Node, Node]]:
    """Each pair of EVs that are in contact now, once."""
    for node in (ev.node for ev in model.evs) if model.network.evs_meet else ():
        for other, contact in node.ev_contacts.items():
            if node.number < other.number and node.is_open(contact):
                yield node, other


@dataclass(slots=True)
class Heard:
    number: int
    time_s: float
    topic: str
    payload: bytes
    sighting: Sighting | None = None


class Feed:
    """The latest messages of each topic, so that queries do not crowd out the rest. They are decoded only if shown."""

    def __init__(self, model: CityModel) -> None:
        self._model = model
        self._prefix = model.network.notary.prefix
        self._onlooker = Onlooker(model.network.notary.topics.values(), model.trust.authority.keyring)
        self._heard: dict[str, deque[Heard]] = defaultdict(lambda: deque(maxlen=KEPT_PER_TOPIC))
        self._listed: deque[dict[int, Heard]] = deque(maxlen=3)  # the page may still show an earlier list
        self._count = 0
        model.network.tap(self._hear)

    def latest(self, typed: str, only_rejected: bool) -> dict[str, Any]:
        """The newest first, of the messages whose topics fit what was `typed`."""
        newest_first = heapq.merge(*map(reversed, self._heard.values()), key=lambda heard: -heard.number)
        found = _fitting(typed.strip().removeprefix(self._prefix), list(newest_first))
        wanted = (heard for heard in found if not only_rejected or self._look_at(heard).verdict == "rejected")
        self._listed.append({heard.number: heard for heard in islice(wanted, FEED_ROWS)})
        return {
            "topics": [(name, self._purpose_of(name)) for name in sorted(self._heard)],
            "rows": [self._row(heard) for heard in self._listed[-1].values()],
            "refusals": self._refusals(),
        }

    def records_in(self, number: int) -> list[dict[str, Any]]:
        """Each of the stations' records in a reply that was listed lately, checked on its own."""
        heard = next((listed[number] for listed in self._listed if number in listed), None)
        if not heard or not self._is_bundle(heard):
            return []
        rows = []
        for token in msgspec.json.decode(heard.payload, type=Bundle).records:
            try:
                name = msgspec.json.decode(jws.split(token.encode()).payload, type=Envelope).topic
            except (Rejected, *jws.UNREADABLE):
                name = self._prefix
            seen = self._onlooker.look(name, token.encode())
            age = None if seen.time_s is None else span(heard.time_s - seen.time_s)
            rows.append(vars(seen) | {"topic": unquote(seen.topic), "age": age})
        return rows

    def _hear(self, name: str, payload: bytes) -> None:
        topic = name.removeprefix(self._prefix)
        self._count += 1
        self._heard[topic.partition("/")[0]].append(Heard(self._count, self._model.now_s, topic, payload))

    def _look_at(self, heard: Heard) -> Sighting:
        heard.sighting = heard.sighting or self._onlooker.look(self._prefix + heard.topic, heard.payload)
        return heard.sighting

    def _row(self, heard: Heard) -> dict[str, Any]:
        return vars(self._look_at(heard)) | {
            "topic": unquote(heard.topic),
            "number": heard.number,
            "time": clock(heard.time_s, self._model.settings),
            "bundle": self._is_bundle(heard),
        }

    def _is_bundle(self, heard: Heard) -> bool:
        topic, _ = self._model.network.notary.split_topic(self._prefix + heard.topic)
        return bool(topic and topic.body is Bundle) and self._look_at(heard).reason != Reason.MALFORMED

    def _purpose_of(self, name: str) -> str:
        topic = self._model.network.notary.topics.get(name)
        text = topic.body.__doc__ if topic and topic.body else "A signal, with no content"
        return (text or "").partition("\n")[0]

    def _refusals(self) -> dict[str, int]:
        """What receivers rejected, by reason. They also check expiry, replay and revocation."""
        counts: dict[str, int] = defaultdict(int)
        for node in self._model.network.nodes:
            for reason, count in node.inbox.rejected.items():
                counts[reason.value] += count
        return counts


def _fitting(typed: str, messages: Sequence[Heard]) -> list[Heard]:
    """With `+` or `#` it is an MQTT filter. Otherwise it is whole levels anywhere in a topic, or else any part of one.

    Case does not matter, and a name can be typed as it is or percent-encoded as on the broker.
    """
    levels = typed.removesuffix("/").split("/")
    is_filter = "+" in levels or levels[-1] == "#"
    levels = levels[:-1] if levels[-1] == "#" else levels
    if not any(levels):
        return list(messages)
    # A name may have a slash in it, so a line break stands between levels.
    text = "[/\n]".join(".*" if level == "+" else re.escape(level) for level in levels)
    topics = {heard.topic: heard.topic.replace("/", "\n") for heard in messages}
    for pattern in (rf"\A{text}$",) if is_filter else (rf"^{text}$", text):
        search = re.compile(pattern, re.IGNORECASE | re.MULTILINE).search
        if fit := {topic for topic, lines in topics.items() if search(unquote(lines)) or search(lines)}:
            return [heard for heard in messages if heard.topic in fit]
    return []
