"""Write a commented scenario to edit."""

import argparse
from pathlib import Path

from .arguments import add_overrides, scenario_from
from .terminal import create_file, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the TOML file to create")
    parser.add_argument(
        "--from", dest="scenario", default="city", metavar="NAME", help="the scenario to start from (default: city)"
    )
    add_overrides(parser)


def execute(options: argparse.Namespace) -> None:
    from ..scenarios.loading import to_toml

    create_file(options.file, to_toml(scenario_from(options)).encode())
    say(f"Wrote {options.file}. Edit it, then: chargecast run {options.file}")
