"""Users' own functions and protocols, named as `module:function` or `file.py:function`.

Loading a scenario or a result never imports one. Only running does.
"""

import hashlib
import importlib
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import ChargecastError, InputError, suggest
from .readers.text import read_bytes


def is_reference(text: str) -> bool:
    return bool(re.fullmatch(r"(.+\.py|(?!\d)\w+(\.(?!\d)\w+)*):(?!\d)\w+", text))


def anchored(reference: str, folder: Path) -> str:
    """A module that is a file in `folder` is named by its absolute path, so that any process finds the same one."""
    module, _, function = reference.rpartition(":")
    file = folder / (module if module.endswith(".py") else module.replace(".", "/") + ".py")
    return f"{os.path.abspath(file)}:{function}" if module.endswith(".py") or os.path.isfile(file) else reference  # noqa: PTH100, PTH113


def source_file(reference: str) -> Path | None:
    module = reference.rpartition(":")[0]
    return Path(module) if module.endswith(".py") else None


def load_function(key: str, reference: str, kind: str = "function") -> Callable[..., Any]:
    name, _, attribute = reference.rpartition(":")
    try:
        module = _load_file(file) if (file := source_file(reference)) else importlib.import_module(name)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except Exception as error:
        hint = "; put it beside the scenario, or install it" if getattr(error, "name", None) == name else ""
        raise InputError(f"{key}: cannot import {name}: {describe(error, source_file(reference))}{hint}") from error
    function = getattr(module, attribute, None)
    if not callable(function):
        functions = [each for each, value in vars(module).items() if callable(value) and not each.startswith("_")]
        raise InputError(f"{key}: {name} has no {kind} {attribute!r}; {suggest(attribute, functions)}")
    return function  # type: ignore[no-any-return]


def describe(error: Exception, file: Path | None = None) -> str:
    """An error in a user's code, with its place: the last line of `file` that led to it, if any did."""
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((frame for frame in reversed(frames) if frame.filename == str(file)), frames[-1])
    place = "" if isinstance(error, SyntaxError | ImportError) else f" ({frame.filename}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"


def place_of(definition: Any) -> str:
    """Where a user's class or function is written, for the end of an error message."""
    try:
        return f" ({inspect.getsourcefile(definition)}, line {inspect.getsourcelines(definition)[1]})"
    except (OSError, TypeError):
        return ""


@contextmanager
def blaming(reference: str) -> Iterator[None]:
    """An error that comes out of a user's protocol becomes an `InputError` that points into their file."""
    try:
        yield
    except ChargecastError:
        raise
    except Exception as error:
        if not is_reference(reference):
            raise
        name = reference.rpartition(":")[0]
        file = source_file(reference) or Path(getattr(sys.modules.get(name), "__file__", None) or name)
        if any(frame.filename == str(file) for frame in traceback.extract_tb(error.__traceback__)):
            raise InputError(f"{reference} failed: {describe(error, file)}") from error
        # A function that is called with the wrong arguments never starts, so it is known only by its name.
        if (called := re.match(r"[\w.<>]+(?=\(\) )", str(error))) and (line := _line_of(called[0], file)):
            raise InputError(f"{reference} failed: TypeError: {error} ({file}, line {line})") from error
        raise InputError(f"the run failed under {reference}: {describe(error)}") from error


def _line_of(qualified_name: str, file: Path) -> int | None:
    codes = [compile(read_bytes(file), file, "exec")]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    return next((code.co_firstlineno for code in codes if code.co_qualname == qualified_name), None)


def _load_file(file: Path) -> ModuleType:
    """Run afresh each time, so that an edit takes effect and no state passes from one run to the next."""
    source = read_bytes(file)
    spec = spec_from_file_location(f"_chargecast_policy_{hashlib.sha256(source).hexdigest()[:16]}", file)
    assert spec
    module = module_from_spec(spec)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, file, "exec"), vars(module))
    return module
