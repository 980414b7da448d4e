"""What messages cost, and the digest of a run. Both come from one journal, which is read in bulk."""

import hashlib
import struct
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..security.jws import SIGNATURE_BYTES
from .topics import TOPICS

LINKS = ("wifi", "cellular")
COUNTS = ("sent", "sent_bytes", "received", "received_bytes", "lost", "connections")

# What happened to a message. CONNECTED is a delivery that is the first over its connection.
SENT, LOST, DELIVERED, CONNECTED = range(4)

SERVERS = ("station", "controller")
JOURNAL_BYTES = 2**17

note = struct.Struct("<dIIIHBB").pack
ENTRY = np.dtype(
    [
        ("time_s", "<f8"),
        ("sender", "<u4"),
        ("receiver", "<u4"),
        ("size", "<u4"),
        ("topic", "<u2"),
        ("link", "u1"),
        ("event", "u1"),
    ]
)


class Ledger:
    """Messages, bytes and connections by node, link and topic, and a hash of every decision and delivery.

    Nodes add `note(*entry)` to `journal`. Bytes are topic plus payload. `lost` counts deliveries meant for a node that
    never came. A connection is counted at both of its ends, under the topic of the first message that it delivered.
    Keys and one-time ids stay out of the journal, so that the digest repeats.
    """

    def __init__(self) -> None:
        self.journal = bytearray()
        self.signatures = [0] * len(TOPICS)  # published, by topic
        self.readers: list[Callable[[NDArray[np.void]], None]] = []  # each is shown the entries as they are settled
        self._published = 0
        self._watched: list[bool] = []
        self._load: list[NDArray[np.int64]] = [np.empty((0, 4), np.int64)]
        self._nodes: list[tuple[str, str]] = []
        self._counts = np.zeros((len(COUNTS), 0), dtype=np.int64)
        self._messages = hashlib.sha256()
        self._decisions = hashlib.sha256()

    def enrol(self, name: str, kind: str) -> int:
        """A node's number in the journal."""
        self._nodes.append((name, kind))
        self._watched.append(kind in SERVERS)
        return len(self._nodes) - 1

    def note_announcement(self) -> None:
        self._published += 1

    def note_decision(self, *facts: str | float | None) -> None:
        self._decisions.update(repr(facts).encode())

    def settle(self) -> None:
        """Empty the journal into the totals. How often this is done changes nothing but the memory in use."""
        cells = len(self._nodes) * len(LINKS) * len(TOPICS)
        if self._counts.shape[1] < cells:
            self._counts = np.pad(self._counts, ((0, 0), (0, cells - self._counts.shape[1])))
        entries = np.frombuffer(bytes(self.journal), dtype=ENTRY)
        self._messages.update(self.journal)
        self.journal.clear()
        for reader in self.readers:
            reader(entries)

        def cell(nodes: NDArray[np.uint32]) -> NDArray[np.int64]:
            return np.asarray((nodes.astype(np.int64) * len(LINKS) + entries["link"]) * len(TOPICS) + entries["topic"])

        sender, receiver, size, event = (
            cell(entries["sender"]),
            cell(entries["receiver"]),
            entries["size"],
            entries["event"],
        )
        sent, delivered, connected = event == SENT, event >= DELIVERED, event == CONNECTED
        for count, where, amount in (
            ("sent", sender[sent], 1),
            ("sent_bytes", sender[sent], size[sent].astype(np.int64)),
            ("received", receiver[delivered], 1),
            ("received_bytes", receiver[delivered], size[delivered].astype(np.int64)),
            ("lost", receiver[event == LOST], 1),
            ("connections", np.concatenate((sender[connected], receiver[connected])), 1),
        ):
            np.add.at(self._counts[COUNTS.index(count)], where, amount)
        self._published += int(sent.sum())
        self._add_load(entries[delivered])

    def _add_load(self, deliveries: NDArray[np.void]) -> None:
        nodes = np.concatenate((deliveries["sender"], deliveries["receiver"])).astype(np.int64)
        watched = np.array(self._watched, dtype=bool)[nodes]
        minutes = np.tile(deliveries["time_s"] // 60, 2)[watched].astype(np.int64)
        cells, row, messages = np.unique(
            minutes * len(self._nodes) + nodes[watched], return_inverse=True, return_counts=True
        )
        connections = np.bincount(row, np.tile(deliveries["event"] == CONNECTED, 2)[watched], len(cells)).astype(
            np.int64
        )
        self._load.append(np.column_stack((*np.divmod(cells, len(self._nodes)), messages, connections)))

    def settle_if_long(self) -> None:
        if len(self.journal) > JOURNAL_BYTES:
            self.settle()

    @property
    def published(self) -> int:
        return self._published + self.journal[ENTRY.itemsize - 1 :: ENTRY.itemsize].count(SENT)

    @property
    def digest(self) -> str:
        self.settle()
        return hashlib.sha256(self._messages.digest() + self._decisions.digest()).hexdigest()

    def table(self) -> pd.DataFrame:
        """A row for each node, link and topic that had traffic."""
        self.settle()
        cells = np.flatnonzero(self._counts.any(axis=0))
        node, link, topic = np.unravel_index(cells, (len(self._nodes), len(LINKS), len(TOPICS)))
        names, kinds = np.array(self._nodes, dtype=object)[node].T
        labels = {"node": names, "kind": kinds, "link": np.array(LINKS)[link], "topic": np.array(list(TOPICS))[topic]}
        return pd.DataFrame(labels, dtype=str).assign(**dict(zip(COUNTS, self._counts[:, cells], strict=True)))

    def topic_table(self) -> pd.DataFrame:
        """What was published on each topic, and how much of it was signatures."""
        self.settle()
        published, size = self._counts[:2].reshape(2, -1, len(TOPICS)).sum(axis=1)
        counts = {
            "published": published,
            "published_bytes": size,
            "signature_bytes": np.multiply(self.signatures, SIGNATURE_BYTES),
        }
        return pd.DataFrame({"topic": list(TOPICS), **counts}).query("published > 0").reset_index(drop=True)

    def load_table(self) -> pd.DataFrame:
        """Deliveries to and from each station or controller, and the connections that they opened, by minute."""
        self.settle()
        load = pd.DataFrame(np.concatenate(self._load), columns=["minute", "number", "messages", "connections"])
        load = load.groupby(["number", "minute"], as_index=False).sum()
        names, kinds = np.array(self._nodes, dtype=object)[load.number].T
        labels = pd.DataFrame({"node": names, "kind": kinds}, dtype=str)
        return labels.assign(from_s=load.minute * 60.0, messages=load.messages, connections=load.connections)
