"""Sharing one station's power: Saner, Soh and Varvitsiotis, Figures 3 to 5."""

import statistics
import timeit
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from tqdm import tqdm

from ...charging.equipment import Equipment
from ...charging.power.policies import POWER_POLICIES, Claim, modules_in
from ...charging.power.scores import soc_envy_freeness
from ...charging.session import ALLOCATION_S
from ...charging.vehicles import FLEETS
from ...randomness import stream
from ..storage import findings
from .busy_station import Shift, serve
from .parameters import PowerParameters
from .request import Findings, Request
from .tables import Row, SeriesPoint, Table
from .verdicts import Samples, always, bounded, claim, exceeds

TITLE = "Sharing a station's power fairly"
PAPER = (
    'C. B. Saner, Y.-S. Soh and A. Varvitsiotis, "Fairness-Guaranteed Online Power Allocation Policies for EV Fast '
    'Charging Stations", arXiv:2605.15750'
)

FORMS = ("continuous", "modular")
SCORES = {"envy_freeness": "envy-freeness", "efficiency": "efficiency", "utility": "utility"}
LABELS = {f"{of}_{name}": f"{of.title()} {label} (%)" for name, label in SCORES.items() for of in ("least", "mean")}
# Half the cap goes after an hour, and comes back in five steps. Each change falls between two allocations.
CUT = [(3610.0, 0.5), *((4810.0 + 600 * step, 0.5 + step / 10) for step in range(1, 6))]
TRACE_S = np.arange(0, CUT[-1][0] + 1800, ALLOCATION_S).tolist()
TIMED_POLICIES = ("fair", "muw", "mew", "mnw")
TIMED_EVS = (1, 3, 10, 30, 100, 200, 300)
ASSUMED = "It depends on the station, the caps and the cars, which are assumed."


def conduct(request: Request[PowerParameters]) -> Findings:
    steady = _under_steady_caps(request)
    cuts, trace = _under_a_cut(request)
    timings = _timed(request)
    claims = [each for form in FORMS for each in _on_scores(form, steady[form], request.parameters.windows_s)]
    claims += [
        claim(
            cuts.name,
            "A new cap holds from the next allocation, and the sharing stays fair",
            "no excess; 100%",
            *(always(f"{form} excess", cuts["excess_kw"][form, "fair"], "kW", high=0) for form in FORMS),
            always("envy-freeness", np.array([cuts["least_envy_freeness"][form, "fair"] for form in FORMS]), "%", 100),
        ),
        claim(
            timings.name,
            "The fair policy's time for 300 EVs",
            "under 1 ms",
            *(bounded(form, timings["run_ms"][f"fair, {form}", 300], "ms", high=1) for form in FORMS),
        ),
    ]
    windows = {_window(s): f"State-of-charge envy-freeness over {s:g} s (%)" for s in request.parameters.windows_s}
    figures = [figure for table in steady.values() for figure in table.figures(LABELS | windows)]
    figures += cuts.figures({name: label for name, label in LABELS.items() if name.startswith("mean")})
    return claims, [*figures, trace.figure("kw", "Power (kW)"), timings.figure("run_ms", "Run time (ms)", log_y=True)]


def _equipment(given: PowerParameters, form: str, policy: str, cap_kw: float) -> Equipment:
    return Equipment.alike(given.ports, given.port_kw, cap_kw, given.module_kw if form == "modular" else None, policy)


def _window(window_s: float) -> str:
    return f"soc_envy_freeness_{window_s:g}"


def _scores(shift: Shift, windows_s: Sequence[float] = ()) -> dict[str, float]:
    stays = [session.stay() for session in shift.served]
    scores = {_window(window_s): soc_envy_freeness(stays, window_s) for window_s in windows_s}
    for name, score in shift.meter.scores.items():
        scores |= {f"least_{name}": score.least, f"mean_{name}": score.total / score.weight}
    return {name: 100 * value for name, value in scores.items()}


def _under_steady_caps(request: Request[PowerParameters]) -> dict[str, Table]:
    given = request.parameters
    cells: dict[str, dict[SeriesPoint, list[Row]]] = {form: {} for form in FORMS}
    cases = list(product(FORMS, POWER_POLICIES, given.caps_kw))
    for form, policy, cap_kw in tqdm(cases, disable=not request.progress, leave=False):
        equipment = _equipment(given, form, policy, cap_kw)
        shifts = (serve(equipment, FLEETS[given.fleet], given.arrivals, seed) for seed in request.seeds)
        cells[form][f"{cap_kw:g} kW", policy] = [_scores(shift, given.windows_s) for shift in shifts]
    return {form: Table(f"Figure 3, {form}", "Policy", cells[form]) for form in FORMS}


def _under_a_cut(request: Request[PowerParameters]) -> tuple[Table, Table]:
    """Every policy's scores, and the fair policy's power over time."""
    given = request.parameters
    full_kw = statistics.median_low(given.caps_kw)
    caps = [(0.0, full_kw), *((from_s, share * full_kw) for from_s, share in CUT)]
    scores: dict[SeriesPoint, list[Row]] = {}
    trace: dict[SeriesPoint, list[Row]] = {("cap", time_s / 60): [{"kw": _at(caps, time_s)}] for time_s in TRACE_S}
    for form, policy in product(FORMS, POWER_POLICIES):
        equipment = _equipment(given, form, policy, full_kw)
        shifts = [serve(equipment, FLEETS[given.fleet], given.cut_arrivals, seed, caps) for seed in request.seeds]
        scores[form, policy] = [{**_scores(shift), "excess_kw": _excess_kw(shift, caps)} for shift in shifts]
        if policy == "fair":
            trace |= {(form, time_s / 60): [{"kw": _at(shifts[0].power_kw, time_s)}] for time_s in TRACE_S}
    return (
        Table("Figure 4", "Policy", scores, f"Half of {full_kw:g} kW is cut, and comes back in steps."),
        Table("Figure 4", "Time (min)", trace, "The fair policy, under the first seed."),
    )


def _at(steps: Sequence[tuple[float, float]], time_s: float) -> float:
    return steps[bisect_right(steps, time_s, key=lambda step: step[0]) - 1][1]


def _excess_kw(shift: Shift, caps: Sequence[tuple[float, float]]) -> float | None:
    """The most that the power was over the cap at an allocation; or None, if the last EV left before the cut."""
    if shift.power_kw[-1][0] < CUT[0][0]:
        return None
    return max(0.0, *(_at(shift.power_kw, time_s) - _at(caps, time_s) for time_s in TRACE_S))


def _timed(request: Request[PowerParameters]) -> Table:
    given = request.parameters
    cells: dict[SeriesPoint, list[Row]] = {}
    for form, name, evs, seed in product(FORMS, TIMED_POLICIES, TIMED_EVS, request.seeds):
        rng, policy, cap_kw = stream(seed, "requests"), POWER_POLICIES[name], evs * given.port_kw / 2
        socs = [rng.random() for _ in range(evs)]
        claims = [Claim(rng.uniform(0.2, 1) * given.port_kw, soc, 60 * (1 - soc), 0.0) for soc in socs]
        allocate: Callable[[], object] = (
            partial(policy.modular, claims, modules_in(cap_kw, given.module_kw), given.module_kw)
            if form == "modular"
            else partial(policy.continuous, claims, cap_kw)
        )
        run_s = statistics.median(timeit.repeat(allocate, number=1, repeat=21))
        cells.setdefault((f"{name}, {form}", evs), []).append({"run_ms": 1000 * run_s})
    return Table("Figure 5", "EVs plugged in", cells, "The cap is half of the ports' ratings. No policy uses a solver.")


def _on_scores(form: str, table: Table, windows_s: Sequence[float]) -> Iterator[findings.StudyClaim]:
    def of(measure: str, policy: str) -> Samples:
        """A row for each cap, and a column for each seed."""
        return np.array([samples for (_, each), samples in table[measure].items() if each == policy])

    def gap(measure: str) -> Samples:
        """How far the fair policy is behind the best, under the cap at which that is furthest."""
        best = np.max([of(measure, policy) for policy in POWER_POLICIES], axis=0)
        return np.asarray((best - of(measure, "fair")).max(axis=0))

    yield claim(
        table.name,
        "The fair policy's least envy-freeness and efficiency",
        "100%; 100%",
        always("", of("least_envy_freeness", "fair"), "%", low=100),
        always("", of("least_efficiency", "fair"), "%", low=100),
    )
    least, most_gap = {"continuous": (100, 0.25), "modular": (92, 1.14)}[form]
    yield claim(
        table.name,
        "Its state-of-charge envy-freeness, under every cap and window",
        f"at least {least}%",
        always("", np.array([of(_window(window_s), "fair") for window_s in windows_s]), "%", low=least),
        note=ASSUMED,
    )
    gaps = {"mean": most_gap, "least": 2.15} if form == "continuous" else {"mean": most_gap}
    for which, most in gaps.items():
        yield claim(
            table.name,
            f"Its {which} utility is behind the best policy's by",
            f"at most {most} points",
            bounded("", gap(f"{which}_utility"), "points", high=most),
            note=ASSUMED,
        )
    yield claim(
        table.name,
        "The es and rep policies waste power: 100% less their mean efficiency",
        "above 0",
        *(exceeds(policy, 100, of("mean_efficiency", policy).mean(axis=0), "points") for policy in ("es", "rep")),
    )
