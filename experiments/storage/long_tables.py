"""Tables that are too long to hold in memory unless somebody asks."""

from collections import UserDict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...pubsub.logs import Chunks

LONG_TABLES = ("deliveries", "meetings")


class Tables(UserDict[str, Any]):
    """Tables by name. One that is given as `Chunks` is read when it is first looked up."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if not isinstance(self.data[name], pd.DataFrame):
            self.data[name] = pd.concat(self.data[name](), ignore_index=True)
        return self.data[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def with_long(tables: dict[str, pd.DataFrame], long: Mapping[str, Chunks]) -> dict[str, pd.DataFrame]:
    return Tables(tables | long) if long else tables  # type: ignore[return-value, operator]


def chunks_of(tables: Mapping[str, pd.DataFrame], name: str) -> Iterator[pd.DataFrame]:
    """A table piece by piece, without reading all of it at once."""
    table = tables.data[name] if isinstance(tables, Tables) else tables[name]
    return iter([table]) if isinstance(table, pd.DataFrame) else table()
