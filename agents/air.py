"""The physics of WiFi: who is within range of whom."""

import math
from collections.abc import Callable, Iterator, Sequence

from ..city.contacts import Contact, ContactFinder
from ..city.paths import Trajectory
from ..pubsub.network import Connection, Network, Node
from .encounters import Encounters
from .relay import Relay


class Air:
    """Turns each trajectory of an EV into contacts with relays, as events. A parked EV has none."""

    def __init__(self, network: Network, relays: Sequence[Relay], until_s: float) -> None:
        self.contacts = 0
        self.encounters = Encounters()
        self._clock = network.clock
        self._wifi = network.wifi
        self._until_s = until_s
        self._relays = [relay.node for relay in relays]
        self._finder = ContactFinder([relay.trajectory for relay in relays], [relay.range_m for relay in relays])
        self._coming: dict[Node, Iterator[Contact]] = {}
        self._since_s: dict[Node, float] = {}  # when each EV last set off or stopped

    def follow(self, ev: Node, trajectory: Trajectory, end_s: float, on_contact: Callable[[Connection], None]) -> None:
        """The EV takes a new trajectory now. A contact that it already has goes on unbroken."""
        now_s, end_s = self._clock.now_s, min(end_s, self._until_s)
        self.park(ev)
        if self._since_s.get(ev, now_s) < now_s:
            self.encounters.parked(ev)
        self._since_s[ev] = now_s
        coming = self._coming[ev] = self._finder.find(trajectory, now_s, end_s)
        self._await_next(ev, coming, on_contact)

    def park(self, ev: Node) -> None:
        now_s = self._clock.now_s
        if self._coming.pop(ev, None) is not None:
            self.encounters.driving_s += now_s - self._since_s[ev]
            self._since_s[ev] = now_s
        for contact in ev.open_contacts().values():
            self._move_end(contact, now_s)

    def mean_meeting_time_s(self) -> float | None:
        """The driving time between two meetings of one EV and one relay."""
        under_way_s = math.fsum(self._clock.now_s - self._since_s[ev] for ev in self._coming)
        return (self.encounters.driving_s + under_way_s) * len(self._relays) / self.contacts if self.contacts else None

    def _move_end(self, contact: Connection, end_s: float) -> None:
        self.encounters.move_end(contact.caller, contact.start_s, contact.end_s, end_s)
        contact.end_s = end_s

    def _await_next(self, ev: Node, coming: Iterator[Contact], on_contact: Callable[[Connection], None]) -> None:
        """Only each EV's next contact is on the clock, which keeps the clock's heap small."""
        for from_s, to_s, index in coming:
            relay = self._relays[index]
            if from_s > self._clock.now_s or relay not in ev.contacts or ev.contacts[relay].end_s < from_s:
                self._clock.at(from_s, Air._begin, self, ev, relay, to_s, coming, on_contact)
                return
            self._move_end(ev.contacts[relay], to_s)

    def _begin(
        self, ev: Node, relay: Node, end_s: float, coming: Iterator[Contact], on_contact: Callable[[Connection], None]
    ) -> None:
        if self._coming.get(ev) is coming:
            now_s = self._clock.now_s
            self.contacts += 1
            self.encounters.begin(ev, now_s, end_s)
            ev.contacts.pop(relay, None)
            contact = ev.contacts[relay] = relay.contacts[ev] = Connection(self._wifi, ev, relay, end_s, now_s)
            on_contact(contact)
            self._await_next(ev, coming, on_contact)
