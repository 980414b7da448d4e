"""Making a scenario's agents, and giving each its part in every protocol."""

from collections.abc import Sequence

from ..protocols import Protocol
from ..protocols.choice import Protocols
from ..protocols.grid import OPERATOR
from ..pubsub.wifi import Coverage
from ..randomness import stream
from ..security.keys import Role
from .bodies.body import Body, World
from .bodies.ev import EV
from .bodies.relay import RSU, Bus, Relay
from .bodies.server import Server
from .bodies.station import Station


class Population:
    """The order in which agents are made numbers them in the digest."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.stations = {place.name: Station(world, place.name) for place in world.city.stations}
        self.relays = relays = _make_relays(world)
        self.coverage = Coverage(
            world.network,
            [relay.node for relay in relays],
            [relay.trajectory for relay in relays],
            [relay.range_m for relay in relays],
            world.setup.scenario.duration_s,
        )
        scenario = world.setup.scenario
        fleet = world.setup.map.models
        self.evs = [
            EV(world, f"ev{i + 1}", fleet[i % len(fleet)], self.coverage, self.stations)
            for i in range(scenario.evs.count)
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

        for protocol in protocols.in_order(world.setup.map, [relay.name for relay in self.relays]):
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


def _make_relays(world: World) -> list[Relay]:
    scenario = world.setup.scenario
    kind, per_route = scenario.relays.kind, scenario.relays.per_route
    relays: list[Relay] = []
    for number, route in enumerate(world.city.routes, start=1):
        phase = stream(scenario.seed, "timetable", number).random()
        for i in range(per_route):
            if kind != "rsu":
                relays.append(Bus(world, f"bus{number}-{i + 1}", route, start_share=(phase + i) / per_route))
            if kind != "bus":
                relays.append(RSU(world, f"rsu{number}-{i + 1}", route))
    return relays
