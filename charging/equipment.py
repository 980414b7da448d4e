"""How a station is built and run."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .power.fair import in_modules
from .power.policies import PowerPolicy, modules_in

AdmissionRule = Literal["fcfs", "priority", "throttle"]
Ownership = Literal["own", "partner"]


class Supply(NamedTuple):
    """What a station can guarantee under some cap: this many plugs at once, each with this rate."""

    plugs: int
    rate_kw: float


@dataclass(frozen=True)
class Equipment:
    """`slots` chargers of `plug_kw` share `cap_kw`, continuously or, given `module_kw`, in whole modules.

    Under priority admission an opportunistic EV charges at `multiple` times `plug_kw`, and `queue_places` of them may
    wait. Without a `waiting_room`, no other EV may.
    """

    slots: int
    plug_kw: float
    cap_kw: float = math.inf
    module_kw: float | None = None
    power_policy: str | PowerPolicy = "fair"
    admission: AdmissionRule = "fcfs"
    multiple: int = 2
    queue_places: int = 1
    waiting_room: bool = True
    network: Ownership = "own"

    @property
    def firm_kw(self) -> float:
        """The rate that every plug can have at once under the station's own cap, and so the one that it offers."""
        return self.supply(self.cap_kw).rate_kw

    def supply(self, cap_kw: float) -> Supply:
        """All plugs have the same rate, unless there are too few modules for one each."""
        share_kw, plugs = cap_kw / self.slots, self.slots if cap_kw else 0
        if self.module_kw and cap_kw < math.inf:
            share_kw = max(modules_in(share_kw, self.module_kw), 1) * self.module_kw
            plugs = min(self.slots, modules_in(cap_kw, self.module_kw))
        return Supply(plugs, min(self.plug_kw, share_kw) if plugs else 0.0)

    def taken_kw(self, power_kw: float) -> float:
        """What it takes of the cap to give an EV this power."""
        return math.ceil(in_modules(power_kw, self.module_kw)) * self.module_kw if self.module_kw else power_kw
