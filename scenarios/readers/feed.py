"""The tables of a GTFS feed, in a zip file or a folder."""

import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from ...city.paths import Floats
from ...errors import InputError, warn
from .limits import MB, check_unpacked_size
from .text import is_folder, read_bytes

# Bus and trolleybus; then the extended types for coach, bus and trolleybus services.
BUS_TYPES = (3, 11, *range(200, 300), *range(700, 900))
MOST_INNER_ZIPS = 50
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

    def rows(self, name: str, columns: Sequence[str]) -> Iterator[tuple[str, ...]]:
        """The text of a table that the feed may lack. A column that it lacks is blank."""
        if self.has(name):
            table = self.table(name, columns[:1], columns[1:])
            yield from zip(*(table[column].tolist() for column in columns), strict=True)

    def routes(self) -> pd.DataFrame:
        """The rows of routes.txt, with the column `is_bus`."""
        names = ["route_short_name", "route_long_name", "agency_id"]
        routes = self.table("routes.txt", ["route_id"], names, ["route_type"])
        routes["route_type"] = self.numbers("routes.txt", routes["route_type"])
        return routes.assign(is_bus=routes["route_type"].isin(BUS_TYPES)).drop_duplicates("route_id")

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
    """The feed in a folder or a zip file, or in a folder or zip file inside either. Of several, the one with buses."""
    with ExitStack() as stack:
        root: Path | zipfile.Path = path
        if is_folder(path):
            files = [file.relative_to(path).as_posix() for file in (*path.glob("*"), *path.glob("*/*"))]
        else:
            read_bytes(path, 1)
            archive = stack.enter_context(_open_zip(path, path, path.stat().st_size))
            root, files = zipfile.Path(archive), archive.namelist()
        feeds = {name: Feed(path, root / name) for name in _folders_of_feeds(files)}
        yield feeds.get("") or _with_buses(path, feeds or dict(_inner_feeds(path, root, files, stack)))


def _open_zip(path: Path, file: Path | IO[bytes], packed_bytes: int) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except _DAMAGE:
        raise InputError(f"{path}: not a zip file, or cut off; give a whole GTFS zip file or its folder") from None
    try:
        most_bytes = min(MOST_UNPACKED_BYTES, 20 * MB + MOST_PACKING * packed_bytes)
        check_unpacked_size(path, archive, most_bytes, "use the feed of one region, as its publisher packed it")
    except InputError:
        archive.close()
        raise
    return archive


def _folders_of_feeds(files: list[str]) -> list[str]:
    return sorted(file.removesuffix("routes.txt") for file in files if f"/{file}".endswith("/routes.txt"))


def _inner_feeds(
    path: Path, root: Path | zipfile.Path, files: list[str], stack: ExitStack
) -> Iterator[tuple[str, Feed]]:
    """Some publishers pack a zip file for each mode of transport into one."""
    names = sorted(file for file in files if file.lower().endswith(".zip") and "/._" not in f"/{file}")
    if len(names) > MOST_INNER_ZIPS:
        raise InputError(f"{path}: it holds {len(names):,} zip files, such as {names[0]}; unpack it, and give one")
    for name in names:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            with (root / name).open("rb") as file:
                shutil.copyfileobj(file, copy)
        except _DAMAGE as error:
            raise InputError(f"{path}: {name} cannot be read ({error}); download the feed again") from None
        packed_bytes = copy.tell() if is_folder(path) else min(copy.tell(), path.stat().st_size)
        archive = stack.enter_context(_open_zip(path / name, copy, packed_bytes))
        for folder in _folders_of_feeds(archive.namelist()):
            yield f"{name}/{folder}".rstrip("/"), Feed(path, zipfile.Path(archive, folder))


def _with_buses(path: Path, feeds: dict[str, Feed]) -> Feed:
    if not feeds:
        raise InputError(f"{path}: there is no routes.txt in it; give a GTFS feed, as a zip file or a folder")
    if len(feeds) == 1:
        return next(iter(feeds.values()))
    names = [name for name, feed in feeds.items() if feed.routes()["is_bus"].any()]
    if len(names) != 1:
        raise InputError(
            f"{path}: it holds several feeds ({', '.join(names or feeds)}), {'all' if names else 'none'} with buses; "
            "unpack it, and give one feed of buses"
        )
    warn(f"{path}: read {names[0]}, the only one of its {len(feeds)} feeds that has buses")
    return feeds[names[0]]


def _trimmed(column: pd.Series) -> pd.Categorical:
    """Trimming the distinct values is much quicker than trimming every cell."""
    codes, values = pd.factorize(column.cat.categories.astype(str).str.strip(), sort=True)
    return pd.Categorical.from_codes(codes[column.cat.codes], values)
