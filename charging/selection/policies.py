"""How an EV chooses a station from what it has heard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Any, NamedTuple

from ..curves import UNLIMITED, Curve
from ..equipment import ANY_INLET, Current, Inlet
from . import records
from .records import Atc, Demand, Eetac, Outlook, Record, ReservationList


class Battery(NamedTuple):
    """An EV's own battery, at the moment of choosing."""

    capacity_kwh: float
    charge_kwh: float
    target_kwh: float
    kwh_per_m: float
    curve: Curve = UNLIMITED
    inlet: Inlet = ANY_INLET


# For a chooser that has not been told of the battery. No charge takes any time.
UNKNOWN_BATTERY = Battery(1.0, 1.0, 1.0, 0.0)


class Option(NamedTuple):
    """One station as the EV sees it. `record` is the newest that it holds, `age_s` old.

    It describes the `group` of plugs that is fastest for this car: `slots` plugs, at which the car can get `power_kw`
    if it is there alone. `slower` has an option for each other group that the car can use. `usual` marks the
    station at which a session log has this driver.
    """

    station: str
    distance_m: float
    travel_s: float
    arrival_s: float
    reachable: bool
    record: Record | None
    age_s: float | None
    others_s: Any = None  # for `balanced`: other drivers' travel and charging times
    power_kw: float = math.inf
    slots: int = 1
    battery: Battery = UNKNOWN_BATTERY
    current: Current | None = None
    group: int = 0
    slower: tuple[Any, ...] = ()
    usual: bool = False

    @property
    def soc(self) -> float:
        """The EV's state of charge now."""
        return self.battery.charge_kwh / self.battery.capacity_kwh

    @property
    def arrival_kwh(self) -> float:
        return max(0.0, self.battery.charge_kwh - self.distance_m * self.battery.kwh_per_m)

    @property
    def energy_kwh(self) -> float:
        """What the EV would charge here."""
        return self.battery.target_kwh - self.arrival_kwh

    @property
    def charge_s(self) -> float:
        """How long that would take, if it need not share power."""
        battery = self.battery
        return battery.curve.seconds(battery.capacity_kwh, self.arrival_kwh, battery.target_kwh, self.power_kw)


Scorer = Callable[[Sequence[Option], Random], Sequence[float]]


@dataclass(frozen=True)
class Policy:
    """`score` rates the options, lowest best. `forecast` makes the record of type `needs` that stations publish.

    With `skips_late_reservations` an EV sends none that a relay would still be holding when the EV arrives. With
    `reads_battery` it tells a central controller of its battery. With `every_group` it rates a station's slower
    plugs too. Unless it `takes_advice`, an EV does not ask a central controller.
    """

    score: Scorer
    needs: type[Record] | None = None
    forecast: Callable[[Outlook], Record] | None = None
    skips_late_reservations: bool = False
    reads_battery: bool = False
    every_group: bool = False
    takes_advice: bool = True


@dataclass(frozen=True, slots=True)
class Choice:
    option: Option
    reason: str
    scores: dict[str, float]


def choose(policy: Policy, options: Sequence[Option], rng: Random) -> Choice:
    """The best station in reach that the policy can rate, with ties going to the nearest."""
    by_distance = sorted(options, key=lambda option: option.distance_m)
    in_reach = [option for option in by_distance if option.reachable]
    if not in_reach:
        return Choice(by_distance[0], "none in reach", {})
    if policy.every_group:
        in_reach = [each for option in in_reach for each in (option, *option.slower)]
    rated = [option for option in in_reach if policy.needs is None or option.record is not None]
    if not rated:
        # What plugs a station has is on the map, so a driver who weighs them does so without news too.
        idle_s = [option.travel_s + option.charge_s if policy.every_group else 0.0 for option in in_reach]
        return Choice(in_reach[idle_s.index(min(idle_s))], "no record", {})
    scores = list(policy.score(rated, rng))
    best = min(scores)
    reason = "best score" if scores.count(best) == 1 else "nearest of equals"
    by_station: dict[str, float] = {}
    for option, score in zip(rated, scores, strict=True):
        by_station[option.station] = min(score, by_station.get(option.station, score))
    return Choice(rated[scores.index(best)], reason, by_station)


def nearest(options: Sequence[Option], rng: Random) -> list[float]:
    return [option.distance_m for option in options]


def by_habit(options: Sequence[Option], rng: Random) -> list[float]:
    return [float(not option.usual) for option in options]


def at_random(options: Sequence[Option], rng: Random) -> list[float]:
    return [rng.random() for _ in options]


def earliest_atc(options: Sequence[Option], rng: Random) -> list[float]:
    return [min(option.record.atc_s) for option in options if isinstance(option.record, Atc)]


def lowest_eetac(options: Sequence[Option], rng: Random, as_published: bool = False) -> list[float]:
    """Cao and Wang, Algorithm 6."""
    return [
        option.record.read(option.arrival_s, as_published) for option in options if isinstance(option.record, Eetac)
    ]


def shortest_wait(options: Sequence[Option], rng: Random) -> list[float]:
    return [option.record.start_s(option.arrival_s) - option.arrival_s for option in options if option.record]


def soonest_done(options: Sequence[Option], rng: Random) -> list[float]:
    """The drive, the wait and the charging, by the record taken at its word."""
    return [
        option.travel_s + option.record.start_s(option.arrival_s) - option.arrival_s + option.charge_s
        for option in options
        if option.record
    ]


def least_time_lost(options: Sequence[Option], rng: Random) -> list[float]:
    """The drive, the wait and the charging, allowing for the EVs that have chosen since each record was written."""
    # Slow to import, and most who import this module want only the policies' names.
    from .balanced import expected_waits_s

    demands = [option.record for option in options if isinstance(option.record, Demand)]
    arrivals_s, others_s = [option.arrival_s for option in options], [option.others_s for option in options]
    waits_s = expected_waits_s(demands, arrivals_s, others_s, options[0].arrival_s - options[0].travel_s, rng)
    return [option.travel_s + wait_s + option.charge_s for option, wait_s in zip(options, waits_s, strict=True)]


SOONEST = Policy(
    soonest_done, Demand, records.demand, skips_late_reservations=True, reads_battery=True, every_group=True
)
POLICIES = {
    "nearest": Policy(nearest),
    "random": Policy(at_random),
    "habit": Policy(by_habit, takes_advice=False),
    "atc": Policy(earliest_atc, Atc, records.atc),
    "eetac": Policy(lowest_eetac, Eetac, records.eetac),
    "eetac-published": Policy(
        partial(lowest_eetac, as_published=True), Eetac, partial(records.eetac, as_published=True)
    ),
    "reservation-list": Policy(shortest_wait, ReservationList, records.reservation_list),
    "soonest": SOONEST,
    "balanced": replace(SOONEST, score=least_time_lost),
}
