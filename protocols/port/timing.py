"""The protocol's time limits, which every agent is set up with."""

import math

from ...pubsub.links import Link
from ...pubsub.network import RETRY_S
from ...scenarios.schema import Scenario


class Timing:
    def __init__(self, settings: Scenario, cellular: Link) -> None:
        self.interval_s = settings.dissemination.interval_s
        self.horizon_s = settings.dissemination.horizon_s or self.interval_s
        # Long enough for a call with a large message: how long "just before" and "together" are.
        self.call_s = cellular.latency_s + 20_000 * cellular.byte_s + 0.1
        # A record outlives two lost publications.
        self.record_valid_s = 3 * self.interval_s + 2 * self.call_s + 60
        # A relay may hold a reservation for a whole interval.
        self.reservation_valid_s = self.interval_s + 2 * self.call_s + 60
        self.message_valid_s = 2 * self.call_s + 60
        # When to ask again over a radio that fades. Under the disc nothing is sent twice.
        self.retry_s = RETRY_S if settings.radio.model == "fading" else None

    def next_publication_s(self, now_s: float) -> float:
        """All stations publish together, at the multiples of the interval."""
        return (math.floor(now_s / self.interval_s) + 1) * self.interval_s
