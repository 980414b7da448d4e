"""The protocols that a scenario names, built in or a user's, and the checks on how they go together."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from ..charging.selection.policies import POLICIES
from ..charging.selection.records import Outlook
from ..errors import InputError
from ..pubsub.messages import Bundle
from ..pubsub.topics import CLOCK, KEYS, STATUS_TOPICS, Topic
from ..randomness import shuffled, stream
from ..scenarios.equipping import load_cap_schedule
from ..scenarios.idle import Uses
from ..scenarios.policies import coalition_rule, selection_policy
from ..scenarios.schema import Scenario
from ..scenarios.workload import Prediction
from .attacks import Attacks, Plan
from .bridged import Bridged
from .broadcast import Broadcast
from .central import Central
from .external import External
from .gossip import Gossip
from .grid import Grid
from .matching import Matching
from .matching.terms import Terms
from .on_demand import OnDemand
from .plugin import load_protocol, read_settings
from .polling import STATUS_ANSWER
from .port.citymap import CityMap
from .port.parts import hooks
from .port.protocol import Protocol
from .pull import Pull
from .reservations import Aggregated, ByCellular, NoReservations, Relayed
from .silent import Silent

MODES: dict[str, type[Protocol]] = {
    "pull": Pull,
    "on-demand": OnDemand,
    "gossip": Gossip,
    "bridged": Bridged,
    "broadcast": Broadcast,
    "central": Central,
    "none": Silent,
}
RESERVATIONS: dict[str, type[Protocol]] = {
    "none": NoReservations,
    "cellular": ByCellular,
    "relayed": Relayed,
    "aggregated": Aggregated,
}
# A run has these whatever its mode, so a user's topic cannot take one of their names.
STANDING_TOPICS = {
    topic.name: topic
    for topics in (
        (KEYS, CLOCK),
        STATUS_TOPICS.values(),
        *(each.topics for each in (Aggregated, Grid, External, Matching)),
    )
    for topic in topics
}
BUILT_IN_TOPICS = STANDING_TOPICS | {topic.name: topic for mode in MODES.values() for topic in mode.all_topics()}
# The built-in policies that ask no more of a record than its `start_s`.
FOR_ANY_RECORD = ("soonest", "reservation-list", "nearest", "random", "habit")


class Protocols:
    """`mode` spreads stations' status. `topics` are all that the run knows, and `own_topics` a user's additions."""

    def __init__(self, scenario: Scenario) -> None:
        name = scenario.dissemination.mode
        mode = MODES.get(name) or load_protocol(name, STANDING_TOPICS)
        self.mode = mode(read_settings(name, mode, scenario.protocol))
        self.policy = selection_policy(scenario.own_selection)
        self.status: Topic[Any] | None = mode.status or (
            STATUS_TOPICS[self.policy.needs] if self.policy.needs and mode is not Silent else None
        )
        self.make_record: Callable[[Outlook], Any] | None = self.mode.record if mode.status else self.policy.forecast
        self.own_topics = [topic for topic in mode.all_topics() if BUILT_IN_TOPICS.get(topic.name) is not topic]
        # A mode may have topics of its own under the names that another mode uses.
        self.topics = [*BUILT_IN_TOPICS.values(), *self.own_topics]
        self._scenario = scenario
        self._check()

    @property
    def evs_meet(self) -> bool:
        """A protocol that hands out parts by `part_for` keeps them all as classes within itself."""
        parts = [part for _, part in inspect.getmembers(type(self.mode), inspect.isclass)]
        return bool(hooks(parts, "on_ev_contact") or hooks(parts, "on_ev_contact_end"))

    @property
    def uses(self) -> Uses:
        mode, built_in = type(self.mode), self._scenario.dissemination.mode in MODES
        passes_records_on = any(topic.body is Bundle and topic is not STATUS_ANSWER for topic in mode.all_topics())
        wifi = bool(mode.Relay or self.evs_meet) and (bool(self.status) or not built_in)
        record = self.status.body if self.status else None
        return Uses(record, mode.periodic, passes_records_on, wifi, mode.reads, bool(mode.Settings), self.evs_meet)

    def in_order(self, city: CityMap, relays: Sequence[str], evs: Sequence[str]) -> list[Protocol]:
        """Each agent's parts start, and hear of events, in this order."""
        scenario, attacks, stations = self._scenario, self._scenario.attacks, list(city.addresses)
        for entry in scenario.stations.external:
            if len(city.equipment[entry.station].groups) > 1:
                raise InputError(
                    f"stations.external names {entry.station!r}, whose plugs differ: choose one whose plugs are alike"
                )
        way = scenario.dissemination.reservations
        # Where stations do not publish each interval, there is nothing for a relay to wait for.
        protocols = [self.mode, RESERVATIONS["relayed" if way == "aggregated" and not self.mode.periodic else way]()]
        if scenario.evs.selection == "matching":
            protocols.append(Matching(Terms(scenario.matching, coalition_rule(scenario.matching.rule), city.equipment)))
        bad_relays = shuffled(stream(scenario.seed, "bad relays"), relays)[: round(attacks.relay_share * len(relays))]
        bad_evs = shuffled(stream(scenario.seed, "bad EVs"), evs)[: round(attacks.ev_share * len(evs))]
        if not self.status:  # there is no record to fake
            attacks = msgspec.structs.replace(attacks, fake_station=False)
        return [
            *protocols,
            Grid(load_cap_schedule(scenario, stations)),
            External({entry.station for entry in scenario.stations.external}),
            Attacks(Plan(attacks, attacks.target or stations[0], set(bad_relays), set(bad_evs))),
        ]

    def _check(self) -> None:
        scenario, selection = self._scenario, self._scenario.own_selection
        if scenario.stations.external and not (self.mode.periodic and self.status):
            raise InputError(
                "stations.external needs stations that publish each interval: "
                "set dissemination.mode to pull, on-demand, gossip or broadcast, and an evs.selection that uses records"
            )
        if self.mode.status and selection in POLICIES and selection not in FOR_ANY_RECORD:
            raise InputError(
                f"{scenario.dissemination.mode} has records of its own, which {selection} cannot read: "
                "set evs.selection to soonest, or to a function of your own"
            )


def foresee(scenario: Scenario) -> tuple[Uses, Prediction] | None:
    """What a run would use and send. None if it takes a user's code to tell, which only a run may import."""
    if scenario.dissemination.mode not in MODES or scenario.own_selection not in POLICIES:
        return None
    protocols = Protocols(scenario)
    return protocols.uses, protocols.mode.status_connections_per_h
