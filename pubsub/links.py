"""The two kinds of radio, and the connections that nodes have over them."""

import math
from typing import Any

import msgspec

from ..city.tracks import position
from .clock import Timer
from .ledger import LINKS


class Link:
    """A kind of radio. `loss` is the chance that one delivery fails."""

    def __init__(self, name: str, latency_s: float, rate_mbps: float, loss: float) -> None:
        self.number = LINKS.index(name)
        self.latency_s = latency_s
        self.byte_s = 8e-6 / rate_mbps
        self.loss = loss


class Connection(msgspec.Struct, eq=False):
    """A cellular call, or a WiFi contact between an EV and a relay or another EV.

    Protocols are handed these. So the nodes at the ends, and the time at which a contact will end, are for `pubsub`
    alone. What cannot arrive by that time is lost.
    """

    _link: Link
    _caller: Any
    _callee: Any
    _end_s: float = math.inf
    start_s: float = 0.0
    _used: bool = False
    _joined: bool = True
    _ending: Timer | None = None

    @property
    def address(self) -> str:
        """That of the relay, or in a call that of the node that was called. Nobody learns an EV's: it is "ev"."""
        return "ev" if self._callee.kind == "ev" else self._callee.address

    @property
    def kind(self) -> str:
        """Of the same node: "bus", "rsu" or "ev", in a contact."""
        return self._callee.kind  # type: ignore[no-any-return]

    @property
    def from_outside(self) -> bool:
        """Whether this is a call from a client that is no agent of the run."""
        return bool(self._caller.kind == "outside")

    def _distance_m(self, time_s: float) -> float:
        """Of a contact's ends, each going on as it is now."""
        return abs(position(self._caller.trajectory, time_s) - position(self._callee.trajectory, time_s))
