"""The schema as a flat table of dotted keys, each able to check a value and to say what it allows."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import msgspec
import tomli_w
from msgspec import inspect

from ..errors import InputError, suggest
from .plugins import is_reference
from .readers.units import DURATION, seconds_in
from .schema import Scenario, Section, Setting

PROTOCOL = "protocol."
BOOLEANS = {"true": True, "false": False}
# Strings and comments come first, so that nothing inside them is taken for a value.
_LOOSE_VALUE = re.compile(
    r'''"""(?s:\\.|.)*?(?:"""|\Z)|"(?:\\.|[^"\\\n])*+"?|'''
    r"'''(?s:.)*?(?:'''|\Z)|'[^'\n]*+'?|#.*|"
    rf"(?<=[=\[,\s])(?:(?P<boolean>(?i:true|false))|(?P<time>{DURATION}))(?=[ \t]*+(?:[,\]}}#\n]|\Z))"
)


@dataclass(frozen=True)
class Key:
    name: str
    annotation: Any
    description: str
    forms: tuple[inspect.Type, ...]
    choices: tuple[str, ...]
    is_path: bool
    takes_function: str  # how a user names their own, if they can

    def value_in(self, scenario: Scenario) -> Any:
        if self.name.startswith(PROTOCOL):
            return scenario.protocol.get(self.name.removeprefix(PROTOCOL))
        return msgspec.to_builtins(reduce(getattr, self.name.split("."), scenario))

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices) + (f", or {self.takes_function}" if self.takes_function else "")
        if not self.forms:
            return "a number, true or false, text, or a list of these"
        if self.is_path:
            return "a path"
        return " or ".join(_describe(form) for form in self.forms if not isinstance(form, inspect.NoneType))

    def check(self, value: object) -> Any:
        """The value in the key's own type, or an InputError that says what is allowed."""
        detail = ""
        try:
            checked = msgspec.convert(_respelt(self.name, value, self.forms, self.choices), self.annotation)
            if not self.choices or checked is None or checked in self.choices:
                return checked
            if self.takes_function and is_reference(checked):
                return checked
        except msgspec.ValidationError as error:
            if isinstance(value, dict) or (isinstance(value, list | tuple) and "$[" in str(error)):
                detail = f" ({error})"
        if self.choices and isinstance(value, str) and (hint := suggest(value, self.choices)).endswith("?"):
            detail = f"; {hint}"
        elif _is_in_seconds(self.name) and isinstance(value, str):
            detail = "; give seconds, or a time such as 90s, 30min or 12h"
        raise InputError(f"{self.name} = {value!r} is not allowed: it must be {self.allowed}{detail}")

    def parse(self, text: str) -> Any:
        """Read a value as typed on a command line: TOML, bare text, a list without brackets, or `none` to unset."""
        text = text.strip()
        readings: list[object] = [text]
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            readings.insert(0, read_toml(f"value = {text}")["value"])
        if text.lower() in ("", "none"):
            readings.insert(0, None)
        elif "," in text or "[" in text or any(character.isalpha() for character in text):
            with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
                readings.append(read_toml(f"value = [{text}]")["value"])
            readings.append([item.strip(" '\"") for item in text.strip("[]").split(",")])
        for reading in readings:
            with contextlib.suppress(InputError):
                return self.check(reading)
        return self.check(text if readings[0] is None else readings[0])


def read_toml(text: str) -> dict[str, Any]:
    """TOML, in which `True` may stand for `true`, and a time such as `12h` needs no quotation marks."""

    def strict(found: re.Match[str]) -> str:
        return found[0].lower() if found["boolean"] else f'"{found[0]}"' if found["time"] else found[0]

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_LOOSE_VALUE.sub(strict, text))


def _respelt(name: str, value: object, forms: Sequence[inspect.Type], choices: Sequence[str] = ()) -> object:
    """A value with its choices, booleans and times as the schema spells them, also within lists and entries."""
    if isinstance(value, str) and _is_in_seconds(name) and (seconds := seconds_in(value)) is not None:
        return seconds
    if isinstance(value, list | tuple) and not forms:
        return [_respelt(name, item, ()) if isinstance(item, str) else item for item in value]
    for form in forms:
        match form, value:
            case inspect.Metadata(type=inner), _:
                value = _respelt(name, value, [inner])
            case inspect.UnionType(types=inner_forms), _:
                value = _respelt(name, value, inner_forms)
            case inspect.BoolType(), str(text):
                value = BOOLEANS.get(text.lower(), text)
            case inspect.LiteralType(values=words), str():
                choices = [*choices, *map(str, words)]
            case inspect.VarTupleType(item_type=item_form), [*items]:
                value = [_respelt(name, item, [item_form]) for item in items]
            case inspect.StructType(fields=fields), dict(entry):
                known = {field.name: field.type for field in fields}
                value = entry | {key: _respelt(key, entry[key], [known[key]]) for key in known if key in entry}
    if isinstance(value, str):
        return next((choice for choice in choices if choice.lower() == value.lower()), value)
    return value


def _is_in_seconds(name: str) -> bool:
    return name.endswith("_s") and not name.endswith("_per_s")


def find_key(name: str) -> Key:
    if name in KEYS:
        return KEYS[name]
    if name.startswith(PROTOCOL) and name.removeprefix(PROTOCOL).isidentifier():
        return Key(name, Setting | None, "A setting of the protocol", (), (), False, "")
    if inside := [key for key in KEYS if key.startswith(f"{name}.")]:
        raise InputError(f"{name} is a section, not a key: set one of {', '.join(inside)}")
    if misplaced := [key for key in KEYS if key.rpartition(".")[2] == name.rpartition(".")[2]]:
        hint = suggest(name, misplaced) if len(misplaced) > 1 else f"did you mean {misplaced[0]!r}?"
    else:
        hint = suggest(name, KEYS)
    raise InputError(f"unknown key {name!r}; {hint}")


def keys_in(scenario: Scenario) -> dict[str, Key]:
    """Every key, and the settings that this scenario gives its protocol."""
    return KEYS | {PROTOCOL + name: find_key(PROTOCOL + name) for name in sorted(scenario.protocol)}


def toml_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{name} = {toml_value(item)}" for name, item in value.items() if item is not None) + " }"
        )
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _describe(form: inspect.Type) -> str:
    match form:
        case inspect.Metadata():
            return _describe(form.type)
        case inspect.IntType() | inspect.FloatType():
            kind = "a whole number" if isinstance(form, inspect.IntType) else "a number"
            low = f"above {form.gt:,.12g}" if form.gt is not None else f"from {form.ge:,.12g}"
            return f"{kind} {low}" + (f" up to {form.le:,.12g}" if form.le is not None and form.le < 1e15 else "")
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType(values=words):
            return " or ".join(map(str, words))
        case inspect.StructType(fields=fields):
            return "{ " + ", ".join(field.name for field in fields) + " }"
        case inspect.VarTupleType(item_type=inspect.StructType(fields=fields)):
            return "a list of { " + ", ".join(field.name for field in fields) + " }"
        case inspect.VarTupleType(item_type=inspect.FloatType() as item):
            return f"a list, each item {_describe(item)}"
        case inspect.VarTupleType():
            return "a list of names"
    return "text"


def keys_of(section: type[Section], prefix: str = "") -> Iterator[Key]:
    for field in msgspec.structs.fields(section):
        if f"{prefix}{field.name}." == PROTOCOL:
            continue
        if isinstance(field.type, type) and issubclass(field.type, Section):
            yield from keys_of(field.type, f"{field.name}.")
            continue
        info = inspect.type_info(field.type)
        assert isinstance(info, inspect.Metadata)
        assert info.extra_json_schema
        forms = info.type.types if isinstance(info.type, inspect.UnionType) else (info.type,)
        extra = {k: v for form in (info, *forms) for k, v in (getattr(form, "extra", None) or {}).items()}
        choices = extra.get("choices") or getattr(forms[0], "values", ())
        description = info.extra_json_schema["description"]
        yield Key(
            prefix + field.name,
            field.type,
            description,
            forms,
            tuple(choices),
            "path" in extra,
            extra.get("function", ""),
        )


KEYS = {key.name: key for key in keys_of(Scenario)}
