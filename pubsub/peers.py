"""Contacts between EVs."""

from ..city.contacts import STRETCH_S, MutualFinder
from .contacts import Contacts
from .links import Connection
from .network import Network, Node


class Peers:
    """Foresees the contacts among the EVs whose radios are on, a few minutes at a time.

    An EV that changes course gets a new number. What was foreseen under its old one never happens.
    """

    def __init__(self, network: Network, contacts: Contacts, range_m: float) -> None:
        self.count = 0
        self._clock, self._wifi = network.clock, network.wifi
        self._contacts = contacts
        self._range_m = range_m
        self._finder = MutualFinder(0, range_m)
        self._numbers: dict[Node, int] = {}
        self._nodes: list[Node | None] = []
        self._clock.every(STRETCH_S, self._look_ahead, STRETCH_S)

    def follow(self, node: Node) -> None:
        """The EV, stopped, takes its new trajectory. If it stopped only this instant, its contacts go on unbroken."""
        now_s, nodes, number = self._clock.now_s, self._nodes, len(self._nodes)
        self._numbers[node] = number
        nodes.append(node)
        for from_s, to_s, other in self._finder.add(node.trajectory, now_s):
            if from_s == now_s and (ongoing := node.ev_contacts.get(nodes[other])) and ongoing._end_s >= now_s:  # type: ignore[arg-type]
                self._contacts.move_end(ongoing, to_s)
            else:
                self._clock.at(from_s, self._begin, nodes, number, other, to_s)

    def stop(self, node: Node) -> None:
        if (number := self._numbers.pop(node, None)) is not None:
            self._nodes[number] = None
            self._finder.remove(number)
            for contact in node.open_ev_contacts().values():
                self._contacts.move_end(contact, self._clock.now_s)

    def _look_ahead(self) -> None:
        self._finder = MutualFinder(round(self._clock.now_s / STRETCH_S), self._range_m)
        self._nodes = []
        for node in list(self._numbers):
            node.open_ev_contacts()
            self.follow(node)

    def _begin(self, nodes: list[Node | None], first: int, second: int, end_s: float) -> None:
        a, b = nodes[first], nodes[second]
        if a and b:
            self.count += 1
            contact = a.ev_contacts[b] = b.ev_contacts[a] = Connection(self._wifi, a, b, end_s, self._clock.now_s)
            self._contacts.begin(contact, a.on_ev_contact + b.on_ev_contact, a.on_ev_contact_end + b.on_ev_contact_end)
