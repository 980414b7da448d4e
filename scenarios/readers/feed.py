"""The tables of a GTFS feed, in a zip file or a folder."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from ...city.paths import Floats
from ...errors import InputError
from .limits import MB, check_unpacked_size
from .text import is_folder, read_bytes

MOST_UNPACKED_BYTES = 4000 * MB
MOST_PACKING = 200  # real tables pack 5 to 20 times

# What pandas and zipfile raise on bad content; RuntimeError is for a password or an unknown compression method.
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Feed:
    """A feed's tables can have millions of rows, so they go through pandas and not through `read_table`."""

    def __init__(self, path: Path, folder: Path | zipfile.Path) -> None:
        self.path = path
        self._folder = folder

    def has(self, name: str) -> bool:
        """Whether this table is there and has anything in it."""
        if not (self._folder / name).is_file():
            return False
        with self._reading(name), (self._folder / name).open("rb") as file:
            return bool(file.read(64).removeprefix(b"\xef\xbb\xbf").strip())

    def table(
        self, name: str, text: Sequence[str], optional: Sequence[str] = (), numbers: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Some columns of a table. Text is trimmed, and blank in an `optional` column that is absent.

        The `numbers` columns are left as found, for `Feed.numbers` to check in the rows that get used.
        """
        if not self.has(name):
            raise InputError(f"{self.path}: {name} is missing or empty; download the whole feed again")
        found = {heading.strip().lower(): heading for heading in self._parse(name, nrows=0).columns}
        if missing := [column for column in (*text, *numbers) if column not in found]:
            if any(mark in heading for heading in found for mark in ";\t\ufffd"):
                raise InputError(f"{self.path}: {name} is not comma-separated UTF-8, as GTFS requires; save it as that")
            raise InputError(
                f"{self.path}: {name} lacks the column {missing[0]}; GTFS requires it, in comma-separated UTF-8"
            )
        columns = {found[column]: column for column in (*text, *optional, *numbers) if column in found}
        types = {heading: "category" for heading, column in columns.items() if column not in numbers}
        table = self._parse(name, usecols=list(columns), dtype=types).rename(columns=columns)
        for column in (*text, *optional):
            table[column] = _trimmed(table[column]) if column in table else ""
        return table

    def numbers(self, name: str, column: pd.Series, most: float = np.inf) -> Floats:
        """Cells from the table `name`, each of which must be a number no farther than `most` from zero."""
        values: Floats = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
        bad = ~(np.isfinite(values) & (np.abs(values) <= most))
        if bad.any():
            row = int(bad.argmax())
            wanted = "a number" if most == np.inf else f"a number from {-most:g} to {most:g}"
            raise InputError(
                f"{self.path}: {name}, row {column.index[row] + 2}, column {column.name}: "
                f"{str(column.iloc[row])!r} is not {wanted}; correct it, or download the feed again"
            )
        return values

    def _parse(self, name: str, **options: object) -> pd.DataFrame:
        with self._reading(name), (self._folder / name).open("rb") as file:
            return pd.read_csv(
                file,
                encoding_errors="replace",
                skipinitialspace=True,
                index_col=False,
                na_filter=False,  # "NA" is a name like any other
                low_memory=False,
                **options,
            )

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise InputError(f"{self.path}: {name} does not fit in memory; use the feed of one region") from None
        except _DAMAGE as error:
            raise InputError(f"{self.path}: {name} cannot be read ({error}); download the feed again") from None


@contextmanager
def open_feed(path: Path) -> Iterator[Feed]:
    """The feed in a folder or a zip file, or in a folder inside either."""
    if is_folder(path):
        found = [file.relative_to(path).as_posix() for file in (*path.glob("routes.txt"), *path.glob("*/routes.txt"))]
        yield Feed(path, path / _folder_of_feed(path, found))
        return
    read_bytes(path, 1)
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE:
        raise InputError(f"{path}: not a zip file, or cut off; give a whole GTFS zip file or its folder") from None
    with archive:
        most_bytes = min(MOST_UNPACKED_BYTES, 20 * MB + MOST_PACKING * path.stat().st_size)
        check_unpacked_size(path, archive, most_bytes, "use the feed of one region, as its publisher packed it")
        yield Feed(path, zipfile.Path(archive, _folder_of_feed(path, archive.namelist())))


def _folder_of_feed(path: Path, files: list[str]) -> str:
    folders = sorted(file.removesuffix("routes.txt") for file in files if f"/{file}".endswith("/routes.txt"))
    if not folders:
        raise InputError(f"{path}: there is no routes.txt in it; give a GTFS feed, as a zip file or a folder")
    if folders[0] and len(folders) > 1:
        raise InputError(f"{path}: it holds several feeds ({', '.join(folders)}); give the folder of one")
    return folders[0]


def _trimmed(column: pd.Series) -> pd.Categorical:
    """Trimming the distinct values is much quicker than trimming every cell."""
    codes, values = pd.factorize(column.cat.categories.astype(str).str.strip(), sort=True)
    return pd.Categorical.from_codes(codes[column.cat.codes], values)
