"""Export a saved run's contacts as connection events for the ONE simulator."""

import argparse
from pathlib import Path

from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="what --out wrote, with measure.deliveries = true")
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="the file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def execute(options: argparse.Namespace) -> None:
    from ..experiments.storage.result import load_result

    load_result(options.folder).save_contacts(options.out, overwrite=options.overwrite)
    say(f"Saved in {options.out}")
