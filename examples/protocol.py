"""A protocol of your own. Try: chargecast run --set dissemination.mode=examples/protocol.py:Push"""

from dataclasses import dataclass

from chargecast.protocols import Bundle, EvPart, Protocol, RelayPart, StationPart, Topic

# A bundle holds stations' records as they signed them, so EVs need not trust the relay.
NEWS = Topic("news", "relay", Bundle)


class Push(Protocol):
    """Relays broadcast what they hold, and EVs never ask."""

    topics = (NEWS,)

    @dataclass
    class Settings:
        every_s: float = 20.0

    class Station(StationPart):
        def start(self):
            self.port.every(self.port.timing.interval_s, self.port.publish_record)

    class Relay(RelayPart):
        def start(self):
            if self.port.status:  # under a policy such as `nearest`, stations have no records
                self.port.subscribe(self.port.status)
            # Each relay keeps its own time, so that they do not all speak at once.
            first_s = self.port.random().uniform(0, self.settings.every_s)
            self.port.every(self.settings.every_s, self.broadcast, first_s)

        def broadcast(self):
            if records := self.port.bundle():
                self.port.broadcast(NEWS, self.port.address, records)

    class EV(EvPart):
        def start(self):
            self.port.subscribe(NEWS)

    def status_connections_per_h(self, traffic):
        """Each relay hears each publication."""
        return traffic.relays * traffic.publications_per_h
