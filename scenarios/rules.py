"""Checks on a scenario that involve more than one key."""

import re
import zoneinfo
from collections.abc import Collection

from ..errors import InputError, suggest
from .keys import KEYS
from .radio import reach_m
from .schema import Scenario
from .workload import check_workload

PUBLIC_KEY = r"[0-9A-Za-z_-]{42}[AEIMQUYcgkosw048]"  # 32 bytes in base64url


def check_together(scenario: Scenario) -> None:
    for low in KEYS.values():
        if ".min_" in low.name and (high := KEYS.get(low.name.replace(".min_", ".max_"))):
            least, most = low.value_in(scenario), high.value_in(scenario)
            if least > most:
                raise InputError(f"{low.name} = {least:g} is above {high.name} = {most:g}: lower it, or raise that")
    _check_start(scenario)
    if scenario.window_s <= 0:
        raise InputError(
            f"measure.warmup_s = {scenario.measure.warmup_s:g} leaves nothing of duration_s = {scenario.duration_s:g} "
            "to measure: lower it, or raise that"
        )
    if scenario.stations.plugs and (scenario.stations.slots or scenario.stations.power_kw):
        raise InputError(
            "stations.plugs gives the number and power of plugs: unset stations.slots and stations.power_kw"
        )
    _check_bbox(scenario)
    _check_traces(scenario)
    _check_radio(scenario)
    if scenario.city.transit and not scenario.city.roads:
        raise InputError("city.transit needs city.roads: a GTFS feed cannot be laid on a generated city")
    if scenario.relays.routes == "all" and not scenario.city.transit:
        raise InputError(
            "relays.routes = 'all' takes every line of city.transit, which is unset: give a feed, or a number"
        )
    if not isinstance(scenario.relays.routes, int) and not scenario.city.transit:
        names = list(scenario.relays.routes)
        raise InputError(f"relays.routes = {names} names routes, which needs city.transit: give a feed, or a number")
    if scenario.relays.timetable and not scenario.start:
        raise InputError("relays.timetable needs the date and time of day: set start, as in 2022-02-22T05:00")
    if scenario.city.block_m and scenario.city.roads:
        raise InputError("city.block_m is for a generated grid, and city.roads gives a map: unset one")
    if scenario.evs.selection == "matching":
        _check_matching(scenario)
    _check_external(scenario)
    check_workload(scenario)


def check_station_names(scenario: Scenario, stations: Collection[str]) -> None:
    """The names are known only once the city is built."""
    named = {
        "stations.external": [entry.station for entry in scenario.stations.external],
        "faults.station_outages": [entry.station for entry in scenario.faults.station_outages],
        "attacks.target": [scenario.attacks.target] if scenario.attacks.target is not None else [],
    }
    for key, names in named.items():
        for name in names:
            if name not in stations:
                raise InputError(f"{key} names the station {name!r}, which the city lacks; {suggest(name, stations)}")


def _check_start(scenario: Scenario) -> None:
    try:
        start = scenario.start_time
    except ValueError:
        raise InputError(f"start = {scenario.start!r} is no date and time: write it as in 2022-02-22T05:00") from None
    if start and (start.tzinfo or not 1900 < start.year < 9000):
        raise InputError(f"start = {scenario.start!r} must be a local time after 1900, with no zone or offset")
    evs, city = scenario.evs, scenario.city
    for key, set_so in (
        ("city.speeds = 'traffic'", city.speeds == "traffic"),
        ("evs.mobility = 'daily'", evs.mobility == "daily" and not evs.file),
    ):
        if set_so and not start:
            raise InputError(f"{key} needs the time of day: set start, as in start = '2022-02-22T05:00'")
    if city.slowdown is not None and len(city.slowdown) != 24:
        raise InputError(f"city.slowdown has {len(city.slowdown)} factors: give 24, one for each hour from midnight")


def _check_bbox(scenario: Scenario) -> None:
    if (bbox := scenario.city.bbox) is None:
        return
    if not scenario.city.roads:
        raise InputError("city.bbox cuts a map, and there is none: set city.roads, or unset city.bbox")
    if len(bbox) != 4 or bbox[0] >= bbox[2] or bbox[1] >= bbox[3]:
        raise InputError(f"city.bbox = {list(bbox)} is no box: give west, south, east, north, the lower two first")


def _check_traces(scenario: Scenario) -> None:
    offset_m, zone = scenario.traces.offset_m, scenario.traces.time_zone
    if offset_m is not None and len(offset_m) != 2:
        raise InputError(f"traces.offset_m = {list(offset_m)} is no offset: give two numbers, east and north")
    if zone is not None and zone not in (zones := zoneinfo.available_timezones()):
        hint = suggest(zone, sorted(zones)) if zones else "this computer knows none: pip install tzdata"
        raise InputError(f"traces.time_zone = {zone!r} is no time zone; {hint}")


def _check_radio(scenario: Scenario) -> None:
    radio = scenario.radio
    if 0 < radio.nakagami_m < 0.5:
        raise InputError(f"radio.nakagami_m = {radio.nakagami_m:g} is too small: give 0.5 or more, or 0 for no fading")
    if radio.model == "fading" and not 1 <= (range_m := reach_m(radio, "ev")) <= 100_000:
        raise InputError(
            f"radio.power_dbm, exponent and sensitivity_dbm give a range of {range_m:,.2f} m: "
            "it must be from 1 m to 100 km"
        )


def _check_matching(scenario: Scenario) -> None:
    relays = scenario.relays
    if relays.kind == "bus" or not relays.routes or not relays.per_route:
        raise InputError(
            "evs.selection = 'matching' needs RSUs, and this scenario has none: "
            "set relays.kind to rsu or both, with relays.routes and relays.per_route above 0"
        )
    if scenario.stations.external:
        raise InputError("stations.external cannot take part in matching: unset it, or change evs.selection")
    # A round and the booking each take a call there and back.
    if scenario.matching.answer_s < (least_s := 4 * scenario.cellular.latency_s + scenario.radio.latency_s + 0.5):
        raise InputError(f"matching.answer_s must be above {least_s:g} for these links: raise it, or lower latency_s")


def _check_external(scenario: Scenario) -> None:
    external = scenario.stations.external
    keys = {f"stations.external: the public_key of {entry.station!r}": entry.public_key for entry in external}
    for place, key in (keys | {"grid.public_key": scenario.grid.public_key}).items():
        if key is not None and not re.fullmatch(PUBLIC_KEY, key):
            raise InputError(f"{place} is not an Ed25519 key in base64url; `chargecast keygen` makes one")
    if scenario.grid.public_key and (scenario.grid.schedule or scenario.grid.file):
        raise InputError("grid.public_key makes an outside client the operator: unset grid.schedule and grid.file")
    if len({entry.station for entry in external}) < len(external):
        raise InputError("stations.external lists a station twice: keep one entry")
