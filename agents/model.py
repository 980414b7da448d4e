"""The Mesa model of the city."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from ..broker.access import BrokerAccess
from ..broker.interface import Broker
from ..broker.opening import open_broker
from ..city.propagation import Propagation
from ..errors import InputError
from ..protocols.choice import Protocols
from ..protocols.port.citymap import CityMap
from ..protocols.port.port import Setup
from ..protocols.port.timing import Timing
from ..pubsub.clock import Clock
from ..pubsub.fading import Fading
from ..pubsub.links import Link
from ..pubsub.network import Network, Node
from ..pubsub.sessions import Upkeep
from ..pubsub.tokens import Notary
from ..pubsub.trust import Trust
from ..pubsub.wire import Wire
from ..scenarios.building import build_city, size_of
from ..scenarios.buses import count_buses, plan_buses
from ..scenarios.equipping import equip_stations
from ..scenarios.idle import warn_of_idle_keys
from ..scenarios.loading import load_scenario
from ..scenarios.plugins import blaming
from ..scenarios.schema import Scenario
from ..scenarios.travel import itineraries_of
from ..scenarios.workload import check_workload
from ..security.keys import Authority
from .bodies.body import World
from .bodies.events import Events
from .faults import schedule_faults
from .observer.observer import Observer
from .population import Population
from .realtime import Pacer, check_realtime

FOLLOW_CHECK_S = 60.0


class CityModel(mesa.Model):
    """EVs, relays and stations on an event clock.

    Each `step()` runs the events of the next `step_s` simulated seconds and has `datacollector` note the totals.
    `running` turns false at the end of the scenario and its follow-up. The scenario is kept as `settings`.

    Messages pass through `broker`, by default one in this process. With `realtime`, simulated time runs at that many
    times the wall clock, and outside clients take part.

    `seed`, or Mesa's `rng`, replaces the scenario's seed.
    """

    running: bool

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        broker: BrokerAccess | str | None = None,
        realtime: float | None = None,
        seed: int | None = None,
        rng: Any = None,
    ) -> None:
        settings = self.settings = load_scenario(scenario or "city", _seeding(seed, rng))
        check_realtime(settings, broker, realtime)
        super().__init__(rng=settings.seed)
        protocols = Protocols(settings)
        self.protocol = protocols.mode
        self.city = build_city(settings)
        self.map = CityMap(self.city, equip_stations(settings, self.city.stations), settings)
        buses = plan_buses(settings, self.city)
        itineraries = itineraries_of(settings, self.city, self.map.speeds)
        size = size_of(self.city)._replace(buses=count_buses(buses, settings.end_s), evs=len(itineraries))
        with blaming(settings.dissemination.mode):
            check_workload(settings, size, protocols.mode.status_connections_per_h, protocols.evs_meet)
        warn_of_idle_keys(settings, protocols.uses, self.map.equipment.values())
        self.clock = Clock()
        self._step_end_s = min(settings.step_s, settings.duration_s)
        self._end_s = settings.end_s
        self._stop_s = settings.measure.warmup_s or settings.duration_s

        authority = Authority()
        notary = Notary(secrets.token_hex(4), authority.keyring, protocols.topics, settings.security.verify)
        connected = open_broker(broker, notary.prefix.removesuffix("/"), listen=realtime is not None)
        self.network = _make_network(settings, self.clock, connected, notary, protocols)
        self.trust = Trust(authority, self.network)
        self.timing = Timing(settings, self.network.cellular)
        setup = Setup(settings, self.map, self.timing, self.trust, protocols.policy, protocols.make_record)
        world = World(self, self.city, self.network, setup, Events())
        with self._leaving_on_error():
            population = Population(world, buses, itineraries)
            self.stations, self.relays, self.evs = population.stations, population.relays, population.evs
            self.observer = Observer(world, population, protocols.mode)
            population.equip(protocols)
            schedule_faults(settings, self.network, self.stations)
            self._pacer = Pacer(world, self.stations, realtime) if realtime else None
        # Mesa 3.3 numbers agents in a table on its Agent class, which would keep every model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        reporters = {name: lambda model, read=read: read() for name, read in self.observer.timeline().items()}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self.datacollector.collect(self)

    @property
    def now_s(self) -> float:
        """Simulated seconds since the start."""
        return self.clock.now_s

    def step(self) -> None:
        if not self.running:
            return
        with self._leaving_on_error():
            self._run_until(self._step_end_s)
            following = self.now_s >= self.settings.duration_s
            self._step_end_s = min(
                self.now_s + self.settings.step_s, self._end_s if following else self.settings.duration_s
            )
            self.datacollector.collect(self)
            if self.now_s >= self._end_s:
                self.close()

    def advance_to(self, time_s: float) -> None:
        """Take the steps that end by then, and a part of the next. Stopping on the way changes no result."""
        while self.running and self._step_end_s <= time_s:
            self.step()
        if self.running and self.now_s < time_s:
            with self._leaving_on_error():
                self._run_until(time_s)
            if self.now_s >= self._end_s:
                self.step()

    def _run_until(self, time_s: float) -> None:
        """The clock stops where the window opens and closes, and then each minute to see if all needs have ended."""
        clock = self._pacer or self.clock
        while self._stop_s <= min(time_s, self._end_s):
            clock.run_until(self._stop_s)
            if self.now_s < self.settings.duration_s:
                self.observer.open_window()
                self._stop_s = self.settings.duration_s
                continue
            if self.now_s == self.settings.duration_s:
                self.observer.close_window()
            if self.observer.needs.all_ended:
                self._end_s = self.now_s
            self._stop_s += FOLLOW_CHECK_S
        clock.run_until(min(time_s, self._end_s))
        self.network.broker.flush()

    def close(self) -> None:
        """Stop, and leave the broker. A model that has run to its end has done so already."""
        if self.running and self._pacer:
            self._pacer.finish()
        self.running = False
        self.network.broker.close()

    @contextmanager
    def _leaving_on_error(self) -> Iterator[None]:
        try:
            with blaming(self.settings.dissemination.mode):
                yield
        except BaseException:
            self.running = False
            self.network.broker.abort()
            raise


def _make_network(
    settings: Scenario, clock: Clock, broker: Broker[Node], notary: Notary, protocols: Protocols
) -> Network:
    radio, fading = settings.radio, None
    if radio.model == "fading":
        propagation = Propagation(radio.power_dbm, radio.exponent, radio.nakagami_m, radio.sensitivity_dbm)
        fading = Fading(propagation, radio.rate_mbps, radio.loss)
    wifi = Link("wifi", radio.latency_s, radio.rate_mbps, 0.0 if fading else radio.loss)
    cellular = Link("cellular", settings.cellular.latency_s, settings.cellular.rate_mbps, settings.cellular.loss)
    outages = [(each.from_s, each.to_s) for each in settings.faults.cellular_outages]
    wire = Wire(Upkeep(settings.cellular.keep_alive_s, settings.cellular.handshake_bytes), outages)
    options = {"evs_meet": protocols.evs_meet, "logged": settings.measure.deliveries}
    return Network(clock, broker, notary, protocols.status, wifi, cellular, wire, settings.seed, fading, **options)


def _seeding(seed: int | None, rng: Any) -> dict[str, object]:
    """Mesa's `rng` may be a number, or anything else from which NumPy makes a generator."""
    if seed is not None and rng is not None:
        raise InputError("seed and rng both set the seed: give one of them")
    if rng is not None:
        seed = int(rng) if isinstance(rng, Integral) else int(np.random.default_rng(rng).integers(2**63))
    return {} if seed is None else {"seed": seed}
