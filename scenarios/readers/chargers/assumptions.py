"""The one warning about all that was assumed of a file's stations."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ....errors import warn
from ...schema import StationSettings
from ..remarks import Remarks
from .merging import plug_groups
from .records import MOST_CAR_KW, UNKNOWN, Site

# An unread column with such a heading may hold something that a run should have used.
TELLING_HEADING = re.compile(r"(?i)status|power|kw|plug|charger|connector|socket|\bports?\b|current|type|\b[ad]c\b")


def warn_of_assumptions(
    path: Path, stations: Sequence[tuple[str, Sequence[Site]]], settings: StationSettings, unread: Sequence[str]
) -> None:
    """`stations` are each one's name and records, and `unread` the headings of a table's other columns."""
    if settings.plugs:  # they replace the file's
        return
    remarks, has_gaps = Remarks(), False
    for name, sites in stations:
        gaps = list(_gaps(sites, settings))
        has_gaps = has_gaps or bool(gaps)
        remarks.add(name, *gaps, *_doubts(sites, settings))
    parts = [f"of {len(stations):,} stations, {remarks}"] if remarks else []
    if suspects := [heading for heading in unread if has_gaps or TELLING_HEADING.search(heading)]:
        parts.append(
            f"these columns are not read: {', '.join(map(repr, suspects[:30]))}{', ...' * (len(suspects) > 30)}; "
            "plugs are read from slots, power_kw and current"
        )
    if parts:
        warn(f"{path}: {'; '.join(parts)}")


def _gaps(sites: Sequence[Site], settings: StationSettings) -> Iterator[str]:
    """What neither the file nor the scenario states."""
    plugs = [each for site in sites for each in site.plugs]
    is_bare = all(each in UNKNOWN for each in plugs)

    def is_set(key: str) -> bool:
        by_type = [getattr(each, key) or (each.plugs and is_bare) for each in settings.types]
        return bool(getattr(settings, key) or (by_type and all(by_type)))

    if not all(each.count for each in plugs):
        if plug_groups(plugs)[0].plugs:
            yield from () if settings.slots else ["count 1 for an unstated number of plugs"]
        elif not is_set("slots"):
            yield "state no number of plugs, and get the scenario's or else 3"
    if not all(each.power_kw for each in plugs) and not is_set("power_kw"):
        yield "state no power for some or all plugs, which get the scenario's or else 62 kW"


def _doubts(sites: Sequence[Site], settings: StationSettings) -> Iterator[str]:
    for site in sites:
        if settings.power_kw is None:
            if any(each.assumed for each in site.plugs):
                yield "get the usual power for their kind of plug"
            if any((each.power_kw or 0) > MOST_CAR_KW for each in site.plugs):
                yield f"have plugs of over {MOST_CAR_KW:,} kW, which no car takes: the figure may be in watts"
        yield from site.notes
