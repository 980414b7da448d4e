"""The physics of WiFi: who is within range of whom."""

import math
from collections.abc import Callable, Iterator, Sequence

from ..city.contacts import Contact, ContactFinder
from ..city.paths import Trajectory
from ..pubsub.network import Connection, Network, Node
from .encounters import Encounters
from .relay import Relay


class Air:
    """What all antennas share."""

    def __init__(self, network: Network, relays: Sequence[Relay]) -> None:
        self.clock = network.clock
        self.wifi = network.wifi
        self.relays = [relay.node for relay in relays]
        self.finder = ContactFinder([relay.trajectory for relay in relays], [relay.range_m for relay in relays])
        self.encounters = Encounters()
        self.antennas: list[Antenna] = []
        self._driven_before_s = 0.0

    def restart(self) -> None:
        """The statistics count from now on."""
        self.encounters = Encounters(self.clock.now_s)
        self._driven_before_s = self._driving_s()

    def mean_meeting_time_s(self) -> float | None:
        """The driving time between two meetings of one EV and one relay."""
        driving_s = self._driving_s() - self._driven_before_s
        contacts = self.encounters.contact_count
        return driving_s * len(self.relays) / contacts if contacts else None

    def _driving_s(self) -> float:
        return math.fsum(antenna.driving_s for antenna in self.antennas)


class Antenna:
    """Turns each trajectory of one EV into contacts with relays, as events. A parked EV has none."""

    __slots__ = ("_air", "_coming", "_covered_until_s", "_driven_s", "_node", "_on_contact", "_since_s")

    def __init__(self, air: Air, node: Node, on_contact: Callable[[Connection], None]) -> None:
        self._air = air
        self._node = node
        self._on_contact = on_contact
        self._coming: Iterator[Contact] | None = None
        self._since_s = 0.0  # when the EV last set off or stopped
        self._driven_s = 0.0  # its time on the road before that
        self._covered_until_s: float | None = None  # the latest end of its contacts since it was last parked
        air.antennas.append(self)

    @property
    def driving_s(self) -> float:
        return self._driven_s + (self._air.clock.now_s - self._since_s if self._coming else 0.0)

    def follow(self, trajectory: Trajectory, end_s: float) -> None:
        """The EV, stopped, takes a new trajectory. If it stopped only this instant, its contacts go on unbroken."""
        now_s = self._air.clock.now_s
        if self._since_s < now_s:
            self._since_s, self._covered_until_s = now_s, None
        self._coming = self._air.finder.find(trajectory, now_s, end_s)
        self._await_next(self._coming)

    def stop(self) -> None:
        now_s = self._air.clock.now_s
        self._driven_s, self._since_s, self._coming = self.driving_s, now_s if self._coming else self._since_s, None
        for contact in self._node.open_contacts().values():
            self._move_end(contact, now_s)
            self._covered_until_s = now_s

    def _await_next(self, coming: Iterator[Contact]) -> None:
        """Only each EV's next contact is on the clock, which keeps the clock's pages short."""
        for from_s, to_s, index in coming:
            relay = self._air.relays[index]
            if from_s > self._since_s or not (ongoing := self._node.contacts.get(relay)) or ongoing.end_s < from_s:
                self._air.clock.at(from_s, Antenna._begin, self, relay, to_s, coming)
                return
            self._move_end(ongoing, to_s)
            self._covered_until_s = max(to_s, self._covered_until_s or 0.0)

    def _begin(self, relay: Node, end_s: float, coming: Iterator[Contact]) -> None:
        if coming is not self._coming:
            return
        air, node, covered_s = self._air, self._node, self._covered_until_s
        now_s = air.clock.now_s
        air.encounters.note(end_s - now_s, 0.0 if covered_s is None else now_s - covered_s)
        if covered_s is None or covered_s < end_s:
            self._covered_until_s = end_s
        if covered_s is None or covered_s < now_s:
            node.contacts.clear()  # all have ended
        else:
            node.contacts.pop(relay, None)  # so that the latest comes last
        contact = node.contacts[relay] = relay.contacts[node] = Connection(air.wifi, node, relay, end_s, now_s)
        self._on_contact(contact)
        self._await_next(coming)

    def _move_end(self, contact: Connection, end_s: float) -> None:
        self._air.encounters.revise(contact.start_s, contact.end_s, end_s)
        contact.end_s = end_s
