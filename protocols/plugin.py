"""Loading a user's protocol, and finding what mistakes can be found before it runs."""

import ast
import dataclasses
import difflib
import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

import msgspec

from ..errors import InputError, suggest, warn
from ..pubsub.topics import Topic
from ..scenarios.plugins import load_function, place_of
from .port.parts import ControllerPart, EvPart, RelayPart, StationPart
from .port.protocol import Protocol

KEY = "dissemination.mode"
GLOBAL_DRAW = re.compile(r"(np\.|numpy\.)?random\.(?!default_rng)[a-z]\w*")
PARTS: dict[str, type] = {"Station": StationPart, "Relay": RelayPart, "EV": EvPart, "Controller": ControllerPart}
HOOKS = {
    name: [each for each in dir(part) if callable(getattr(part, each)) and each[0] != "_"]
    for name, part in PARTS.items()
}


def load_protocol(reference: str, taken: Mapping[str, Topic[Any]]) -> type[Protocol]:
    protocol = load_function(KEY, reference, "class")
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)):
        raise InputError(f"{KEY}: {reference} must be a subclass of chargecast.protocols.Protocol")
    _check_topics(protocol, taken)
    for name, member in vars(protocol).items():
        if name not in PARTS and isinstance(member, type) and issubclass(member, tuple(PARTS.values())):
            right = next(right for right, base in PARTS.items() if issubclass(member, base))
            if getattr(protocol, right) is None and protocol.part_for is Protocol.part_for:
                raise _mistake(member, f"the part {name} would never run: name it {right}")
    for name, base in PARTS.items():
        if (part := getattr(protocol, name)) is not None:
            if not (isinstance(part, type) and issubclass(part, base)):
                raise _mistake(part, f"{protocol.__name__}.{name} must be a subclass of {base.__name__}")
            _check_hooks(name, part)
    if protocol.EV and not (isinstance(wait_s := protocol.EV.advice_s, int | float) and 0 <= wait_s < math.inf):
        raise _mistake(protocol.EV, f"advice_s must be a finite number of seconds from 0, not {wait_s!r}")
    _warn_of_unseeded_draws(protocol)
    return protocol


def read_settings(reference: str, protocol: type[Protocol], table: Mapping[str, Any]) -> Any:
    """A protocol without settings leaves the table alone, so that one sweep can hold both kinds."""
    kind = protocol.Settings
    if kind is None:
        return None
    if not (dataclasses.is_dataclass(kind) or issubclass(kind, msgspec.Struct)):
        raise _mistake(kind, f"{protocol.__name__}.Settings must be a dataclass: put @dataclass above it")
    for name, value in vars(kind).items():
        if name[0] != "_" and isinstance(value, int | float | str) and name not in inspect.get_annotations(kind):
            raise _mistake(kind, f"the setting {name} needs a type, as in {name}: {type(value).__name__} = {value!r}")
    known = [f"protocol.{name}" for name in inspect.signature(kind).parameters]
    for name in (f"protocol.{name}" for name in table):
        if name not in known:
            raise InputError(f"{reference} has no setting {name!r}; {suggest(name, known)}")
    try:
        return msgspec.convert(dict(table), kind)
    except msgspec.ValidationError as error:
        raise InputError(f"[protocol] does not suit {reference}: {str(error).replace('`$.', '`protocol.')}") from None


def _check_topics(protocol: type[Protocol], taken: Mapping[str, Topic[Any]]) -> None:
    listed = vars(protocol).get("topics", ())
    if not isinstance(listed, list | tuple) or not all(isinstance(topic, Topic) for topic in listed):
        raise _mistake(protocol, f"{protocol.__name__}.topics must be a list of Topic objects, as in topics = [NEWS]")
    names = dict(taken)
    for topic in protocol.all_topics():
        if names.setdefault(topic.name, topic) is not topic:
            raise _mistake(protocol, f"there is another topic named {topic.name!r}: choose another name")
        if not topic.address:
            raise _mistake(
                protocol, f"the topic {topic.name!r} needs at least one level in its address, such as 'relay'"
            )
    if status := protocol.status:
        if (status.status, status.role, status.address) != (True, "station", "station"):
            raise _mistake(
                protocol, 'a status topic must be like Topic(name, "station", Record, "station", status=True)'
            )
        if not callable(getattr(status.body, "start_s", None)):
            raise _mistake(status.body, "a station's record needs a method start_s(arrival_s)")
        if protocol.record is Protocol.record:
            raise _mistake(protocol, f"{protocol.__name__} has a status topic, so it needs a method record(outlook)")


def _check_hooks(name: str, part: type) -> None:
    """A method that only looks like a hook would silently never be called, and a coroutine's body never run."""
    every_hook = {hook for hooks in HOOKS.values() for hook in hooks}
    for method, function in vars(part).items():
        if not inspect.isfunction(function):
            continue
        if inspect.iscoroutinefunction(function) or (method in HOOKS[name] and inspect.isgeneratorfunction(function)):
            raise _mistake(function, f"{name}.{method} cannot use async or yield: to wait, use port.after")
        if method in HOOKS[name]:
            continue
        nearly = difflib.get_close_matches(method, HOOKS[name], cutoff=0.85)
        if (nearly or method in every_hook or method.startswith("on_")) and not _is_named_elsewhere(method, part):
            raise _mistake(function, f"{name} has no hook {method!r}; {suggest(method, HOOKS[name])}")


def _is_named_elsewhere(method: str, part: type) -> bool:
    """As a handler or a helper is, by the part's other methods."""
    codes = [each.__code__ for base in part.__mro__ for each in vars(base).values() if inspect.isfunction(each)]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    return any(method in code.co_names for code in codes)


def _warn_of_unseeded_draws(protocol: type[Protocol]) -> None:
    try:
        lines, _ = inspect.findsource(protocol)
    except (OSError, TypeError):
        return
    tree = ast.parse("".join(lines))
    imported = {each.asname or each.name for each in ast.walk(tree) if isinstance(each, ast.alias)}
    for call in (each for each in ast.walk(tree) if isinstance(each, ast.Call)):
        name = ast.unparse(call.func)
        if GLOBAL_DRAW.fullmatch(name) and name.partition(".")[0] in imported:
            warn(
                f"{name} does not follow the scenario's seed, so runs will not repeat: draw from port.random() "
                f"({inspect.getsourcefile(protocol)}, line {call.lineno})"
            )
            return


def _mistake(where: object, text: str) -> InputError:
    return InputError(f"{KEY}: {text}{place_of(where)}")
