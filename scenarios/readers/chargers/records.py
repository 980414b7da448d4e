"""What every format is turned into, and the means to do it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from ....charging.equipment import Current
from ....errors import InputError
from ..limits import MOST_NAME_CHARACTERS

SLOTS = (1, 1000)
POWER_KW = (1, 5000)
# For a list that gives only the kind of plug: a domestic socket, an AC post, a DC charger.
LEVEL_KW = {1: 1.9, 2: 7.2, 3: 50.0}
SWAPPED = ", and check that lat and lon are not swapped"
# No charger for cars gives more, so a higher figure is likely to be in watts.
MOST_CAR_KW = 1000
MOST_PHASE_V = 300

# Words that follow a count of stations: why they are dropped, and what was assumed of those that are kept.
PLANNED_OR_CLOSED = "planned or closed"
NOT_FOR_CARS = "not for cars"
OUT_OF_ORDER = "are out of order for now, in whole or in part, and count as working"
SOME_CLOSED = "have plugs that are planned or closed, which are left out"
SOME_NOT_FOR_CARS = "have plugs that are not for cars, which are left out"
FROM_AMPERES = "get their power from volts and amperes"
FROM_WATTS = "give a power so high that it is read as watts"

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Plugs:
    """Alike places to charge that can be used at once. None stands for what the list does not say."""

    count: int | None
    power_kw: float | None
    current: Current | None = None
    assumed: bool = False  # the power is the usual one for this kind of plug
    chademo: bool = False


UNKNOWN = (Plugs(None, None),)


@dataclass(frozen=True, slots=True)
class Site:
    """A station as its file lists it. `id` is the publisher's, and empty if there is none."""

    id: str
    name: str
    lon: float
    lat: float
    plugs: tuple[Plugs, ...]
    operator: str = ""
    public: bool = True
    unusable: str = ""  # why no car can charge here
    cap_kw: float | None = None
    module_kw: float | None = None
    network: str | None = None
    notes: tuple[str, ...] = ()  # what its reader assumed or left out

    @property
    def title(self) -> str:
        return self.name or label(self.id) or f"{self.lat:g}, {self.lon:g}"


class Listing(NamedTuple, Generic[T]):
    """A publisher's records of chargers, and how to read one. `read` raises `InputError` if that is unusable."""

    format: str
    records: Sequence[T]
    read: Callable[[T], Site]
    rows: int | None = None  # in the file, if a record may be made of several


class Entry:
    """An object in a JSON file, or a set of tags. Keys match in any letter case, and must be given in lower case."""

    __slots__ = ("fields", "place")

    def __init__(self, place: str, value: object) -> None:
        self.place = place
        self.fields = {key.lower(): each for key, each in value.items()} if isinstance(value, dict) else {}

    def part(self, key: str) -> "Entry":
        return Entry(self.place, self.fields.get(key))

    def parts(self, key: str) -> list["Entry"]:
        values = self.fields.get(key)
        return [Entry(self.place, value) for value in values] if isinstance(values, list) else []

    def text(self, key: str) -> str:
        value = self.fields.get(key)
        return value.strip() if isinstance(value, str) else f"{value:.15g}" if isinstance(value, float) else ""

    def words(self, key: str) -> set[str]:
        """The items of a list of names, in capitals."""
        values = self.fields.get(key)
        return {str(value).upper() for value in (values if isinstance(values, list) else [values]) if value}

    def number(self, key: str, least: float, most: float, hint: str = "") -> float:
        try:
            value = float(self.text(key).replace(",", "."))
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            found = f"is {self.text(key)[:40]!r}" if self.text(key) else "is missing"
            raise InputError(f"{self.place}: {key} {found}; give a number from {least:g} to {most:g}{hint}")
        return value

    def amount(self, key: str, least: float, most: float) -> float | None:
        """A number that may be unknown, for which publishers write 0 as often as nothing."""
        return self.number(key, least, most) if self.text(key) not in ("", "0") else None

    def position(self, lon: str, lat: str) -> tuple[float, float]:
        return self.number(lon, -180, 180, " (WGS 84 degrees)"), self.number(lat, -90, 90, SWAPPED)


def of_level(level: int, count: int | None, power_kw: float | None = None) -> Plugs:
    """Plugs of one of the levels of `LEVEL_KW`, at its usual power unless their own is known."""
    return Plugs(count, power_kw or LEVEL_KW[level], "DC" if level == 3 else "AC", assumed=not power_kw)


def only_current(*, ac: bool, dc: bool) -> Current | None:
    """The current of a point with these connectors. With both kinds or neither, its power has to tell."""
    return None if ac == dc else "AC" if ac else "DC"


def current_by_power(power_kw: float) -> Current:
    """Three phases give up to 22 kW at 32 A, and 43 kW at 63 A."""
    return "AC" if power_kw < 23 or 43 <= power_kw <= 44 else "DC"


def electric_kw(volts: float, amperes: float, phases: int) -> float | None:
    """With several phases, the voltage may be from line to neutral, or the 400 V or so between lines."""
    if phases > 1 and volts > MOST_PHASE_V:
        volts /= math.sqrt(3)
    kw = round(phases * volts * amperes / 1000, 2)
    return kw if POWER_KW[0] <= kw <= POWER_KW[1] else None


def strongest(plugs: Iterable[Plugs], capacity: int | None, notes: list[str]) -> tuple[Plugs, ...]:
    """The plugs of a site that serves `capacity` cars at once: the most powerful, and more of the last if too few.

    CHAdeMO is the first to go, since it is usually the second cable of a DC charger. `notes` gets what was assumed.
    """
    ranked = sorted(plugs, key=lambda each: -(each.power_kw or 0)) or list(UNKNOWN)
    other_dc = sum(each.count or 1 for each in ranked if each.current == "DC" and not each.chademo)
    if capacity is None:
        if other_dc and any(each.chademo for each in ranked):
            notes.append("do not say how many cars charge at once, so CHAdeMO counts as a plug of its own")
        return tuple(ranked)
    excess = sum(each.count or 1 for each in ranked) - capacity
    if excess > 0 and len(ranked) > 1:
        notes.append("list more connectors than cars that can charge at once, and keep one for each car")
    elif excess < 0 and (ranked[-1].count or len(ranked) > 1):
        notes.append("list fewer connectors than cars that can charge at once, and get more of their slowest")
    second_cables = max(0, min(excess, other_dc))
    kept = []
    for number, each in enumerate(ranked, start=1):
        shared = min(each.count or 1, second_cables) if each.chademo else 0
        second_cables -= shared
        count = capacity if number == len(ranked) else min((each.count or 1) - shared, capacity)
        kept.append(replace(each, count=count))
        capacity -= count
    return tuple(each for each in kept if each.count)


def label(*words: str) -> str:
    """A name on one line, of modest length and with nothing unprintable."""
    text = " ".join(" ".join(words).split())[:MOST_NAME_CHARACTERS]
    return text if text.isprintable() else "".join(filter(str.isprintable, text))
