"""Write a commented scenario to edit."""

import argparse
from pathlib import Path

from ..errors import InputError
from .arguments import add_overrides, scenario_from
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the TOML file to create")
    parser.add_argument(
        "--from", dest="scenario", default="city", metavar="NAME", help="the scenario to start from (default: city)"
    )
    add_overrides(parser)


def execute(options: argparse.Namespace) -> None:
    from ..scenarios.loading import to_toml

    text = to_toml(scenario_from(options))
    try:
        with options.file.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{options.file} already exists: choose another name, or delete it first") from None
    except OSError as error:
        raise InputError(f"cannot write {options.file}: {error.strerror}") from None
    say(f"Wrote {options.file}. Edit it, then: chargecast run {options.file}")
