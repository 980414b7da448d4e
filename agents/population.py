"""Making a scenario's agents, and giving each its part in every protocol."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from ..city.itineraries import Itinerary
from ..protocols import Protocol
from ..protocols.choice import Protocols
from ..protocols.grid import OPERATOR
from ..pubsub.contacts import Contacts
from ..pubsub.peers import Peers
from ..pubsub.wifi import Coverage
from ..randomness import stream
from ..scenarios.buses import Buses
from ..scenarios.radio import reach_m
from ..scenarios.replay.drivers import vehicle_for
from ..security.keys import Role
from .bodies.body import Body, World
from .bodies.ev import EV
from .bodies.relay import RSU, Bus, Relay
from .bodies.server import Server
from .bodies.station import Station


class Population:
    """The order in which agents are made numbers them in the digest."""

    def __init__(self, world: World, buses: Sequence[Buses], itineraries: Sequence[Itinerary]) -> None:
        self._world = world
        self.stations = {place.name: Station(world, place.name) for place in world.city.stations}
        self.relays = relays = _make_relays(world, buses)
        radio, network = world.setup.scenario.radio, world.network
        contacts = Contacts(network, radio.join_s if network.fading else 0.0)
        self.coverage = Coverage(
            world.network,
            [relay.node for relay in relays],
            [relay.spells for relay in relays],
            [relay.range_m for relay in relays],
            world.setup.scenario.duration_s,
            contacts,
            Peers(network, contacts, reach_m(radio, "ev")) if network.evs_meet else None,
        )
        fleet = world.setup.map.models
        vehicles = (
            vehicle_for(each.errand) if each.errand else fleet[i % len(fleet)] for i, each in enumerate(itineraries)
        )
        self.evs = [
            EV(world, itinerary, vehicle, self.coverage, self.stations)
            for itinerary, vehicle in zip(itineraries, vehicles, strict=True)
        ]

    def equip(self, protocols: Protocols) -> None:
        """Give out the keys and the parts."""
        world, scenario = self._world, self._world.setup.scenario
        trust, external = world.setup.trust, {entry.station: entry.public_key for entry in scenario.stations.external}
        for name, station in self.stations.items():
            # An outside client alone has the key for its station's records, and publishes them.
            self._enrol([station], Role.PLUGS if name in external else Role.STATION)
            if name in external:
                trust.enrol_outsider(Role.STATION, station.address, external[name])
        self._enrol(self.relays, Role.RELAY)
        if scenario.grid.public_key:
            trust.enrol_outsider(Role.GRID, OPERATOR, scenario.grid.public_key)

        relays, evs = ([body.name for body in bodies] for bodies in (self.relays, self.evs))
        for protocol in protocols.in_order(world.setup.map, relays, evs):
            self._add_servers(protocol)
            if any(topic.role == Role.EV and topic.signer for topic in protocol.all_topics()):
                self._enrol(self.evs, Role.EV)
            stations = [
                each for name, each in self.stations.items() if protocol is not protocols.mode or name not in external
            ]
            for body in (*stations, *self.relays, *self.evs):
                if part := protocol.part_for(body.port):
                    body.attach(part(body.port, protocol.settings))

        for revocation in scenario.security.revoked:
            trust.revoke(revocation.key, revocation.from_s)
        trust.announce_lasting_keys(protocols.own_topics)

    def _add_servers(self, protocol: Protocol) -> None:
        for kind, name, role, part in protocol.servers():
            server = Server(self._world, kind, name)
            if role:
                self._enrol([server], role)
            server.attach(part(server.port, protocol.settings))

    def _enrol(self, bodies: Sequence[Body], role: Role) -> None:
        for body in bodies:
            body.port._key = self._world.setup.trust.authority.enrol(role, body.address)


def _make_relays(world: World, buses: Sequence[Buses]) -> list[Relay]:
    """Route by route, buses and RSUs in turn."""
    relays: list[Relay] = []
    for its_buses, rsus in zip_longest(buses, _site_rsus(world)):
        for bus, rsu in zip_longest((its_buses or {}).items(), (rsus or {}).items()):
            if bus:
                relays.append(Bus(world, *bus))
            if rsu:
                relays.append(RSU(world, *rsu))
    return relays


def _site_rsus(world: World) -> Iterator[dict[str, complex]]:
    """At random places along each route."""
    scenario = world.setup.scenario
    for number, route in enumerate(world.city.routes if scenario.relays.kind != "bus" else (), start=1):
        names = (f"rsu{number}-{i + 1}" for i in range(scenario.relays.per_route))
        along_m = {name: stream(scenario.seed, "siting", "rsu", name).uniform(0, route.loop.length_m) for name in names}
        yield {name: complex(route.loop.at(distance_m)) for name, distance_m in along_m.items()}
