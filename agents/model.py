"""The Mesa model of the city."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from ..broker.access import BrokerAccess
from ..broker.opening import open_broker
from ..errors import InputError
from ..pubsub.clock import Clock
from ..pubsub.network import Link, Network
from ..pubsub.tokens import Notary
from ..pubsub.topics import STATUS_TOPICS
from ..randomness import stream
from ..scenarios.building import build_city
from ..scenarios.equipping import equip_stations, load_cap_schedule, load_fleet
from ..scenarios.idle import warn_of_idle_keys
from ..scenarios.loading import load_scenario
from ..scenarios.policies import coalition_rule, selection_policy
from ..scenarios.schema import Scenario
from ..security.keys import Authority
from . import metrics
from .ages import Ages
from .air import Air
from .atlas import Atlas
from .attackers import add_attackers
from .ev import EV
from .external import ExternalStation
from .faults import schedule_faults
from .grid import add_grid
from .observer import Observer
from .realtime import Pacer, check_realtime
from .relay import RSU, Bus, Relay
from .station import Station
from .timing import Timing
from .trust import Trust
from .wiring import wire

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
    ages: Ages
    observer: Observer
    network: Network
    stations: dict[str, Station]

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
        self.city = build_city(settings)
        self.atlas = Atlas(self.city, equip_stations(settings, self.city.stations), settings)
        self.policy = selection_policy(settings.own_selection)
        warn_of_idle_keys(settings, self.policy, self.atlas.equipment.values())
        self.rule = coalition_rule(settings.matching.rule)
        self.status_topic = STATUS_TOPICS[self.policy.needs] if self.policy.needs else None
        self.clock = Clock()
        self._step_end_s = min(settings.step_s, settings.duration_s)
        self._end_s = settings.end_s
        self._stop_s = settings.measure.warmup_s or settings.duration_s
        self.observer = Observer(self)
        self.window = metrics.Window(self)

        authority = Authority()
        notary = Notary(secrets.token_hex(4), authority.keyring, settings.security.verify)
        wifi = Link("wifi", settings.radio.latency_s, settings.radio.rate_mbps, settings.radio.loss)
        cellular = Link("cellular", settings.cellular.latency_s, settings.cellular.rate_mbps, settings.cellular.loss)
        connected = open_broker(broker, notary.prefix.removesuffix("/"), listen=realtime is not None)
        self.network = Network(self.clock, connected, notary, wifi, cellular, settings.seed)
        self.trust = Trust(authority, self.network)
        self.timing = Timing(settings, cellular)
        with self._leaving_on_error():
            self._populate()
            self._pacer = Pacer(self, realtime) if realtime else None
        self.datacollector = mesa.DataCollector(model_reporters=metrics.TIMELINE)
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
                self.window.open()
                self._stop_s = self.settings.duration_s
                continue
            if self.now_s == self.settings.duration_s:
                self.window.close()
            if self.observer.needs.all_ended:
                self._end_s = self.now_s
            self._stop_s += FOLLOW_CHECK_S
        clock.run_until(min(time_s, self._end_s))

    def close(self) -> None:
        """Stop, and leave the broker. A model that has run to its end has done so already."""
        if self.running and self._pacer:
            self._pacer.finish()
        self.running = False
        self.network.broker.close()

    @contextmanager
    def _leaving_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.running = False
            self.network.broker.abort()
            raise

    def _populate(self) -> None:
        keys = {entry.station: entry.public_key for entry in self.settings.stations.external}
        self.stations = {
            place.name: ExternalStation(self, place, keys[place.name]) if place.name in keys else Station(self, place)
            for place in self.city.stations
        }
        self.relays = self._make_relays()
        self.air = Air(self.network, self.relays)
        self.evs = self._make_evs()
        self.ages = Ages(self.evs, self.clock, self.settings.seed)
        wire(self)
        add_grid(self, load_cap_schedule(self.settings, list(self.stations)))
        add_attackers(self)
        schedule_faults(self)
        self.trust.revoke(self.settings.security.revoked)
        self.trust.announce_lasting_keys()
        # Mesa 3.3 numbers agents in a table on its Agent class, which would keep every model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _make_relays(self) -> list[Relay]:
        kind, per_route = self.settings.relays.kind, self.settings.relays.per_route
        relays: list[Relay] = []
        for number, route in enumerate(self.city.routes, start=1):
            phase = stream(self.settings.seed, "timetable", number).random()
            for i in range(per_route):
                if kind != "rsu":
                    relays.append(Bus(self, f"bus{number}-{i + 1}", route, start_share=(phase + i) / per_route))
                if kind != "bus":
                    relays.append(RSU(self, f"rsu{number}-{i + 1}", route))
        return relays

    def _make_evs(self) -> list[EV]:
        fleet = load_fleet(self.settings)
        return [EV(self, f"ev{i + 1}", fleet[i % len(fleet)]) for i in range(self.settings.evs.count)]


def _seeding(seed: int | None, rng: Any) -> dict[str, object]:
    """Mesa's `rng` may be a number, or anything else from which NumPy makes a generator."""
    if seed is not None and rng is not None:
        raise InputError("seed and rng both set the seed: give one of them")
    if rng is not None:
        seed = int(rng) if isinstance(rng, Integral) else int(np.random.default_rng(rng).integers(2**63))
    return {} if seed is None else {"seed": seed}
