"""Who may drive on a way and in which direction, by OpenStreetMap's tags."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

_ARTERIALS = ("motorway", "trunk", "primary", "secondary")
MAJOR = (*_ARTERIALS, *(f"{kind}_link" for kind in _ARTERIALS))
MINOR = ("tertiary", "tertiary_link", "unclassified", "residential", "living_street", "road")
BUSWAYS = ("busway", "bus_guideway")
SIDE_WAYS = ("service", "track", "pedestrian")  # for buses only, and only where a tag lets them in
HIGHWAYS = MAJOR + MINOR + BUSWAYS + SIDE_WAYS

# From the most specific class of vehicle to the least: the first that has a tag decides.
CAR = ("motorcar", "motor_vehicle", "vehicle", "access")
BUS = ("bus", "psv", "motor_vehicle", "vehicle", "access")

# What the keys that bear on access start with, up to any colon.
KEYS = {*CAR, *BUS, "highway", "oneway", "junction", "area", "impassable", "smoothness", "busway", "lanes", "service"}

INVITED = {"yes", "designated"}
LOCAL = {"destination", "customers"}
OPEN = INVITED | LOCAL | {"permissive", "public", "discouraged"}
CLOSED = {"no", "private", "permit", "delivery", "agricultural", "forestry", "emergency", "military"}
CLOSED |= {"bus", "psv", "taxi", "hgv", "goods", "service", "residents", "employees", "disabled", "restricted"}
# Barriers that stop a car unless a tag lets it through. Others, such as gates, do so only if a tag says it.
BLOCKS = {"bollard", "block", "bus_trap", "sump_buster", "jersey_barrier", "planter", "chain", "cycle_barrier"}


class Directions(NamedTuple):
    """Forward is the order of a way's nodes."""

    forward: bool
    backward: bool


BOTH, NEITHER = Directions(True, True), Directions(False, False)
ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), Directions(True, False)),
    **dict.fromkeys(("-1", "reverse"), Directions(False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), BOTH),
    "reversible": NEITHER,
}


class Access(NamedTuple):
    """Buses have every direction that cars have, since it is their feed that says where they go."""

    cars: Directions
    buses: Directions
    left_out: str = ""  # why cars have no direction, if so


def access_of(tags: Tags) -> Access:
    kind = tags.get("highway", "")
    if tags.get("area") == "yes":
        return Access(NEITHER, NEITHER, "areas")
    if tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable":
        return Access(NEITHER, NEITHER, "impassable ways")
    buses = _directions(tags, BUS)
    if kind not in MAJOR + MINOR:
        has_buses = kind in BUSWAYS or (kind in SIDE_WAYS and _invites_buses(tags))
        return Access(NEITHER, buses if has_buses else NEITHER, "service roads, tracks, busways and paths")
    cars = _directions(tags, CAR)
    reason = "ways that reverse by the hour" if tags.get("oneway") == "reversible" else "ways closed to cars"
    buses = Directions(cars.forward or buses.forward, cars.backward or buses.backward)
    return Access(cars, buses, "" if any(cars) else reason)


def assumptions(tags: Tags) -> Iterator[str]:
    """What is taken for granted when cars are let onto a way with these tags."""
    values = _values(_deciding(tags, CAR))
    if values and values <= LOCAL:
        yield "ways for local traffic, taken as open to all"
    if (values and values.isdisjoint(OPEN) and not values <= CLOSED) or tags.get("oneway", "no").lower() not in ONEWAY:
        yield "ways with an unknown value of access or oneway, which is ignored"
    if any(key.endswith(":conditional") and key.split(":")[0] in (*CAR, "oneway") for key in tags):
        yield "ways with conditional rules, which are ignored"


def stops_cars(barrier: Tags) -> bool:
    """Whether a node with these tags cannot be passed."""
    value = _deciding(barrier, CAR)
    return _is_closed(value) if value else barrier.get("barrier") in BLOCKS or barrier.get("locked") == "yes"


def _directions(tags: Tags, classes: tuple[str, ...]) -> Directions:
    return Directions(
        *(
            _runs(tags, classes, side) and not _is_closed(_deciding(tags, classes, side), classes)
            for side in Directions._fields
        )
    )


def _runs(tags: Tags, classes: tuple[str, ...], side: str) -> bool:
    """Whether the one-way rules allow this direction."""
    if classes == BUS and _has_bus_lane(tags, side):
        return True
    for each in classes:
        for key in ("oneway",) if each == "access" else (f"oneway:{each}", f"{each}:oneway"):
            if rule := ONEWAY.get(tags.get(key, "").lower()):
                return bool(getattr(rule, side))
        if tags.get(f"{each}:{side}") in INVITED:
            return True
    implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return side == "forward" or not implied


def _has_bus_lane(tags: Tags, side: str) -> bool:
    lanes = (tags.get(key, "") for key in ("busway", "busway:left", "busway:right"))
    return any(lane.startswith("opposite") for lane in lanes) or any(
        tags.get(f"lanes:{each}:{side}", "0") != "0" for each in ("bus", "psv")
    )


def _invites_buses(tags: Tags) -> bool:
    for_buses = (_values(_deciding(tags, ("bus", "psv"), side)) & OPEN for side in Directions._fields)
    return any(for_buses) or bool(_values(_deciding(tags, BUS)) & {"bus", "psv"}) or tags.get("service") == "bus"


def _deciding(tags: Tags, classes: tuple[str, ...], side: str = "") -> str:
    """The value of the most specific access tag, or "" if there is none."""
    keys = (key for each in classes for key in (f"{each}:{side}", each, f"access:{each}"))
    return next(filter(None, map(tags.get, keys)), "")


def _is_closed(value: str, classes: tuple[str, ...] = CAR) -> bool:
    values = _values(value)
    return bool(values) and values <= CLOSED and values.isdisjoint(classes)


def _values(value: str) -> set[str]:
    return {part.strip().lower() for part in value.split(";")} - {""}
