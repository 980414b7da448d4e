"""How a station is built and run."""

import math
from dataclasses import dataclass
from typing import Literal

from .sharing import PowerPolicy, modules_in

AdmissionRule = Literal["fcfs", "priority", "throttle"]
Network = Literal["own", "partner"]


@dataclass(frozen=True)
class Equipment:
    """`slots` chargers of `port_kw` share `cap_kw`, continuously or, given `module_kw`, in whole modules.

    Under priority admission an opportunistic EV charges at `multiple` times `port_kw`, and `queue_places` of them may
    wait. Without a `waiting_room`, no other EV may.
    """

    slots: int
    port_kw: float
    cap_kw: float = math.inf
    module_kw: float | None = None
    power_policy: str | PowerPolicy = "fair"
    admission: AdmissionRule = "fcfs"
    multiple: int = 2
    queue_places: int = 1
    waiting_room: bool = True
    network: Network = "own"

    @property
    def firm_kw(self) -> float:
        """The rate that every plug can have at once, and so the one that a booking assumes."""
        share_kw = self.cap_kw / self.slots
        if self.module_kw and share_kw < math.inf:
            share_kw = max(modules_in(share_kw, self.module_kw), 1) * self.module_kw
        return min(self.port_kw, share_kw)

    def firm_points(self, cap_kw: float) -> int:
        """How many plugs can have that rate under a cap."""
        taken_kw = math.ceil(self.firm_kw / self.module_kw - 1e-9) * self.module_kw if self.module_kw else self.firm_kw
        return min(self.slots, modules_in(cap_kw, taken_kw))
