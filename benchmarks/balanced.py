"""Time lost in steady state under `balanced`, its rivals and the live reference, paired over seeds from 1.

It prints the tables of docs/model.md, and takes about half an hour. Give words, and only the cases whose names contain
one of them are run. The Helsinki cases are skipped when the data is absent.
"""

import csv
import json
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

from measure import HELSINKI, has_helsinki

from chargecast import InputWarning, load_scenario, run
from chargecast.experiments.statistics import estimate_mean, estimate_ratio

Keys = dict[str, Any]

FILES = dict(option.removeprefix("--set=").split("=", 1) for option in HELSINKI)
MAIN_SEEDS, OTHER_SEEDS = 10, 3
# Buses carry nothing in this mode, and the runs are faster without them.
CENTRAL = {"dissemination.mode": "central", "dissemination.reservations": "cellular", "relays.per_route": 0}
RULES: dict[str, Keys] = {
    "`eetac`": {"evs.selection": "eetac"},
    "`eetac`, 1800 s horizon": {"evs.selection": "eetac", "dissemination.horizon_s": 1800},
    "`soonest`": {"evs.selection": "soonest"},
    "`balanced`": {"evs.selection": "balanced"},
    "Live reference": {"evs.selection": "soonest"} | CENTRAL,
}
COMPARED = ["`eetac`", "`soonest`", "`balanced`", "Live reference"]
# The live reference asks the stations directly, so one set of its runs serves all the cases that differ only in these.
NOT_LIVE = ("dissemination.", "relays.")


def split_sites(folder: Path) -> str:
    """A file that has two stations, of 2 x 150 kW and of 6 x 11 kW, at each of Helsinki's sites."""
    with Path(FILES["stations.file"]).open(newline="") as file:
        rows = [
            f"{site['id']}-{kw},{site['lat']},{site['lon']},{slots},{kw}"
            for site in csv.DictReader(file)
            for slots, kw in ((2, 150), (6, 11))
        ]
    path = folder / "split.csv"
    path.write_text("\n".join(["id,lat,lon,slots,power_kw", *rows]))
    return str(path)


def cases(folder: Path) -> dict[str, Keys]:
    capped = [{"slots": 4, "power_kw": 150, "cap_kw": cap_kw} for cap_kw in (100, 200, 400)]
    generated: dict[str, Keys] = {
        "Generated": {},
        "Generated, modern fleet, caps": {"evs.fleet": "modern", "stations.types": capped},
        "Generated, 30 EVs, 1 slot": {"evs.count": 30, "stations.slots": 1},
    }
    if not has_helsinki():
        return generated
    helsinki: dict[str, Keys] = {
        "Helsinki": {},
        "Helsinki, 3600 s interval": {"dissemination.interval_s": 3600},
        "Helsinki, one bus a route": {"relays.per_route": 1},
        "Helsinki, central": CENTRAL,
        "Helsinki, 7 slots": {"stations.slots": 7},
        "Helsinki, 2 slots": {"stations.slots": 2},
        "Helsinki, 150 and 11 kW": {"stations.file": split_sites(folder)},
    }
    return {name: FILES | keys for name, keys in helsinki.items()} | generated


@cache
def summary(keys: str, seed: int) -> Keys:
    return run(load_scenario("steady", json.loads(keys) | {"seed": seed, "step_s": 3600})).summary


def figures(case: Keys, rule: str, seeds: int, key: str = "mean_time_lost_s") -> list[float]:
    if rule == "Live reference":
        case = {name: value for name, value in case.items() if not name.startswith(NOT_LIVE)}
    keys = json.dumps(case | RULES[rule], sort_keys=True)
    return [summary(keys, seed)[key] for seed in range(1, seeds + 1)]


def outcome(case: Keys, rule: str, seeds: int) -> str:
    """The mean time lost, and in brackets its 95th percentile."""
    mean_s, p95_s = (fmean(figures(case, rule, seeds, key)) for key in ("mean_time_lost_s", "p95_time_lost_s"))
    return f"{mean_s:,.0f} ({p95_s:,.0f})"


def unmet(case: Keys, rules: list[str], seeds: int) -> str:
    """Over all the runs: the EVs that stranded, the needs given up, and those still open."""
    keys = "stranded", "gave_up", "needs_open"
    counts = {rule: [sum(figures(case, rule, seeds, key)) for key in keys] for rule in rules}
    return "; ".join(f"{rule} {' / '.join(map(str, each))}" for rule, each in counts.items() if any(each)) or "0"


def gain(case: Keys, seeds: int) -> list[str]:
    """What `balanced` saves on `soonest`, and its share of what the live reference saves, if that is clearly some."""
    soonest_s = figures(case, "`soonest`", seeds)
    saved_s, gap_s = (
        [before - after for before, after in zip(soonest_s, figures(case, rule, seeds), strict=True)]
        for rule in ("`balanced`", "Live reference")
    )
    mean_gap_s, half_s = estimate_mean(gap_s)
    share = "{:.0%} ± {:.0%}".format(*estimate_ratio(saved_s, gap_s)) if mean_gap_s > half_s else "No clear gap"
    return ["{:.1%} ± {:.1%}".format(*estimate_ratio(saved_s, soonest_s)), share]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore", InputWarning)
    row("Case", "Seeds", *COMPARED, "Gain on `soonest`", "Gap closed", "Stranded / gave up / open")
    with tempfile.TemporaryDirectory() as scratch:
        for name, case in cases(Path(scratch)).items():
            if any(word in name for word in words):
                seeds = MAIN_SEEDS if name == "Helsinki" else OTHER_SEEDS
                outcomes = [outcome(case, rule, seeds) for rule in COMPARED]
                row(name, seeds, *outcomes, *gain(case, seeds), unmet(case, COMPARED, seeds))
                if name == "Helsinki":
                    longer = "`eetac`, 1800 s horizon"
                    row(
                        f"{name}, {longer}",
                        seeds,
                        outcome(case, longer, seeds),
                        *[""] * 5,
                        unmet(case, [longer], seeds),
                    )


if __name__ == "__main__":
    main(sys.argv[1:] or [""])
