"""The physics of WiFi: who is within range of whom."""

import math
from collections.abc import Iterator, Sequence

from ..city.contacts import Contact, ContactFinder
from ..city.duties import Headcount, Spell
from ..city.paths import Trajectory
from .clock import NO_TIMER
from .contacts import Contacts
from .encounters import Encounters
from .links import Connection
from .network import Network, Node
from .peers import Peers


class Coverage:
    """Where the relays are and how far they reach. All antennas share it. With `peers`, EVs also meet each other."""

    def __init__(
        self,
        network: Network,
        relays: Sequence[Node],
        spells: Sequence[Sequence[Spell]],
        ranges_m: Sequence[float],
        duration_s: float,
        contacts: Contacts,
        peers: Peers | None,
    ) -> None:
        self.clock = network.clock
        self.wifi = network.wifi
        self.relays = relays
        self.contacts = contacts
        self.peers = peers
        # Trajectories are large, so EVs keep theirs only if something asks where they are.
        self.needs_positions = bool(peers or network.fading or network.logs)
        self.finder = ContactFinder(spells, ranges_m)
        self.headcount = Headcount(spell for its in spells for spell in its)
        self.encounters = Encounters(0.0, duration_s)
        self.antennas: list[Antenna] = []
        self._from_s = self._exposed_before_s = 0.0

    def restart(self) -> None:
        """The statistics count from now on."""
        self.encounters = Encounters(self.clock.now_s, self.encounters.to_s)
        self._from_s, self._exposed_before_s = self.clock.now_s, self._exposed_s()
        if self.peers:
            self.peers.count = 0

    def mean_relays(self) -> float:
        """How many have been in service, on average."""
        return self.headcount.mean(self._from_s, min(self.clock.now_s, self.encounters.to_s))

    def mean_meeting_time_s(self) -> float | None:
        """The driving time between two meetings of one EV and one relay that is in service."""
        contacts = self.encounters.contact_count
        return (self._exposed_s() - self._exposed_before_s) / contacts if contacts else None

    def served_since_s(self, since_s: float) -> float:
        """The time in service of all relays together, from then until now."""
        return self.headcount.served_s(self.clock.now_s) - self.headcount.served_s(since_s)

    def _exposed_s(self) -> float:
        return math.fsum(antenna.exposed_s for antenna in self.antennas)


class Antenna:
    """Turns each trajectory of one EV into contacts, as events. A parked EV has none."""

    __slots__ = ("_coverage", "_covered_until_s", "_driving", "_exposed_s", "_next", "_node", "_since_s")

    def __init__(self, coverage: Coverage, node: Node) -> None:
        self._coverage = coverage
        self._node = node
        self._next = NO_TIMER  # only each EV's next contact is on the clock, which keeps the clock's pages short
        self._driving = False
        self._since_s = 0.0  # when the EV last set off or stopped
        self._exposed_s = 0.0  # up to then
        self._covered_until_s: float | None = None  # the latest end of its contacts since it was last parked
        coverage.antennas.append(self)

    @property
    def exposed_s(self) -> float:
        """The EV's time on the road, counted once for each relay that was in service."""
        return self._exposed_s + (self._coverage.served_since_s(self._since_s) if self._driving else 0.0)

    def follow(self, trajectory: Trajectory, end_s: float) -> None:
        """The EV, stopped, takes a new trajectory. If it stopped only this instant, its contacts go on unbroken."""
        now_s = self._coverage.clock.now_s
        if self._since_s < now_s:
            self._since_s, self._covered_until_s = now_s, None
        self._driving = True
        if self._coverage.needs_positions:
            self._node.trajectory = trajectory
        self._await_next(self._coverage.finder.find(trajectory, now_s, end_s))
        if self._coverage.peers:
            self._coverage.peers.follow(self._node)

    def stop(self) -> None:
        now_s = self._coverage.clock.now_s
        if self._driving:
            self._exposed_s, self._since_s, self._driving = self.exposed_s, now_s, False
        self._next.cancel()
        self._next = NO_TIMER
        for contact in self._node.open_contacts().values():
            self._move_end(contact, now_s)
            self._covered_until_s = now_s
        if self._coverage.peers:
            self._coverage.peers.stop(self._node)

    def _await_next(self, coming: Iterator[Contact]) -> None:
        for from_s, to_s, index in coming:
            relay = self._coverage.relays[index]
            if from_s > self._since_s or not (ongoing := self._node.contacts.get(relay)) or ongoing._end_s < from_s:
                self._next = self._coverage.clock.at(from_s, Antenna._begin, self, relay, to_s, coming)
                return
            self._move_end(ongoing, to_s)
            self._covered_until_s = max(to_s, self._covered_until_s or 0.0)

    def _begin(self, relay: Node, end_s: float, coming: Iterator[Contact]) -> None:
        coverage, node, covered_s = self._coverage, self._node, self._covered_until_s
        now_s, this = coverage.clock.now_s, self._next
        coverage.encounters.note(now_s, end_s, 0.0 if covered_s is None else now_s - covered_s)
        if covered_s is None or covered_s < end_s:
            self._covered_until_s = end_s
        if covered_s is None or covered_s < now_s:
            node.contacts.clear()  # all have ended
        else:
            node.contacts.pop(relay, None)  # so that the latest comes last
        contact = node.contacts[relay] = relay.contacts[node] = Connection(coverage.wifi, node, relay, end_s, now_s)
        coverage.contacts.begin(contact, node.on_contact + relay.on_contact, node.on_contact_end + relay.on_contact_end)
        # What the EV has just heard may have made it turn off, and then these contacts will not come.
        if self._next is this:
            self._await_next(coming)

    def _move_end(self, contact: Connection, end_s: float) -> None:
        self._coverage.encounters.revise(contact.start_s, contact._end_s, end_s)
        self._coverage.contacts.move_end(contact, end_s)
