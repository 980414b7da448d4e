"""Matching subscribers to points: Khanda, Satpathy, Vangala and Das, Section 6."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from tqdm import tqdm

from ...charging.matching.rules import RULES
from ...scenarios.chicago import draw_batch
from ..storage.findings import StudyClaim
from .audits import KINDS, PUBLISHED_RULES, measure_rule
from .parameters import MatchingParameters
from .request import Findings, Request
from .tables import Row, SeriesPoint, Table
from .verdicts import Check, Samples, always, beside, claim, exceeds, near, percent

TITLE = "Matching subscribers to charging points"
PAPER = (
    'A. Khanda, A. Satpathy, A. Vangala and S. K. Das, "SMEVCA: Stable Matching-based EV Charging Assignment in '
    'Subscription-Based Models", ICDCN 2025'
)

LABELS = {
    "own_evs": "EVs in the own network",
    "partner_evs": "EVs in the partner network",
    "own_kwh": "Own-network energy (kWh)",
    "on_time_kwh": "Own-network energy on time (kWh)",
    "unserved": "Late or unassigned EVs (%)",
    "run_ms": "Run time (ms)",
}


def conduct(request: Request[MatchingParameters]) -> Findings:
    points, blocks = request.parameters.points, request.parameters.blocks

    @cache
    def rows(rule: str, evs: int, queue: int) -> list[Row]:
        return [measure_rule(draw_batch(seed, evs, queue, points, blocks), rule, seed) for seed in request.seeds]

    by_evs: dict[SeriesPoint, list[Row]] = {}
    by_queue: dict[SeriesPoint, list[Row]] = {}
    for rule in tqdm(RULES, disable=not request.progress, leave=False):
        by_evs |= {(rule, evs): rows(rule, evs, 2) for evs in range(30, 61, 5)}
        by_queue |= {(rule, queue): rows(rule, 45, queue) for queue in range(1, 6)}
    evs = Table("Figures 2 and 3", "EVs", by_evs, "Each point takes 2 EVs.")
    queues = Table("Figures 4 and 5", "EVs that a point takes", by_queue, "There are 45 EVs.")
    by_kind: dict[SeriesPoint, list[Row]] = {
        (rule, kind): [row[kind] for row in rows(rule, 45, 4)] for rule in RULES for kind in KINDS
    }
    kinds = Table("Figure 6", "Kind of point", by_kind, "There are 45 EVs, and each point takes 4.")
    figures = evs.figures(LABELS) + queues.figures(LABELS)
    figures += kinds.figures({"evs": "Number of EVs per point", "kwh": "Energy per point (kWh)"})
    return [*_on_values(evs, queues), _on_kinds(kinds), *_on_guarantees(evs)], figures


def _means(table: Table, measure: str) -> dict[str, Samples]:
    """For each rule, each seed's mean over the series."""
    return {rule: table.across(measure, rule).mean(axis=0) for rule in RULES}


def _on_values(evs: Table, queues: Table) -> Iterator[StudyClaim]:
    for table, values in ((evs, (64.5, 70.6)), (queues, (58.7, 65))):
        share = _means(table, "own_share")
        checks = (near(rule, share[rule], value, "%") for rule, value in zip(PUBLISHED_RULES, values, strict=True))
        yield claim(table.name, "Own network's share of the energy", "pcg {}%; pcd {}%".format(*values), *checks)
    own, on_time, run_ms = (_means(evs, measure) for measure in ("own_kwh", "on_time_kwh", "run_ms"))
    unassigned, unserved = _means(evs, "unassigned"), _means(evs, "unserved")
    yield claim(
        evs.name, "Own-network energy of pcg, against pcd", "89%", near("", percent(own["pcg"], own["pcd"]), 89, "%")
    )
    gains = {"pcg": 14.6, "pcd": 20.8}
    for counted, energy in (("counting late EVs", own), ("on time only", on_time)):
        yield claim(
            evs.name,
            f"Gain over random in own-network energy, {counted}",
            "pcg {pcg}%; pcd {pcd}%".format(**gains),
            *(near(rule, percent(energy[rule], energy["random"]) - 100, gain, "%", 2) for rule, gain in gains.items()),
        )
    for rule, measured, value in (("random", unserved, 37.7), ("pcg", unassigned, 3), ("pcd", unassigned, 0.1)):
        yield claim(
            evs.name,
            f"EVs that {rule} leaves " + ("late or unassigned" if measured is unserved else "unassigned"),
            f"{value}%",
            near("", measured[rule], value, "%", 2),
            note="" if measured is unserved else "By the paper's own deadlines, no EV that it assigns is late.",
        )
    yield claim(
        evs.name,
        "Run time of pcd, against the other rules",
        "pcg 5.64 times; random 5.85 times",
        near("pcg", run_ms["pcd"] / run_ms["pcg"], 5.64, "times"),
        near("random", run_ms["pcd"] / run_ms["random"], 5.85, "times"),
        note="Timed in this program, which is not the authors'.",
    )


def _on_kinds(table: Table) -> StudyClaim:
    evs = {kind: np.mean([table["evs"][rule, kind] for rule in PUBLISHED_RULES], axis=0) for kind in KINDS}
    pairs = ("own regular", "partner regular"), ("own fast", "own regular"), ("partner fast", "partner regular")
    return claim(
        table.name,
        "Under pcg and pcd, own points get more EVs each than partners', and fast more than regular",
        "more",
        *(exceeds(f"{more} over {fewer}", evs[more], evs[fewer]) for more, fewer in pairs),
    )


def _on_guarantees(table: Table) -> Iterator[StudyClaim]:
    missed, on_time = _means(table, "missed")["pcd"], _means(table, "on_time_kwh")
    unstable, broken = _means(table, "unstable"), _means(table, "broken")
    yield claim("Algorithm 5", "Choices in which pcd misses the best coalition", "none", _never("", missed))
    faults = {"a pair that blocks by the rule itself": unstable, "a broken promise, given real arrival times": broken}
    for fault, found in faults.items():
        yield claim("Section 5", f"Batches with {fault}", "none", *(_never(r, found[r]) for r in PUBLISHED_RULES))
    yield claim(
        "Ours",
        "The exact rule is stable, keeps its promises, and gives more own-network energy on time than largest",
        "-",
        _never("blocking", unstable["exact"]),
        _never("broken", broken["exact"]),
        exceeds("energy over largest", percent(on_time["exact"], on_time["largest"]), 100, "%"),
        beside("over pcd", percent(on_time["exact"], on_time["pcd"]) - 100, "%"),
        note="The rule largest takes the biggest bids that still fit. It is the best simple rule that we know.",
    )


def _never(label: str, shares: Samples) -> Check:
    """Shows how often it happens, and fails if it ever does."""
    return always(label, shares, high=0)._replace(measured=beside(label, shares, "%").measured)
