"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..scenarios.keys import Key
    from ..scenarios.schema import Scenario


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def add_price(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--price-per-mb", type=float, metavar="X", help="the price of cellular data, in any currency (default: 0.01)"
    )


def price_from(options: argparse.Namespace) -> float:
    from ..experiments.analysis.costs import PRICE_PER_MB

    return PRICE_PER_MB if options.price_per_mb is None else float(options.price_per_mb)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="runs at a time (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as in tcp://host:8786")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="city", metavar="SCENARIO", help="a TOML file or a built-in name (default: city)"
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key, as in evs.count=100"
    )
    parser.add_argument("--seed", metavar="N", help="the same as --set seed=N")


def scenario_from(options: argparse.Namespace) -> Scenario:
    from ..scenarios.keys import find_key
    from ..scenarios.loading import load_scenario

    return load_scenario(options.scenario, overrides_from(options, find_key))


def overrides_from(options: argparse.Namespace, find_key: Callable[[str], Key]) -> dict[str, Any]:
    overrides = {}
    for setting in options.set + ([] if options.seed is None else [f"seed={options.seed}"]):
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value: write KEY=VALUE, as in --set evs.count=100")
        overrides[name.strip()] = find_key(name.strip()).parse(text)
    return overrides
