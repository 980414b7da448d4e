"""Keys that are set and have no effect. They are no errors, because a sweep may vary the key that gives them one."""

import math
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..charging.equipment import Equipment
from ..charging.selection.records import Eetac
from ..errors import warn
from .buses import keeps_feed_times
from .keys import KEYS, keys_in
from .replay.source import has_log
from .schema import Scenario

# Patterns of keys, whether they have an effect, and when they do.
Condition = tuple[str, object, str]
THROUGH_RELAYS = ("pull", "on-demand", "gossip", "bridged")


class Uses(NamedTuple):
    """What a run's way of spreading status makes use of. `keys` are those of `[dissemination]` that only some read."""

    record: type | None
    periodic: bool
    passes_records_on: bool
    wifi: bool
    keys: Collection[str]
    settings: bool
    evs_meet: bool = False


def warn_of_idle_keys(scenario: Scenario, uses: Uses, stations: Collection[Equipment]) -> None:
    for when, names in idle_keys(scenario, uses, stations).items():
        verbs = "is set, but has" if len(names) == 1 else "are set, but have"
        warn(f"{', '.join(names)} {verbs} an effect only {when}")
    if scenario.own_selection == "habit" and not has_log(scenario):
        warn("habit takes a driver to the site that a session log names; without one in evs.file, it is nearest")
    mode = scenario.dissemination.mode
    if mode in THROUGH_RELAYS and uses.record and not _has_relays(scenario):
        warn(
            f"no station's record can reach an EV, since the {mode} mode needs a relay and there is none: "
            "add relays, or set dissemination.mode to broadcast, central or none"
        )


def idle_keys(scenario: Scenario, uses: Uses, stations: Collection[Equipment]) -> dict[str, list[str]]:
    """By what they lack. A key counts as set if it differs from its default."""
    default = Scenario()
    unsaid = [name for name, key in keys_in(scenario).items() if key.value_in(scenario) != key.value_in(default)]
    idle: dict[str, list[str]] = {}
    conditions = (
        _of_travel(scenario),
        _of_the_city(scenario),
        _of_the_radio(scenario, uses),
        _of_stations(scenario, stations),
        _of_messages(scenario, uses),
    )
    for patterns, applies, when in (condition for group in conditions for condition in group):
        for name in [] if applies else list(unsaid):
            if any(fnmatchcase(name, pattern) for pattern in patterns.split()):
                unsaid.remove(name)
                idle.setdefault(when, []).append(name)
    for name in ("faults.cellular_outages", "faults.station_outages", "grid.schedule", "security.revoked"):
        if name in unsaid and any(entry["from_s"] >= scenario.end_s for entry in KEYS[name].value_in(scenario)):
            idle.setdefault(f"in its entries that begin before the end, at {scenario.end_s:g} s", []).append(name)
    return idle


def _of_travel(scenario: Scenario) -> Iterator[Condition]:
    city, evs = scenario.city, scenario.evs
    yield "evs.*_speed_mps", city.speeds == "drawn", "when city.speeds is drawn"
    yield "city.slowdown", city.speeds == "traffic", "when city.speeds is traffic"
    yield "evs.count evs.mobility", not evs.file, "without evs.file, which gives the EVs and their trips"
    logged = has_log(scenario)
    yield "evs.columns evs.dates evs.scale", logged, "when evs.file is a session log"
    of_cars = "evs.*_soc evs.start_state evs.walk_m measure.reference_kw"
    yield of_cars, not logged, "without a session log, which says what each car needs and how long it stays"
    yield "evs.fleet evs.models", not logged or scenario.own_selection == "balanced", "on balanced, given a session log"
    yield "stations.count", not logged, "without a session log, which gives the sites"
    daily = evs.mobility == "daily" and not evs.file
    yield "evs.habits evs.taxi_share evs.home_*", daily, "when evs.mobility is daily, without evs.file"
    yield "evs.home_kw", evs.home_share, "on EVs that charge at home, and evs.home_share is 0"
    yield "evs.walk_m evs.plug_in_soc", not evs.roam, "on EVs that park: with daily trips, or a table of trips"


def _of_the_city(scenario: Scenario) -> Iterator[Condition]:
    city, evs, relays = scenario.city, scenario.evs, scenario.relays
    yield "city.width_m city.height_m", not city.roads, "in a generated city, without city.roads"
    generated = not (city.roads and city.transit and scenario.stations.file)
    yield (
        "city.seed",
        generated or scenario.own_selection == "balanced",
        "where roads, routes or stations are generated",
    )
    yield "traces.*", evs.file or (relays.file and relays.kind != "rsu"), "with evs.file or relays.file"
    yield "traces.utm_zone", scenario.traces.offset_m and city.roads, "with traces.offset_m, on a map in degrees"
    yield "evs.fleet", not evs.models, "without evs.models"
    yield "evs.*_start_soc", evs.start_state == "full", "when evs.start_state is full"
    by_feed, only_buses = keeps_feed_times(scenario), relays.kind == "bus"
    yield "relays.routes relays.per_route city.transit", not (relays.file and only_buses), "on RSUs, given relays.file"
    yield "relays.per_route", not (by_feed and only_buses), "on RSUs, when buses keep the feed's timetable"
    of_relays = "relays.kind relays.timetable relays.*_s relays.*_mps attacks.relay* *.conditional *.region_m"
    yield of_relays, _has_relays(scenario), "when there are relays"
    yield "relays.per_route", relays.routes or not relays.per_route, "when there are relays"
    yield (
        "relays.*_speed_mps relays.max_stop_s relays.timetable relays.file",
        relays.kind != "rsu",
        "on buses, and relays.kind is rsu",
    )
    yield (
        "relays.*_speed_mps relays.max_stop_s relays.timetable",
        not relays.file,
        "on buses that follow no relays.file",
    )
    yield "relays.*_speed_mps relays.max_stop_s", not by_feed, "on buses that do not keep the feed's timetable"


def _has_relays(scenario: Scenario) -> object:
    relays = scenario.relays
    timed = relays.file or (keeps_feed_times(scenario) and relays.routes)
    return (relays.routes and relays.per_route) or (relays.kind != "rsu" and timed)


def _of_the_radio(scenario: Scenario, uses: Uses) -> Iterator[Condition]:
    radio, kind = scenario.radio, scenario.relays.kind
    yield "radio.*", _has_relays(scenario) or uses.evs_meet, "when there are relays"
    yield "radio.*range_m", radio.model == "disc", "when radio.model is disc"
    yield (
        "radio.*_dbm radio.exponent radio.nakagami_m radio.join_s",
        radio.model == "fading",
        "when radio.model is fading",
    )
    yield "radio.rsu_range_m", kind != "bus", "on RSUs, and relays.kind is bus"
    yield "radio.range_m", kind != "rsu" or not radio.rsu_range_m or uses.evs_meet, "on buses, given radio.rsu_range_m"


def _of_stations(scenario: Scenario, stations: Collection[Equipment]) -> Iterator[Condition]:
    settings, grid, evs = scenario.stations, scenario.grid, scenario.evs
    filters = "stations.min_power_kw stations.public_only stations.operator stations.encoding"
    yield filters, settings.file, "with stations.file"
    yield "stations.count", not settings.file, "without stations.file, which gives the stations"
    capped = grid.schedule or grid.file or grid.public_key or any(each.cap_kw < math.inf for each in stations)
    yield "stations.module_kw stations.power_policy", capped, "under a cap, such as stations.cap_kw"
    opportunists = evs.ultra_fast_share and any(each.admission != "fcfs" for each in stations)
    when = "with evs.ultra_fast_share, under priority or throttle admission"
    yield "stations.multiple stations.queue_places", opportunists, when
    matching = evs.selection == "matching"
    yield "matching.*", matching, "when evs.selection is matching"
    of_subscribers = "matching.rule matching.decided_by matching.queue matching.max_choices matching.*_kw* matching.*_s"
    yield of_subscribers, scenario.matching.subscriber_share, "on subscribers, and matching.subscriber_share is 0"
    reserving = scenario.dissemination.reservations != "none"
    yield "stations.admission", reserving or evs.ultra_fast_share, "when EVs reserve, or with evs.ultra_fast_share"
    when = "when other EVs reserve, or under priority or throttle admission"
    yield "evs.ultra_fast_share", reserving or opportunists, when
    everybody = matching and scenario.matching.subscriber_share == 1
    yield "evs.ultra_fast_share", not everybody, "on EVs that are no subscribers: lower matching.subscriber_share"


def _of_messages(scenario: Scenario, uses: Uses) -> Iterator[Condition]:
    news, attacks, grid = scenario.dissemination, scenario.attacks, scenario.grid
    matching, with_records = scenario.evs.selection == "matching", "under an evs.selection that uses records"
    yield "protocol.*", uses.settings, "on a protocol of your own that has Settings"
    for name, modes in (
        ("conditional", "pull, gossip and bridged modes"),
        ("region_m", "pull, on-demand and gossip modes"),
        ("lead_s", "on-demand mode"),
    ):
        yield f"dissemination.{name}", name in uses.keys, f"in the {modes}"
    of_records = "attacks.relay* attacks.ev* attacks.fake_station *.conditional *.region_m dissemination.lead_s"
    silent = news.mode == "none"
    yield (
        f"{of_records} dissemination.horizon_s",
        not silent,
        "where stations send records, and dissemination.mode is none",
    )
    yield of_records, uses.record, with_records
    only_records = news.mode in (*THROUGH_RELAYS, "broadcast")
    forwarded = not uses.periodic and news.reservations == "aggregated"
    yield "dissemination.mode", uses.record or not only_records or forwarded or uses.evs_meet, with_records
    yield "attacks.relay*", uses.passes_records_on, "in the pull, on-demand, gossip and bridged modes"
    yield "attacks.ev*", uses.passes_records_on and uses.evs_meet, "where EVs pass records on, as in the gossip mode"
    yield "attacks.ev_share", attacks.ev != "none", "with attacks.ev"
    yield "attacks.ev", attacks.ev_share, "on bad EVs, and attacks.ev_share is 0"
    yield "attacks.relay_share", attacks.relay != "none", "with attacks.relay"
    yield "attacks.relay", attacks.relay_share, "on bad relays, and attacks.relay_share is 0"
    lured = {attacks.relay, attacks.ev} & {"alter", "withhold"} or attacks.fake_station or attacks.no_show_evs
    yield "attacks.target", lured, "with an attack that lures EVs to it"
    yield "dissemination.horizon_s", uses.record is Eetac, "on EETAC records, as under evs.selection = eetac"
    reserving = news.reservations != "none" or matching
    scheduled = grid.schedule or grid.file
    calls = (
        uses.record or not (only_records or silent) or reserving or scheduled or grid.public_key or attacks.no_show_evs
    )
    yield "cellular.* faults.cellular_outages dissemination.interval_s", calls, "when stations send or get messages"
    periodic = uses.periodic and (uses.record or news.reservations == "aggregated")
    timed = periodic or (uses.record is Eetac and not news.horizon_s) or scheduled or attacks.fake_station
    yield "dissemination.interval_s", timed, "on how long messages stay valid, since nothing is sent each interval"
    yield "evs.arrival_error", reserving, "when EVs reserve"
    yield "dissemination.grace_s security.reservations_per_hour", reserving or attacks.no_show_evs, "when EVs reserve"
    by_wifi = uses.wifi or news.reservations in ("relayed", "aggregated") or matching
    yield "radio.loss radio.latency_s radio.rate_mbps radio.join_s", by_wifi, "when messages go by WiFi"
