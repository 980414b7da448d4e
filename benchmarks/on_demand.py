"""`on-demand` and `central` against `pull`, paired over seeds from 1, and the fleet size at which cellular costs cross.

It prints the tables of docs/model.md, and takes about half an hour. Give some of `buses`, `central` and
`fleet` to get only those tables. The Helsinki cases are skipped when the data is absent.
"""

import json
import sys
import warnings
from functools import cache
from itertools import pairwise, product
from statistics import fmean
from typing import Any

from measure import HELSINKI, has_helsinki

from chargecast import InputWarning, load_scenario, run
from chargecast.experiments.statistics import estimate_ratio

Keys = dict[str, Any]

SEEDS, FEW_SEEDS = 10, 3
BUSES = (5, 1)  # on each route
ON_DEMAND = {"dissemination.mode": "on-demand"}
# Buses carry nothing in this mode, and the runs are faster without them.
CENTRAL = {
    "dissemination.mode": "central",
    "dissemination.reservations": "cellular",
    "evs.selection": "soonest",
    "relays.per_route": 0,
}
EETAC = {"evs.selection": "eetac"}
FLEETS = (400, 1200, 2000)
PLUGS_PER_EV = 3 / 400  # at each station, as in the default city
TWO_STEADY_HOURS = {"evs.start_state": "steady", "measure.warmup_s": 3600, "duration_s": 10_800}


def cities() -> dict[str, Keys]:
    if not has_helsinki():
        return {"Generated": {}}
    return {"Generated": {}, "Helsinki": dict(option.removeprefix("--set=").split("=", 1) for option in HELSINKI)}


@cache
def summary(keys: str, seed: int) -> Keys:
    return run(load_scenario("city", json.loads(keys) | {"seed": seed, "step_s": 3600})).summary


def figures(case: Keys, key: str, seeds: int = SEEDS) -> list[float]:
    return [summary(json.dumps(case, sort_keys=True), seed)[key] for seed in range(1, seeds + 1)]


def time_lost(before: Keys, after: Keys, seeds: int = SEEDS) -> list[str]:
    """Both means, and the paired change with its 95% interval."""
    before_s, after_s = (figures(case, "mean_time_lost_s", seeds) for case in (before, after))
    ratio, half_width = estimate_ratio(after_s, before_s)
    return [f"{fmean(before_s):,.0f} / {fmean(after_s):,.0f}", f"{ratio - 1:+.1%} ± {half_width:.1%}"]


def megabytes(case: Keys, link: str, seeds: int = SEEDS) -> float:
    return fmean(figures(case, f"{link}_bytes", seeds)) / 1e6


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def compare_on_demand(places: dict[str, Keys]) -> None:
    row("Case", "Time lost (s)", "Change", "WiFi (MB)", "Share", "Record's age (s)", "Stranded or gave up")
    for buses, city, policy in product(BUSES, places, ("eetac", "balanced")):
        pull = places[city] | {"evs.selection": policy} | ({"relays.per_route": 1} if buses == 1 else {})
        both = pull, pull | ON_DEMAND
        pull_mb, our_mb = (megabytes(case, "wifi") for case in both)
        row(
            f"{city}, `{policy}`{', one bus a route' if buses == 1 else ''}",
            *time_lost(*both),
            f"{pull_mb:,.0f} / {our_mb:.1f}",
            f"1/{pull_mb / our_mb:.1f}",
            " / ".join(f"{fmean(figures(case, 'mean_record_age_s')):,.0f}" for case in both),
            " / ".join(str(sum(figures(case, "stranded") + figures(case, "gave_up"))) for case in both),
        )


def compare_central(places: dict[str, Keys]) -> None:
    row("City", "Time lost (s)", "Change", "Cellular, on the wire (MB)")
    for city, place in places.items():
        both = place | EETAC, place | CENTRAL
        data = " / ".join(f"{megabytes(case, 'cellular_wire', FEW_SEEDS):.1f}" for case in both)
        row(city, *time_lost(*both, FEW_SEEDS), data)


def find_crossing() -> None:
    """The plugs grow with the fleet, so that the load on each stays the same. One seed."""
    row("EVs", "`pull` (MB/h)", "`central` (MB/h)")
    excess_mb = {}
    for evs in FLEETS:
        fleet = TWO_STEADY_HOURS | {"evs.count": evs, "stations.slots": round(PLUGS_PER_EV * evs)}
        pull_mb, central_mb = (megabytes(fleet | mode, "cellular_wire", 1) / 2 for mode in (EETAC, CENTRAL))
        excess_mb[evs] = central_mb - pull_mb
        row(f"{evs:,}", f"{pull_mb:.2f}", f"{central_mb:.2f}")
    for (few, below), (many, above) in pairwise(excess_mb.items()):
        if below < 0 <= above:
            print(f"By a straight line, the costs cross at {few + (many - few) * below / (below - above):,.0f} EVs")


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore", InputWarning)
    places = cities()
    if "buses" in words:
        compare_on_demand(places)
    if "central" in words:
        compare_central(places)
    if "fleet" in words:
        find_crossing()


if __name__ == "__main__":
    main(sys.argv[1:] or ["buses", "central", "fleet"])
