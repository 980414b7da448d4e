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
        def start(self) -> None:
            super().start()
            self.conditional = True
            self._relays_met = 0

        def on_contact(self, contact: Connection) -> None:
            self._relays_met += 1
            super().on_contact(contact)

        def ask(self, contact: Connection) -> None:
            if self._wants_news():
                super().ask(contact)

        def _wants_news(self) -> bool:
            port = self.port
            if port.state is not State.ROAMING:
                return port.state is State.SEEKING
            mean_gap_s = port.now_s / max(self._relays_met, 1)
            return port.low_in_s <= port.dissemination.lead_s + GAPS_AHEAD * mean_gap_s
