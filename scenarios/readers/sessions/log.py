"""From the file of a log to its usable sessions."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....city.paths import Floats, Indices
from ....errors import InputError, recorded_warnings, warn
from ...schema import LogColumns
from ..chargers.formats import WRAPPERS
from ..chargers.records import label
from ..documents import find_records, is_json, parse_json
from ..limits import MOST_TEXT_BYTES, MOST_TRACE_BYTES, check_rows
from ..sheets import Sheet, sheet_of, stream_sheets
from ..tables import stream_places
from ..text import read_content, read_start
from . import amounts, cells
from .headings import ENERGY, SITES, START, Headings, words
from .times import LONGEST_STAY_S, read_times

# The most that AC gives a car, but for the few that take 43 kW.
MOST_AC_KW = 24.0
# Times are often rounded to minutes, so shorter sessions say little about power.
LEAST_TIMED_S = 600.0


class Log(NamedTuple):
    """The usable sessions of a log, in order of their starts. It holds nothing about any person.

    A start is in seconds from 1970 on the local clock. A stay of 0 is one that was not recorded. `site` counts in
    `site_names` and `degrees`, and `plug` numbers the plugs' ids, with -1 for none. Where the file does not say
    whether a plug is `dc`, that is not `stated`, and follows from its power.
    """

    line: Indices
    site: Indices
    plug: Indices
    start_s: Floats
    stay_s: Floats
    energy_kwh: Floats
    dc: NDArray[np.bool_]
    stated: NDArray[np.bool_]
    site_names: NDArray[np.str_]
    degrees: NDArray[np.complex128]  # longitude + 1j * latitude, or NaN
    rows: Indices  # how many the file has
    headings: NDArray[np.str_]  # pairs of a role and the heading that was read for it

    def mean_kw(self, sessions: NDArray[Any]) -> Floats:
        """Of those of these sessions that are long enough to tell."""
        stays_s, energies_kwh = self.stay_s[sessions], self.energy_kwh[sessions]
        timed = stays_s >= LEAST_TIMED_S
        return np.asarray(energies_kwh[timed] * 3600 / stays_s[timed])


class Likeness(IntEnum):
    """How much a file looks like a log."""

    NONE = 0
    SOME = 1  # it has dated times, or energies and starts, and no positions but those of sites
    CLEAR = 2


def likeness(path: Path) -> Likeness:
    """Only the first rows of a table are read."""
    start = read_start(path)
    if is_json(start):
        keys = [words(key.decode(errors="ignore")) for key in set(re.findall(rb'"([^"]{1,60})"\s*:', start))]
        if not all(any(map(pattern.search, keys)) for pattern in (START, ENERGY)):
            return Likeness.NONE
    try:
        with recorded_warnings():
            headings = Headings(path, _sheets(path), LogColumns())
    except InputError:
        return Likeness.NONE
    if set(headings.missing) <= {"site"}:
        return Likeness.CLEAR
    names = [each.words for each in headings.columns]
    if any(map(ENERGY.search, names)) and any(map(START.search, names)):
        return Likeness.SOME
    placed = any(re.search(r"\b(lat|latitude|x|y)\b", name) for name in names)
    return Likeness(not placed and any(each.has_days and each.has_times for each in headings.columns))


def read_log(path: Path, given: LogColumns | None = None, dates: str | None = None, zone: str | None = None) -> Log:
    """The arguments are the keys evs.columns, evs.dates and traces.time_zone. A warning counts the unusable rows."""
    given = given or LogColumns()
    with recorded_warnings():  # reading the rows gives them again
        headings = Headings(path, _sheets(path), given)
    headings.check()
    if not given.site and (column := headings.found["site"]).names(SITES[-1]):
        warn(f"{path}: no column names sites, so each charger under {column.heading!r} is a site of its own")
    lines, columns = _columns(headings)
    starts_s, stays_s = read_times(headings, columns, dates, zone)
    if "duration" in columns:
        lengths_s = amounts.durations_s(headings, columns["duration"], given.duration_unit)
        stays_s = np.where(np.isnan(stays_s), lengths_s, stays_s)
    energies_kwh = amounts.energies_kwh(headings, columns["energy"], given.energy_unit)
    names = list(map(label, columns["site"]))
    sites = _numbered(list(map(site_key, names)))
    plugs = _numbered(columns.get("plug", [""] * len(lines)))

    rows = np.column_stack([sites, plugs, starts_s, stays_s, energies_kwh])
    repeated = np.isfinite(starts_s)
    repeated[np.unique(np.nan_to_num(rows, nan=-1), axis=0, return_index=True)[1]] = False
    faults = {
        "have no site": sites < 0,
        "have no readable start": np.isnan(starts_s),
        "have no readable end": np.isnan(stays_s) & np.isfinite(starts_s),
        "have no energy": ~(energies_kwh > 0),
        f"have over {amounts.MOST_KWH:,g} kWh": energies_kwh > amounts.MOST_KWH,
        "repeat another": repeated,
        "end before they start": stays_s < 0,
        "last over two weeks": stays_s > LONGEST_STAY_S,
    }
    kept = _usable(headings, lines, faults)
    kept = kept[np.argsort(starts_s[kept], kind="stable")]
    if untimed := int((stays_s[kept] == 0).sum()):
        warn(f"{path}: {untimed:,} sessions have energy but end as they start, so they stay while they charge")

    _, firsts, site = np.unique(sites[kept], return_index=True, return_inverse=True)
    currents = np.array(list(map(cells.current, columns.get("current", [""] * len(lines)))))[kept]
    log = Log(
        lines[kept],
        site,
        plugs[kept],
        starts_s[kept],
        stays_s[kept],
        energies_kwh[kept],
        currents == "DC",
        currents != "",
        np.array([names[i] for i in kept[firsts]]),
        _degrees(columns, kept, site),
        np.array(len(lines)),
        np.array([(role, column.heading) for role, column in headings.found.items()]),
    )
    return _with_currents(path, log)


def site_key(name: str) -> str:
    """Names that differ only in case, spacing or punctuation are those of one site."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())) or name.strip()


def grouped(*keys: NDArray[Any]) -> list[Indices]:
    """The rows that have each combination of these keys, in order."""
    order = np.lexsort(keys[::-1])
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


def _sheets(path: Path) -> list[Sheet]:
    if not is_json(read_start(path)):
        return stream_sheets(path, MOST_TRACE_BYTES)
    document = parse_json(path, read_content(path, MOST_TEXT_BYTES), "give the log as CSV")
    return [sheet_of([_fields(each) for each in find_records(document, _is_session) if isinstance(each, dict)])]


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    return next((record[key] for key in WRAPPERS if isinstance(record.get(key), dict)), record)


def _is_session(value: object) -> bool:
    """An envelope has lists of records, or few values of its own."""
    fields = _fields(value).values() if isinstance(value, dict) else ()
    is_envelope = any(isinstance(each, list) and len(each) > len(fields) for each in fields)
    return not is_envelope and sum(isinstance(each, str | float) for each in fields) >= 4


def _columns(headings: Headings) -> tuple[Indices, dict[str, list[str]]]:
    """The lines of the rows, and their cells by role."""
    lines: list[int] = []
    columns = defaultdict[str, list[str]](list)
    places = {role: column.index for role, column in headings.found.items()}
    for more, by_role in stream_places(headings.path, headings.header, places):
        lines += more
        check_rows(headings.path, len(lines))
        for role, texts in by_role.items():
            columns[role] += texts
    if not lines:
        raise InputError(f"{headings.path}: there are no rows under the header; export the log again")
    return np.array(lines), dict(columns)


def _numbered(texts: Sequence[str]) -> Indices:
    """In alphabetical order, with -1 for an empty one."""
    numbers = {text: number for number, text in enumerate(sorted({"", *texts}), start=-1)}
    return np.array([numbers[text] for text in texts])


def _usable(headings: Headings, lines: Indices, faults: Mapping[str, NDArray[np.bool_]]) -> Indices:
    kept, place = np.flatnonzero(~np.any(list(faults.values()), axis=0)), headings.header.sheet.counted_as
    reasons = "; ".join(
        f"{rows.sum():,} {fault} (such as {place} {lines[rows.argmax()]})"
        for fault, rows in faults.items()
        if rows.any()
    )
    if not len(kept):
        raise InputError(f"{headings.path}: no row is a usable session: {reasons}; check the file, and evs.columns")
    if reasons:
        warn(f"{headings.path}: skipped {len(lines) - len(kept):,} of {len(lines):,} rows: {reasons}")
    return kept


def _degrees(columns: Mapping[str, Sequence[str]], kept: Indices, site: Indices) -> NDArray[np.complex128]:
    """Each site is at the median of its sessions' positions."""
    degrees = np.full(site.max() + 1, complex(np.nan, np.nan))
    if "lat" in columns and "lon" in columns:
        lon, lat = (amounts.numbers([columns[axis][i].replace(",", ".") for i in kept])[0] for axis in ("lon", "lat"))
        sound = (np.abs(lon) <= 180) & (np.abs(lat) <= 90) & ((lon != 0) | (lat != 0))
        for rows in grouped(site):
            if len(placed := rows[sound[rows]]):
                degrees[site[rows[0]]] = complex(np.median(lon[placed]), np.median(lat[placed]))
    return degrees


def _with_currents(path: Path, log: Log) -> Log:
    """A plug of unstated kind is DC if its fastest sessions are too fast for AC."""
    dc = log.dc.copy()
    for rows in grouped(log.site, log.plug):
        powers_kw = log.mean_kw(rows)
        dc[rows[~log.stated[rows]]] = len(powers_kw) and np.quantile(powers_kw, 0.98) > MOST_AC_KW
    if unstated := int((~log.stated).sum()):
        warn(f"{path}: {unstated:,} sessions do not say AC or DC, which is told from the power that their plugs gave")
    return log._replace(dc=dc)
