"""A log's sites as stations: their plugs as the log shows them, and their places."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...charging.equipment import Current
from ...city.layout import City, Place
from ...city.paths import Floats, Indices
from ...city.projection import Frame, Projection
from ...city.roads import Roads
from ...city.siting import place_stations
from ...errors import InputError, suggest, warn
from ..readers.chargers.merging import plug_groups
from ..readers.chargers.records import Plugs, Site, current_by_power
from ..readers.limits import MOST_STATIONS
from ..readers.sessions.log import Log, grouped, site_key
from ..readers.stations import are_on_map, read_stations
from ..schema import Scenario

RATINGS_KW: dict[Current, tuple[float, ...]] = {"AC": (7.4, 11, 22, 43), "DC": (25, 50, 75, 100, 150, 250, 350)}
# For plugs at which no session was long enough to tell.
USUAL_KW: dict[Current, float] = {"AC": 7.4, "DC": 50}
# Every log has a few wrong times, so plugs are fitted to this share of its sessions, with this much tolerance in power.
FITTED_SHARE, TOLERANCE = 0.99, 1.05


def logged_plugs(log: Log) -> list[tuple[Plugs, ...]]:
    """By site, DC first."""
    plugs: list[tuple[Plugs, ...]] = [() for _ in log.site_names]
    for rows in grouped(log.site, ~log.dc):
        current: Current = "DC" if log.dc[rows[0]] else "AC"
        plugs[log.site[rows[0]]] += (Plugs(_count(log, rows), _rating_kw(log.mean_kw(rows), current), current),)
    return plugs


def logged_places(scenario: Scenario, log: Log, roads: Roads, frame: Frame | None) -> tuple[Place, ...]:
    """The stations of stations.file, with the log's plugs where that gives none. Without it, the log's own sites."""
    settings, path, plugs = scenario.stations, scenario.evs.file, logged_plugs(log)
    projection = frame if isinstance(frame, Projection) else None
    by_key = dict(zip(map(site_key, log.site_names.tolist()), plugs, strict=True))
    completed = []

    def complete(site: Site) -> Site:
        logged = by_key.get(site_key(site.name), ())
        if logged and not all(each.count and each.power_kw for each in site.plugs):
            completed.append(site.name)
        return replace(site, plugs=_completed(site.plugs, logged))

    if settings.file:
        places = read_stations(Path(settings.file), roads, projection, settings, complete)
    else:
        junctions = _junctions(scenario, log, roads, projection)
        places = tuple(Place(log.site_names.item(i), at, groups=plug_groups(plugs[i])) for i, at in junctions.items())
        completed = [place.name for place in places]
    if completed and not (settings.plugs or (settings.slots and settings.power_kw)):
        warn(
            f"{path}: the plugs of {len(completed):,} stations, such as {completed[0]!r}, are counted and rated from "
            "their sessions; give the true ones in stations.file"
        )
    _check_join(scenario, log, places)
    return places


def stations_of(log: Log, city: City) -> list[Place | None]:
    """By site: the station of its name, even if the scenario closes that."""
    return _joined(log, (*city.stations_before, *city.stations))


def _joined(log: Log, places: Sequence[Place]) -> list[Place | None]:
    by_key = {site_key(place.name): place for place in places}
    return [by_key.get(site_key(name)) for name in log.site_names.tolist()]


def _count(log: Log, rows: Indices) -> int:
    """The plugs' ids, unless more sessions overlap: an id is often that of a unit with two outlets."""
    starts_s, ends_s = log.start_s[rows], np.sort(log.start_s[rows] + np.maximum(log.stay_s[rows], 1))
    at_once = np.arange(1, len(rows) + 1) - ends_s.searchsorted(starts_s, side="right")
    ids = len(set(log.plug[rows].tolist()) - {-1})
    return max(ids, int(np.quantile(at_once, FITTED_SHARE if ids else 1, method="higher")))


def _rating_kw(powers_kw: Floats, current: Current) -> float:
    if not len(powers_kw):
        return USUAL_KW[current]
    needed_kw, ratings_kw = np.quantile(powers_kw, FITTED_SHARE, method="higher") / TOLERANCE, RATINGS_KW[current]
    return float(next((kw for kw in ratings_kw if kw >= needed_kw), ratings_kw[-1]))


def _completed(listed: tuple[Plugs, ...], logged: tuple[Plugs, ...]) -> tuple[Plugs, ...]:
    """What a file of stations leaves open, the log fills in. A bare number of plugs is shared out as in the log."""
    if logged and not any(each.power_kw or each.current for each in listed):
        total, (first, *others) = sum(each.count or 0 for each in listed), logged
        if not total:
            return logged
        if not others or total == 1:
            return (replace(first, count=total),)
        share = (first.count or 0) / sum(each.count or 0 for each in logged)
        count = min(max(1, round(total * share)), total - 1)
        return replace(first, count=count), replace(others[0], count=total - count)

    def filled(plugs: Plugs) -> Plugs:
        current = plugs.current or (current_by_power(plugs.power_kw) if plugs.power_kw else None)
        like = next((each for each in logged if each.current == current), plugs)
        return replace(
            plugs, count=plugs.count or like.count, power_kw=plugs.power_kw or like.power_kw, current=current
        )

    return tuple(map(filled, listed))


def _junctions(scenario: Scenario, log: Log, roads: Roads, projection: Projection | None) -> dict[int, int]:
    """By site, for those that get a station."""
    path, count = scenario.evs.file, len(log.site_names)
    if count > (most := min(MOST_STATIONS, len(roads.junctions))):
        raise InputError(f"{path}: {count:,} sites are over the {most:,} that fit; list some of them in stations.file")
    placed = np.flatnonzero(np.isfinite(log.degrees))
    if not projection or not len(placed):
        warn(
            f"{path}: its sites have no positions on this map, so they get invented ones. That serves for a replay, "
            "but not for drivers who choose: give their names and positions in stations.file"
        )
        return dict(enumerate(place.junction for place in place_stations(roads, count, scenario.city.seed)))
    positions = projection.to_metres(log.degrees[placed].real, log.degrees[placed].imag)
    if not (on_map := are_on_map(positions, roads)).any():
        raise InputError(f"{path}: every site is off the map; check that the log and city.roads are of one city")
    return dict(zip(placed[on_map].tolist(), roads.nearest(positions[on_map])[0].tolist(), strict=True))


def _check_join(scenario: Scenario, log: Log, places: Sequence[Place]) -> None:
    lacking = np.array([place is None for place in _joined(log, places)])
    if not lacking.any():
        return
    sessions = np.bincount(log.site) * lacking
    busiest, source = log.site_names.item(sessions.argmax()), scenario.stations.file or "the map"
    hint = suggest(busiest, [place.name for place in places])
    if lacking.all():
        raise InputError(
            f"{scenario.evs.file}: no site has the name of a station of {source}, so give them the log's names, "
            f"such as {busiest!r}; {hint}"
        )
    warn(
        f"{scenario.evs.file}: left out {sessions.sum():,} sessions at {lacking.sum():,} sites that are no stations of "
        f"{source}, such as {busiest!r}" + (f"; {hint}" if scenario.stations.file and hint.endswith("?") else "")
    )
