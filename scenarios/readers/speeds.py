"""Speed limits from OpenStreetMap's tags, and what stands in for them where a map has none."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from statistics import harmonic_mean
from typing import NamedTuple

from ...city.roads import MAJOR_KMH, MINOR_KMH
from ...city.simplify import Link
from .access import MAJOR, Tags

MPH = 1.609344
UNITS_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": MPH, "knots": 1.852}
LEAST_KMH, MOST_KMH = 3, 200
# Where a way has no `maxspeed`, these may name its zone.
ZONE_KEYS = ("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
SPEED_KEYS = ("maxspeed", "maxspeed:forward", "maxspeed:backward", *ZONE_KEYS)
RESIDENTIAL = ("residential", "living_street")

# For a class of road of which the map tags none. Any other class has the usual limit of a major or a minor road.
CLASSES_KMH = {"motorway": 100.0, "motorway_link": 60.0, "trunk": 80.0, "tertiary": 40.0, "living_street": 10.0}
# A zone's usual limit, and the countries that have another. "none" is Germany's advisory speed.
ZONES_KMH: dict[str, tuple[float, dict[str, float]]] = {
    "urban": (50, {"ru": 60, "by": 60, "gb": 30 * MPH}),
    "rural": (90, {"de": 100, "at": 100, "se": 70} | dict.fromkeys(("ch", "dk", "fi", "fr", "nl", "no"), 80)),
    "trunk": (100, {}),
    "motorway": (130, {"pl": 140, "gb": 70 * MPH, "ru": 110, "se": 110} | dict.fromkeys(("be", "ch", "es", "fi"), 120)),
    "living_street": (20, {"de": 7, "at": 7}),
    "bicycle_road": (30, {}),
    "nsl_restricted": (30 * MPH, {}),
    "nsl_single": (60 * MPH, {}),
    "nsl_dual": (70 * MPH, {}),
    "walk": (7, {}),
    "none": (130, {}),
}
_NUMBER = re.compile(r"(\d{1,3}(?:\.\d+)?) *([a-z/]*)")
_ZONE = re.compile(r"(?:([a-z]{2})(?:-\w+)?:)?(?:(?:zone:?)?(\d{1,3})|(\w+))")


class Sign(NamedTuple):
    """What a map says of one direction of a way: its class, and its limit if it has one that can be read."""

    kind: str = ""
    limit_kmh: float | None = None
    by_zone: bool = False
    unread: str = ""  # a `maxspeed` that gives no limit

    @property
    def major(self) -> bool:
        return self.kind in MAJOR

    def or_better(self, other: "Sign | None") -> "Sign":
        return other if other and (other.major, other.limit_kmh or 0) > (self.major, self.limit_kmh or 0) else self


def signs_of(kind: str, tags: Tags) -> tuple[Sign, Sign]:
    """Forward and backward."""
    both, zones = tags.get("maxspeed", ""), tuple(tags[key] for key in ZONE_KEYS if key in tags)
    return _sign(kind, tags.get("maxspeed:forward", both), zones), _sign(
        kind, tags.get("maxspeed:backward", both), zones
    )


def complete(lengths_m: Mapping[Sign, float]) -> tuple[dict[Sign, Link], tuple[str, ...]]:
    """A limit for each of a map's signs, given the length of road that has it; and sentences on what is assumed."""
    tagged = defaultdict(list)
    for sign, length_m in lengths_m.items():
        if sign.limit_kmh and length_m:
            tagged[sign.kind].append((sign.limit_kmh * length_m, length_m))
    means = {kind: math.fsum(a for a, _ in parts) / math.fsum(b for _, b in parts) for kind, parts in tagged.items()}
    links = {}
    for sign in lengths_m:
        usual_kmh = means.get(sign.kind) or CLASSES_KMH.get(sign.kind, MAJOR_KMH if sign.major else MINOR_KMH)
        links[sign] = Link(sign.major, sign.limit_kmh or usual_kmh, sign.kind in RESIDENTIAL)

    def share(signs: list[Sign]) -> str:
        percent = 100 * math.fsum(lengths_m[sign] for sign in signs) / (math.fsum(lengths_m.values()) or 1)
        return f"{percent:.3g}% of the streets by length"

    notes = []
    for has_mean, source in ((True, "the map's mean for their class"), (False, "a usual one for their class")):
        if signs := [sign for sign in lengths_m if not sign.limit_kmh and (sign.kind in means) == has_mean]:
            limits = sorted({f"{sign.kind} {links[sign].limit_kmh:.0f}".strip() for sign in signs})
            notes.append(f"{share(signs)} have no speed limit, and get {source}: {', '.join(limits)} km/h.")
    if unread := [sign for sign in lengths_m if sign.unread]:
        example = min(sign.unread for sign in unread)
        notes.append(f"{share(unread)} have a maxspeed that is no speed, such as {example!r}, which is ignored.")
    if by_zone := [sign for sign in lengths_m if sign.by_zone]:
        notes.append(f"{share(by_zone)} name a zone in place of a speed, and get the usual limit of such a zone.")
    return links, tuple(notes)


@lru_cache(1000)
def _sign(kind: str, maxspeed: str, zones: tuple[str, ...]) -> Sign:
    """Several values, as "30;50", are taken to hold for equal parts of the way."""
    for text in (maxspeed, *zones):
        parts = [part.strip() for part in re.split("[;|]", text.lower())]
        if limits := [kmh for kmh in map(_limit_kmh, parts) if LEAST_KMH <= kmh <= MOST_KMH]:
            return Sign(kind, harmonic_mean(limits), by_zone=not any(map(str.isdigit, text)))
    return Sign(kind, unread=maxspeed[:40])


def _limit_kmh(text: str) -> float:
    """0 for what is not understood."""
    if number := _NUMBER.fullmatch(text):
        return float(number[1]) * UNITS_KMH.get(number[2], 0.0)
    if not (zone := _ZONE.fullmatch(text)):
        return 0.0
    country = "gb" if zone[1] == "uk" else zone[1]
    if zone[2]:
        return float(zone[2]) * (MPH if country in ("gb", "us") else 1.0)
    usual_kmh, by_country = ZONES_KMH.get(zone[3], (0.0, {}))
    return float(by_country.get(country, usual_kmh))
