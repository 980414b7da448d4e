"""What the side panel says of an EV, a station or a relay."""

import json
import math
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, field
from functools import partial

from ...agents.bodies.body import Body
from ...agents.bodies.ev import EV
from ...agents.bodies.relay import Bus, Relay
from ...agents.bodies.station import Station
from ...agents.observer.visits import Decision
from ...charging.selection.records import demand
from ...charging.session import Session
from ...city.paths import Points
from ...protocols import State
from ...protocols.reservations import Relayed
from ..wording import amount, counted, listed
from .charts import limit_kw
from .units import clock, distance, span
from .watched import WatchedRun

MOST_ROWS = 30
FORECAST_AHEAD_S = (0, 300, 600, 1200, 1800)

DOING = {
    State.PARKED: "Parked",
    State.ROAMING: "Driving",
    State.SEEKING: "Looking for a station",
    State.HEADING: "Heading for {}",
    State.QUEUED: "Queueing at {}",
    State.CHARGING: "Charging at {}",
    State.STRANDED: "Stranded, with an empty battery",
}
REASONS = {
    "best score": "it had the best score of those in reach",
    "nearest of equals": "it was the nearest of those with the best score",
    "no record": "the EV had heard nothing of any station in reach, and went by the map",
    "none in reach": "it was the nearest, though none was in reach",
    "advised": "the central controller advised it",
    "matched": "an RSU matched the EV to a point there",
}
# What each policy's score is. The lowest wins. One without a way to write it is a time on the clock.
SCORES: dict[str, tuple[str, Callable[[float], str] | None]] = {
    "nearest": ("Distance", distance),
    "atc": ("Free at", None),
    "eetac": ("Free at", None),
    "eetac-published": ("Free at", None),
    "reservation-list": ("Wait", span),
    "soonest": ("Done in", span),
    "balanced": ("Time lost", span),
}


@dataclass
class Link:
    text: str
    agent: int


@dataclass
class Bar:
    """It takes `whole` of the width that there is, and is filled to `share` of that width."""

    text: str
    share: float
    whole: float = 1.0


Content = str | Link | Bar


@dataclass
class Section:
    """A text, and a table if there are rows."""

    title: str
    text: str = ""
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Content]] = ()
    more: int = 0

    def __post_init__(self) -> None:
        self.rows, self.more = self.rows[:MOST_ROWS], max(0, len(self.rows) - MOST_ROWS)


@dataclass
class Panel:
    title: str
    subtitle: str
    sections: list[Section] = field(default_factory=list)
    route: Points | None = None
    is_station: bool = False


def describe(run: WatchedRun, agent: Body) -> Panel:
    if isinstance(agent, EV):
        return _describe_ev(run, agent)
    return _describe_relay(run, agent) if isinstance(agent, Relay) else _describe_station(run, agent)


def _describe_ev(run: WatchedRun, ev: EV) -> Panel:
    model, car, now_s = run.model, ev.car, run.model.now_s
    facts: list[list[Content]] = [["Charge", Bar(f"{ev.soc:.0%}", ev.soc)], ["Range", distance(car.range_m)]]
    if (drive := car.drive) and drive.stops:
        end_s = drive.stops_s[drive.trip_at(now_s)]
        to_go = distance(drive.along_at(end_s) - drive.along_at(now_s)), span(end_s - now_s)
        facts.append(["Route ahead", " in ".join(to_go)])
    if model.network.evs_meet:
        facts.append(["Other EVs in range", str(sum(map(ev.node.is_open, ev.node.ev_contacts.values())))])
    knowledge: list[list[Content]] = [
        [
            _link(run, model.stations[option.station]),
            span(option.age_s),
            span(option.record.start_s(now_s) - now_s) if option.record else "unknown",
            span(model.stations[option.station].site.available_times(option.group, now_s)[0] - now_s),
        ]
        for option in sorted(ev.options(), key=lambda option: option.distance_m)
    ]
    last = next((each for each in reversed(model.observer.logbook.decisions) if each.ev == ev.name), None)
    waiting = f"None yet. It looks for a station at {car.vehicle.threshold_soc:.0%}."
    sections = [
        Section(DOING[ev.state].format(ev.station), rows=facts),
        _explain(run, last) if last else Section("Last choice", waiting),
        Section(
            "What it knows, and the truth",
            "The wait for a plug now, the nearest station first.",
            ("Station", "Record age", "Believed", "True"),
            knowledge,
        ),
    ]
    subtitle = f"EV, {car.vehicle.name}, {amount(car.vehicle.battery_kwh, unit='kWh')}"
    return Panel(ev.name, subtitle, sections, drive.points_ahead(now_s) if drive else None)


def _explain(run: WatchedRun, decision: Decision) -> Section:
    text = (
        f"At {clock(decision.time_s, run.model.settings)}, with {decision.soc:.0%} left, it chose {decision.station}: "
    )
    text += f"{REASONS.get(decision.reason, decision.reason)}."
    if decision.no_advice:
        text += f" It had asked for advice and got none ({decision.no_advice})."
    if decision.believed_wait_now_s is not None:
        believed, true = span(decision.believed_wait_now_s), span(decision.true_wait_now_s)
        text += f" By a record {span(decision.record_age_s)} old the wait there was {believed}; in truth it was {true}."
    heading, show = SCORES.get(run.model.settings.own_selection, ("Score", amount))
    show = show or partial(clock, scenario=run.model.settings)
    rows: list[list[Content]] = [
        [_link(run, run.model.stations[o["station"]]), span(o["age_s"]), span(o["travel_s"]), show(o["score"])]
        for o in json.loads(decision.options)[:5]
    ]
    return Section("Last choice", text, ("Best rated", "Record age", "Drive", heading), rows)


def _describe_station(run: WatchedRun, station: Station) -> Panel:
    site, equipment, now_s = station.site, station.site.equipment, run.model.now_s
    guests = {ev.car.session: ev for ev in run.model.evs}
    # Reading a book prunes it, and when that happens shows in the station's records.
    view = copy(site)
    view.book = deepcopy(site.book)
    outlooks = [view.outlook(group, now_s, 0.0) for group in range(len(equipment.groups))]
    expected = sorted(
        (each, str(plugs))
        for plugs, outlook in zip(equipment.groups, outlooks, strict=True)
        for each in outlook.expected
    )
    waits_s = {
        ahead_s: [demand(outlook).start_s(now_s + ahead_s) - now_s - ahead_s for outlook in outlooks]
        for ahead_s in FORECAST_AHEAD_S
    }
    longest_s = max(900, *(wait_s for row in waits_s.values() for wait_s in row))
    most_kw = max([equipment.fastest_kw, *(session.request_kw for session in site.plugged)])
    mixed = len(equipment.groups) > 1

    def guest(session: Session) -> list[Content]:
        return [_link(run, guests[session]), f"{guests[session].soc:.0%}"]

    def plug(session: Session) -> str:
        return f"{session.plug} {equipment.groups[session.group].current or ''}".rstrip()

    def power(session: Session) -> Bar:
        granted_kw, requested_kw = session.power_kw, session.request_kw
        return Bar(f"{granted_kw:.0f} of {requested_kw:.0f} kW", granted_kw / most_kw, requested_kw / most_kw)

    requested_kw, cap_kw = sum(session.request_kw for session in site.plugged), site.limit_kw
    cap = "with no cap" if cap_kw == math.inf else f"under a cap of {cap_kw:,.0f} kW"
    cap += ", set by the grid operator" if site.grid_cap_kw < equipment.cap_kw else ""
    share = site.meter.power_kw / limit_kw(site) if limit_kw(site) else 0.0
    sections = [
        Section(
            "Power",
            f"{requested_kw:,.0f} kW requested and {site.meter.power_kw:,.0f} kW granted, {cap}.",
            ("Plug", "EV", "Charge", "Granted of requested"),
            [
                *(
                    [plug(each), *guest(each), power(each)]
                    for each in sorted(site.plugged, key=lambda each: each.plug or 0)
                ),
                ["All", "", "", Bar(f"{site.meter.power_kw:,.0f} of {limit_kw(site):,.0f} kW", share)],
            ],
        ),
        Section(
            f"Queue ({len(site.waiting)})",
            "" if site.waiting else "Nobody is waiting.",
            ("EV", "Charge", "Class", "Waited", *["For"] * mixed),
            [
                [
                    *guest(each),
                    each.kind.value,
                    span(now_s - each.arrived_s),
                    *[str(equipment.groups[each.group])] * mixed,
                ]
                for each in site.waiting
            ],
        ),
        Section(
            f"Reservations ({len(expected)})",
            "They come under pseudonyms." if expected else "It holds none.",
            ("Due at", "Charges for", *["At"] * mixed),
            [
                [clock(each.arrival_s, run.model.settings), span(each.charge_s), *[plugs] * mixed]
                for each, plugs in expected
            ],
        ),
        Section(
            "Forecast",
            "From the EVs that are here and the reservations.",
            ("Arriving", *(map(str, equipment.groups) if mixed else ["Wait for a plug"])),
            [
                [f"in {span(ahead_s)}" if ahead_s else "now", *(Bar(span(each), each / longest_s) for each in row)]
                for ahead_s, row in waits_s.items()
            ],
        ),
    ]
    subtitle = f"Station, {listed([str(plugs) for plugs in equipment.groups])}"
    return Panel(station.name, subtitle + ("" if station.in_service else ", out of service"), sections, is_station=True)


def _describe_relay(run: WatchedRun, relay: Relay) -> Panel:
    model, now_s = run.model, run.model.now_s
    cached: list[list[Content]] = [
        [
            _link(run, station),
            span(now_s - record.time_s),
            span(record.body.start_s(now_s) - now_s),
            span(record.expires_s - now_s) if record.expires_s > now_s else "expired",
        ]
        for station in run.stations
        if (record := relay.port.records.get(station.address))
    ]
    held = (part.held for part in relay.parts if isinstance(part, Relayed.Relay))
    pending: list[list[Content]] = [
        [_link(run, model.stations[name]), clock(signed.body.arrival_s, model.settings), span(signed.body.charge_s)]
        for name, reservations in next(held, {}).items()
        for signed in reservations
    ]
    passed_on = f"It passes them on just before {clock(model.timing.next_publication_s(now_s), model.settings)}."
    sections = [
        Section(
            f"Pending reservations ({len(pending)})",
            passed_on if pending else "It holds none.",
            ("Station", "Due at", "Charges for"),
            pending,
        ),
        Section(
            f"Cache ({len(cached)})",
            "Stations' signed records, which it hands to EVs." if cached else "It holds no records.",
            ("Station", "Record age", "Wait now", "Expires in"),
            cached,
        ),
    ]
    in_range = counted(sum(map(relay.node.is_open, relay.node.contacts.values())), "EV")
    route = relay.spell.route
    kind = "RSU" if not isinstance(relay, Bus) else f"Bus on route {route.name}" if route else f"Bus {relay.duty.name}"
    state = f"{in_range} within {distance(relay.range_m)}" if relay.in_service else "out of service"
    return Panel(relay.name, f"{kind}, {state}", sections, None if route is None else relay.trajectory.path.points)


def _link(run: WatchedRun, agent: Body) -> Link:
    return Link(agent.name, run.numbers[agent])
