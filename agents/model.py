"""The Mesa model of the city."""

import secrets
from dataclasses import replace

import mesa

from ..broker.interface import Broker
from ..broker.local import LocalBroker
from ..charging.selection import POLICIES
from ..charging.vehicles import CLASSIC
from ..pubsub.clock import Clock
from ..pubsub.network import Link, Network, Node
from ..pubsub.tokens import Notary
from ..randomness import stream
from ..scenarios.building import build_city
from ..scenarios.loading import load_scenario
from ..scenarios.schema import Scenario
from ..security.keys import Authority
from . import metrics
from .air import Air
from .atlas import Atlas
from .ev import EV
from .observer import Observer
from .relay import RSU, Bus, Relay
from .station import Station
from .timing import Timing
from .trust import Trust
from .wiring import wire


class CityModel(mesa.Model):
    """EVs, relays and stations on an event clock.

    Each `step()` runs the events of the next `step_s` simulated seconds and has `datacollector` note the totals.
    `running` turns false at the end of the scenario, which is kept as `settings`.
    """

    observer: Observer
    network: Network
    stations: dict[str, Station]

    def __init__(self, scenario: Scenario | None = None) -> None:
        settings = self.settings = load_scenario(scenario or "city")
        super().__init__(rng=settings.seed)
        self.city = build_city(settings)
        self.atlas = Atlas(self.city)
        self.policy = POLICIES[settings.evs.selection]
        self.clock = Clock()
        self.observer = Observer(self)

        authority = Authority()
        broker: Broker[Node] = LocalBroker()
        wifi = Link("wifi", settings.radio.latency_s, settings.radio.rate_mbps, settings.radio.loss)
        cellular = Link("cellular", settings.cellular.latency_s, settings.cellular.rate_mbps, settings.cellular.loss)
        notary = Notary(secrets.token_hex(4), authority.keyring)
        self.network = Network(self.clock, broker, notary, wifi, cellular, settings.seed)
        self.trust = Trust(authority, self.network)
        self.timing = Timing(settings, cellular)

        self.stations = {place.name: Station(self, place) for place in self.city.stations}
        self.relays = self._make_relays()
        self.air = Air(self.network, self.relays, settings.duration_s)
        self.evs = self._make_evs()
        wire(self)
        self.trust.announce_lasting_keys()
        # Mesa 3.3 numbers agents in a table on its Agent class, which would keep every model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

        self.datacollector = mesa.DataCollector(model_reporters=metrics.TIMELINE)
        self.datacollector.collect(self)

    @property
    def now_s(self) -> float:
        """Simulated seconds since the start."""
        return self.clock.now_s

    def step(self) -> None:
        if self.now_s < self.settings.duration_s:
            self.clock.run_until(min(self.now_s + self.settings.step_s, self.settings.duration_s))
            self.datacollector.collect(self)
        self.running = self.now_s < self.settings.duration_s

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
        threshold_soc = self.settings.evs.threshold_soc
        fleet = [
            vehicle if threshold_soc is None else replace(vehicle, threshold_soc=threshold_soc) for vehicle in CLASSIC
        ]
        return [EV(self, f"ev{i + 1}", fleet[i % len(fleet)]) for i in range(self.settings.evs.count)]
