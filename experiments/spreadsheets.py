"""Tables as CSV files in which users' text stays text."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

# A spreadsheet runs a cell that starts with one of these as a formula. An apostrophe in front prevents that, so text
# that starts with an apostrophe gets one too, and reading can always take one off.
FORMULA_START = r"^([=+\-@\t\r'])"


def write_csv(table: pd.DataFrame, file: Path) -> None:
    texts = [column for column in table if table[column].dtype.kind not in "bif"]
    guarded = {column: table[column].replace(FORMULA_START, r"'\1", regex=True) for column in texts}
    table.assign(**guarded).to_csv(file, index=False, lineterminator="\n")


def read_csv(file: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """The inverse of `write_csv`, given each column's type."""
    blanks = {column: [""] for column, kind in types.items() if kind == "float64"}
    table = pd.read_csv(file, dtype=dict(types), keep_default_na=False, na_values=blanks, float_precision="round_trip")
    return table.assign(**{column: table[column].str.removeprefix("'") for column in types if types[column] == "str"})
