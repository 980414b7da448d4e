"""Run a grid of scenarios under the same seeds, and compare them."""

from __future__ import annotations

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ChargecastError, InputError
from .arguments import add_json, add_overrides, add_scenario, add_workers, scenario_from
from .terminal import json_rows, print_json, print_paragraphs, print_table, printable, say

if TYPE_CHECKING:
    from ..experiments.sweeps import Sweep

HEADLINES = {
    "mean_time_lost_s": "Time lost (s)",
    "p95_time_lost_s": "95th pct. (s)",
    "stranded": "Stranded",
    "gave_up": "Gave up",
    "needs_open": "Open",
    "charged": "Charges",
}
MOST_ERRORS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="try each value, as in evs.selection=atc,eetac; repeat it for a grid",
    )
    add_overrides(parser)
    parser.add_argument(
        "--seeds", type=int, default=10, metavar="N", help="the scenario's seed and the N-1 after it (default: 10)"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="save in this folder, or resume in it")
    parser.add_argument("--overwrite", action="store_true", help="replace a sweep of another scenario in DIR")
    add_workers(parser)
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..scenarios.keys import find_key

    vary: dict[str, list[Any]] = {}
    for setting in options.vary:
        name, _, text = (part.strip() for part in setting.partition("="))
        texts = _split(text)
        if not all(texts):
            raise InputError(f"--vary {setting} lacks a value: write KEY=A,B, as in --vary evs.count=100,200")
        if name in vary:
            raise InputError(f"--vary {name} is given twice: give all its values at once, as in --vary {name}=A,B")
        vary[name] = [find_key(name).parse(text) for text in texts]
        # The scenario may be impossible without this key.
        options.set = [*options.set, f"{name}={texts[0]}"]
    scenario = scenario_from(options)

    from ..experiments.parallel.progress import RESUMABLE
    from ..experiments.sweeps import sweep

    try:
        result = sweep(
            scenario,
            vary,
            options.seeds,
            options.out,
            workers=options.workers,
            scheduler=options.scheduler,
            progress=True,
            overwrite=options.overwrite,
        )
    except KeyboardInterrupt:
        say(RESUMABLE)
        raise
    say(f"Saved in {options.out}")
    if options.json:
        tables = {name: json_rows(getattr(result, name)) for name in ("runs", "summary", "differences", "failures")}
        print_json({"vary": result.vary, "seeds": result.seeds, **tables})
    elif len(result.runs):
        _print_means(result)
    if len(result.failures):
        for failure in json_rows(result.failures.drop_duplicates("error").head(MOST_ERRORS_SHOWN)):
            place = ", ".join(f"{name}={failure[name]}" for name in (*result.vary, "seed"))
            say(f"{place}: {failure['error']}")
        raise ChargecastError(f"see {options.out / 'failures.csv'}; the same command tries the failed runs again")


def _split(text: str) -> list[str]:
    """At the commas outside quotes and brackets."""
    values, depth = [""], 0
    for piece in re.findall(r"""\B"[^"]*"|\B'[^']*'|.""", text, re.DOTALL):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def _print_means(result: Sweep) -> None:
    from ..experiments.analysis.caveats import sweep_caveats
    from ..experiments.grids import value_text
    from ..viz.names import shortener

    short = shortener(result.scenario, result.vary)
    keys, align = list(result.vary), "<" * len(result.vary) + ">" * (1 + len(HEADLINES))
    print("Means and their 95% confidence intervals\n")
    rows = [
        [*(short(str(row[key])) for key in keys), str(row["runs"]), *_estimates(row, sign="")]
        for row in result.summary.to_dict("records")
    ]
    print_table([[*keys, "Runs", *HEADLINES.values()], *rows], align)
    for key, values in result.vary.items():
        first, gaps = value_text(values[0]), result.differences
        rows = [
            [*(short(str(row[key])) for key in keys), str(row["pairs"]), *_estimates(row, sign="+")]
            for row in gaps[(gaps.key == key) & (gaps.baseline == first)].to_dict("records")
        ]
        if rows:
            print(f"\nAgainst {key}={printable(short(first))}, paired by seed\n")
            print_table([[*keys, "Pairs", *HEADLINES.values()], *rows], align)
    if caveats := sweep_caveats(result):
        print()
        print_paragraphs(caveats)


def _estimates(row: dict[str, Any], sign: str) -> list[str]:
    pairs = [(row[metric], row[f"{metric}_ci95"]) for metric in HEADLINES]
    return [
        "-" if math.isnan(mean) else f"{mean:{sign},.1f}" + ("" if math.isnan(half) else f" ± {half:,.1f}")
        for mean, half in pairs
    ]
