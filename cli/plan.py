"""Find where more plugs would save drivers the most time."""

import argparse
from pathlib import Path

from .arguments import add_json, add_overrides, add_scenario, add_workers, scenario_from
from .terminal import json_rows, print_json, print_paragraphs, print_table, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--add-plugs", type=int, required=True, metavar="N", help="how many plugs to place")
    parser.add_argument("--candidates", type=Path, metavar="FILE", help="new sites to try as well, as a station file")
    add_overrides(parser)
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="choose under up to N seeds, and measure under N others (default: 6)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="save in this folder, or resume in it")
    parser.add_argument("--overwrite", action="store_true", help="replace a plan of another scenario in DIR")
    add_workers(parser)
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    scenario = scenario_from(options)

    from ..experiments.parallel.progress import RESUMABLE
    from ..experiments.planning.plans import SEEDS, TABLES, plan
    from ..viz import plan_report

    try:
        result = plan(
            scenario,
            options.add_plugs,
            options.out,
            candidates=options.candidates,
            seeds=SEEDS if options.seeds is None else options.seeds,
            workers=options.workers,
            scheduler=options.scheduler,
            progress=True,
            overwrite=options.overwrite,
        )
    except KeyboardInterrupt:
        if options.out:
            say(RESUMABLE)
        raise
    if options.out:
        say(f"Saved in {options.out}")
    findings = list(plan_report.findings(result))
    if options.json:
        names = "additions", "before_s", "after_s", "gain_ci95_s", "seeds", "fresh_seeds"
        tables = {name: json_rows(getattr(result, name)) for name in TABLES if name != "runs"}
        print_json({name: getattr(result, name) for name in names} | {"findings": findings, **tables})
        return
    print_paragraphs(findings, end="\n\n")
    for table in (plan_report.steps_table(result), plan_report.cases_table(result)):
        print_table([table.header, *([str(cell) for cell in row] for row in table.rows)], table.align)
        print()
    print_paragraphs(plan_report.notes(result))
