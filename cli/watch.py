"""Decode and verify the live traffic on a broker."""

from __future__ import annotations

import argparse
import json
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .broker_options import add_broker, broker_from
from .terminal import printable, say

if TYPE_CHECKING:
    from ..pubsub.onlooker import Sighting
    from ..security.keys import Keyring

# Nineteen in twenty messages of a run are these.
CHATTER = ("query", "reply", "beacon", "clock")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_broker(parser, watching=True)
    parser.add_argument("--run", default="+", metavar="ID", help="only this run (default: all)")
    parser.add_argument("--topic", metavar="FILTER", help="only these topics of a run, as in 'eetac-update/+'")
    parser.add_argument("--all", action="store_true", help=f"also show what is sound on {', '.join(CHATTER)}")
    parser.add_argument("--keys", type=Path, metavar="FILE", help="trust this key set, not the keys on the broker")
    parser.add_argument("--count", type=int, metavar="N", help="stop after this many messages")
    parser.add_argument("--jsonl", action="store_true", help="print a JSON object for each message")


def execute(options: argparse.Namespace) -> None:
    from ..broker.filters import check_filter, matches
    from ..broker.opening import listen, retained
    from ..protocols.choice import BUILT_IN_TOPICS
    from ..pubsub.onlooker import Onlooker
    from ..pubsub.topics import ROOT

    def wanted(sighting: Sighting) -> bool:
        if options.topic:
            return matches(f"{options.topic.removesuffix('/#')}/#", sighting.topic)
        return options.all or sighting.verdict == "rejected" or sighting.topic.partition("/")[0] not in CHATTER

    pattern = f"{ROOT}/{options.run}/#"
    try:
        check_filter(pattern)
        check_filter(options.topic or "#")
    except ValueError as error:
        raise InputError(str(error)) from None
    if options.count is not None and options.count < 1:
        raise InputError(f"--count {options.count} is not allowed: give 1 or more")
    pinned, access = _pinned(options.keys) if options.keys else None, broker_from(options)
    assert access
    onlooker = Onlooker(BUILT_IN_TOPICS.values(), pinned, partial(retained, access))
    say(f"Watching {pattern}; stop with Ctrl-C")
    with suppress(KeyboardInterrupt), closing(listen(access, pattern)) as messages:
        sightings = (onlooker.look(topic, payload) for topic, payload in messages)
        for sighting in islice(filter(wanted, sightings), options.count):
            print(json.dumps(asdict(sighting)) if options.jsonl else _line(sighting), flush=True)


def _line(sighting: Sighting) -> str:
    time = "" if sighting.time_s is None else f"{sighting.time_s:.1f} s"
    verdict = f"REJECTED {sighting.reason}" if sighting.reason else sighting.verdict
    data = "" if sighting.data is None else json.dumps(sighting.data, ensure_ascii=False)
    return printable(f"{sighting.run} {time:>10}  {verdict:<9} {sighting.topic}  {data}".rstrip()[:400])


def _pinned(file: Path) -> Keyring:
    import msgspec

    from ..pubsub.messages import KeySet
    from ..pubsub.onlooker import read_keys
    from ..scenarios.readers.text import read_text
    from ..security.keys import Keyring
    from ..security.rejection import Rejected

    try:
        return read_keys(msgspec.json.decode(read_text(file), type=KeySet).keys, Keyring())
    except (msgspec.DecodeError, RecursionError, Rejected):
        raise InputError(
            f"{file}: this is not a run's JSON Web Key Set, such as a result's keys.json: "
            "it should hold Ed25519 keys, each with a kid such as station/cs1"
        ) from None
