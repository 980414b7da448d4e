"""From a built-in name or a TOML file, and overrides, to a checked scenario; and back to TOML."""

import os
import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import msgspec

from ..errors import InputError, suggest
from .keys import KEYS, PROTOCOL, find_key, keys_in, read_toml, toml_value
from .plugins import anchored
from .readers.limits import MB, MOST_NESTING
from .readers.text import read_text
from .rules import check_together
from .schema import FORMAT, Scenario

BUILT_IN = {file.stem: file for file in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
SECTIONS = {name.partition(".")[0] for name in (*KEYS, PROTOCOL) if "." in name}
MOST_BYTES = 5 * MB
# The parser's time and memory grow with the square of the parts in a dotted key.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_NESTING}}}""")


def load_scenario(
    source: str | os.PathLike[str] | Scenario = "city", overrides: Mapping[str, object] | None = None
) -> Scenario:
    """A scenario from a built-in name, a TOML file or another scenario, with `overrides` by dotted key.

    Paths in a file are relative to that file, and paths in `overrides` to the working directory. An override of None
    unsets an optional key. Raises `InputError` for an unknown key or an impossible value.
    """
    if isinstance(source, Scenario):
        values = _checked(msgspec.to_builtins(source), Path.cwd())
    else:
        file = _locate(source)
        text = read_text(file, MOST_BYTES)
        try:
            values = _checked(_parse(text), file.parent)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    values |= _checked(overrides or {}, Path.cwd())

    tables: dict[str, Any] = {}
    for name, value in values.items():
        section, _, key = name.rpartition(".")
        if value is None and name.startswith(PROTOCOL):
            continue
        (tables.setdefault(section, {}) if section else tables)[key] = msgspec.to_builtins(value)
    scenario = msgspec.convert(tables, Scenario)
    check_together(scenario)
    return scenario


def to_toml(scenario: Scenario) -> str:
    """Every key of a scenario, with a comment on each. Keys that are unset are commented out."""
    lines = ["# A chargecast scenario. Paths are relative to this file.", ""]
    current = ""
    for key in keys_in(scenario).values():
        section, _, name = key.name.rpartition(".")
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        value = key.value_in(scenario)
        setting = f"# {name} =" if value is None else f"{name} = {toml_value(value)}"
        choices = ": " + ", ".join(key.choices) if key.choices else ""
        lines.append(f"{setting:<28} # {key.description}{choices}")
    return "\n".join(lines) + "\n"


def _locate(source: str | os.PathLike[str]) -> Path:
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]
    file = Path(source)
    if os.path.isfile(file / "scenario.toml"):  # noqa: PTH113 (never raises)
        raise InputError(f"{file} is a folder; to repeat its run, name {file / 'scenario.toml'}")
    if not file.suffix and len(file.parts) <= 1 and not os.path.isfile(file):  # noqa: PTH113 (never raises)
        raise InputError(f"{str(source)!r} is neither a file nor a built-in scenario; {suggest(str(source), BUILT_IN)}")
    return file


def _parse(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise InputError(f"not a scenario: a key is nested too deeply, over the limit of {MOST_NESTING} levels")
    try:
        tables = read_toml(text)
    except RecursionError:
        raise InputError("not a scenario: it is nested too deeply") from None
    except ValueError as error:
        hint = " Put a Windows path in 'single quotes', or use forward slashes." if "\\" in text else ""
        raise InputError(f"not valid TOML: {error}.{hint}") from None
    if not tables:
        raise InputError("the file sets nothing; `chargecast init FILE` writes a scenario to edit")
    return tables


def _checked(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    version = tables.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"format = {version} is newer than this chargecast, which reads up to {FORMAT}: upgrade it")
    values = {}
    for name, value in _flatten(tables):
        key = find_key(name)
        value = key.check(os.fspath(value) if isinstance(value, os.PathLike) else _plain(value))
        if key.is_path and value is not None:
            value = os.path.abspath(folder / os.path.expanduser(value))  # noqa: PTH100, PTH111 (links stay links)
        elif key.takes_function and value not in key.choices:
            value = anchored(value, folder)
        values[name] = value
    return values


def _flatten(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tables.items():
        if isinstance(value, Mapping) and not prefix and name not in KEYS and (value or name in SECTIONS):
            yield from _flatten(value, f"{name}.")
        else:
            yield f"{prefix}{name}", value


def _plain(value: Any) -> Any:
    """NumPy's numbers, as in `for count in np.arange(...)`, as Python's own; and TOML's dates as text."""
    if isinstance(value, date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value
