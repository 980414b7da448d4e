"""What each kind of agent knows of itself, and adds to its port."""

import math
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import Any

from ...charging.equipment import Plugs
from ...charging.matching.bids import Opening
from ...charging.selection.policies import Choice, Option, choose
from ...charging.selection.records import Outlook
from ...charging.station.book import Booking, Promise
from ...charging.station.site import Site
from ...charging.vehicles import Vehicle
from ...city.duties import Duty
from ...pubsub.links import Connection
from ...pubsub.network import Handler, Node
from ...pubsub.standby import Standby
from ...pubsub.tokens import Signed
from ...pubsub.topics import Body, Topic
from .citymap import Situation
from .port import Port, Setup, WifiPort


class State(StrEnum):
    """What an EV is doing."""

    ROAMING = "roaming"
    SEEKING = "seeking"
    HEADING = "heading"
    QUEUED = "queued"
    CHARGING = "charging"
    STRANDED = "stranded"
    PARKED = "parked"


class Driver(typing.Protocol):
    """What an EV's port needs of its body."""

    state: State
    vehicle: Vehicle
    plugs: Plugs | None
    ticket: str | None
    ultra_fast: bool
    arrival_error: float
    turned_away_by: set[str]

    @property
    def position(self) -> complex: ...
    @property
    def soc(self) -> float: ...
    def top_soc_per_s(self) -> float: ...
    def low_in_s(self) -> float: ...
    def route(self) -> list[complex]: ...
    def situation(self, time_s: float | None = None) -> Situation: ...
    def options(self, time_s: float | None = None) -> list[Option]: ...
    def charge_s(self, option: Option) -> float: ...


class EvPort(WifiPort):
    def __init__(self, setup: Setup, node: Node, driver: Driver) -> None:
        super().__init__(setup, node)
        self.vehicle = driver.vehicle
        self.top_speed_mps = setup.map.speeds.top_mps
        self.top_soc_per_s = driver.top_soc_per_s()
        self.policy = setup.policy
        self._driver = driver

    @property
    def ev_contacts(self) -> list[Connection]:
        """The open ones with other EVs."""
        if not self._node.network.evs_meet:
            raise AttributeError("EVs meet each other only if the protocol asks: give its EV a method on_ev_contact")
        return self._node.usable(self._node.open_ev_contacts())

    def broadcast(self, topic: Topic[Body], address: str, body: Body | bytes | None = None) -> None:
        """By WiFi, to every subscriber in range. The radio is on only while the EV drives."""
        if self.state in (State.ROAMING, State.SEEKING, State.HEADING):
            super().broadcast(topic, address, body)

    def speaks_first(self, contact: Connection) -> bool:
        """True at just one end of a contact, for protocols in which one side begins."""
        return contact._caller is self._node

    @property
    def state(self) -> State:
        return self._driver.state

    @property
    def soc(self) -> float:
        return self._driver.soc

    @property
    def position(self) -> complex:
        return self._driver.position

    @property
    def route(self) -> list[complex]:
        """The points that lie ahead on the present trip."""
        return self._driver.route()

    @property
    def low_in_s(self) -> float:
        """The time until the driver will look for a station, if the car keeps its present speed."""
        return self._driver.low_in_s()

    @property
    def turned_away_by(self) -> list[str]:
        """The stations that have turned the EV away since it began to look for one."""
        return sorted(self._driver.turned_away_by)

    @property
    def plugs(self) -> Plugs | None:
        """The kind that it was at, or waited for, on its last visit."""
        return self._driver.plugs

    @property
    def ticket(self) -> str | None:
        """What the EV will show at the station that it has chosen: the name under which it has reserved."""
        return self._driver.ticket

    @ticket.setter
    def ticket(self, ticket: str | None) -> None:
        self._driver.ticket = ticket

    @property
    def ultra_fast(self) -> bool:
        """Such a driver never reserves, and takes several plugs' power where that is allowed."""
        return self._driver.ultra_fast

    @ultra_fast.setter
    def ultra_fast(self, ultra_fast: bool) -> None:
        self._driver.ultra_fast = ultra_fast

    def situation(self, time_s: float | None = None) -> Situation:
        """Now, or a little later on the present drive."""
        return self._driver.situation(time_s)

    def options(self, time_s: float | None = None) -> list[Option]:
        """The stations as the EV sees them then, less those that have turned it away."""
        return self._driver.options(time_s)

    def expected_arrival_s(self, option: Option) -> float:
        """As the driver reckons it, which is off by up to `evs.arrival_error`."""
        return round(option.arrival_s + self._driver.arrival_error * option.travel_s, 3)

    def expected_charge_s(self, option: Option) -> float:
        """With a plug to itself, and no cap."""
        return round(self._driver.charge_s(option), 3)


class RelayPort(WifiPort):
    """Out of service a relay sends and gets nothing, and its timers wait."""

    def __init__(self, setup: Setup, node: Node, duty: Duty, range_m: float) -> None:
        super().__init__(setup, node)
        self.range_m = range_m
        self._duty, self._spell = duty, duty.spells[0]
        self._timers = self._standby = Standby(self._clock, off=False)
        self._subscriptions: dict[tuple[Topic[Any], str], None] = {}

    @property
    def in_service(self) -> bool:
        return not self._node.away

    @property
    def position(self) -> complex:
        return complex(self._spell.trajectory.at(self.now_s))

    def stations_near(self, within_m: float) -> list[str]:
        """The addresses of the stations that lie this near to any route of this vehicle."""
        paths = dict.fromkeys(spell.trajectory.path for spell in self._duty.spells)
        return list(dict.fromkeys(address for path in paths for address in self.map.near(path, within_m)))

    def subscribe(
        self, topic: Topic[Any], handler: Handler | None = None, address: str = "#", *, repeats: bool = False
    ) -> None:
        super().subscribe(topic, handler, address, repeats=repeats)
        self._subscriptions[topic, address] = None

    def _switch_off(self) -> None:
        self._node.switch(on=False)
        self._standby.off = True

    def _switch_on(self) -> None:
        self._node.switch(on=True)
        self._standby.switch_on()

    @contextmanager
    def _as_new_vehicle(self, duty: Duty) -> Iterator[None]:
        """For starting new parts. The old ones' timers stay off for ever.

        Subscriptions that are made again never leave the broker, where each change is costly.
        """
        before, self._subscriptions = self._subscriptions, {}
        self._duty = duty
        self._timers = self._standby = Standby(self._clock, off=False)
        self._node.forget()
        self._switch_on()
        yield
        for subscription in before:
            if subscription not in self._subscriptions:
                self.unsubscribe(*subscription)


class StationPort(Port):
    """During an outage a station sends nothing, whatever its protocols ask."""

    def __init__(self, setup: Setup, node: Node, site: Site, on_change: Callable[[], None]) -> None:
        super().__init__(setup, node)
        self.equipment = site.equipment
        self.position = setup.map.positions[node.name]
        self._site = site
        self._on_change = on_change

    @property
    def in_service(self) -> bool:
        return not self._node.silent

    @property
    def plugged(self) -> int:
        return len(self._site.plugged)

    @property
    def waiting(self) -> int:
        return len(self._site.waiting)

    def outlook(self, as_of_s: float | None = None, group: int = 0) -> Outlook:
        """When the plugs of one group will be free, and who is coming. Times count from `as_of_s`, or from now."""
        return self._site.outlook(group, self.now_s if as_of_s is None else as_of_s, self.timing.horizon_s)

    def sign_record(self, as_of_s: float | None = None) -> bytes:
        """The token of the station's record, for the topic `status`."""
        records = [self.make_record(self.outlook(as_of_s, group)) for group in range(len(self.equipment.groups))]
        assert self.status
        return self.sign(self.status, self.address, *records)

    def publish_record(self) -> None:
        """Publish the station's record, if the run has records."""
        if self.status and self.in_service:
            self.publish(self.status, self.address, self.sign_record())

    def reserve(self, ticket: str, arrival_s: float, charge_s: float, group: int = 0) -> None:
        """Expect an EV that will show this ticket."""
        self._book(ticket, Booking(arrival_s, charge_s, group))

    def set_grid_cap(self, cap_kw: float | None) -> None:
        self._site.set_grid_cap(math.inf if cap_kw is None else cap_kw, self.now_s)
        self._on_change()

    # Promises

    def extra_s_per_kwh(self, group: int) -> float:
        """How much longer than at `equipment.firm_kw` a charge takes while the grid has cut the cap."""
        return self._site.lines[group].calendar.extra_s_per_kwh

    def openings(self, queue: int, from_s: float) -> tuple[Opening, ...]:
        """For each plug, how long after `from_s` it is sure to be free, and how many of its `queue` places are left."""
        now_s = self.now_s
        return tuple(
            Opening(round(free_s - from_s, 3) if free_s > now_s else 0.0, places)
            for line in self._site.lines
            for free_s, places in line.calendar.openings(line.plugged, line.waiting, queue, now_s)
        )

    def promise(
        self,
        ticket: str,
        arrival_s: float,
        charge_s: float,
        group: int,
        *,
        energy_kwh: float,
        start_s: float,
        latest_s: float,
        lapses_s: float,
    ) -> None:
        """Like `reserve`, and hold a plug from `start_s`. No other EV may delay that beyond `latest_s`, unless this one
        has not come by `lapses_s`.
        """
        promise = Promise(start_s, latest_s, lapses_s, energy_kwh, self._site.lines[group].calendar.supply.rate_kw)
        self._book(ticket, Booking(arrival_s, charge_s, group, promise))

    def _book(self, ticket: str, booking: Booking) -> None:
        self._site.book.add(ticket, booking, self.now_s)
        self._on_change()


class ControllerPort(Port):
    """The port of a server that has only a cellular link."""

    def __init__(self, setup: Setup, node: Node, on_choice: Callable[[str, list[Option], Choice], None]) -> None:
        super().__init__(setup, node)
        self._on_choice = on_choice

    def choose(
        self, ev: str, situation: Situation, records: Mapping[str, Signed[Any]], avoid: Collection[str] = ()
    ) -> Option:
        """The option that the scenario's selection policy takes for the EV with this address."""
        options = self.map.options(situation, records, self.now_s)
        options = [option for option in options if option.station not in avoid] or options
        choice = choose(self._setup.policy, options, self.random("selection"))
        self._on_choice(ev, options, choice)
        return choice.option
