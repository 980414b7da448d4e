"""The stations of the US Alternative Fuels Data Center: its export, its list of charging units, and its JSON."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ....errors import warn
from ..tables import Header, Row, tabulate
from .records import (
    LEVEL_KW,
    NOT_FOR_CARS,
    OUT_OF_ORDER,
    PLANNED_OR_CLOSED,
    POWER_KW,
    SLOTS,
    SOME_NOT_FOR_CARS,
    SWAPPED,
    UNKNOWN,
    Entry,
    Listing,
    Plugs,
    Site,
    current_by_power,
    label,
    of_level,
    strongest,
)

LAYOUT = ("Fuel Type Code", "Latitude", "Longitude")
PORTS = {1: "EV Level1 EVSE Num", 2: "EV Level2 EVSE Num", 3: "EV DC Fast Count"}
# Only the list of charging units has these columns. It repeats a station's row for each unit.
CONNECTORS = {
    name.lower(): (f"EV {name} Connector Count", f"EV {name} Power Output (kW)")
    for name in ("J1772", "CCS", "CHAdeMO", "J3400", "J3271")
}
UNIT_COLUMNS = tuple(column for columns in CONNECTORS.values() for column in columns)
# Only the JSON has this: a list of the station's units.
UNITS = "ev_charging_units"
# J3400, which is Tesla's, carries AC or DC. J3271 is the megawatt plug of lorries.
LEVELS = {"ccs": 3, "j1772combo": 3, "chademo": 3, "j1772": 2, "nema1450": 2, "nema515": 1, "nema520": 1}
FOR_LORRIES = "j3271"
ACCESS = ("Access Code", "Groups With Access Code", "Restricted Access")
OTHERS = ("ID", "Station Name", "Status Code", "EV Network", UNITS)
# The names in the API's JSON, which tables made from that keep, where they differ by more than spelling.
SYNONYMS = {"EV DC Fast Count": ("ev_dc_fast_num",)}

Unit = tuple[int, Mapping[str, float]]  # how many cars it serves at once, and each connector's power or 0


def listing(path: Path, header: Header) -> Listing[list[Row]]:
    table = tabulate(path, header, (*PORTS.values(), *UNIT_COLUMNS, *ACCESS, *OTHERS), SYNONYMS)
    lists_units = any(column in table.columns for column in UNIT_COLUMNS)
    stations = defaultdict[object, list[Row]](list)
    doubtful = []
    for row in table.rows:
        if row.cells["Fuel Type Code"].upper() in ("ELEC", "ELECTRIC"):
            station = row.cells.get("ID") or tuple(map(row.cells.get, ("Station Name", "Latitude", "Longitude")))
            stations[station if lists_units else row.line].append(row)
        elif any(row.cells.get(column, "").strip("0.") for column in PORTS.values()):
            doubtful.append(row)
    if doubtful:
        first = doubtful[0].error("Fuel Type Code", "is not ELEC")
        warn(f"{path}: skipped {len(doubtful):,} records that have EV ports but another fuel (first at {first})")
    return Listing("US AFDC export", list(stations.values()), _site, sum(map(len, stations.values())))


def _site(rows: Sequence[Row]) -> Site:
    row = rows[0]
    cells = defaultdict(str, row.cells)
    status = cells["Status Code"].upper()
    notes = [OUT_OF_ORDER] if status == "T" else []
    plugs = _plugs(rows, notes)
    is_private = (cells["Access Code"] or cells["Groups With Access Code"]).lower().startswith("private")
    return Site(
        cells["ID"],
        label(cells["Station Name"]),
        row.number("Longitude", -180, 180),
        row.number("Latitude", -90, 90, SWAPPED),
        plugs or UNKNOWN,
        cells["EV Network"],
        public=not is_private and cells["Restricted Access"].lower() != "true",
        unusable=PLANNED_OR_CLOSED
        if status == "P"
        else NOT_FOR_CARS
        if SOME_NOT_FOR_CARS in notes and not plugs
        else "",
        notes=tuple(notes),
    )


def _plugs(rows: Sequence[Row], notes: list[str]) -> tuple[Plugs, ...]:
    """The station's counts say how many ports each level has, and its units what power they give."""
    counts = {level: rows[0].integer(column, 0, SLOTS[1]) for level, column in PORTS.items() if rows[0].has(column)}
    stated: dict[int, list[Plugs]] = {level: [] for level in PORTS}
    for ports, connectors in _units(rows):
        if for_cars := {name: kw for name, kw in connectors.items() if name != FOR_LORRIES}:
            best = max(for_cars, key=lambda name: (for_cars[name], LEVELS.get(name, 0)))
            kw = for_cars[best] if for_cars[best] >= POWER_KW[0] else None
            if level := _level(best, kw, counts):
                stated[level].append(of_level(level, ports, kw))
        elif connectors:
            notes.append(SOME_NOT_FOR_CARS)
            counts[3] = max(0, counts.get(3, 0) - ports)
    plugs: list[Plugs] = []
    for level, units in stated.items():
        if units or counts.get(level):
            plugs += strongest(units or [of_level(level, None)], counts.get(level) or None, notes)
    return tuple(plugs)


def _level(connector: str, kw: float | None, counts: Mapping[int, int]) -> int | None:
    level = LEVELS.get(connector)
    if not level and bool(counts.get(2)) != bool(counts.get(3)):
        level = 2 if counts.get(2) else 3
    if not level and kw:
        level = 2 if current_by_power(kw) == "AC" else 3
    is_slow = not counts.get(2) or (kw is not None and kw < LEVEL_KW[1] + 0.5)
    return 1 if level == 2 and counts.get(1) and is_slow else level


def _units(rows: Sequence[Row]) -> Iterator[Unit]:
    for row in rows:
        if row.has(UNITS):
            yield from _nested_units(row)
            continue
        connectors = {}
        for name, (count, power) in CONNECTORS.items():
            if count not in row.cells and power not in row.cells:
                continue
            kw = row.number(power, 0, POWER_KW[1]) if row.has(power) else 0
            if kw or (row.has(count) and row.number(count, 0, SLOTS[1])):
                connectors[name] = kw
        yield 1, connectors


def _nested_units(row: Row) -> Iterator[Unit]:
    try:
        units = json.loads(row.cells[UNITS], parse_int=float)
    except (ValueError, RecursionError):  # a table made from the JSON may hold them in any notation
        return
    for unit in Entry(f"{row.path}, {row.counted_as} {row.line}", {UNITS: units}).parts(UNITS):
        listed = unit.part("connectors")
        powers_kw = {name: listed.part(name).amount("power_kw", 0, POWER_KW[1]) or 0 for name in listed.fields}
        counts = {name: listed.part(name).amount("port_count", *SLOTS) or 0 for name in listed.fields}
        ports = unit.amount("port_count", *SLOTS) or max(counts.values(), default=0) or 1
        yield round(ports), {name: kw for name, kw in powers_kw.items() if kw or counts[name]}
