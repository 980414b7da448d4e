"""chargecast's own table of stations. Its author can mend it, so a bad row is refused and not dropped."""

import math

from ..limits import MOST_NAME_CHARACTERS
from ..tables import Row, Table
from .records import POWER_KW, SLOTS, SWAPPED, Plugs, Site

FORMAT = "chargecast table"
IN_DEGREES = ("id", "lat", "lon")
IN_KILOMETRES = ("id", "x_km", "y_km")
OPTIONAL = ("slots", "power_kw", "cap_kw", "module_kw", "network", "operator", "access")
MOST_KM = 1000


def sites(table: Table) -> list[Site]:
    """One for each row. In a table of `x_km` and `y_km`, `lon` and `lat` are NaN."""
    return [_site(name, row) for name, row in table.by_id().items()]


def kilometres(row: Row) -> complex:
    return complex(row.number("x_km", -MOST_KM, MOST_KM), row.number("y_km", -MOST_KM, MOST_KM))


def _site(name: str, row: Row) -> Site:
    if len(name) > MOST_NAME_CHARACTERS:
        raise row.error("id", f"is over the limit of {MOST_NAME_CHARACTERS} characters; shorten it")
    lon = lat = math.nan
    if "lat" in row.cells:
        lat, lon = row.number("lat", -90, 90, SWAPPED), row.number("lon", -180, 180)
    slots = row.integer("slots", *SLOTS) if row.has("slots") else None
    power_kw = row.number("power_kw", *POWER_KW) if row.has("power_kw") else None
    return Site(
        name,
        name,
        lon,
        lat,
        (Plugs(slots, power_kw),),
        row.cells.get("operator", ""),
        public=not row.cells.get("access", "").lower().startswith(("private", "customers", "no")),
        cap_kw=row.number("cap_kw", 1, 1e6) if row.has("cap_kw") else None,
        module_kw=row.number("module_kw", *POWER_KW) if row.has("module_kw") else None,
        network=_network(row),
    )


def _network(row: Row) -> str | None:
    network = row.cells.get("network", "").lower()
    if network not in ("", "own", "partner"):
        raise row.error("network", "is not allowed; write own or partner, or remove the column")
    return network or None
