"""Four ways for stations' status to reach EVs: Cao and Wang, Figures 6 to 8."""

from ...scenarios.schema import Scenario
from ..storage.findings import StudyClaim
from .city import CAO_AND_WANG, INTERVAL, OUTCOMES, RANGE, Experiment, run_experiments
from .request import Findings, Request
from .tables import Table
from .verdicts import alike, claim, exceeds

TITLE = "How stations' status reaches EVs"
PAPER = CAO_AND_WANG

MODES = ("pull", "bridged", "broadcast", "central")
MEASURES = OUTCOMES | {"info_accesses": "Information accesses", "mean_data_error_s": "Mean data error (s)"}
ONE_RUN = "Where the varied key can play no part, one run serves for all its values."

INTERVALS = Experiment(
    "Figure 6",
    "Publication interval (s)",
    {(mode, s): {"dissemination.mode": mode, INTERVAL: s} for mode in MODES for s in (300, 900, 1500)},
    ONE_RUN,
)
RANGES = Experiment(
    "Figure 7",
    "WiFi range",
    {(mode, f"{m} m"): {"dissemination.mode": mode, RANGE: m} for mode in MODES for m in (100, 300)},
    ONE_RUN,
)
DENSITIES = Experiment(
    "Figure 8",
    "Relays per route",
    {(kind, count): {"relays.kind": kind, "relays.per_route": count} for kind in ("bus", "rsu") for count in (1, 3, 5)},
)


def conduct(request: Request[Scenario]) -> Findings:
    tables = intervals, ranges, densities = run_experiments(request, INTERVALS, RANGES, DENSITIES)
    claims = [*_on_intervals(intervals), *_on_ranges(ranges), *_on_densities(densities)]
    return claims, [figure for table in tables for figure in table.figures(MEASURES)]


def _on_intervals(table: Table) -> list[StudyClaim]:
    stay, charged, accesses, error = (table[measure] for measure in MEASURES)
    periodic, asked = ("pull", "broadcast"), ("bridged", "central")
    rise = {mode: stay[mode, 1500] - stay[mode, 300] for mode in periodic}
    return [
        claim(
            table.name,
            "At 300 s the stay is longer in every mode than in central",
            "longer",
            *(exceeds(mode, stay[mode, 300], stay["central", 300], "s") for mode in MODES if mode != "central"),
        ),
        claim(
            table.name,
            "The interval does not change the stay in bridged and central",
            "no change",
            *(alike(mode, stay[mode, 1500], stay[mode, 300]) for mode in asked),
            note=ONE_RUN,
        ),
        claim(
            table.name,
            "The stay is longer at 1500 s than at 300 s",
            "longer",
            *(exceeds(mode, rise[mode], 0, "s") for mode in periodic),
        ),
        claim(
            table.name,
            "More charges finish at 300 s than at 1500 s",
            "more",
            *(exceeds(mode, charged[mode, 300], charged[mode, 1500]) for mode in periodic),
        ),
        claim(
            table.name,
            "From 300 s to 1500 s the stay grows more in pull than in broadcast",
            "more",
            exceeds("", rise["pull"], rise["broadcast"], "s"),
        ),
        claim(
            table.name,
            "The data error is larger at 1500 s than at 300 s",
            "larger",
            *(exceeds(mode, error[mode, 1500], error[mode, 300], "s") for mode in periodic),
        ),
        claim(
            table.name,
            "Broadcast makes more accesses than pull at 300 s, and pull more than broadcast at 1500 s",
            "more",
            exceeds("300 s", accesses["broadcast", 300], accesses["pull", 300]),
            exceeds("1500 s", accesses["pull", 1500], accesses["broadcast", 1500]),
        ),
    ]


def _on_ranges(table: Table) -> list[StudyClaim]:
    stay, accesses, by_wifi = table["mean_stay_s"], table["info_accesses"], ("pull", "bridged")
    return [
        claim(
            table.name,
            "There are more accesses at 300 m than at 100 m",
            "more",
            *(exceeds(mode, accesses[mode, "300 m"], accesses[mode, "100 m"]) for mode in by_wifi),
        ),
        claim(
            table.name,
            "The stay is longer at 100 m than at 300 m",
            "longer",
            *(exceeds(mode, stay[mode, "100 m"], stay[mode, "300 m"], "s") for mode in by_wifi),
        ),
        claim(
            table.name,
            "The range does not change the stay in broadcast and central",
            "no change",
            *(alike(mode, stay[mode, "100 m"], stay[mode, "300 m"]) for mode in MODES if mode not in by_wifi),
            note=ONE_RUN,
        ),
    ]


def _on_densities(table: Table) -> list[StudyClaim]:
    stay = table["mean_stay_s"]
    return [
        claim(
            table.name,
            "The stay is longer with one RSU per route than with one bus",
            "longer",
            exceeds("", stay["rsu", 1], stay["bus", 1], "s"),
        ),
        claim(table.name, "One bus gives the stay of three RSUs", "close", alike("", stay["bus", 1], stay["rsu", 3])),
        claim(table.name, "Five buses give the stay of five RSUs", "close", alike("", stay["bus", 5], stay["rsu", 5])),
    ]
