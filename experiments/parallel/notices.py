"""The warnings of many runs, each given once."""

import re
from collections.abc import Collection, Iterable

from ...errors import warn

# How a model says that keys have no effect. Runs group the keys differently, so each key is remembered by itself.
IDLE_KEYS = re.compile(r"(?P<keys>[\w., ]+) (?:is set, but has|are set, but have) (?P<rest>an effect only .*)")


class Notices:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def ignore(self, own_keys: Collection[str]) -> None:
        """Say nothing about these keys having no effect, because the user did not set them."""
        self._said.update(own_keys)

    def pass_on(self, messages: Iterable[str]) -> None:
        for message in messages:
            idle = IDLE_KEYS.fullmatch(message)
            new = [
                subject for subject in (idle["keys"].split(", ") if idle else [message]) if subject not in self._said
            ]
            self._said.update(new)
            if new and idle:
                warn(f"{', '.join(new)} {'is set, but has' if len(new) == 1 else 'are set, but have'} {idle['rest']}")
            elif new:
                warn(message)
