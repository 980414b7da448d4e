"""A result as plain data, which can travel between machines with different versions of pandas."""

import gzip
import io
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from ...scenarios.schema import Scenario
from .long_tables import LONG_TABLES, with_long
from .result import Result
from .spreadsheets import read_chunks, write_chunks


def pack(result: Result) -> dict[str, Any]:
    tables = {name: _columns(result.tables[name]) for name in result.tables if name not in LONG_TABLES}
    long = {name: _compressed(result.chunks(name)) for name in result.tables if name in LONG_TABLES}
    return {"summary": result.summary, "tables": tables, "long": long, "keys": result.keys, "versions": result.versions}


def unpack(packed: dict[str, Any], scenario: Scenario) -> Result:
    tables = {
        name: pd.DataFrame({column: pd.Series(values, dtype=kind) for column, (values, kind) in columns.items()})
        for name, columns in packed["tables"].items()
    }
    long = {name: partial(_decompressed, *each) for name, each in packed["long"].items()}
    return Result(scenario, packed["summary"], with_long(tables, long), packed["keys"], packed["versions"])


def _columns(table: pd.DataFrame) -> dict[str, tuple[list[Any], str]]:
    return {column: (table[column].tolist(), str(table[column].dtype)) for column in table}


def _compressed(chunks: Iterator[pd.DataFrame]) -> tuple[bytes, dict[str, str]]:
    with gzip.GzipFile(fileobj=(data := io.BytesIO()), mode="wb", compresslevel=1) as file:
        types = write_chunks(chunks, file)
    return data.getvalue(), types


def _decompressed(data: bytes, types: Mapping[str, str]) -> Iterator[pd.DataFrame]:
    return read_chunks(gzip.GzipFile(fileobj=io.BytesIO(data)), types)
