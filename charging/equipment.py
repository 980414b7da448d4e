"""How a station is built and run."""

import math
from dataclasses import dataclass
from typing import Literal

AdmissionRule = Literal["fcfs", "priority", "throttle"]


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
    power_policy: str = "fair"
    admission: AdmissionRule = "fcfs"
    multiple: int = 2
    queue_places: int = 1
    waiting_room: bool = True
