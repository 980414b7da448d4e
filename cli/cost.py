"""Analyse the message costs of a saved run or sweep."""

import argparse
import textwrap
from itertools import zip_longest
from pathlib import Path

from .arguments import add_json, add_price, price_from
from .terminal import json_rows, print_json, print_paragraphs, print_table

HEADER_WIDTH = 14


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that --out wrote")
    add_price(parser)
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..experiments.analysis.costs import analyse_costs
    from ..viz import cost_report

    costs = analyse_costs(options.folder, price_per_mb=price_from(options))
    if options.json:
        tables = {name: json_rows(table) for name, table in costs.tables.items()}
        print_json({"price_per_mb": costs.price_per_mb, "varied": costs.varied, "caveats": costs.caveats, **tables})
        return

    print_paragraphs([*cost_report.findings(costs), *costs.caveats], end="\n\n")
    for table in (*cost_report.overview_tables(costs), *cost_report.traffic_tables(costs)):
        if table.rows and not table.folded:
            # A long heading takes several lines, of which the last stands on the column.
            headings = [textwrap.wrap(text, HEADER_WIDTH, break_long_words=False)[::-1] for text in table.header]
            header = list(zip_longest(*headings, fillvalue=""))[::-1]
            print(table.title)
            print_table([["", *map(str, row)] for row in (*header, *table.rows)], f"<{table.align}")
            print()
    notes = f"{cost_report.price_note(costs)} {cost_report.PREDICTION}"
    print_paragraphs([notes, "With --json you get every link, topic and node."])
