"""The matching rules beside the authors' results and on fresh batches, and the speed of `exact`."""

import csv
import statistics
import time
from collections.abc import Callable
from functools import partial

from measure import SHARED, available, baseline_s

from chargecast.charging.matching.assignment import match
from chargecast.charging.matching.batch import Batch, Market
from chargecast.charging.matching.bids import TOLERANCE_KWH
from chargecast.charging.matching.rules import RULES
from chargecast.charging.matching.sequencing import best_coalition
from chargecast.experiments.statistics import estimate_ratio
from chargecast.scenarios.batches import read_batch
from chargecast.scenarios.chicago import SERIES, draw_batch

DATA = SHARED / "data" / "matching"
SEEDS = 100


def compare_with_authors() -> list[Batch]:
    with (DATA / "authors_results.csv").open(encoding="utf-8") as file:
        published = list(csv.DictReader(file))
    batches = {
        row["batch"]: read_batch(DATA / f"{row['batch']}_evs.csv", DATA / f"{row['batch']}_points.csv")
        for row in published
    }
    for rule in ("pcg", "pcd"):
        theirs_kwh = sum(float(row["in_network_kwh"]) for row in published if row["rule"] == rule)
        ours_kwh = sum(match(batch, RULES[rule]).in_network_kwh for batch in batches.values())
        print(f"{rule}: {ours_kwh:,.1f} kWh in network, authors {theirs_kwh:,.1f}: {ours_kwh / theirs_kwh - 1:+.2%}")
    return list(batches.values())


def compare_rules(title: str, batches: list[Batch]) -> None:
    print(f"\n{len(batches):,} {title}: own kWh on time; batches with a broken promise, a blocking pair; EVs unserved")
    on_time_kwh = {}
    for name, rule in RULES.items():
        matchings = [match(batch, rule, seed) for seed, batch in enumerate(batches)]
        on_time_kwh[name] = [matching.on_time_in_network_kwh for matching in matchings]
        broken = statistics.fmean(bool(matching.late) for matching in matchings)
        unstable = statistics.fmean(bool(matching.blocking_pairs) for matching in matchings)
        unserved = sum(len(matching.late) + len(matching.unassigned) for matching in matchings)
        share = unserved / sum(len(batch.evs) for batch in batches)
        print(f"{name:8}{statistics.fmean(on_time_kwh[name]):6.0f}{broken:8.1%}{unstable:8.1%}{share:8.1%}")
    for rival in ("largest", "pcd"):
        gains_kwh = [ours - theirs for ours, theirs in zip(on_time_kwh["exact"], on_time_kwh[rival], strict=True)]
        gain = estimate_ratio(gains_kwh, on_time_kwh[rival])
        behind = statistics.fmean(gain_kwh < -TOLERANCE_KWH for gain_kwh in gains_kwh)
        print(f"exact over {rival}: {gain.mean:+.1%} ± {gain.half_width:.1%}, and behind in {behind:.1%} of batches")


def measure(title: str, calls: list[Callable], yardstick_s: float) -> list:
    """Milliseconds are the processor's, which other work disturbs least. Baselines compare wall times."""
    results, walls_s, cpus_ms = [], [], []
    for call in calls:
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        results.append(call())
        walls_s.append(time.perf_counter() - wall_s)
        cpus_ms.append(1000 * (time.process_time() - cpu_s))
    print(
        f"{title}: {statistics.median(cpus_ms):,.1f} ms (at most {max(cpus_ms):,.1f}), "
        f"{statistics.median(walls_s) / yardstick_s:.4f} baselines, "
        f"cut short in {sum(not result.complete for result in results)} of {len(calls)}"
    )
    return results


def time_exact() -> None:
    yardstick_s = baseline_s()
    print(f"\nexact, with rankings, replay and blocking pairs; a baseline is {yardstick_s:.2f} s")
    for evs, points, queue, seeds in ((60, 30, 2, SEEDS), (60, 30, 8, SEEDS), (5000, 1000, 2, 3), (5000, 1000, 8, 1)):
        calls = [partial(match, draw_batch(seed, evs, queue, points), RULES["exact"]) for seed in range(seeds)]
        matchings = measure(f"{evs:,} EVs, {points:,} points, queue {queue}", calls, yardstick_s)
        print(f"    at most {max(matching.blocking_pairs for matching in matchings):,} blocking pairs")
    for queue in (2, 8):
        markets = [Market(draw_batch(seed, 500, queue, points=1)) for seed in range(20)]
        calls = [
            partial(best_coalition, [bid for ranking in market.rankings for _, bid in ranking], market.openings[0])
            for market in markets
        ]
        measure(f"one fast point among 500 EVs, queue {queue}", calls, yardstick_s)


def main() -> None:
    if available("the sample batches", DATA / "authors_results.csv"):
        compare_rules("sample batches", compare_with_authors())
    cases = [case for case in SERIES for _ in range(SEEDS)]
    compare_rules("fresh batches", [draw_batch(seed, *case) for seed, case in enumerate(cases)])
    time_exact()


if __name__ == "__main__":
    main()
