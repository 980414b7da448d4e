"""A run with what it takes to watch it. Nothing here or in the rest of the view changes the run."""

from typing import Any

import numpy as np

from ...agents.bodies.body import Body
from ...agents.bodies.station import Station
from ...agents.model import CityModel
from ...broker.access import BrokerAccess
from ...charging.station.site import Site
from ...errors import InputError
from ...experiments.analysis.caveats import run_caveats, scenario_caveats
from ...protocols import State
from ...scenarios.schema import Scenario
from .charts import History, limit_kw
from .tracks import Tracks
from .traffic import Exchanges, Feed

MOST_EVS = 50_000
STATES = {state: number for number, state in enumerate(State)}
# EV-seconds that are simulated between two looks at the wall clock: some milliseconds' work.
STRIDE = 10_000
NOWHERE = complex(np.nan, np.nan)  # where a bus is while it is out of service


def watchable_model(scenario: Scenario, broker: BrokerAccess | str | None) -> CityModel:
    """How many EVs a file has is known only once it has been read."""
    mend = f"too many to watch: give up to {MOST_EVS:,}, or use `chargecast run`"
    if not scenario.evs.file and scenario.evs.count > MOST_EVS:
        raise InputError(f"evs.count = {scenario.evs.count} is {mend}")
    model = CityModel(scenario, broker=broker)
    if len(model.evs) > MOST_EVS:
        model.close()
        raise InputError(f"evs.file has {len(model.evs):,} EVs, which is {mend}")
    return model


class WatchedRun:
    """The page knows an agent by its place in `agents`: EVs, then relays, then stations."""

    def __init__(self, scenario: Scenario, broker: BrokerAccess | str | None = None) -> None:
        model = self.model = watchable_model(scenario, broker)
        self.stations: list[Station] = list(model.stations.values())
        self.agents: list[Body] = [*model.evs, *model.relays, *self.stations]
        self.numbers = {agent: number for number, agent in enumerate(self.agents)}
        self.stride_s = STRIDE / max(len(model.evs), 100)
        self.tracks = Tracks(model)
        self.feed = Feed(model)
        self.exchanges = Exchanges(model, self.agents)
        self.history = History(model, self.exchanges)

    @property
    def address(self) -> str | None:
        """Where outsiders can listen."""
        network = self.model.network
        return network.broker.url and f"{network.notary.prefix}# at {network.broker.url}"

    @property
    def finished(self) -> bool:
        """Whether it came to its end, as opposed to running still or having failed."""
        return not self.model.running and self.model.now_s >= self.model.settings.duration_s

    def advance_to(self, time_s: float) -> None:
        while self.model.running and self.history.next_s <= time_s:
            self.model.advance_to(self.history.next_s)
            self.history.sample()
        self.model.advance_to(time_s)

    def close(self) -> None:
        """Unlike the model's own, this does not mind if the broker has gone."""
        self.model.network.broker.abort()

    def frame(self) -> dict[str, Any]:
        """What moves on the map. An age is -1 for an EV that knows nothing, and so is the goal of one with none."""
        model = self.model
        if model.running:
            model.network.broker.poll(0)  # a live broker drops a client that is silent during a pause
        positions, socs = self.tracks.now()
        others = [relay.position if relay.in_service else NOWHERE for relay in model.relays]
        others += [station.position for station in self.stations]
        newest_s = np.array([ev.node.inbox.newest_s for ev in model.evs])
        return {
            "positions": np.concatenate((positions, others)),
            "socs": socs,
            "states": np.array([STATES[ev.state] for ev in model.evs]),
            "ages_s": np.where(newest_s < 0, -1, model.now_s - newest_s),
            "goals": np.array([self.numbers[model.stations[ev.station]] if ev.station else -1 for ev in model.evs]),
            "loads": np.array([_load(station.site, station.in_service) for station in self.stations]),
            "plugged": np.array([len(line.plugged) for station in self.stations for line in station.site.lines]),
            "links": self.exchanges.links(),
            "exchanges": self.exchanges.take(),
        }

    def caveats(self) -> list[str]:
        """The warnings wait for the end, because until then many needs are bound to be open."""
        model = self.model
        if self.finished:
            counts = {"evs": len(model.evs)} | ({"logged_sessions": len(model.evs)} if self._logged else {})
            return run_caveats(model.settings, model.observer.needs.figures() | counts)
        warming_up = model.now_s < model.settings.measure.warmup_s
        return ["This is the warm-up, so no need is counted yet."] * warming_up + self.setting_caveats

    @property
    def setting_caveats(self) -> list[str]:
        """Those that hold at any moment."""
        return scenario_caveats(self.model.settings, self._logged)

    @property
    def _logged(self) -> bool:
        return any(ev.errand for ev in self.model.evs[:1])


def _load(site: Site, in_service: bool) -> tuple[float, ...]:
    return len(site.waiting), site.meter.power_kw, limit_kw(site), in_service
