"""Scheduled and opportunistic EVs at one station: Konara, Kolhe, Ulltveit-Moe and Balapuwaduge, Figures 4 to 7."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from tqdm import tqdm

from ...charging.admission.markov import Case, Chain
from ..sizing import SHARES, simulate
from ..storage.findings import StudyClaim
from .parameters import AdmissionParameters
from .request import Findings, Request
from .tables import Row, SeriesPoint, Table
from .verdicts import Samples, always, bounded, claim, exceeds, near

TITLE = "Admission of scheduled and opportunistic EVs"
PAPER = (
    'K. M. S. Y. Konara, M. L. Kolhe, N. Ulltveit-Moe and I. A. M. Balapuwaduge, "Optimal Utilization of Charging '
    'Resources of Fast Charging Station with Opportunistic Electric Vehicle Users", Batteries 9(2) 140, 2023'
)

# Arrival rates are in tenths of the highest.
TENTHS = range(11)
SIMULATED = ((10, 0), (10, 3), (10, 5), (10, 10), (5, 5), (0, 5))
LABELS = {
    "utilisation": "Utilisation (%)",
    "scheduled_finished_per_h": "Scheduled EVs finished (per hour)",
    "opportunistic_finished_per_h": "Opportunistic EVs finished (per hour)",
    "opportunistic_blocked": "Opportunistic EVs blocked (%)",
    "preempted": "Opportunistic EVs preempted (%)",
}
CURVES = {
    "Figure 4": ((0, 3, 4, 5), ["utilisation"]),
    "Figure 5": (TENTHS[::2], ["utilisation"]),
    "Figure 6": (TENTHS[::2], ["scheduled_finished_per_h", "opportunistic_finished_per_h"]),
    "Figure 7": (TENTHS[2::2], ["opportunistic_blocked", "preempted"]),
}
FITTED = "The paper gives no service rate or queue; the defaults were chosen because they reproduce it."

CaseAt = Callable[[int, int], Case]


def conduct(request: Request[AdmissionParameters]) -> Findings:
    case_at = partial(_case, request.parameters)
    figures = []
    for name, (series, measures) in CURVES.items():
        cases = [case_at(scheduled, opportunistic) for opportunistic in series for scheduled in TENTHS]
        cells: dict[SeriesPoint, list[Row]] = {
            (f"{case.opportunistic_per_h:g} opportunistic per hour", case.scheduled_per_h): [_exact(case)]
            for case in cases
        }
        table = Table(name, "Scheduled arrivals per hour", cells, "Exact, from the Markov chain.")
        figures += [table.figure(measure, LABELS[measure]) for measure in measures]
    simulated = _simulate(request, [case_at(*rates) for rates in SIMULATED])
    figures += [simulated.figure(share, LABELS[share]) for share in SHARES if share in LABELS]
    return [*_on_the_paper(case_at), _on_throttling(case_at(5, 5)), _on_the_simulation(simulated)], figures


def _case(given: AdmissionParameters, scheduled: int, opportunistic: int) -> Case:
    rates_per_h = scheduled * given.most_per_h / 10, opportunistic * given.most_per_h / 10
    return Case(given.chargers, given.multiple, given.queue_places, *rates_per_h, given.service_per_h)


@cache
def _exact(case: Case) -> dict[str, float]:
    return {name: 100 * value if name in SHARES else value for name, value in Chain(case).figures().items()}


def _simulate(request: Request[AdmissionParameters], cases: list[Case]) -> Table:
    cells: dict[SeriesPoint, list[Row]] = {}
    for case in tqdm(cases, disable=not request.progress, leave=False):
        rates = f"{case.scheduled_per_h:g} and {case.opportunistic_per_h:g}"
        runs = [simulate(case, seed, request.parameters.precision).estimates for seed in request.seeds]
        cells["exact", rates] = [_exact(case)] * len(runs)
        cells["simulated", rates] = [{share: 100 * run[share].mean for share in SHARES} for run in runs]
    return Table("Simulation", "Scheduled and opportunistic arrivals per hour", cells)


def _on_the_paper(case_at: CaseAt) -> Iterator[StudyClaim]:
    def grid(measure: str) -> Samples:
        """A row for each scheduled rate, and a column for each opportunistic one."""
        return np.array([[_exact(case_at(row, column))[measure] for column in TENTHS] for row in TENTHS])

    used, scheduled, finished, blocked, preempted = map(grid, LABELS)
    for source, statement, tenths, published in (
        ("Figure 4", "Scheduled EVs alone reach a utilisation of", 0, 78),
        ("Figure 4", "Half as many opportunistic EVs raise it to", 5, 90),
        ("Figure 5", "As many raise it to", 10, 92),
    ):
        yield claim(source, statement, f"{published}%", near("", used[-1, tenths], published, "%", 2), note=FITTED)
    yield claim(
        "Figure 5",
        "Utilisation rises with both rates",
        "rises",
        always("least step, scheduled", np.diff(used, axis=0), "points", low=0),
        always("opportunistic", np.diff(used, axis=1), "points", low=0),
    )
    yield claim(
        "Figure 6",
        "Opportunistic EVs do not change how many scheduled ones finish",
        "no change",
        always("largest change", np.ptp(scheduled, axis=1).round(6), "per hour", high=0),
    )
    yield claim(
        "Figure 6",
        "Opportunistic completions rise with their own rate, and fall with the scheduled rate",
        "rise, fall",
        always("least rise", np.diff(finished, axis=1), "per hour", low=0),
        always("least fall", -np.diff(finished[:, 1:], axis=0), "per hour", low=0),
    )
    yield claim(
        "Figure 7",
        "Blocking and preemption rise with the scheduled rate",
        "rise",
        always("least step, blocking", np.diff(blocked[:, 1:], axis=0), "points", low=0),
        always("preemption", np.diff(preempted[:, 1:], axis=0), "points", low=0),
    )
    yield claim(
        "Figure 7",
        "At the highest rates, blocking and preemption reach",
        "about 60%",
        near("blocking", blocked[-1, -1], 60, "%"),
        near("preemption", preempted[-1, -1], 60, "%"),
        note=FITTED,
    )


def _on_throttling(case: Case) -> StudyClaim:
    plain, throttled = _exact(case), _exact(replace(case, throttle=True))
    return claim(
        "Ours",
        "At half the highest rates, throttling avoids preemptions and raises utilisation, but blocks more",
        "-",
        exceeds("avoided", plain["preempted"], throttled["preempted"], "points"),
        exceeds("utilisation", throttled["utilisation"], plain["utilisation"], "points"),
        exceeds("blocking", throttled["opportunistic_blocked"], plain["opportunistic_blocked"], "points"),
    )


def _on_the_simulation(table: Table) -> StudyClaim:
    errors = np.array([table.across(share, "simulated") - table.across(share, "exact") for share in SHARES])
    return claim(
        "Ours",
        "The city's station model gives the chain's shares to within a point, on average",
        "-",
        bounded("mean error", np.abs(errors).mean(axis=(0, 1)), "points", high=1),
    )
