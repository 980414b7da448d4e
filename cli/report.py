"""Write one HTML page on a saved run, sweep, study or plan."""

import argparse
from pathlib import Path

from .arguments import add_json, add_price, price_from
from .terminal import print_json, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that --out wrote")
    parser.add_argument("--figures", choices=("svg", "pdf"), help="also write each figure to DIR/figures")
    add_price(parser)
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..viz.report import write_report

    report = write_report(options.folder, options.figures, price_per_mb=price_from(options))
    figures = str(report.with_name("figures")) if options.figures else None
    if options.json:
        print_json({"report": str(report), "figures": figures})
    else:
        print(printable(f"Wrote {report}" + (f", and its figures in {figures}" if figures else "")))
