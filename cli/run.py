"""Run one scenario."""

import argparse
import sys
from pathlib import Path

from .arguments import add_json, add_overrides, add_scenario, scenario_from
from .broker_options import add_broker, broker_from
from .summary import print_summary
from .terminal import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_overrides(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the scenario, summary and tables in this folder")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    add_broker(parser)
    parser.add_argument(
        "--realtime",
        type=float,
        metavar="FACTOR",
        help="run at this many times the wall clock, open to outside clients",
    )
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from ..experiments.storage.folders import check_free
    from ..scenarios.files import check_data_files

    scenario = scenario_from(options)
    check_data_files(scenario)
    if options.out:
        check_free(options.out, options.overwrite)

    broker = broker_from(options)

    from ..agents.model import CityModel
    from ..experiments.running import finish

    model = CityModel(scenario, broker=broker, realtime=options.realtime)
    if model.network.broker.url:
        say(f"Publishing under {model.network.notary.prefix}# at {model.network.broker.url}")
    result = finish(model, progress=sys.stderr.isatty())
    try:
        if options.out:
            result.save(options.out, overwrite=options.overwrite)
            say(f"Saved in {options.out}")
    finally:
        # The figures are shown even if they could not be saved.
        if options.json:
            print_json(result.summary)
        else:
            print_summary(result)
