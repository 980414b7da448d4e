"""Pacing a run by the wall clock, and letting outside clients into it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from ..broker.interface import Message
from ..errors import InputError, warn
from ..protocols.grid import OPERATOR
from ..pubsub import topics
from ..pubsub.inbox import Inbox
from ..pubsub.messages import Time
from ..pubsub.network import Node
from ..scenarios.schema import Scenario
from ..security import jws
from ..security.keys import Role
from ..security.rejection import Reason, Rejected
from .bodies.body import World
from .bodies.station import Station

# In seconds of the wall clock.
TICK_S = 0.1
POLL_S = 0.01
MOST_LAG_S = 1.0


def check_realtime(scenario: Scenario, broker: object, factor: float | None) -> None:
    if factor is not None and not 0.001 <= factor <= 1e6:
        raise InputError(f"--realtime {factor:g} is not allowed: give a factor from 0.001 up to 1,000,000")
    outside = "stations.external" if scenario.stations.external else scenario.grid.public_key and "grid.public_key"
    if outside and (broker is None or factor is None):
        raise InputError(f"{outside} needs a way in for its client: add --broker URL and --realtime FACTOR")


class AwaitedKeys:
    """The outside clients' keys under which nothing has been accepted yet. Without a warning, the run would not say."""

    def __init__(self, world: World) -> None:
        scenario, network = world.setup.scenario, world.network
        addresses = world.setup.map.addresses
        self._kids = [f"{Role.STATION}/{addresses[entry.station]}" for entry in scenario.stations.external]
        self._kids += [f"{Role.GRID}/{OPERATOR}"] * bool(scenario.grid.public_key)
        self._inbox = Inbox(network.notary, network.clock, network.status)
        self._misspelt: set[str] = set()
        self.rejected = self._inbox.rejected

    def note(self, topic: topics.Topic[Any], address: str, message: Message[Node]) -> None:
        if not self._kids or not topic.role:
            return
        signed = self._inbox.accept(message.payload, topic, address)
        if signed and not message.subscribers:
            self.rejected[Reason.WRONG_TOPIC] += 1
        elif signed and signed.signer.kid in self._kids:
            self._kids.remove(signed.signer.kid)
            return
        with suppress(Rejected):
            self._check_spelling(jws.split(message.payload).header.kid)

    def warn(self) -> None:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.rejected.most_common())
        seen = f"rejected from outside: {reasons}" if reasons else "is its client running, on the same broker?"
        for kid in self._kids:
            warn(f"no message was ever accepted under the outside key {kid!r} ({seen})")

    def _check_spelling(self, written: str) -> None:
        """Said at once, since whoever sees nothing happen may not wait for the end."""
        for kid in self._kids:
            if kid != written and unquote(kid) in (written, unquote(written)) and kid not in self._misspelt:
                self._misspelt.add(kid)
                warn(f"an outside client signs as {written!r}: its kid must be {kid!r}, and its topics spell it so too")


class Pacer:
    """Runs the clock at `factor` times the wall clock. A machine that cannot keep up slows the run."""

    def __init__(self, world: World, stations: Mapping[str, Station], factor: float) -> None:
        self._network, self._setup = world.network, world.setup
        external = (stations[entry.station] for entry in world.setup.scenario.stations.external)
        self._external = {station.address: station for station in external}
        self._factor = factor
        self._outside = Node(world.network, "outside", "outside")
        self._awaited = AwaitedKeys(world)
        self._origin_s: float | None = None  # the wall-clock time at which simulated time was zero
        self._tick_s = 0.0
        self._lag_s = 0.0

    def run_until(self, time_s: float) -> None:
        clock = self._network.clock
        while clock.now_s < time_s:
            wall_s = time.monotonic()
            on_time_s = wall_s - clock.now_s / self._factor
            if self._origin_s is None or on_time_s - self._origin_s > MOST_LAG_S:
                self._lag_s += on_time_s - (self._origin_s or on_time_s)
                self._origin_s = on_time_s
            if wall_s >= self._tick_s:
                self._tick_s = wall_s + TICK_S
                self._announce_time(running=True)
            to_wait_s = self._origin_s + time_s / self._factor - wall_s
            for message in self._network.broker.poll(min(max(to_wait_s, 0.0), POLL_S)):
                self._let_in(message)
            clock.run_until(min(max((time.monotonic() - self._origin_s) * self._factor, clock.now_s), time_s))

    def finish(self) -> None:
        self._announce_time(running=False)
        self._awaited.warn()
        if self._lag_s:
            warn(f"the run fell {self._lag_s:.1f} s behind the wall clock; lower --realtime to keep pace")

    def _announce_time(self, running: bool) -> None:
        network, timing = self._network, self._setup.timing
        status = network.status.name if network.status else None
        body = Time(self._factor, running, status, timing.interval_s, timing.horizon_s, timing.record_valid_s)
        signer = self._setup.trust.authority.signer
        token = network.notary.seal(signer, topics.CLOCK, "", body, network.clock.now_s, timing.record_valid_s)
        network.announce(topics.CLOCK, token, retain=True)

    def _let_in(self, message: Message[Node]) -> None:
        topic, address = self._network.notary.split_topic(message.topic)
        if topic is None or topic.closed:
            self._outside.inbox.rejected[Reason.WRONG_TOPIC] += 1
            self._awaited.rejected[Reason.WRONG_TOPIC] += 1
            return
        self._awaited.note(topic, address, message)
        # An external station's records go on its account in the ledger.
        sender = self._external.get(address) if topic.status and topic.role == Role.STATION else None
        if sender is None or sender.in_service:
            size = len(message.topic.encode()) + len(message.payload)
            (sender.node if sender else self._outside).bring_in(topic, address, message, size)
