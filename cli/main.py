"""The `chargecast` command. Each subcommand imports its heavy parts only when it runs."""

import argparse
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata

from ..errors import ChargecastError, InputError, InputWarning
from . import contacts, cost, init, inspect, keygen, match, plan, report, run, size, study, sweep, view, watch
from .terminal import say

COMMANDS = (run, view, sweep, plan, study, report, cost, contacts, match, size, inspect, init, watch, keygen)


def launch() -> int:
    """The entry point of a process of our own, which may therefore tune the interpreter."""
    # Looking for garbage while libraries load, and again at exit, would add half a second.
    gc.set_threshold(1_000_000)
    # Nothing here multiplies large matrices, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Being told to stop is handled like Ctrl-C, so that a run leaves its broker clean.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for output in (sys.stdout, sys.stderr):
        output.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = main()
    gc.freeze()
    return code


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="chargecast", description="A network emulation of EV charging in a city.")
    parser.add_argument("--version", action="version", version=f"chargecast {metadata.version('chargecast')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.set_defaults(execute=command.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code: 2 for bad input, 1 for another failure, 130 when interrupted."""
    options = make_parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            options.execute(options)
            sys.stdout.flush()
        except ChargecastError as error:
            say(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            say("interrupted")
            return 130
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. This keeps Python from complaining as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
