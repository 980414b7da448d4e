"""One EV's stay at a station."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from .curves import UNLIMITED, Curve
from .equipment import ANY_INLET, Inlet
from .power.scores import Stay

# Requests are made, and power is allocated, this often.
ALLOCATION_S = 30.0


class Kind(StrEnum):
    """The classes of priority admission."""

    SCHEDULED = "scheduled"
    OPPORTUNISTIC = "opportunistic"
    WALK_IN = "walk-in"
    PARKED = "parked"  # it holds its plug until its driver is back, even when it is charged


class Outcome(StrEnum):
    """How a visit to a station ended. An EV is stranded on its way there."""

    CHARGED = "charged"
    BLOCKED = "blocked"
    PREEMPTED = "preempted"
    OUTAGE = "outage"
    LEFT = "left the queue"
    STRANDED = "stranded"
    UNFINISHED = "unfinished"


@dataclass(eq=False, slots=True)
class Session:
    """The cable between a car and a station. `charge_kwh` is the charge at `since_s`; since then it draws `power_kw`.

    The station learns the car's charge, target and requests, and on arrival the time that it would need with a port to
    itself: the same figure as in a reservation. Of the curve it learns only whether that is flat.
    """

    charge_kwh: float
    target_kwh: float
    battery_kwh: float
    curve: Curve = UNLIMITED
    kind: Kind = Kind.WALK_IN
    booked_s: float = 0.0  # scheduled EVs wait in this order
    promised_kw: float | None = None  # the least that a matched EV was promised
    inlet: Inlet = ANY_INLET
    group: int = 0  # of the station's plugs, for which it waits or at which it is
    leaves_s: float | None = None  # when the driver of a parked car has said they will be back

    plug: int | None = None  # its number
    reserved: bool = False
    arrived_s: float = 0.0
    plugged_s: float | None = None
    outcome: Outcome | None = None
    curtailed: bool = False  # it has had less than it requested
    below_promise: bool = False  # and less than it was promised
    plug_kw: float = 0.0
    start_kwh: float = 0.0
    since_s: float = 0.0
    request_kw: float = 0.0
    power_kw: float = 0.0
    finish_s: float = math.inf
    unshared_s: float = 0.0  # the time that it would still need at `since_s`, given all that it requests
    profile: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.start_kwh = self.charge_kwh

    def declare(self, plug_kw: float, now_s: float) -> None:
        """`plug_kw` is the most that the plug and the car's inlet allow."""
        self.plug_kw, self.since_s = plug_kw, now_s
        self.unshared_s = self.curve.seconds(self.battery_kwh, self.charge_kwh, self.target_kwh, plug_kw)

    def charge_at(self, now_s: float) -> float:
        return min(self.target_kwh, self.charge_kwh + self.power_kw * (now_s - self.since_s) / 3600)

    def is_full(self, now_s: float) -> bool:
        return self.finish_s <= now_s or self.charge_kwh >= self.target_kwh - 1e-6

    def request_at(self, now_s: float) -> float:
        return min(self.plug_kw, self.curve.kw_at(self.charge_at(now_s) / self.battery_kwh))

    def draw(self, power_kw: float, request_kw: float, now_s: float) -> None:
        if (power_kw, request_kw) == (self.power_kw, self.request_kw):
            return
        if self.power_kw:
            # At half its request, a car moves along its curve at half speed.
            self.unshared_s = max(0.0, self.unshared_s - (now_s - self.since_s) * self.power_kw / self.request_kw)
        self.charge_kwh, self.since_s = self.charge_at(now_s), now_s
        self.power_kw, self.request_kw = power_kw, request_kw
        self.curtailed |= power_kw < request_kw * (1 - 1e-9)
        self.below_promise |= power_kw < min(request_kw, self.promised_kw or 0.0) * (1 - 1e-9)
        self.finish_s = now_s + (self.target_kwh - self.charge_kwh) / power_kw * 3600 if power_kw else math.inf
        self.profile.append((now_s, power_kw))

    def stay(self) -> Stay:
        """A session that has ended, for scoring."""
        assert self.plugged_s is not None
        socs = self.start_kwh / self.battery_kwh, self.target_kwh / self.battery_kwh
        return Stay(self.plugged_s, self.since_s, self.battery_kwh, *socs, self.curve, self.plug_kw, self.profile)
