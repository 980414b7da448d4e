"""What reservations buy, and what they cost: Cao and Wang, Figures 11 to 14 and Tables X and XI."""

from collections.abc import Iterator

from ...scenarios.schema import Scenario
from ..storage.findings import StudyClaim
from .city import CAO_AND_WANG, INTERVAL, OUTCOMES, RANGE, Experiment, run_experiments
from .request import Findings, Request
from .tables import Table
from .verdicts import alike, claim, exceeds, near

TITLE = "Reservations, and how they travel"
PAPER = CAO_AND_WANG

CASES: dict[str, dict[str, object]] = {
    "default": {},
    "3600 s": {INTERVAL: 3600},
    "7 slots": {"stations.slots": 7},
    "100 m": {RANGE: 100},
    "1 bus": {"relays.per_route": 1},
}
# The table, and the mean stay in seconds and the finished charges by cellular (CNC) and relayed (BR).
PUBLISHED = {
    "default": ("Table X", {"cellular": (1100, 1056), "relayed": (1121, 1050)}),
    "3600 s": ("Table X", {"cellular": (3281, 878), "relayed": (3318, 874)}),
    "7 slots": ("Table X", {"cellular": (721, 1118), "relayed": (735, 1114)}),
    "100 m": ("Table XI", {"cellular": (1152, 1046), "relayed": (1168, 1033)}),
    "1 bus": ("Table XI", {"cellular": (1220, 1045), "relayed": (1247, 1042)}),
}
POLICIES: dict[str, dict[str, object]] = {
    "atc": {"evs.selection": "atc", "dissemination.reservations": "none"},
    "eetac": {"evs.selection": "eetac"},
}
INTERVALS = {"default": CASES["default"], "3600 s": CASES["3600 s"]}
FIGURE_11 = ("default", "3600 s", "7 slots")

FORECASTS = Experiment(
    "Figure 11", "Case", {(name, case): policy | CASES[case] for name, policy in POLICIES.items() for case in FIGURE_11}
)
DENSITIES = Experiment(
    "Figure 12",
    "Buses per route",
    {
        (f"{name}, {range_m} m", count): POLICIES[name] | {RANGE: range_m, "relays.per_route": count}
        for name, range_m in (("atc", 300), ("eetac", 300), ("eetac", 100))
        for count in (1, 5, 15)
    },
)
ERRORS = Experiment(
    "Figure 13",
    "Case",
    {
        (f"error {error:.0%}", case): POLICIES["eetac"] | changes | {"evs.arrival_error": error}
        for error in (0, 0.25)
        for case, changes in INTERVALS.items()
    },
)
SCHEMES = Experiment(
    "Figure 14",
    "Case",
    {
        (name, case): changes | {"evs.selection": name}
        for name in ("eetac", "reservation-list")
        for case, changes in INTERVALS.items()
    },
)
WAYS = Experiment(
    "Tables X and XI",
    "Case",
    {
        (way, case): changes | {"evs.selection": "eetac-published", "dissemination.reservations": way}
        for way in ("cellular", "relayed", "aggregated")
        for case, changes in CASES.items()
    },
    "With eetac-published, the policy as the paper prints it. The connections are those of Figures 11(c) and 12(c).",
)


def conduct(request: Request[Scenario]) -> Findings:
    tables = run_experiments(request, FORECASTS, DENSITIES, ERRORS, SCHEMES, WAYS)
    forecasts, densities, errors, schemes, ways = tables
    claims = [
        *_on_forecasts(forecasts, ways),
        *_on_connections(ways),
        *_on_densities(densities),
        *_on_errors(errors),
        *_on_schemes(schemes),
        *_on_values(ways),
    ]
    figures = [figure for table in tables for figure in table.figures(OUTCOMES)]
    return claims, [*figures, ways.figure("reservation_connections", "Connections at stations")]


def _on_forecasts(table: Table, ways: Table) -> Iterator[StudyClaim]:
    stay = table["mean_stay_s"]
    rivals = {"eetac": (stay, "eetac"), "eetac-published": (ways["mean_stay_s"], "aggregated")}
    for name, (rival, series) in rivals.items():
        yield claim(
            table.name,
            f"The stay is longer with atc than with {name}",
            "longer",
            *(exceeds(case, stay["atc", case], rival[series, case], "s") for case in FIGURE_11),
        )
    for statement, longer, shorter in (
        ("The stay is longer at 3600 s than at the default interval", "3600 s", "default"),
        ("The stay is longer with the default slots than with 7", "default", "7 slots"),
    ):
        checks = (exceeds(name, stay[name, longer], stay[name, shorter], "s") for name in POLICIES)
        yield claim(table.name, statement, "longer", *checks)


def _on_connections(table: Table) -> Iterator[StudyClaim]:
    made = table["reservation_connections"]
    for source, cases in (("Figure 11", FIGURE_11), ("Figure 12", ("100 m", "1 bus"))):
        for more, fewer in (("cellular", "relayed"), ("relayed", "aggregated")):
            checks = (exceeds(case, made[more, case], made[fewer, case]) for case in cases)
            yield claim(source, f"Stations take more connections with {more} than with {fewer}", "more", *checks)
    saved = {case: made["relayed", case] - made["aggregated", case] for case in INTERVALS}
    yield claim(
        "Figure 11",
        "Aggregation saves more connections at 3600 s",
        "more",
        exceeds("", saved["3600 s"], saved["default"]),
    )


def _on_densities(table: Table) -> Iterator[StudyClaim]:
    stay = table["mean_stay_s"]
    overall = {name: table.across("mean_stay_s", f"{name}, 300 m").mean(axis=0) for name in POLICIES}
    yield claim(
        table.name,
        "The stay is longer with 1 bus per route than with 15",
        "longer",
        *(exceeds(series, stay[series, 1], stay[series, 15], "s") for series, count in stay if count == 1),
    )
    yield claim(
        table.name,
        "Over all densities the stay is longer with atc than with eetac",
        "longer",
        exceeds("", overall["atc"], overall["eetac"], "s"),
    )
    yield claim(
        table.name,
        "With 15 buses per route, 100 m gives the stay of 300 m",
        "close",
        alike("", stay["eetac, 100 m", 15], stay["eetac, 300 m", 15]),
    )


def _on_errors(table: Table) -> Iterator[StudyClaim]:
    stay = table["mean_stay_s"]
    yield claim(
        table.name,
        "An arrival error of 25% lengthens the stay at 3600 s",
        "much longer",
        exceeds("", stay["error 25%", "3600 s"], stay["error 0%", "3600 s"], "s"),
    )
    yield claim(
        table.name,
        "It hardly changes the stay at the default interval",
        "close",
        alike("", stay["error 25%", "default"], stay["error 0%", "default"]),
    )


def _on_schemes(table: Table) -> Iterator[StudyClaim]:
    stay = table["mean_stay_s"]
    yield claim(
        table.name,
        "The stay is longer with reservation-list than with eetac",
        "longer",
        *(exceeds(case, stay["reservation-list", case], stay["eetac", case], "s") for case in INTERVALS),
        note="The paper does not spell out its earlier scheme, so reservation-list is our reading of it.",
    )


def _on_values(table: Table) -> Iterator[StudyClaim]:
    stay, charged = table["mean_stay_s"], table["charged"]
    for case, (source, values) in PUBLISHED.items():
        for way, (stay_s, charges) in values.items():
            yield claim(
                source,
                f"Stay and charges: {case}, {way}",
                f"{stay_s} s; {charges}",
                near("", stay[way, case], stay_s, "s"),
                near("", charged[way, case], charges),
                note="The paper's map and bus routes are not ours.",
            )
    yield claim(
        table.name,
        "Relayed gives the stay of cellular",
        "1 to 2% longer",
        *(alike(case, stay["relayed", case], stay["cellular", case]) for case in CASES),
    )
