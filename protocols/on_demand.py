"""Our own `on-demand`: as `pull`, but an EV asks only when it will soon need a charge, and only for what is newer.

This file uses only what is public, so a copy of it runs as a protocol of your own.
"""

from chargecast.protocols import Connection, State
from chargecast.protocols.pull import Pull

# The last relay before the battery runs low should not be missed. Gaps between relays have a long tail, so an EV starts
# this many of its own mean gaps earlier.
GAPS_AHEAD = 3.0


class OnDemand(Pull):
    reads = ("region_m", "lead_s")

    class EV(Pull.EV):
        """Learns from its own driving how fast it uses charge, and how often it meets a relay."""

        def start(self) -> None:
            super().start()
            self.conditional = True
            self._relays_met = 0
            self._driven_s = self._used_soc = 0.0  # up to its last stop
            self._set_off()

        def on_park(self) -> None:
            self._driven_s, self._used_soc = self._driving_so_far(self.port.soc)

        def on_unpark(self) -> None:
            self._set_off()

        def on_arrival(self, station: str) -> None:
            self.on_park()

        def on_departure(self, station: str, energy_kwh: float) -> None:
            self._set_off()

        def on_low(self) -> None:
            self._quiet_until_s = 0.0

        def on_contact(self, contact: Connection) -> None:
            self._relays_met += 1
            self.ask(contact)

        def ask(self, contact: Connection) -> None:
            if self.port.now_s >= self._quiet_until_s and self._wants_news():
                super().ask(contact)

        def _set_off(self) -> None:
            port, now = self.port, self.port.situation()
            spare_kwh = port.low_in_s * now.speed_mps * now.battery.kwh_per_m
            self._low_soc = port.soc - spare_kwh / now.battery.capacity_kwh
            self._off_s, self._off_soc = port.now_s, port.soc
            self._quiet_until_s = 0.0

        def _driving_so_far(self, soc: float) -> tuple[float, float]:
            used_soc = max(0.0, self._off_soc - soc)  # it may have charged beyond the map
            return self._driven_s + self.port.now_s - self._off_s, self._used_soc + used_soc

        def _wants_news(self) -> bool:
            port = self.port
            if port.state is not State.ROAMING:
                return port.state is State.SEEKING
            driven_s, used_soc = self._driving_so_far(soc := port.soc)
            ahead_s = port.dissemination.lead_s + GAPS_AHEAD * driven_s / max(self._relays_met, 1)
            if not (used_soc and driven_s):
                return port.low_in_s <= ahead_s
            # The present speed lasts only for this trip, so the usual one says more.
            early_soc = soc - self._low_soc - used_soc * ahead_s / driven_s
            # What it uses from now on adds to `used_soc` too. Even at top speed, it need not reckon again before then.
            self._quiet_until_s = port.now_s + early_soc / (1 + ahead_s / driven_s) / port.top_soc_per_s
            return early_soc <= 0
