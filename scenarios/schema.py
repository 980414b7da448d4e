"""Every scenario key, with its default, its allowed values and what it means.

The defaults are the built-in `city`. A saved scenario spells out every key, so it does not depend on them.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

from ..charging.equipment import AdmissionRule, Current, Ownership
from ..charging.matching.rules import RULES
from ..charging.power.policies import POWER_POLICIES
from ..charging.selection.policies import POLICIES
from ..charging.vehicles import FLEETS

FORMAT = 1
MODES = ("pull", "on-demand", "gossip", "bridged", "broadcast", "central", "none")

Chance = Annotated[float, Meta(ge=0, le=1)]
File = Annotated[str, Meta(min_length=1, extra={"path": True})]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Speed = Annotated[float, Meta(ge=0.1, le=100)]
Span = Annotated[float, Meta(ge=0, le=1e8)]
Period = Annotated[float, Meta(ge=1, le=1e8)]
Reach = Annotated[float, Meta(gt=0, le=100_000)]
Extent = Annotated[float, Meta(ge=1000, le=100_000)]
Latency = Annotated[float, Meta(ge=0, le=3600)]
BitRate = Annotated[float, Meta(ge=0.001, le=100_000)]
Power = Annotated[float, Meta(ge=0.1, le=10_000)]
SitePower = Annotated[float, Meta(ge=0.1, le=1e7)]
Energy = Annotated[float, Meta(ge=0, le=1e6)]
Scalar = bool | int | float | str
Setting = Scalar | tuple[Scalar, ...]
Slots = Annotated[int, Meta(ge=1, le=10_000)]
Kilometres = Annotated[float, Meta(ge=-1000, le=1000)]


def doc(text: str) -> Meta:
    return Meta(description=text)


def policy(built_in: Iterable[str], own: str = "module:function") -> Meta:
    return Meta(extra={"choices": tuple(built_in), "function": own})


class Section(msgspec.Struct, frozen=True, kw_only=True):
    pass


class Entry(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An item of a key that holds a list of tables."""


class ExternalStation(Entry, frozen=True):
    station: str
    public_key: str


class PlugEntry(Entry, frozen=True):
    count: Slots
    power_kw: Power
    current: Current | None = None


class LogColumns(Entry, frozen=True):
    """The headings of a session log. `start_time` and `end_time` are for times of day that stand apart from dates."""

    site: str | None = None
    start: str | None = None
    start_time: str | None = None
    end: str | None = None
    end_time: str | None = None
    duration: str | None = None
    energy: str | None = None
    plug: str | None = None
    current: str | None = None
    lat: str | None = None
    lon: str | None = None
    energy_unit: Literal["kWh", "Wh", "MWh"] | None = None
    duration_unit: Literal["s", "min", "h"] | None = None


class StationType(Entry, frozen=True):
    slots: Slots | None = None
    power_kw: Power | None = None
    cap_kw: SitePower | None = None
    module_kw: Power | None = None
    admission: AdmissionRule | None = None
    network: Ownership | None = None
    plugs: tuple[PlugEntry, ...] | None = None

    def __post_init__(self) -> None:
        if self.plugs and (self.slots or self.power_kw):
            raise ValueError("give plugs, or slots and power_kw, not both")


class StationChange(Entry, frozen=True):
    """A position moves the station, or opens it if the name is new. `add_plugs` as a number are like its fastest."""

    station: Annotated[str, Meta(min_length=1, max_length=200)]
    x_km: Kilometres | None = None
    y_km: Kilometres | None = None
    lat: Annotated[float, Meta(ge=-90, le=90)] | None = None
    lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    plugs: Annotated[tuple[PlugEntry, ...], Meta(min_length=1)] | None = None
    add_plugs: Slots | tuple[PlugEntry, ...] | None = None
    cap_kw: SitePower | None = None
    module_kw: Power | None = None
    network: Ownership | None = None
    closed: bool | None = None

    def __post_init__(self) -> None:
        given = {name for name in self.__struct_fields__[1:] if getattr(self, name) not in (None, ())}
        if given & {"x_km", "y_km", "lat", "lon"} not in (set(), {"x_km", "y_km"}, {"lat", "lon"}):
            raise ValueError("a position is x_km and y_km, or lat and lon")
        if self.closed and len(given) > 1:
            raise ValueError("a station that is closed takes no other change")
        if not self.closed and not given - {"closed"}:
            raise ValueError("this changes nothing: give a position, plugs, add_plugs, cap_kw or closed = true")


class CapChange(Entry, frozen=True):
    """`share` is of the station's own cap, or of all its plugs. With neither that nor `cap_kw`, the cap is lifted."""

    from_s: Span
    cap_kw: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    share: Chance | None = None
    station: str | None = None

    def __post_init__(self) -> None:
        if self.cap_kw is not None and self.share is not None:
            raise ValueError("give cap_kw or share, not both")


class Revocation(Entry, frozen=True):
    key: str
    from_s: Span = 0.0


class Outage(Entry, frozen=True):
    from_s: Span
    to_s: Span

    def __post_init__(self) -> None:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must be after from_s")


class StationOutage(Outage, frozen=True):
    station: str


class MeasureSettings(Section, frozen=True):
    warmup_s: Annotated[Span, doc("What happens before this time is not counted")] = 0.0
    follow_s: Annotated[Span, doc("The city goes on for up to this long, until every counted need has ended")] = 0.0
    reference_kw: Annotated[
        Power | None, doc("Charging at a plug of this power loses no time; unset, it is the city's fastest plug")
    ] = None
    deliveries: Annotated[bool, doc("Keeps the tables deliveries and meetings, of every message and contact")] = False


class CitySettings(Section, frozen=True):
    roads: Annotated[File | None, doc("An OpenStreetMap, GraphML or WKT map; without one a city is generated")] = None
    bbox: Annotated[
        tuple[Annotated[float, Meta(ge=-1e8, le=1e8)], ...] | None,
        doc("Cuts the map to [west, south, east, north]: degrees, or the metres of a WKT map"),
    ] = None
    transit: Annotated[File | None, doc("A GTFS feed, or WKT routes; without one bus routes are generated")] = None
    width_m: Annotated[Extent, doc("Width of a generated city")] = 8300.0
    height_m: Annotated[Extent, doc("Height of a generated city")] = 7400.0
    block_m: Annotated[
        Annotated[float, Meta(ge=20, le=1000)] | None, doc("Makes the generated city a plain grid of blocks this long")
    ] = None
    speeds: Annotated[
        Literal["drawn", "limits", "traffic"],
        doc("Cars drive at a speed drawn for each trip, at the speed limits, or at the limits slowed by traffic"),
    ] = "drawn"
    slowdown: Annotated[
        tuple[Annotated[float, Meta(ge=0.5, le=20)], ...] | None,
        doc("In traffic, 24 factors on travel time, by the hour from midnight; unset, 1.14, and 1.3 in rush hours"),
    ] = None
    seed: Annotated[Seed, doc("Seeds generated roads, routes and stations, which the run's seed leaves alone")] = 1


class EvSettings(Section, frozen=True):
    count: Annotated[int, Meta(ge=0, le=1_000_000), doc("Number of EVs")] = 400
    file: Annotated[File | None, doc("A table of trips, a trace or a session log, which gives the EVs")] = None
    columns: Annotated[LogColumns | None, doc("A session log's headings and units, where they are not evident")] = None
    dates: Annotated[
        Literal["day-first", "month-first", "swapped", "as-written"] | None,
        doc("How to read a session log's dates, where the log does not settle it"),
    ] = None
    scale: Annotated[float, Meta(gt=0, le=1000), doc("A session log's demand is multiplied by this")] = 1.0
    selection: Annotated[str, policy([*POLICIES, "matching"]), doc("How an EV chooses a station")] = "eetac"
    fleet: Annotated[str, Meta(extra={"choices": FLEETS}), doc("The built-in models, used in equal numbers")] = (
        "classic"
    )
    models: Annotated[File | None, doc("An Open EV Data file, whose cars replace the built-in models")] = None
    mobility: Annotated[
        Literal["roaming", "daily"], doc("Whether EVs drive to random places for ever, or make daily trips from a home")
    ] = "roaming"
    habits: Annotated[File | None, doc("A table of drivers' daily habits, in place of the built-in one")] = None
    taxi_share: Annotated[Chance, doc("With daily trips, the share of EVs that are taxis")] = 0.0
    home_share: Annotated[Chance, doc("With daily trips, the share of EVs that can charge at home")] = 0.4
    home_kw: Annotated[Power, doc("Power of the AC plug at a home")] = 11.0
    walk_m: Annotated[
        Annotated[float, Meta(ge=0, le=5000)], doc("A driver who parks this near a free AC plug may charge there")
    ] = 300.0
    plug_in_soc: Annotated[
        Chance, doc("Below this state of charge, a driver who parks near a free AC plug uses it")
    ] = 0.5
    patience_s: Annotated[
        Span | None, doc("A driver leaves a queue that will take longer than this, if another station is in reach")
    ] = None
    min_speed_mps: Annotated[Speed, doc("The lowest speed that is drawn for a trip")] = 2.7
    max_speed_mps: Annotated[Speed, doc("The highest speed that is drawn for a trip")] = 13.9
    start_state: Annotated[
        Literal["full", "steady"],
        doc("With steady, an EV starts between threshold and target, or at the target if it charges at home"),
    ] = "full"
    min_start_soc: Annotated[Chance, doc("The lowest state of charge at the start, unless start_state is steady")] = 1.0
    max_start_soc: Annotated[Chance, doc("The highest state of charge at the start, unless start_state is steady")] = (
        1.0
    )
    threshold_soc: Annotated[
        Annotated[float, Meta(ge=0, le=0.99)] | None,
        doc("State of charge at which an EV looks for a station; unset, each model has its own"),
    ] = None
    target_soc: Annotated[Chance, doc("State of charge at which an EV unplugs")] = 1.0
    ultra_fast_share: Annotated[
        Chance, doc("Share of EVs that never reserve, and charge ultra-fast where they can")
    ] = 0.0
    arrival_error: Annotated[Chance, doc("A reservation's travel time is off by up to this share, either way")] = 0.0

    @property
    def roam(self) -> bool:
        """Whether all drive for ever, as in the papers."""
        return self.mobility == "roaming" and not self.file


class RelaySettings(Section, frozen=True):
    kind: Annotated[Literal["bus", "rsu", "both"], doc("What carries messages between stations and EVs")] = "bus"
    routes: Annotated[
        Annotated[int, Meta(ge=0, le=1000)] | Literal["all"] | tuple[str, ...],
        doc("How many bus routes; or, from city.transit, all or a list of their names"),
    ] = 8
    per_route: Annotated[
        int, Meta(ge=0, le=1000), doc("Buses on each route, at the peak if they keep a timetable, and RSUs along it")
    ] = 5
    timetable: Annotated[bool, doc("Buses keep the GTFS feed's timetable, or else a generated one; needs start")] = (
        False
    )
    file: Annotated[File | None, doc("A trace of buses, which run in place of those of the routes")] = None
    min_speed_mps: Annotated[Speed, doc("The lowest speed that is drawn for a bus, from terminus to terminus")] = 7.0
    max_speed_mps: Annotated[Speed, doc("The highest speed that is drawn for a bus, from terminus to terminus")] = 10.0
    max_stop_s: Annotated[Span, doc("A bus waits at a terminus for up to this long")] = 120.0


class TraceSettings(Section, frozen=True):
    offset_m: Annotated[
        tuple[Annotated[float, Meta(ge=-1e8, le=1e8)], ...] | None,
        doc("For a trace in metres, the [east, north] of its origin in UTM; a SUMO net's netOffset will do"),
    ] = None
    utm_zone: Annotated[
        Annotated[int, Meta(ge=1, le=60)] | None,
        doc("The UTM zone of a trace in metres; unset, the one that the map is in"),
    ] = None
    time_zone: Annotated[
        str | None, doc("The time zone of start, such as Europe/Helsinki, for a file whose times are in UTC")
    ] = None


class RadioSettings(Section, frozen=True):
    model: Annotated[
        Literal["disc", "fading"], doc("Whether WiFi has a fixed range, or a signal that fades with distance")
    ] = "disc"
    range_m: Annotated[Reach, doc("Range of the disc, between an EV and a relay or another EV")] = 300.0
    rsu_range_m: Annotated[Reach | None, doc("Range of an RSU's disc; unset, it is range_m")] = None
    power_dbm: Annotated[float, Meta(ge=-30, le=60), doc("With fading, the power that a node sends with")] = 20.0
    exponent: Annotated[float, Meta(ge=1.5, le=8), doc("With fading, the path-loss exponent; free space has 2")] = 2.5
    nakagami_m: Annotated[
        float, Meta(ge=0, le=100), doc("How deep fades are: 1 is Rayleigh fading, more is milder, and 0 is none")
    ] = 1.0
    sensitivity_dbm: Annotated[
        float, Meta(ge=-130, le=-30), doc("With fading, the weakest frame that a node can receive")
    ] = -93.0
    join_s: Annotated[Latency, doc("With fading, the time from the start of a contact until it can be used")] = 0.0
    loss: Annotated[Chance, doc("Chance that a WiFi message is lost; with fading, that a strong frame is")] = 0.0
    latency_s: Annotated[Latency, doc("Delay of a WiFi message, on top of the time to send its bytes")] = 0.005
    rate_mbps: Annotated[BitRate, doc("WiFi bit rate")] = 6.0


class CellularSettings(Section, frozen=True):
    loss: Annotated[Chance, doc("Chance that a cellular message is lost")] = 0.0
    latency_s: Annotated[Latency, doc("Delay of a cellular message, on top of the time to send its bytes")] = 0.05
    rate_mbps: Annotated[BitRate, doc("Cellular bit rate")] = 10.0
    keep_alive_s: Annotated[
        int, Meta(ge=0, le=65_535), doc("For wire bytes, the time between a client's pings; 0 for none")
    ] = 60
    handshake_bytes: Annotated[
        int, Meta(ge=0, le=1_000_000), doc("For wire bytes, what TLS takes to open and close a connection")
    ] = 3200


class StationSettings(Section, frozen=True):
    count: Annotated[int, Meta(ge=1, le=10_000), doc("Stations to generate when no file is given")] = 9
    file: Annotated[File | None, doc("A table of stations, a publisher's list or an OpenStreetMap file")] = None
    encoding: Annotated[str | None, doc("The file's code page, such as cp1250, if it is not Unicode")] = None
    min_power_kw: Annotated[
        float, Meta(ge=0, le=10_000), doc("Keeps only the file's plugs that are known to give this much")
    ] = 0.0
    public_only: Annotated[bool, doc("Drops the file's stations that are private or for customers only")] = False
    operator: Annotated[str | None, doc("Keeps only the file's stations whose operator's name contains this")] = None
    slots: Annotated[
        Slots | None,
        doc("Plugs at every station; unset, as stations.file or stations.types says, or else 3"),
    ] = None
    power_kw: Annotated[
        Power | None, doc("Power of every plug; unset, as stations.file or stations.types says, or else 62")
    ] = None
    plugs: Annotated[
        tuple[PlugEntry, ...],
        doc("Groups of plugs at every station, in place of slots and power_kw; current is AC or DC"),
    ] = ()
    cap_kw: Annotated[
        SitePower | None, doc("Power that a station's plugs share; unset, stations.file or stations.types may say")
    ] = None
    module_kw: Annotated[Power | None, doc("Makes stations share their cap in whole modules of this size")] = None
    admission: Annotated[
        AdmissionRule | None, doc("The rule for who gets a plug; unset, as stations.types says, or else fcfs")
    ] = None
    types: Annotated[tuple[StationType, ...], doc("Kinds of station, which the stations take in turn")] = ()
    changes: Annotated[
        tuple[StationChange, ...], doc("Stations to open, move or close, and plugs to add or replace, in this order")
    ] = ()
    power_policy: Annotated[str, policy(POWER_POLICIES), doc("How a cap is shared")] = "fair"
    multiple: Annotated[int, Meta(ge=1, le=100), doc("How many plugs' power an ultra-fast EV takes")] = 2
    queue_places: Annotated[int, Meta(ge=0, le=10_000), doc("Opportunistic EVs that may wait at a station")] = 1
    waiting_room: Annotated[bool, doc("Whether other EVs may wait, or are blocked when no plug is free")] = True
    external: Annotated[
        tuple[ExternalStation, ...], doc("Stations whose records an outside client signs and publishes, in real time")
    ] = ()


class DisseminationSettings(Section, frozen=True):
    mode: Annotated[str, policy(MODES, "file.py:Class"), doc("How stations' status travels")] = "pull"
    interval_s: Annotated[Period, doc("Time between a station's publications")] = 360.0
    horizon_s: Annotated[Period | None, doc("How far ahead EETAC looks; unset, it is interval_s")] = None
    reservations: Annotated[
        Literal["none", "cellular", "relayed", "aggregated"], doc("How reservations reach stations")
    ] = "aggregated"
    region_m: Annotated[Reach | None, doc("A relay subscribes only to stations this near its route; unset, to all")] = (
        None
    )
    conditional: Annotated[bool, doc("A relay sends only the records that are newer than the EV has")] = False
    lead_s: Annotated[Span, doc("In on-demand mode, an EV starts to ask at least this long before it runs low")] = 420.0
    grace_s: Annotated[Span, doc("A reservation lapses this long after its EV was due")] = 600.0


class MatchingSettings(Section, frozen=True):
    rule: Annotated[str, policy(RULES), doc("How a point chooses its EVs")] = "exact"
    decided_by: Annotated[Literal["stations", "rsu"], doc("Who applies the matching rule")] = "stations"
    subscriber_share: Annotated[Chance, doc("Share of EVs that ask to be matched")] = 1.0
    fallback: Annotated[str, policy(POLICIES), doc("How EVs without a match choose a station")] = "eetac"
    min_quota_kwh: Annotated[Energy, doc("The lowest fast-charging quota that is drawn for a subscriber")] = 0.0
    max_quota_kwh: Annotated[Energy, doc("The highest fast-charging quota that is drawn for a subscriber")] = 60.0
    waits_s: Annotated[
        tuple[Annotated[float, Meta(ge=0, le=86_400)], ...],
        Meta(min_length=1),
        doc("The longest wait promised to a subscriber is one of these"),
    ] = (300.0, 600.0, 900.0, 1200.0, 1500.0)
    fast_kw: Annotated[Power, doc("A point is fast from this power up")] = 100.0
    queue: Annotated[int, Meta(ge=1, le=100), doc("Bookings that a point takes, one after another")] = 2
    max_choices: Annotated[int, Meta(ge=1, le=1000), doc("The most stations that an EV ranks")] = 30
    batch_s: Annotated[float, Meta(ge=1, le=3600), doc("Time between an RSU's batches")] = 10.0
    answer_s: Annotated[float, Meta(ge=1, le=3600), doc("Time allowed for matching a batch and answering its EVs")] = (
        15.0
    )
    patience_s: Annotated[
        float, Meta(ge=0, le=3600), doc("How long an EV tries to get a match before it chooses for itself")
    ] = 120.0
    grace_s: Annotated[float, Meta(ge=1, le=86_400), doc("A booking lapses this long after its EV was due")] = 120.0


class GridSettings(Section, frozen=True):
    schedule: Annotated[tuple[CapChange, ...], doc("Caps that the grid operator sends to one station or to all")] = ()
    file: Annotated[File | None, doc("A CSV file of further caps, with the columns of grid.schedule")] = None
    public_key: Annotated[str | None, doc("Lets an outside client with this key be the operator, in real time")] = None


class SecuritySettings(Section, frozen=True):
    verify: Annotated[bool, doc("Whether receivers check messages; if not, they believe whatever they can read")] = True
    reservations_per_hour: Annotated[
        int, Meta(ge=0, le=1_000_000), doc("Pseudonyms that an EV gets in an hour, each good for one reservation")
    ] = 4
    revoked: Annotated[tuple[Revocation, ...], doc("Keys, such as station/cs1, that nobody trusts from a time on")] = ()


class AttackSettings(Section, frozen=True):
    target: Annotated[str | None, doc("The station that attackers lure EVs to; unset, the first")] = None
    relay: Annotated[Literal["none", "alter", "replay", "withhold"], doc("What bad relays do with records")] = "none"
    relay_share: Annotated[Chance, doc("The share of relays that are bad")] = 0.25
    ev: Annotated[
        Literal["none", "alter", "replay", "withhold"], doc("What bad EVs do with the records that they pass on")
    ] = "none"
    ev_share: Annotated[Chance, doc("The share of EVs that are bad")] = 0.25
    fake_station: Annotated[bool, doc("An impostor publishes in the target's name that it is free")] = False
    no_show_evs: Annotated[
        int, Meta(ge=0, le=10_000), doc("Extra EVs that try every minute to reserve another station, and never come")
    ] = 0


class FaultSettings(Section, frozen=True):
    cellular_outages: Annotated[tuple[Outage, ...], doc("Times when every cellular message is lost")] = ()
    station_outages: Annotated[
        tuple[StationOutage, ...], doc("Times when a station falls silent and turns its EVs away")
    ] = ()


class Scenario(Section, frozen=True):
    """Everything that decides a run. Make one with `load_scenario`, which checks it."""

    format: Annotated[int, Meta(ge=1), doc("Version of this file's format")] = FORMAT
    start: Annotated[str | None, doc("The local date and time of second 0, as in 2022-02-22T05:00")] = None
    duration_s: Annotated[Period, doc("Simulated time, with the warm-up and without the follow-up")] = 43200.0
    seed: Annotated[Seed, doc("The same scenario and seed give the same result")] = 1
    step_s: Annotated[Period, doc("Simulated time per model step and timeline row; it changes no result")] = 60.0
    measure: MeasureSettings = field(default_factory=MeasureSettings)
    city: CitySettings = field(default_factory=CitySettings)
    evs: EvSettings = field(default_factory=EvSettings)
    relays: RelaySettings = field(default_factory=RelaySettings)
    traces: TraceSettings = field(default_factory=TraceSettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    cellular: CellularSettings = field(default_factory=CellularSettings)
    stations: StationSettings = field(default_factory=StationSettings)
    dissemination: DisseminationSettings = field(default_factory=DisseminationSettings)
    matching: MatchingSettings = field(default_factory=MatchingSettings)
    grid: GridSettings = field(default_factory=GridSettings)
    security: SecuritySettings = field(default_factory=SecuritySettings)
    attacks: AttackSettings = field(default_factory=AttackSettings)
    faults: FaultSettings = field(default_factory=FaultSettings)
    # The settings of a user's protocol, which only that protocol can check.
    protocol: dict[str, Setting] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((*msgspec.structs.astuple(self)[:-1], *sorted(self.protocol)))

    @property
    def start_time(self) -> datetime | None:
        return datetime.fromisoformat(self.start) if self.start else None

    def clock(self, time_s: float, layout: str = "%a %H:%M") -> str | None:
        """The local time of a second of the run, if there is a `start`."""
        return f"{start + timedelta(seconds=time_s):{layout}}" if (start := self.start_time) else None

    @property
    def window_s(self) -> float:
        """The length of the time that is measured."""
        return self.duration_s - self.measure.warmup_s

    @property
    def end_s(self) -> float:
        """The latest that a run can end."""
        return self.duration_s + self.measure.follow_s

    @property
    def own_selection(self) -> str:
        """The policy by which an EV chooses for itself."""
        return self.matching.fallback if self.evs.selection == "matching" else self.evs.selection
