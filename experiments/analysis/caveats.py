"""What a reader must know to judge time lost, as whole sentences. Whatever shows that figure shows these too."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from ...agents.observer.needs import cautions
from ...scenarios.loading import load_scenario
from ...scenarios.readers.units import DAY_S, time_text
from ...scenarios.schema import Scenario
from ..grids import value_text

if TYPE_CHECKING:
    from ..sweeps import Sweep

FINISHED_ONLY = (
    "This was saved by an earlier release, so its time lost is the drive plus the queue, over finished charges only. "
    "Run it again to count every driver."
)
START_UP_WAVE = (
    "All EVs start with the same charge and there is no warm-up, so this is a start-up wave. "
    'The built-in scenario "steady" shows the steady state.'
)
FROM_A_LOG = (
    "No log records queues, or drivers who left. So the log cannot confirm these waiting times, and it understates "
    "demand at a site that was full. Time lost is the drive, the queue, and time on the plug beyond the logged stay."
)
# The keys on which the sentences depend.
KEYS_READ = (
    "duration_s",
    "measure.warmup_s",
    "measure.follow_s",
    "start",
    "evs.count",
    "evs.mobility",
    "evs.file",
    "evs.start_state",
    "evs.min_start_soc",
    "evs.max_start_soc",
)


def scenario_caveats(scenario: Scenario, logged: bool = False) -> list[str]:
    """The measuring window if it is not simply the whole run, and whether the run is a start-up wave or `logged`."""
    measure, evs, found = scenario.measure, scenario.evs, []
    if measure.warmup_s or measure.follow_s:
        followed = (
            f", and its needs are followed for up to {time_text(measure.follow_s)} more" if measure.follow_s else ""
        )
        found.append(f"The figures cover the time from {window_text(scenario)}{followed}.")
    alike = evs.start_state == "full" and evs.min_start_soc == evs.max_start_soc
    if logged:
        found.append(FROM_A_LOG)
    elif (evs.count or evs.file) and alike and not measure.warmup_s:
        found.append(START_UP_WAVE)
    return found


def window_text(scenario: Scenario) -> str:
    """The measuring window, as in "6 h to 24 h" or "Tue 11:00 to Wed 05:00". Beyond six days it has dates."""
    layout = "%a %Y-%m-%d %H:%M" if scenario.duration_s > 6 * DAY_S else "%a %H:%M"
    ends_s = scenario.measure.warmup_s, scenario.duration_s
    return " to ".join(scenario.clock(time_s, layout) or time_text(time_s) for time_s in ends_s)


def is_logged(summary: Mapping[str, Any]) -> bool:
    """Whether a run's demand came from a session log. The file itself may be gone."""
    return bool(summary.get("logged_sessions", -1) >= 0)


def run_caveats(scenario: Scenario, summary: Mapping[str, Any]) -> list[str]:
    warnings = [f"{text[0].upper()}{text[1:]}." for text in cautions(summary, scenario)]
    return [
        *([] if "needs" in summary else [FINISHED_ONLY]),
        *warnings,
        *scenario_caveats(scenario, is_logged(summary)),
    ]


def sweep_caveats(sweep: Sweep) -> list[str]:
    keys = [key for key in sweep.vary if key in KEYS_READ]

    def value_of(key: str, label: Any) -> Any:
        """In the tables, a key that is unset has the label "none"."""
        return next(value for value in sweep.vary[key] if value_text(value) == value_text(label))

    @cache
    def scenario_with(*labels: Any) -> Scenario:
        return load_scenario(sweep.scenario, dict(zip(keys, map(value_of, keys, labels), strict=True)))

    return runs_caveats([(scenario_with(*(row[key] for key in keys)), row) for row in sweep.runs.to_dict("records")])


def runs_caveats(runs: Sequence[tuple[Scenario, Mapping[str, Any]]]) -> list[str]:
    """Each is given once, with the number of runs that it concerns unless that is all of them."""
    counts = Counter(text for scenario, summary in runs for text in run_caveats(scenario, summary))
    return [
        text if count == len(runs) else f"In {count:,} of {len(runs):,} runs, {text[0].lower()}{text[1:]}"
        for text, count in counts.items()
    ]
