"""A run in the page's address, as in `?scenario=steady&seed=3&evs.count=200&b.evs.selection=atc&time_s=7200`.

Anybody can write a link. So it is read as edits, which can name no file and no code.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from ...errors import InputError, suggest
from ...scenarios.keys import PROTOCOL, find_key
from ...scenarios.loading import BUILT_IN
from ...scenarios.readers.units import seconds_in
from ...scenarios.schema import Scenario
from .settings import Edits, edited, edits_between

SECOND_SIDE = "b."


class Address(NamedTuple):
    source: str
    edits: list[Edits]
    time_s: float


def write_address(source: str, sources: Mapping[str, Scenario], scenarios: Sequence[Scenario]) -> str:
    """All but the moment. It builds on a built-in scenario, so that it means the same in another person's view."""
    base, first = source if source in BUILT_IN else "city", scenarios[0]
    parts = {"scenario": base, "seed": str(first.seed)} | edits_between(sources[base], first)
    for second in scenarios[1:]:
        own = {SECOND_SIDE + name: text for name, text in edits_between(first, second).items()}
        parts |= own or {"compare": "true"}
    return urlencode(parts, safe=",:")


def read_address(query: str, sources: Mapping[str, Scenario], own: str) -> Address:
    """`own` is the name of the scenario that the view was started with."""
    parts = dict(parse_qsl(query.removeprefix("?"), keep_blank_values=True))
    source, time_s = parts.pop("scenario", own), _moment(parts.pop("time_s", "0"))
    if source not in sources:
        raise InputError(f"scenario = {source!r} is neither built in nor the view's own; {suggest(source, sources)}")
    compare = parts.pop("compare", "false") != "false"
    first = {name: text for name, text in parts.items() if not name.startswith(SECOND_SIDE)}
    second = {name.removeprefix(SECOND_SIDE): text for name, text in parts.items() if name not in first}
    edits = [first, second] if second or compare else [first]
    scenarios = edited(sources[source], edits, sources[own])
    for scenario in scenarios:
        _check_protocol(scenario, sources[own])
    # The view's own scenario comes back under its own name.
    if own not in BUILT_IN and source == "city":
        source = min(own, source, key=lambda name: len(edits_between(sources[name], scenarios[0])))
    return Address(source, [edits_between(sources[source], scenarios[0]), *edits[1:]], time_s)


def _moment(text: str) -> float:
    try:
        time_s = float(text) if (spelt_s := seconds_in(text)) is None else spelt_s
    except ValueError:
        time_s = math.nan
    if not 0 <= time_s < math.inf:
        raise InputError(f"time_s = {text!r} is not a moment of the run: give seconds, or a time such as 90min or 5h")
    return time_s


def _check_protocol(scenario: Scenario, trusted: Scenario) -> None:
    """A user's protocol may take a text for the name of a file."""
    for name in scenario.protocol:
        key = find_key(PROTOCOL + name)
        value = key.value_in(scenario)
        has_text = any(isinstance(each, str) for each in (value if isinstance(value, list | tuple) else [value]))
        if has_text and value != key.value_in(trusted):
            raise InputError(
                f"{key.name} gives your protocol the text {value!r}, which could name a file: "
                "if you trust it, type it in Settings"
            )
