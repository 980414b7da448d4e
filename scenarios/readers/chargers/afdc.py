"""The station export of the US Alternative Fuels Data Center, and its list of charging units."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from ..tables import Header, Row, tabulate
from .records import LEVEL_KW, POWER_KW, SLOTS, SWAPPED, UNKNOWN, Listing, Plugs, Site, label

LAYOUT = ("Fuel Type Code", "Latitude", "Longitude")
PORTS = {1: "EV Level1 EVSE Num", 2: "EV Level2 EVSE Num", 3: "EV DC Fast Count"}
# Only the list of charging units has these. It repeats a station's row for each unit.
POWERS = tuple(f"EV {connector} Power Output (kW)" for connector in ("J1772", "CCS", "CHAdeMO", "J3400", "J3271"))
OTHERS = ("ID", "Station Name", "Status Code", "Access Code", "Groups With Access Code", "EV Network")
# The names in the API's JSON, which tables made from that keep, where they differ by more than spelling.
SYNONYMS = {"EV DC Fast Count": ("ev_dc_fast_num",)}
MOST_AC_KW = 22


def listing(path: Path, header: Header) -> Listing[Row]:
    table = tabulate(path, header, (*PORTS.values(), *POWERS, *OTHERS), SYNONYMS)
    rows = [row for row in table.rows if row.cells["Fuel Type Code"].upper() == "ELEC"]
    units = defaultdict(list)
    for row in rows:
        if row.has("ID") and any(map(row.has, POWERS)):
            units[row.cells["ID"]].append(row)
    # A station's units are read once, with its first row; the others are then dropped as repeats.
    return Listing("US AFDC export", rows, lambda row: _site(row, units.pop(row.cells.get("ID", ""), ())))


def _site(row: Row, units: Sequence[Row]) -> Site:
    cells = defaultdict(str, row.cells)
    return Site(
        cells["ID"],
        label(cells["Station Name"]),
        row.number("Longitude", -180, 180),
        row.number("Latitude", -90, 90, SWAPPED),
        _plugs(row, units),
        cells["EV Network"],
        public=not (cells["Access Code"] or cells["Groups With Access Code"]).lower().startswith("private"),
        in_service=cells["Status Code"].upper() != "P",
    )


def _plugs(row: Row, units: Sequence[Row]) -> tuple[Plugs, ...]:
    stated_kw = defaultdict(list)
    for unit in units:
        kw = max(unit.number(column, 0, POWER_KW[1]) for column in POWERS if unit.has(column))
        if kw >= POWER_KW[0]:
            stated_kw[3 if kw > MOST_AC_KW else 2].append(kw)
    counts = {level: row.integer(column, 0, SLOTS[1]) for level, column in PORTS.items() if row.has(column)}
    plugs = tuple(
        Plugs(count, fmean(stated_kw[level])) if level in stated_kw else Plugs(count, LEVEL_KW[level], assumed=True)
        for level, count in counts.items()
        if count
    )
    return plugs or UNKNOWN
