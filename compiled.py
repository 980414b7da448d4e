"""Compiling the few inner loops that would otherwise take most of a run."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if there is somewhere to write it.

    Arithmetic stays strict IEEE 754, so results are those of the plain Python, which `NUMBA_DISABLE_JIT=1` runs.
    """
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(error_model="numpy")(function))
