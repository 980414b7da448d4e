"""Tables as CSV files in which users' text stays text."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from io import BufferedIOBase
from pathlib import Path

import pandas as pd

from ...pubsub.logs import CHUNK_ROWS

# A spreadsheet runs a cell that starts with one of these as a formula. An apostrophe in front prevents that, so text
# that starts with an apostrophe gets one too, and reading can always take one off.
FORMULA_START = r"^([=+\-@\t\r'])"

# Python's own float() reads back exactly what was written, which not every version of pandas does.
READERS: dict[str, Callable[[str], object]] = {
    "bool": lambda text: text == "True",
    "int64": int,
    "float64": lambda text: float(text or "nan"),
    "str": lambda text: text.removeprefix("'"),
}


def write_csv(table: pd.DataFrame, file: Path) -> None:
    with file.open("wb") as opened:
        write_chunks([table], opened)


def write_chunks(chunks: Iterable[pd.DataFrame], file: BufferedIOBase) -> dict[str, str]:
    """The pieces of one table. Returns the types of its columns."""
    for number, table in enumerate(chunks):
        texts = [column for column in table if table[column].dtype.kind not in "bif"]
        guarded = {column: table[column].replace(FORMULA_START, r"'\1", regex=True) for column in texts}
        table.assign(**guarded).to_csv(file, index=False, header=not number, lineterminator="\n")
    return column_types(table)


def read_csv(file: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """The inverse of `write_csv`, given each column's type."""
    return _typed(pd.read_csv(file, dtype=str, keep_default_na=False), types)


def read_chunks(file: Path | BufferedIOBase, types: Mapping[str, str]) -> Iterator[pd.DataFrame]:
    with pd.read_csv(file, dtype=str, keep_default_na=False, chunksize=CHUNK_ROWS) as reader:
        for texts in reader:
            yield _typed(texts, types)


def _typed(texts: pd.DataFrame, types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(
        {column: pd.Series(map(READERS[kind], texts[column].tolist()), dtype=kind) for column, kind in types.items()}
    )


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """What `read_csv` needs to be told."""
    return {
        column: {"b": "bool", "i": "int64", "f": "float64"}.get(table[column].dtype.kind, "str") for column in table
    }
