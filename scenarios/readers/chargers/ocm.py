"""Open Charge Map's points of interest, in full or compact form."""

from dataclasses import replace

from ....charging.equipment import Current
from .records import (
    FROM_AMPERES,
    OUT_OF_ORDER,
    PLANNED_OR_CLOSED,
    POWER_KW,
    SLOTS,
    SOME_CLOSED,
    Entry,
    Plugs,
    Site,
    electric_kw,
    label,
    of_level,
    strongest,
)

# Ids from the publisher's reference data. Not operational, planned, decommissioned, a duplicate:
NOT_IN_SERVICE = (100, 150, 200, 210)
# Temporarily unavailable, partly operational:
FAULTY = (30, 75)
# Restricted, notice required, for staff and customers:
PRIVATE = (2, 3, 6)
# Submissions are under review below the first, and rejected or delisted from the second on.
PUBLISHED, REJECTED = 100, 250
THREE_PHASE = 20
CURRENTS: dict[int, Current] = {10: "AC", THREE_PHASE: "AC", 30: "DC"}
CHADEMO = 2
# CHAdeMO and the two kinds of CCS; J1772, and Type 2 as a socket and as a cable.
CONNECTORS: dict[int, Current] = {CHADEMO: "DC", 32: "DC", 33: "DC", 1: "AC", 25: "AC", 1036: "AC"}


def is_record(entry: Entry) -> bool:
    return "addressinfo" in entry.fields


def site(entry: Entry) -> Site:
    address = entry.part("addressinfo")
    listed = entry.parts("connections")
    working = [each for each in listed if _reference(each, "statustype") not in NOT_IN_SERVICE]
    submission = _reference(entry, "submissionstatustype") or _reference(entry, "submissionstatus") or PUBLISHED
    notes = [SOME_CLOSED] if len(working) < len(listed) else []
    if any(_reference(each, "statustype") in FAULTY for each in (entry, *working)):
        notes.append(OUT_OF_ORDER)
    if submission < PUBLISHED:
        notes.append("are still under review, and count as working")
    plugs = [_plugs(connection, notes) for connection in working]
    # The number of points limits how many connectors are in use at once.
    points = _count(entry, "numberofpoints")
    if points and plugs and all(each.count for each in plugs):
        points = min(points, sum(each.count or 0 for each in plugs))
    kept = strongest(plugs, points, notes)
    is_closed = _reference(entry, "statustype") in NOT_IN_SERVICE or bool(listed and not working)
    return Site(
        entry.text("id"),
        label(address.text("title") or address.text("addressline1")),
        *address.position("longitude", "latitude"),
        kept,
        entry.part("operatorinfo").text("title") or entry.text("operatorid"),
        public=_reference(entry, "usagetype") not in PRIVATE,
        unusable="delisted or rejected" if submission >= REJECTED else PLANNED_OR_CLOSED if is_closed else "",
        notes=tuple(notes),
    )


def _plugs(connection: Entry, notes: list[str]) -> Plugs:
    count, level = _count(connection, "quantity"), _reference(connection, "level")
    supply, connector = _reference(connection, "currenttype"), _reference(connection, "connectiontype")
    current = CURRENTS.get(supply) or CONNECTORS.get(connector)
    kw = connection.amount("powerkw", *POWER_KW)
    if not kw:
        volts, amperes = (connection.amount(key, 0, 1e6) or 0 for key in ("voltage", "amps"))
        if kw := electric_kw(volts, amperes, 3 if supply == THREE_PHASE else 1):
            notes.append(FROM_AMPERES)
    # The publisher's levels go by power alone, so they say less than the current does.
    if current:
        level = 3 if current == "DC" else 1 if level == 1 else 2
    plugs = of_level(level, count, kw) if current or (level in (1, 2, 3) and not kw) else Plugs(count, kw)
    return replace(plugs, chademo=connector == CHADEMO)


def _count(entry: Entry, key: str) -> int | None:
    count = entry.amount(key, *SLOTS)
    return round(count) if count else None


def _reference(entry: Entry, key: str) -> int:
    """Compact records have only the id, and some older ones only the object that holds it. It is 0 if unknown."""
    text = entry.text(f"{key}id") or entry.part(key).text("id")
    return int(text) if text.isdecimal() and len(text) < 10 else 0
