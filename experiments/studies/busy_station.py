"""One station that is never short of EVs, as in Saner, Soh and Varvitsiotis, Section V-C."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...charging.equipment import Equipment
from ...charging.session import Session
from ...charging.station.meter import Meter
from ...charging.station.site import Site
from ...charging.vehicles import Vehicle
from ...randomness import pick, stream

TURNAROUND_S = 180.0
START_SOCS = (0.08, 0.2)
TARGET_SOC = 0.9


class Shift(NamedTuple):
    """`power_kw` has the time of each event, and the station's power from then on."""

    meter: Meter
    served: list[Session]
    power_kw: list[tuple[float, float]]


def serve(
    equipment: Equipment, fleet: Sequence[Vehicle], arrivals: int, seed: int, caps: Iterable[tuple[float, float]] = ()
) -> Shift:
    """Charge so many EVs, the same under any policy. `caps` has the grid's (time, kW), in order."""
    site, rng, changes = Site(equipment), stream(seed, "arrivals"), deque(caps)
    due_s = deque([0.0] * equipment.slots)
    shift, coming = Shift(site.meter, [], []), arrivals
    while len(shift.served) < arrivals:
        now_s = min(
            site.next_change_s, due_s[0] if due_s and coming else math.inf, changes[0][0] if changes else math.inf
        )
        if changes and changes[0][0] == now_s:
            site.set_grid_cap(changes.popleft()[1], now_s)
        while coming and due_s and due_s[0] == now_s:
            due_s.popleft()
            coming -= 1
            car, soc = pick(rng, fleet), rng.uniform(*START_SOCS)
            site.arrive(Session(soc * car.battery_kwh, TARGET_SOC * car.battery_kwh, car.battery_kwh, car.curve))
        for session in site.advance(now_s):
            shift.served.append(session)
            due_s.append(now_s + TURNAROUND_S)
        shift.power_kw.append((now_s, site.meter.power_kw))
    return shift
