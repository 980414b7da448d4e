"""The physics of WiFi: who is within range of whom."""

from collections.abc import Callable, Iterator, Sequence

from ..city.contacts import Contact, ContactFinder
from ..city.paths import Trajectory
from ..pubsub.network import Connection, Network, Node
from .relay import Relay


class Air:
    """Turns each trajectory of an EV into contacts with relays, as events. A parked EV has none."""

    def __init__(self, network: Network, relays: Sequence[Relay], until_s: float) -> None:
        self.contacts = 0
        self._clock = network.clock
        self._wifi = network.wifi
        self._until_s = until_s
        self._relays = [relay.node for relay in relays]
        self._finder = ContactFinder([relay.trajectory for relay in relays], [relay.range_m for relay in relays])
        self._coming: dict[Node, Iterator[Contact]] = {}

    def follow(self, ev: Node, trajectory: Trajectory, end_s: float, on_contact: Callable[[Connection], None]) -> None:
        """The EV takes a new trajectory now. A contact that it already has goes on unbroken."""
        self.park(ev)
        coming = self._coming[ev] = self._finder.find(trajectory, self._clock.now_s, min(end_s, self._until_s))
        self._await_next(ev, coming, on_contact)

    def park(self, ev: Node) -> None:
        self._coming.pop(ev, None)
        for contact in ev.open_contacts().values():
            contact.end_s = self._clock.now_s

    def _await_next(self, ev: Node, coming: Iterator[Contact], on_contact: Callable[[Connection], None]) -> None:
        """Only each EV's next contact is on the clock, which keeps the clock's heap small."""
        for from_s, to_s, index in coming:
            relay = self._relays[index]
            if from_s > self._clock.now_s or relay not in ev.contacts or ev.contacts[relay].end_s < from_s:
                self._clock.at(from_s, Air._begin, self, ev, relay, to_s, coming, on_contact)
                return
            ev.contacts[relay].end_s = to_s

    def _begin(
        self, ev: Node, relay: Node, end_s: float, coming: Iterator[Contact], on_contact: Callable[[Connection], None]
    ) -> None:
        if self._coming.get(ev) is coming:
            self.contacts += 1
            ev.contacts.pop(relay, None)
            contact = ev.contacts[relay] = relay.contacts[ev] = Connection(self._wifi, ev, relay, end_s)
            on_contact(contact)
            self._await_next(ev, coming, on_contact)
