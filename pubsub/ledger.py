"""What messages cost, and the digest of a run. Both come from one journal, which is read in bulk."""

import hashlib
import struct
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..security.jws import SIGNATURE_BYTES

LINKS = ("wifi", "cellular")
COUNTS = ("sent", "sent_bytes", "received", "received_bytes", "lost", "connections")

# What happened to a message. CONNECTED is a delivery that is the first over its connection.
SENT, LOST, DELIVERED, CONNECTED = range(4)

SERVERS = ("station", "controller")
JOURNAL_BYTES = 2**18

Integers = NDArray[np.int64]

note = struct.Struct("<dIIIHBB").pack
FIELDS = ("sender", "receiver", "size", "topic", "link", "event")
ENTRY = np.dtype({"names": ["time_s", *FIELDS], "formats": ["<f8", "<u4", "<u4", "<u4", "<u2", "u1", "u1"]})


class Ledger:
    """Messages, bytes and connections by node, link and topic, and a hash of every decision and delivery.

    Nodes add `note(*entry)` to `journal`. Bytes are topic plus payload. `lost` counts deliveries meant for a node that
    never came. A connection is counted at both of its ends, under the topic of the first message that it delivered.
    Keys and one-time ids stay out of the journal, so that the digest repeats.
    """

    def __init__(self, topics: Sequence[str]) -> None:
        self.topics = list(topics)
        self.journal = bytearray()
        self.signatures = [0] * len(self.topics)  # published, by topic
        self.readers: list[Callable[[NDArray[np.void]], None]] = []  # each is shown the entries as they are settled
        self._published = self._published_before = 0
        self._servers: list[int] = []
        self._load: list[Integers] = [np.empty((0, 4), np.int64)]
        self._nodes: list[tuple[str, str]] = []
        # By node, link, topic and event. The node is the sender of what was sent, and otherwise the receiver.
        self._counts, self._bytes = np.zeros((2, 0, len(LINKS), len(self.topics), CONNECTED + 1), np.int64)
        self._opened = np.zeros((0, len(LINKS), len(self.topics)), np.int64)  # connections, at the sender's end
        self._messages = hashlib.sha256()
        self._decisions = hashlib.sha256()

    def enrol(self, name: str, kind: str) -> int:
        """A node's number in the journal."""
        if kind in SERVERS:
            self._servers.append(len(self._nodes))
        self._nodes.append((name, kind))
        return len(self._nodes) - 1

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self._nodes]

    def note_announcement(self) -> None:
        self._published += 1

    def note_decision(self, *facts: str | float | None) -> None:
        self._decisions.update(repr(facts).encode())

    def settle(self) -> None:
        """Empty the journal into the totals. How often this is done changes nothing but the memory in use."""
        if more := len(self._nodes) - len(self._counts):
            self._counts, self._bytes, self._opened = (
                np.concatenate((table, np.zeros((more, *table.shape[1:]), np.int64)))
                for table in (self._counts, self._bytes, self._opened)
            )
        entries = np.frombuffer(bytes(self.journal), dtype=ENTRY)
        self._messages.update(self.journal)
        self.journal.clear()
        for reader in self.readers:
            reader(entries)

        sender, receiver, size, topic, link, event = (entries[name].astype(np.int64) for name in FIELDS)
        channel, sent = link * len(self.topics) + topic, event == SENT
        channels = len(LINKS) * len(self.topics)
        cell = (np.where(sent, sender, receiver) * channels + channel) * (CONNECTED + 1) + event
        np.add.at(self._counts.reshape(-1), cell, np.ones_like(cell))
        np.add.at(self._bytes.reshape(-1), cell, size)
        np.add.at(self._opened.reshape(-1), sender * channels + channel, (event == CONNECTED).astype(np.int64))
        self._published += int(np.count_nonzero(sent))
        self._add_load(entries["time_s"], (sender, receiver), event)

    def _add_load(self, time_s: NDArray[np.float64], ends: tuple[Integers, Integers], event: Integers) -> None:
        watched = np.zeros(len(self._nodes), bool)
        watched[self._servers] = True
        for nodes in ends:
            rows = np.flatnonzero(watched[nodes] & (event >= DELIVERED))
            cells = (time_s[rows] // 60).astype(np.int64) * len(self._nodes) + nodes[rows]
            cells, cell, messages = np.unique(cells, return_inverse=True, return_counts=True)
            connections = np.bincount(cell[event[rows] == CONNECTED], minlength=len(cells))
            self._load.append(np.column_stack((*np.divmod(cells, len(self._nodes)), messages, connections)))

    def restart(self) -> None:
        """The tables count from now on. The digest goes on."""
        self.settle()
        for table in (self._counts, self._bytes, self._opened):
            table.fill(0)
        self.signatures[:] = [0] * len(self.signatures)
        self._published_before = self._published
        del self._load[1:]

    def settle_if_long(self) -> None:
        if len(self.journal) > JOURNAL_BYTES:
            self.settle()

    @property
    def published(self) -> int:
        return self._published + self.journal[ENTRY.itemsize - 1 :: ENTRY.itemsize].count(SENT)

    @property
    def published_since_restart(self) -> int:
        return self.published - self._published_before

    @property
    def digest(self) -> str:
        self.settle()
        return hashlib.sha256(self._messages.digest() + self._decisions.digest()).hexdigest()

    def table(self) -> pd.DataFrame:
        """A row for each node, link and topic that had traffic."""
        self.settle()
        cells = node, link, topic = np.nonzero(self._counts.any(axis=-1) | (self._opened > 0))
        counts, sizes = self._counts[cells], self._bytes[cells]
        names, kinds = np.array(self._nodes, dtype=object)[node].T
        labels = {"node": names, "kind": kinds, "link": np.array(LINKS)[link], "topic": np.array(self.topics)[topic]}
        sent = counts[:, SENT], sizes[:, SENT]
        received = counts[:, DELIVERED:].sum(axis=1), sizes[:, DELIVERED:].sum(axis=1)
        columns = *sent, *received, counts[:, LOST], counts[:, CONNECTED] + self._opened[cells]
        return pd.DataFrame(labels, dtype=str).assign(**dict(zip(COUNTS, columns, strict=True)))

    def topic_table(self) -> pd.DataFrame:
        """What was published on each topic, and how much of it was signatures."""
        self.settle()
        published, size = (table[..., SENT].sum(axis=(0, 1)) for table in (self._counts, self._bytes))
        counts = {
            "published": published,
            "published_bytes": size,
            "signature_bytes": np.multiply(self.signatures, SIGNATURE_BYTES),
        }
        return pd.DataFrame({"topic": self.topics, **counts})[published > 0].reset_index(drop=True)

    def load_table(self) -> pd.DataFrame:
        """Deliveries to and from each station or controller, and the connections that they opened, by minute."""
        self.settle()
        load = pd.DataFrame(np.concatenate(self._load), columns=["minute", "number", "messages", "connections"])
        load = load.groupby(["number", "minute"], as_index=False).sum()
        names, kinds = np.array(self._nodes, dtype=object)[load.number].T
        labels = pd.DataFrame({"node": names, "kind": kinds}, dtype=str)
        return labels.assign(from_s=load.minute * 60.0, messages=load.messages, connections=load.connections)
