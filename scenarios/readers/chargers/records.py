"""What every format is turned into, and the means to do it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from ....errors import InputError
from ..limits import MOST_NAME_CHARACTERS

SLOTS = (1, 1000)
POWER_KW = (1, 5000)
# For a list that gives only the kind of plug: a domestic socket, an AC post, a DC charger.
LEVEL_KW = {1: 1.9, 2: 7.2, 3: 50.0}
SWAPPED = ", and check that lat and lon are not swapped"

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Plugs:
    """Alike places to charge that can be used at once. None stands for what the list does not say."""

    count: int | None
    power_kw: float | None
    assumed: bool = False  # the power is the usual one for this kind of plug


UNKNOWN = (Plugs(None, None),)


@dataclass(frozen=True, slots=True)
class Site:
    """One row or record. `id` is the publisher's, and empty if there is none."""

    id: str
    name: str
    lon: float
    lat: float
    plugs: tuple[Plugs, ...]
    operator: str = ""
    public: bool = True
    in_service: bool = True
    cap_kw: float | None = None
    module_kw: float | None = None
    network: str | None = None


class Listing(NamedTuple, Generic[T]):
    """A publisher's records of chargers, and how to read one. `read` raises `InputError` if that is unusable."""

    format: str
    records: Sequence[T]
    read: Callable[[T], Site]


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


def strongest(plugs: Iterable[Plugs], capacity: int | None) -> tuple[Plugs, ...]:
    """The plugs of a site that serves `capacity` cars at once: the most powerful, and more of the last if too few."""
    ranked = sorted(plugs, key=lambda each: -(each.power_kw or 0)) or list(UNKNOWN)
    if capacity is None:
        return tuple(ranked)
    kept = []
    for each in ranked[:-1]:
        count = min(each.count or 1, capacity)
        kept.append(replace(each, count=count))
        capacity -= count
    return tuple(each for each in (*kept, replace(ranked[-1], count=capacity)) if each.count)


def label(*words: str) -> str:
    """A name on one line, of modest length and with nothing unprintable."""
    text = " ".join(" ".join(words).split())[:MOST_NAME_CHARACTERS]
    return text if text.isprintable() else "".join(filter(str.isprintable, text))
