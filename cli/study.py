"""Run a paper's experiments, and set the results beside the published ones."""

from __future__ import annotations

import argparse
import sys
import textwrap
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, suggest, warn
from .arguments import add_json, add_overrides, overrides_from
from .terminal import print_json, printable, say

if TYPE_CHECKING:
    from ..experiments.storage.findings import Study

MOST_SEEDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", help="real-day, dissemination, reservations, matching, admission, power or attacks"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="save in this folder, or resume in it")
    parser.add_argument("--overwrite", action="store_true", help="replace this study with other settings in DIR")
    add_overrides(parser)
    parser.add_argument("--quick", action="store_true", help="a small size: up to about a minute, and no verdicts")
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="how many seeds each case gets (default: the study's own)"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="city runs at a time (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="make the city runs on this Dask cluster")
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..experiments.studies.parameters import DESIGNS, QUICK_SEEDS
    from ..scenarios.schema import Scenario

    if options.name not in DESIGNS:
        raise InputError(f"there is no study {options.name!r}; {suggest(options.name, DESIGNS)}")
    design = DESIGNS[options.name]
    overrides = overrides_from(options, design.key)
    parameters = design.settle(overrides, options.quick)
    count = (QUICK_SEEDS if options.quick else design.seeds) if options.seeds is None else options.seeds
    if not 1 <= count <= MOST_SEEDS:
        raise InputError(f"--seeds is {count}: give a whole number from 1 to {MOST_SEEDS}")
    in_city = isinstance(parameters, Scenario)
    if not in_city and (options.workers or options.scheduler):
        warn(f"the {options.name} study makes no city runs, so it stays in this process")

    from ..experiments.parallel.progress import RESUMABLE
    from ..experiments.studies.request import Request, conduct
    from ..viz.report import write_report

    request = Request(
        options.name,
        parameters,
        range(parameters.seed, parameters.seed + count),
        options.out,
        quick=options.quick,
        chosen=overrides,
        workers=options.workers,
        scheduler=options.scheduler,
        progress=in_city or sys.stderr.isatty(),
    )
    try:
        study = conduct(request, options.overwrite)
    except KeyboardInterrupt:
        if in_city:
            say(RESUMABLE)
        raise
    if options.json:
        heading = {"name": study.name, "title": study.title, "paper": study.paper, "settings": study.settings}
        print_json(heading | {"claims": [asdict(claim) for claim in study.claims]})
    else:
        _print(study)
    say(f"Saved in {options.out}; the plots are in {write_report(options.out)}")


def _print(study: Study) -> None:
    print(f"{study.title}\n")
    for claim in study.claims:
        for start, text in (
            (claim.holds or "", f"{claim.source}: {claim.claim}"),
            ("", f"Published: {claim.published}. Measured: {claim.measured}"),
        ):
            print(textwrap.fill(printable(text), 120, initial_indent=f"{start:<9}", subsequent_indent=" " * 9))
    if study.quick:
        print("\nThe quick size only shows that the study runs. For verdicts, run it without --quick")
        return
    verdicts = Counter(claim.holds for claim in study.claims)
    print(f"\nClaims that hold: {verdicts['yes']}; that do not: {verdicts['no']}; unclear: {verdicts['unclear']}")
