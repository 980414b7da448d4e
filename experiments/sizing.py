"""Sizing one station: its real logic under random demand, and the search for the fewest chargers."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..charging.admission.markov import Case, Chain
from ..charging.equipment import Equipment
from ..charging.session import Kind, Session
from ..charging.station.site import Site
from ..randomness import exponential, stream
from .statistics import Estimate, estimate_ratio

SHARES = ("utilisation", "scheduled_blocked", "opportunistic_blocked", "preempted")
LEAST_BATCHES = 20
# The bound on the work. An arrival costs the station about 5 steps, and one more for each charger.
MOST_STEPS = 25_000_000


@dataclass(frozen=True)
class Simulation:
    """`estimates` has the keys of `Chain.figures`. `precise` is false if the bound on the work cut the run short."""

    estimates: dict[str, Estimate]
    arrivals: int
    duration_h: float
    precise: bool


def simulate(case: Case, seed: int, precision: float) -> Simulation:
    """Run a `Site` until every share's 95% interval is within plus or minus `precision`, by batch means.

    The first batch is the warm-up. Batches merge in pairs as the run grows, so they become ever more independent.
    At least one class must have arrivals.
    """
    rate_per_h = case.scheduled_per_h + case.opportunistic_per_h
    most_h = MOST_STEPS / (5 + case.chargers) / rate_per_h
    # A batch must outlast the station's memory, of a charge and a turnover of its queue, and see enough arrivals.
    memory_h = (1 + case.queue_places / case.chargers) / case.service_per_h
    wanted_h = max(8 * memory_h, 200 / rate_per_h)
    batch_h = min(wanted_h, most_h / (LEAST_BATCHES + 1))

    trial = _Trial(case, seed)
    readings: list[_Reading] = []
    step_h = batch_h
    while True:
        trial.run(3600 * step_h)
        readings.append(trial.read())
        if len(readings) > 2 * LEAST_BATCHES:
            readings, step_h = readings[::2], 2 * step_h
        if len(readings) > LEAST_BATCHES:
            estimates = _estimate(case, readings)
            narrow = all(estimates[share].half_width <= precision for share in SHARES)
            duration_h = trial.now_s / 3600
            if narrow or duration_h >= most_h:
                return Simulation(estimates, trial.arrivals, duration_h, precise=narrow and batch_h == wanted_h)


def fewest_chargers(case: Case, targets: Mapping[str, float]) -> int | None:
    """The fewest chargers, up to `case.chargers`, that keep the exact shares at or under `targets`; or None.

    One more charger can raise preemption, by taking away the odd unit that no opportunistic EV could use. So the
    search assumes only that `multiple` more chargers never hurt, and tries that many sizes in a row.
    """
    period = case.multiple if case.opportunistic_per_h else 1

    @cache
    def meets(candidate: Case) -> bool:
        shares = Chain(candidate).shares()
        # Rounding must not decide a tie.
        return all(shares[name] <= most * (1 + 1e-9) for name, most in targets.items())

    # Each opportunistic EV admitted either finishes or gives way to a scheduled one that does, so their rate is at
    # most what the chargers can finish.
    admitted_per_h = case.opportunistic_per_h * (1 - targets.get("opportunistic_blocked", 1))
    sizes = range(max(period, int(admitted_per_h / case.service_per_h)), case.chargers + 1)
    # Scheduled EVs do not notice the others, so their far smaller chain settles their own target.
    alone = replace(case, opportunistic_per_h=0.0)
    sizes = sizes[bisect_left(sizes, True, key=lambda size: meets(replace(alone, chargers=size))) :]

    def met_by(size: int) -> bool:
        return any(meets(replace(case, chargers=each)) for each in range(size, size - period, -1) if each in sizes)

    # Large chains are slow to solve, so work upwards in ever longer stretches.
    length = period
    while sizes:
        stretch = sizes[:length]
        if met_by(stretch[-1]):
            return stretch[bisect_left(stretch, True, key=met_by)]
        sizes, length = sizes[length:], 2 * length
    return None


class _Reading(NamedTuple):
    """Running totals. Each figure is a ratio of two, and `noise` is how far the draws were above their means."""

    ratios: dict[str, tuple[float, float]]
    noise: list[float]


class _Trial:
    """A station under Poisson arrivals. Its chargers give 1 kW, so the kWh that an EV needs are hours on one."""

    def __init__(self, case: Case, seed: int) -> None:
        self.now_s = 0.0
        self._site = Site(
            Equipment.alike(
                slots=case.chargers,
                plug_kw=1.0,
                admission="throttle" if case.throttle else "priority",
                multiple=case.multiple,
                queue_places=case.queue_places,
                waiting_room=False,
            )
        )
        self._service_per_h = case.service_per_h
        self._rates_per_h = {Kind.SCHEDULED: case.scheduled_per_h, Kind.OPPORTUNISTIC: case.opportunistic_per_h}
        self._extra_charges = dict.fromkeys(self._rates_per_h, 0.0)
        classes = [_arrivals(kind, rate, case.service_per_h, seed) for kind, rate in self._rates_per_h.items() if rate]
        self._coming = heapq.merge(*classes, key=itemgetter(0))
        self._arrival_s, self._session = next(self._coming)

    @property
    def arrivals(self) -> int:
        return sum(tally.arrived for tally in self._site.meter.tallies.values())

    def run(self, duration_s: float) -> None:
        self.now_s += duration_s
        while (event_s := min(self._site.next_change_s, self._arrival_s)) <= self.now_s:
            if event_s == self._arrival_s:
                self._site.arrive(self._session)
                self._arrival_s, self._session = next(self._coming)
            for ended in self._site.advance(event_s):
                if ended.plugged_s is not None:
                    self._extra_charges[ended.kind] += ended.target_kwh * self._service_per_h - 1

    def read(self) -> _Reading:
        meter, now_h = self._site.meter, self.now_s / 3600
        scheduled, fast = meter.tallies[Kind.SCHEDULED], meter.tallies[Kind.OPPORTUNISTIC]
        ratios: dict[str, tuple[float, float]] = {
            "utilisation": ((meter.utilisation(self.now_s) or 0.0) * now_h, now_h),
            "scheduled_blocked": (scheduled.outcomes["blocked"], scheduled.arrived),
            "opportunistic_blocked": (fast.outcomes["blocked"], fast.arrived),
            "preempted": (fast.outcomes["preempted"], fast.admitted),
            "scheduled_finished_per_h": (scheduled.outcomes["charged"], now_h),
            "opportunistic_finished_per_h": (fast.outcomes["charged"], now_h),
            "opportunistic_queue_s": (fast.queue_s, fast.admitted),
            "scheduled_charging_s": (scheduled.charging_s, scheduled.outcomes["charged"]),
            "opportunistic_charging_s": (fast.charging_s, fast.outcomes["charged"]),
        }
        extra_arrivals = [meter.tallies[kind].arrived - rate * now_h for kind, rate in self._rates_per_h.items()]
        return _Reading(ratios, [*extra_arrivals, *self._extra_charges.values()])


def _arrivals(kind: Kind, rate_per_h: float, service_per_h: float, seed: int) -> Iterator[tuple[float, Session]]:
    rng, now_s = stream(seed, "sizing", kind.value), 0.0
    while True:
        now_s += exponential(rng, 3600 / rate_per_h)
        yield now_s, Session(0.0, exponential(rng, 1 / service_per_h), battery_kwh=math.inf, kind=kind)


def _estimate(case: Case, readings: Sequence[_Reading]) -> dict[str, Estimate]:
    """A figure with nothing to count is 0."""
    trials_per_h = {
        "scheduled_blocked": case.scheduled_per_h,
        "opportunistic_blocked": case.opportunistic_per_h,
        "preempted": case.opportunistic_per_h,
    }
    noise = np.diff([reading.noise for reading in readings], axis=0).T.tolist()
    estimates = {}
    for name in readings[0].ratios:
        parts, wholes = np.diff([reading.ratios[name] for reading in readings], axis=0).T.tolist()
        mean, half_width = estimate_ratio(parts, wholes, noise) if any(wholes) else (0.0, 0.0)
        if trials_per_h.get(name):
            # Batches agree perfectly about what none of them saw. Its chance may still be 3 in the number of trials.
            half_width = max(half_width, 3 / max(3, sum(wholes)))
        # Taking out the noise can carry a figure just past what is possible.
        estimates[name] = Estimate(min(max(0.0, mean), 1.0 if name in SHARES else math.inf), half_width)
    return estimates
