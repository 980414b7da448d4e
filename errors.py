"""The errors and warnings that chargecast raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ChargecastError(Exception):
    """A failure whose message is written for the user."""


class InputError(ChargecastError, ValueError):
    """A scenario, file or argument that cannot be used. The message names the place, the value and the mend."""


class InputWarning(UserWarning):
    """Part of the input was dropped, moved or assumed."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Hold back warnings. Once the block has finished, the list has the text of each `InputWarning`."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [str(warning.message) for warning in caught if issubclass(warning.category, InputWarning)]


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the known word nearest to `word`, or failing that some of them."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return "choose from " + ", ".join(map(repr, choices[:15])) + (", ..." if len(choices) > 15 else "")
