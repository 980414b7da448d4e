"""Assign one batch of subscribers to charging points."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..charging.matching.rules import RULES, Rule
from ..errors import InputError, suggest, warn
from .arguments import add_json
from .terminal import print_json, print_table, say

if TYPE_CHECKING:
    from ..charging.matching.assignment import Matching

# The schedule's figures, with their headings.
FIGURES = {
    "arrival_min": "Arrives",
    "start_min": "Starts",
    "end_min": "Ends",
    "wait_min": "Waits",
    "max_wait_min": "Promised",
    "energy_kwh": "kWh",
}
COLUMNS = ("ev", "status", "point", "network", "kind", "turn", *FIGURES, "reason")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("evs", type=Path, metavar="EVS.csv", help="the subscribers")
    parser.add_argument("points", type=Path, metavar="POINTS.csv", help="the charging points")
    parser.add_argument(
        "--rule",
        default="exact",
        help=f"how a point chooses its EVs: {', '.join(RULES)}, or module:function (default: exact)",
    )
    parser.add_argument("--roads", type=Path, metavar="FILE", help="an OpenStreetMap file, for tables with lat and lon")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="for a rule that draws at random (default: 1)")
    parser.add_argument("--schedule", type=Path, metavar="FILE.csv", help="save the schedule, a row for each EV")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier schedule")
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..charging.matching.assignment import match
    from ..scenarios.batches import read_batch

    rule, rule_file = _load_rule(options.rule)
    batch = read_batch(options.evs, options.points, options.roads)
    if options.schedule:
        _check_free(options.schedule, options.overwrite, [options.evs, options.points, options.roads, rule_file])
    matching = match(batch, rule, options.seed)
    if not matching.complete:
        warn("a search was cut short: a point may have missed a better coalition, or the count a blocking pair")
    if options.schedule:
        _save(matching, options.schedule)
    if options.json:
        print_json({"rule": options.rule} | _as_json(matching))
    else:
        _print(matching, options.rule)


def _load_rule(name: str) -> tuple[Rule, Path | None]:
    """The rule, and the user's file that it came from, if any."""
    from ..scenarios.plugins import anchored, is_reference, source_file
    from ..scenarios.policies import coalition_rule

    if name in RULES:
        return RULES[name], None
    if not is_reference(name):
        raise InputError(f"--rule {name!r} is neither a built-in rule nor module:function; {suggest(name, RULES)}")
    reference = anchored(name, Path.cwd())
    return coalition_rule(reference, key="--rule"), source_file(reference)


def _check_free(file: Path, overwrite: bool, inputs: list[Path | None]) -> None:
    try:
        if not file.is_file():
            return
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    if any(file.samefile(source) for source in inputs if source):
        raise InputError(f"--schedule {file} is one of the input files: choose another name")
    if not overwrite:
        raise InputError(f"{file} already exists: choose another name, or add --overwrite")


def _turns(matching: Matching) -> list[dict[str, Any]]:
    """A row for each assigned EV, point by point in charging order."""
    rows = []
    for point, turns in zip(matching.batch.points, matching.turns, strict=True):
        for number, turn in enumerate(turns, start=1):
            times_s = (turn.bid.travel_s, turn.start_s, turn.end_s, turn.wait_s, turn.bid.max_wait_s)
            figures = (*(time_s / 60 for time_s in times_s), turn.bid.energy_kwh)
            row = {
                "ev": matching.batch.evs[turn.bid.ev].name,
                "status": "late" if turn.late else "on time",
                "point": point.name,
                "network": "own" if point.own else "partner",
                "kind": "fast" if point.fast else "regular",
                "turn": str(number),
            }
            rows.append(row | {name: round(figure, 3) for name, figure in zip(FIGURES, figures, strict=True)})
    return rows


def _reasons(matching: Matching) -> dict[str, str]:
    return {matching.batch.evs[ev].name: reason.value for ev, reason in matching.unassigned.items()}


def _save(matching: Matching, file: Path) -> None:
    import pandas as pd

    from ..experiments.storage.spreadsheets import write_csv

    unassigned = [{"ev": ev, "status": "unassigned", "reason": reason} for ev, reason in _reasons(matching).items()]
    try:
        write_csv(pd.DataFrame(_turns(matching) + unassigned, columns=COLUMNS), file)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror or error}") from None
    say(f"Saved {file}")


def _as_json(matching: Matching) -> dict[str, Any]:
    evs, points = matching.batch.evs, matching.batch.points
    return {
        "assignments": {
            point.name: [evs[turn.bid.ev].name for turn in turns]
            for point, turns in zip(points, matching.turns, strict=True)
        },
        "unassigned": [evs[ev].name for ev in matching.unassigned],
        "reasons": _reasons(matching),
        "total_kwh": matching.total_kwh,
        "in_network_kwh": matching.in_network_kwh,
        "on_time_in_network_kwh": matching.on_time_in_network_kwh,
        "late": [evs[ev].name for ev in matching.late],
        "blocking_pairs": matching.blocking_pairs,
        "complete": matching.complete,
    }


def _print(matching: Matching, rule: str) -> None:
    turns = _turns(matching)
    print(f"Assigned {len(turns):,} of {len(matching.batch.evs):,} EVs by {rule}. Times are in minutes from now.\n")
    if turns:
        texts = {"point": "Point", "network": "Network", "kind": "Kind", "ev": "EV"}
        rows = [
            (*(row[name] for name in texts), *(f"{row[name]:,.1f}" for name in FIGURES), row["status"]) for row in turns
        ]
        print_table([(*texts.values(), *FIGURES.values(), ""), *rows], "<" * len(texts) + ">" * len(FIGURES) + "<")
        print()
    if matching.unassigned:
        print_table([("Unassigned", "Reason"), *_reasons(matching).items()], "<<")
        print()
    totals = {
        "Energy, kWh": f"{matching.total_kwh:,.1f}",
        "  in the own network": f"{matching.in_network_kwh:,.1f}",
        "  of that, on time": f"{matching.on_time_in_network_kwh:,.1f}",
        "Broken promises": f"{len(matching.late):,}",
        "Blocking pairs": f"{matching.blocking_pairs:,}",
    }
    print_table(totals.items(), "<>")
