"""Open Charge Map's points of interest, in full or compact form."""

from .records import LEVEL_KW, POWER_KW, SLOTS, Entry, Plugs, Site, label, strongest

# Ids from the publisher's reference data. Not operational, planned, decommissioned, a duplicate:
NOT_IN_SERVICE = ("100", "150", "200", "210")
# Restricted, notice required, for staff and customers:
PRIVATE = ("2", "3", "6")


def is_record(entry: Entry) -> bool:
    return "addressinfo" in entry.fields


def site(entry: Entry) -> Site:
    address = entry.part("addressinfo")
    listed = entry.parts("connections")
    working = [each for each in listed if _reference(each, "statustype") not in NOT_IN_SERVICE]
    plugs = [_plugs(connection) for connection in working]
    # The number of points limits how many connectors are in use at once.
    points = _count(entry, "numberofpoints")
    if points and plugs and all(each.count for each in plugs):
        points = min(points, sum(each.count or 0 for each in plugs))
    return Site(
        entry.text("id"),
        label(address.text("title") or address.text("addressline1")),
        *address.position("longitude", "latitude"),
        strongest(plugs, points),
        entry.part("operatorinfo").text("title") or entry.text("operatorid"),
        public=_reference(entry, "usagetype") not in PRIVATE,
        in_service=_reference(entry, "statustype") not in NOT_IN_SERVICE and bool(working or not listed),
    )


def _plugs(connection: Entry) -> Plugs:
    count = _count(connection, "quantity")
    if kw := connection.amount("powerkw", *POWER_KW):
        return Plugs(count, kw)
    kw = {str(level): kw for level, kw in LEVEL_KW.items()}.get(_reference(connection, "level"))
    return Plugs(count, kw, assumed=kw is not None)


def _count(entry: Entry, key: str) -> int | None:
    count = entry.amount(key, *SLOTS)
    return round(count) if count else None


def _reference(entry: Entry, key: str) -> str:
    """Compact records have only the id, and some older ones only the object that holds it."""
    return entry.text(f"{key}id") or entry.part(key).text("id")
