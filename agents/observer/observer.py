"""The observer's instruments, and the window in which they measure."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple, get_args

import pandas as pd

from ...charging.session import Outcome
from ...protocols import Protocol, State
from ...scenarios.equipping import reference_plug
from ..bodies.body import World
from ..bodies.events import Left, StateChanged
from ..population import Population
from . import summary
from .ages import Ages
from .days import Days, ParkedCharge, TripRow
from .hours import HourlyEnergy
from .needs import Need, Needs
from .stations import class_table, station_table, summarise_stations
from .visits import Decision, Logbook, Visit


class Figures(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


class Observer:
    """The instruments start again when the warm-up is over, and are read at `duration_s`.

    Only needs, and the promises made to them, are followed beyond that. `states` counts the EVs in each state now, and
    `charged` the charges since the start.
    """

    def __init__(self, world: World, population: Population, mode: Protocol) -> None:
        settings, clock, evs = world.setup.scenario, world.network.clock, {ev.name: ev for ev in population.evs}
        self.states = Counter(ev.state for ev in population.evs)
        self.charged = 0
        events, reference = world.events, reference_plug(settings, world.setup.map.equipment.values())
        self.needs = Needs(settings, clock, events, evs, reference)
        self.logbook = Logbook(settings, world.network, events, evs, population.stations, self.needs)
        self.days = Days(clock, events, evs)
        self._hourly = HourlyEnergy(settings, clock, population.stations.values()) if settings.start else None
        self.ages = Ages(population.evs, clock, settings.seed)
        self._settings, self._clock, self._network = settings, clock, world.network
        self._population = population
        self._mode = mode
        self._closed: Figures | None = None
        events.on(StateChanged, self._count_state)
        events.on(Left, self._count_charge)

    def timeline(self) -> dict[str, Callable[[], float]]:
        """What is noted after each step."""
        sites = [station.site for station in self._population.stations.values()]
        return {
            "time_s": lambda: self._clock.now_s,
            **{state.value: partial(self.states.__getitem__, state) for state in State},
            "charged": lambda: self.charged,
            "power_kw": lambda: math.fsum(site.meter.power_kw for site in sites),
            "cap_kw": lambda: math.fsum(min(site.cap_kw, site.equipment.total_kw) for site in sites),
            "mean_age_s": self.ages.read_s,
            "messages_published": lambda: self._network.ledger.published,
        }

    def open_window(self) -> None:
        for instrument in (self._network.ledger, self._population.coverage, self.ages, self.days):
            instrument.restart()
        self._network.wire.restart(self._clock.now_s)
        if self._hourly:
            self._hourly.restart()
        for station in self._population.stations.values():
            station.site.meter.restart(self._clock.now_s)
            station.served.clear()
        for node in self._network.nodes:
            node.inbox.rejected.clear()
            node.inbox.accesses = 0
            if node.transmitter:
                node.transmitter.restart()

    def close_window(self) -> None:
        self._closed = self._read()

    def figures(self) -> Figures:
        """So far. During the warm-up, the instruments show what they have seen of that."""
        measured, tables = self._closed or self._read()
        promises = summary.of_promises(self.logbook, self._settings)
        logs = {
            "needs": _table(Need, self.needs.rows()),
            "visits": _table(Visit, self.logbook.visits),
            "decisions": _table(Decision, self.logbook.decisions),
        }
        if not self._settings.evs.roam:
            logs |= {"trips": _table(TripRow, self.days.trips()), "parking": _table(ParkedCharge, self.days.charges())}
        return Figures(
            {**self.needs.figures(), **measured, **promises, "digest": self._network.ledger.digest}, logs | tables
        )

    def _count_state(self, event: StateChanged) -> None:
        self.states[event.old] -= 1
        self.states[event.new] += 1

    def _count_charge(self, event: Left) -> None:
        self.charged += event.outcome is Outcome.CHARGED

    def _read(self) -> Figures:
        ledger, population, now_s = self._network.ledger, self._population, self._clock.now_s
        stations = population.stations.values()
        tables = {
            "messages": ledger.table(),
            "topics": ledger.topic_table(),
            "wire": self._network.wire.table(now_s),
            "load": ledger.load_table(),
            "contacts": population.coverage.encounters.table(),
            "stations": station_table(stations, now_s),
            "classes": class_table(stations, now_s),
        }
        if self._hourly:
            tables["hourly_energy"] = self._hourly.table()
        if self._network.fading:
            tables["senders"] = summary.sender_table(self._network)
        figures = {
            "evs": len(population.evs),
            **summary.of_visits(self.logbook, self._settings, population.stations),
            **summarise_stations(stations, tables["stations"]),
            **self.days.figures(),
            **summary.of_decisions(self.logbook, self._settings),
            "mean_age_s": self.ages.mean_s,
            **summary.of_contacts(population),
            **summary.of_messages(self._network, tables),
        }
        figures["predicted_status_connections_per_h"] = summary.predicted_load(
            self._mode, self._network, self._settings, figures
        )
        return Figures(figures, tables)


def _table(row_type: type, rows: Sequence[object]) -> pd.DataFrame:
    """Columns have the types of the row's fields, however few rows there are."""
    columns = {}
    for field in fields(row_type):
        kind: Any = next(iter(get_args(field.type)), field.type)
        values = [getattr(row, field.name) for row in rows]
        is_name = issubclass(kind, StrEnum)
        columns[field.name] = pd.Series(map(str, values) if is_name else values, dtype=str if is_name else kind)
    return pd.DataFrame(columns)
