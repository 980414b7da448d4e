"""Size one station for scheduled and opportunistic EVs, exactly and by simulation."""

from __future__ import annotations

import argparse
import math
import sys
from bisect import bisect_right
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, warn
from .arguments import add_json
from .terminal import print_json, print_table, say

if TYPE_CHECKING:
    from ..charging.admission.markov import Case
    from ..experiments.sizing import Simulation

DEFAULT_CHARGERS = 10
MOST_CHARGERS = 500
MOST_STATES = 130_000
MOST_LOAD = 10_000


class Number(NamedTuple):
    """A numeric option: whole if its bounds are."""

    metavar: str
    meaning: str
    default: float | None
    least: float
    most: float
    may_be_zero: bool = False

    def parse(self, name: str, text: str) -> float:
        whole = isinstance(self.least, int)
        try:
            value = int(text) if whole else float(text)
        except ValueError:
            value = math.nan
        if self.least <= value <= self.most or (value == 0 and self.may_be_zero):
            return value
        kind = "a whole number" if whole else "0 or a number" if self.may_be_zero else "a number"
        raise InputError(f"{_flag(name)} is {text!r}: give {kind} from {self.least} to {self.most}")


NUMBERS = {
    "chargers": Number("M", f"chargers, and units of power (default: {DEFAULT_CHARGERS})", None, 1, MOST_CHARGERS),
    "multiple": Number("n", "units that an opportunistic EV takes, to charge as many times as fast", 2, 1, 20),
    "queue": Number("Q", "places for opportunistic EVs to wait", 1, 0, 100),
    "scheduled_per_h": Number("X", "scheduled arrivals per hour", 60.0, 0.001, 100_000, may_be_zero=True),
    "opportunistic_per_h": Number("Y", "opportunistic arrivals per hour", 30.0, 0.001, 100_000, may_be_zero=True),
    "service_per_h": Number("Z", "scheduled EVs that one busy charger finishes per hour", 6.0, 0.01, 1000),
    "precision": Number("P", "simulate until each share's 95%% interval is within +/- P", 0.005, 0.0001, 0.5),
    "seed": Number("N", "the seed of the simulation", 1, 0, 2**63 - 1),
}
TARGETS = {
    "max_scheduled_blocked": Number("SHARE", "of scheduled arrivals, as in 0.05", None, 1e-12, 1),
    "max_opportunistic_blocked": Number("SHARE", "of opportunistic arrivals", None, 1e-12, 1),
    "max_preempted": Number("SHARE", "of the opportunistic EVs that plug in", None, 1e-12, 1),
}
# Figure: (label, decimals).
LINES = {
    "utilisation": ("Utilisation", 4),
    "scheduled_blocked": ("Scheduled blocked", 4),
    "opportunistic_blocked": ("Opportunistic blocked", 4),
    "preempted": ("Opportunistic preempted", 4),
    "scheduled_finished_per_h": ("Scheduled finished per hour", 2),
    "opportunistic_finished_per_h": ("Opportunistic finished per hour", 2),
    "opportunistic_queue_s": ("Opportunistic queue time, s", 1),
    "scheduled_charging_s": ("Scheduled charging time, s", 1),
    "opportunistic_charging_s": ("Opportunistic charging time, s", 1),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    targets = parser.add_argument_group("targets", "In place of --chargers, find the fewest that meet all of these.")
    for group, numbers in ((parser, NUMBERS), (targets, TARGETS)):
        for name, number in numbers.items():
            default = "" if number.default is None else f" (default: {number.default:g})"
            group.add_argument(_flag(name), metavar=number.metavar, help=number.meaning + default)
    parser.add_argument("--throttle", action="store_true", help="slow opportunistic EVs down before preempting any")
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    values = _parse(options, NUMBERS)
    targets = {name.removeprefix("max_"): most for name, most in _parse(options, TARGETS).items()}
    if targets and "chargers" in values:
        raise InputError("a target finds the number of chargers: leave out either --chargers or the target")

    from ..charging.admission.markov import Case, Chain
    from ..experiments.sizing import simulate

    case = Case(
        chargers=values.get("chargers", MOST_CHARGERS if targets else DEFAULT_CHARGERS),
        multiple=values["multiple"],
        queue_places=values["queue"],
        scheduled_per_h=values["scheduled_per_h"],
        opportunistic_per_h=values["opportunistic_per_h"],
        service_per_h=values["service_per_h"],
        throttle=options.throttle,
    )
    _check(case)
    if targets:
        case = _fit(case, targets)
    chain = Chain(case)
    if chain.states > MOST_STATES:
        raise InputError(
            f"{case.chargers} chargers with --queue {case.queue_places} make {chain.states:,} states, and at most "
            f"{MOST_STATES:,} can be solved: give fewer --chargers or a shorter --queue"
        )
    exact = chain.figures()

    if sys.stderr.isatty():
        say(f"Simulating {case.chargers} chargers to within {values['precision']}; a larger --precision is quicker")
    simulation = simulate(case, values["seed"], values["precision"])
    if not simulation.precise:
        warn(
            f"the simulation reached its limit of {simulation.arrivals:,} arrivals before it was sure to within "
            f"{values['precision']}; the exact figures are not affected"
        )
    if options.json:
        print_json(asdict(case) | {"targets": targets, "seed": values["seed"], "exact": exact} | _as_json(simulation))
    else:
        _print(case, targets, exact, simulation)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parse(options: argparse.Namespace, numbers: dict[str, Number]) -> dict[str, Any]:
    """The options that were given or have a default."""
    values = {}
    for name, number in numbers.items():
        text = getattr(options, name)
        if (value := number.default if text is None else number.parse(name, text)) is not None:
            values[name] = value
    return values


def _check(case: Case) -> None:
    load = (case.scheduled_per_h + case.opportunistic_per_h) / case.service_per_h
    if not load:
        raise InputError("no EVs arrive: give --scheduled-per-h or --opportunistic-per-h a value above 0")
    if load > MOST_LOAD:
        raise InputError(
            f"these arrivals would keep {load:,.0f} chargers busy, and the most is {MOST_LOAD:,}: "
            "lower --scheduled-per-h and --opportunistic-per-h, or raise --service-per-h"
        )
    if case.opportunistic_per_h and case.multiple > case.chargers:
        raise InputError(
            f"--multiple {case.multiple} is more than --chargers {case.chargers}, so no opportunistic EV could plug "
            f"in: give a --multiple of at most {case.chargers}, or --opportunistic-per-h 0"
        )


def _fit(case: Case, targets: dict[str, float]) -> Case:
    """The case with the fewest chargers that meet the targets, among those that can be solved."""
    from ..charging.admission.markov import Chain
    from ..experiments.sizing import fewest_chargers

    sizes = range(1, case.chargers + 1)
    most = bisect_right(sizes, MOST_STATES, key=lambda size: Chain(replace(case, chargers=size)).states)
    chargers = fewest_chargers(replace(case, chargers=most), targets)
    if chargers is None:
        mend = "loosen the target or lower the arrivals" + (", or shorten --queue" if most < case.chargers else "")
        raise InputError(f"no station of up to {most} chargers meets {_spelled(targets)}: {mend}")
    return replace(case, chargers=chargers)


def _spelled(targets: dict[str, float]) -> str:
    return " ".join(f"{_flag('max_' + name)} {most:g}" for name, most in targets.items())


def _as_json(simulation: Simulation) -> dict[str, Any]:
    estimates = simulation.estimates.items()
    return {
        "simulated": {name: mean for name, (mean, _) in estimates},
        "intervals": {name: [mean - half, mean + half] for name, (mean, half) in estimates},
        "simulation": {
            "arrivals": simulation.arrivals,
            "duration_h": simulation.duration_h,
            "precise": simulation.precise,
        },
    }


def _print(case: Case, targets: dict[str, float], exact: dict[str, float], simulation: Simulation) -> None:
    if targets:
        print(f"Fewest chargers for {_spelled(targets)}: {case.chargers}\n")
    print(
        f"Chargers {case.chargers}, multiple {case.multiple}, queue {case.queue_places}, "
        f"{'with' if case.throttle else 'no'} throttling\n"
        f"Per hour: {case.scheduled_per_h:g} scheduled and {case.opportunistic_per_h:g} opportunistic arrivals, "
        f"{case.service_per_h:g} charges per charger\n"
    )
    rows: list[tuple[str, ...]] = [("", "Exact", "Simulated", "95% +/-")]
    for name, (label, decimals) in LINES.items():
        rows.append((label, *(f"{value:,.{decimals}f}" for value in (exact[name], *simulation.estimates[name]))))
    print_table(rows, "<>>>")
    print(f"\nSimulated {simulation.arrivals:,} arrivals in {simulation.duration_h:,.0f} h")
