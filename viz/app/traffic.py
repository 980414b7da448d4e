"""A run's messages: who exchanged them, for the map, and what they said, for the feed."""

import heapq
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...agents.bodies.body import Body
from ...agents.model import CityModel
from ...broker.filters import check_filter, matches
from ...pubsub.ledger import DELIVERED, ENTRY, LINKS
from ...pubsub.onlooker import Onlooker, Sighting
from .units import clock

MOST_FLASHES = 400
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

    def _read(self, entries: NDArray[np.void]) -> None:
        delivered = entries[entries["event"] >= DELIVERED]
        self._bytes += np.bincount(delivered["link"], delivered["size"], len(LINKS))
        self._recent = [
            np.concatenate((recent, delivered[delivered["link"] == link]))[-MOST_FLASHES:]
            for link, recent in enumerate(self._recent)
        ]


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
        self._count = 0
        model.network.tap(self._hear)

    def latest(self, pattern: str, only_rejected: bool) -> dict[str, Any]:
        """The newest first. `pattern` is an MQTT filter, which also takes the topics below it."""
        pattern = pattern.strip().removesuffix("#").removesuffix("/")
        pattern = f"{pattern}/#" if pattern else "#"
        answer = {"topics": sorted(self._heard), "rows": [], "refusals": self._refusals()}
        try:
            check_filter(pattern)
        except ValueError:
            return answer | {"problem": "In a topic filter + and # stand for whole levels, and # comes last."}
        newest_first = heapq.merge(*map(reversed, self._heard.values()), key=lambda heard: -heard.number)
        rows = (self._row(heard) for heard in newest_first if matches(pattern, heard.topic))
        wanted = (row for row in rows if not only_rejected or row["verdict"] == "rejected")
        return answer | {"rows": list(islice(wanted, FEED_ROWS))}

    def _hear(self, name: str, payload: bytes) -> None:
        topic = name.removeprefix(self._prefix)
        self._count += 1
        self._heard[topic.partition("/")[0]].append(Heard(self._count, self._model.now_s, topic, payload))

    def _row(self, heard: Heard) -> dict[str, Any]:
        seen = heard.sighting = heard.sighting or self._onlooker.look(self._prefix + heard.topic, heard.payload)
        return vars(seen) | {"number": heard.number, "time": clock(heard.time_s, self._model.settings)}

    def _refusals(self) -> dict[str, int]:
        """What receivers rejected, by reason. They also check expiry, replay and revocation."""
        counts: dict[str, int] = defaultdict(int)
        for node in self._model.network.nodes:
            for reason, count in node.inbox.rejected.items():
                counts[reason.value] += count
        return counts
