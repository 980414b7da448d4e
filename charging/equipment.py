"""How a station is built and run."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from .power.fair import fair_continuous, in_modules
from .power.policies import PowerPolicy, modules_in

AdmissionRule = Literal["fcfs", "priority", "throttle"]
Current = Literal["AC", "DC"]
Ownership = Literal["own", "partner"]


class Plugs(NamedTuple):
    """A group of plugs that are alike. Where the `current` is not known, any car can use them as it would DC."""

    slots: int
    power_kw: float
    current: Current | None = None

    def __str__(self) -> str:
        return f"{self.slots} x {self.power_kw:g} kW {self.current or ''}".rstrip()


class Inlet(NamedTuple):
    """What a car can be plugged into: AC, up to the power of its own charger, and perhaps DC.

    A driver with a `usual` current takes such a plug wherever a station has one, and draws at most `usual_kw` there.
    """

    ac_kw: float = math.inf
    dc: bool = True
    usual: Current | None = None
    usual_kw: float | None = None

    def is_usual(self, current: Current | None) -> bool:
        return bool(self.usual) and current in (self.usual, None)

    def limit_kw(self, current: Current | None) -> float:
        """Zero if the car cannot use such a plug."""
        if self.usual_kw and self.is_usual(current):
            return self.usual_kw
        return self.ac_kw if current == "AC" else math.inf if self.dc or current is None else 0.0


ANY_INLET = Inlet()


class Supply(NamedTuple):
    """What a station can guarantee to a group under some cap: this many plugs at once, each with this rate."""

    plugs: int
    rate_kw: float


@dataclass(frozen=True)
class Equipment:
    """The `groups` of plugs, fastest first, share `cap_kw`: continuously or, given `module_kw`, in whole modules.

    Under priority admission an opportunistic EV takes the power of `multiple` plugs, and `queue_places` such EVs may
    wait for a group. Without a `waiting_room`, no other EV may.
    """

    groups: tuple[Plugs, ...]
    cap_kw: float = math.inf
    module_kw: float | None = None
    power_policy: str | PowerPolicy = "fair"
    admission: AdmissionRule = "fcfs"
    multiple: int = 2
    queue_places: int = 1
    waiting_room: bool = True
    network: Ownership = "own"

    @classmethod
    def alike(cls, slots: int, plug_kw: float, *others: Any, **named: Any) -> "Equipment":
        return cls((Plugs(slots, plug_kw),), *others, **named)

    @cached_property
    def plugs(self) -> tuple[Plugs, ...]:
        """The group of each plug. Plugs are numbered in this order, from 1."""
        return tuple(group for group in self.groups for _ in range(group.slots))

    @property
    def slots(self) -> int:
        return len(self.plugs)

    @property
    def fastest_kw(self) -> float:
        return self.groups[0].power_kw

    @property
    def total_kw(self) -> float:
        """What all the plugs could give without a cap."""
        return math.fsum(group.slots * group.power_kw for group in self.groups)

    @cached_property
    def firm_kw(self) -> list[float]:
        """By group, the rate that every plug can have at once under the station's own cap. It is what it offers."""
        return [supply.rate_kw for supply in self.supplies(self.cap_kw)]

    def usable(self, inlet: Inlet, peak_kw: float) -> list[int]:
        """The numbers of the groups that a car can use, the fastest for that car first."""
        powers_kw = [min(each.power_kw, inlet.limit_kw(each.current), peak_kw) for each in self.groups]
        usual = [i for i, each in enumerate(self.groups) if inlet.is_usual(each.current)] if inlet.usual else []
        return sorted(usual or (i for i, kw in enumerate(powers_kw) if kw), key=lambda i: -powers_kw[i])

    def supplies(self, cap_kw: float, promised: Iterable[tuple[float, int]] = ()) -> list[Supply]:
        """By group. Plugs get equal shares of the cap, as far as they can use them.

        `promised` has the rate and the group of earlier promises. Those of more than such a share still come first,
        and leave the less for the other plugs.
        """
        sharing = [group.slots for group in self.groups]
        supplies = self._equal_shares(cap_kw, sharing)
        for rate_kw, group in sorted(promised, reverse=True):
            if rate_kw > supplies[group].rate_kw * (1 + 1e-9) and sharing[group] and sum(sharing) > 1:
                cap_kw, sharing[group] = max(0.0, cap_kw - self._taken_kw(rate_kw)), sharing[group] - 1
                supplies = self._equal_shares(cap_kw, sharing)
        return supplies

    def _equal_shares(self, cap_kw: float, sharing: Sequence[int]) -> list[Supply]:
        groups, module_kw = self.groups, self.module_kw
        if cap_kw == math.inf:
            return [Supply(group.slots, group.power_kw) for group in groups]
        if module_kw and (modules := modules_in(cap_kw, module_kw)) < sum(sharing):
            # Too few for one each. Where plugs differ, nobody can say which group would get them.
            plugs = modules if len(groups) == 1 else 0
            return [Supply(plugs, min(group.power_kw, module_kw) if modules else 0.0) for group in groups]
        wanted_kw = [
            self._taken_kw(each.power_kw) for each, count in zip(groups, sharing, strict=True) for _ in range(count)
        ]
        share_kw = max(fair_continuous(wanted_kw, cap_kw))
        if module_kw:
            share_kw = modules_in(share_kw, module_kw) * module_kw
        return [Supply(group.slots if share_kw else 0, min(group.power_kw, share_kw)) for group in groups]

    def _taken_kw(self, power_kw: float) -> float:
        """What it takes of the cap to give an EV this power."""
        return math.ceil(in_modules(power_kw, self.module_kw)) * self.module_kw if self.module_kw else power_kw
