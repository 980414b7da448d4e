"""A row for every delivery and every contact. There may be millions, so they wait on disk."""

import math
import struct
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ChargecastError
from .ledger import LINKS, Ledger
from .links import Connection

CHUNK_ROWS = 50_000

# Gives a table in pieces, of which there is at least one.
Chunks = Callable[[], Iterator[pd.DataFrame]]


class Spool:
    """Rows of numbers in a temporary file. `columns` gives each one's type, as `struct` spells it."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.pack = struct.Struct("<" + "".join(columns.values())).pack
        self._layout = np.dtype([(name, "<" + code) for name, code in columns.items()])
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._size = 0
        self._unwritten = bytearray()
        weakref.finalize(self, self._file.close)

    def add(self, *row: float) -> None:
        self._unwritten += self.pack(*row)
        if len(self._unwritten) > 2**18:
            try:
                self._file.seek(self._size)
                self._size += self._file.write(self._unwritten)
            except OSError as error:
                where = f"{tempfile.gettempdir()} ({error.strerror})"
                raise ChargecastError(
                    f"measure.deliveries cannot write to {where}: set TMPDIR to another folder"
                ) from None
            self._unwritten.clear()

    def so_far(self, labels: Mapping[str, Sequence[str]], more: bytes = b"") -> Chunks:
        """The rows until now, and `more`. The columns in `labels` number the names that are given there."""
        size, tail, step = self._size, bytes(self._unwritten) + more, CHUNK_ROWS * self._layout.itemsize
        names = {column: np.array(each, dtype=object) for column, each in labels.items()}

        def table(data: bytes) -> pd.DataFrame:
            rows = pd.DataFrame(np.frombuffer(data, self._layout))
            return rows.assign(**{name: pd.Series(each[rows[name]], dtype=str) for name, each in names.items()})

        def chunks() -> Iterator[pd.DataFrame]:
            for start in range(0, size, step):
                self._file.seek(start)
                yield table(self._file.read(min(step, size - start)))
            yield table(tail)

        return chunks


class Logs:
    """The tables `deliveries`, in order of arrival, and `meetings`, in order of parting."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        ends = {"sender": "I", "receiver": "I", "bytes": "q", "distance_m": "d", "delivered": "?", "broadcast": "?"}
        self._deliveries = Spool({"time_s": "d", "link": "B", "topic": "H", **ends})
        self._meetings = Spool({"a": "I", "b": "I", "from_s": "d", "to_s": "d"})
        self._open: dict[Connection, None] = {}

    def note_delivery(
        self,
        time_s: float,
        way: Connection,
        topic: int,
        sender: int,
        receiver: int,
        size: int,
        delivered: bool,
        to_all: bool,
    ) -> None:
        link = way._link.number
        wifi = LINKS[link] == "wifi"
        distance_m = round(way._distance_m(time_s), 1) if wifi else math.nan
        self._deliveries.add(time_s, link, topic, sender, receiver, size, distance_m, delivered, to_all)

    def note_meeting(self, contact: Connection) -> None:
        self._open[contact] = None

    def note_parting(self, contact: Connection) -> None:
        del self._open[contact]
        self._meetings.add(*_meeting(contact, math.inf))

    def tables(self, now_s: float) -> dict[str, Chunks]:
        """Contacts that are still open are cut off at the present."""
        names = self._ledger.names
        still_open = b"".join(self._meetings.pack(*_meeting(contact, now_s)) for contact in self._open)
        labels: dict[str, Any] = {"link": LINKS, "topic": self._ledger.topics, "sender": names, "receiver": names}
        return {
            "deliveries": self._deliveries.so_far(labels),
            "meetings": self._meetings.so_far({"a": names, "b": names}, still_open),
        }


def _meeting(contact: Connection, latest_s: float) -> tuple[int, int, float, float]:
    return contact._caller.number, contact._callee.number, contact.start_s, min(contact._end_s, latest_s)
