"""A result as plain data, which can travel between machines with different versions of pandas."""

from typing import Any

import pandas as pd

from ...scenarios.schema import Scenario
from .result import Result


def pack(result: Result) -> dict[str, Any]:
    tables = {
        name: {column: (table[column].tolist(), str(table[column].dtype)) for column in table}
        for name, table in result.tables.items()
    }
    return {"summary": result.summary, "tables": tables, "keys": result.keys, "versions": result.versions}


def unpack(packed: dict[str, Any], scenario: Scenario) -> Result:
    tables = {
        name: pd.DataFrame({column: pd.Series(values, dtype=kind) for column, (values, kind) in columns.items()})
        for name, columns in packed["tables"].items()
    }
    return Result(scenario, packed["summary"], tables, packed["keys"], packed["versions"])
