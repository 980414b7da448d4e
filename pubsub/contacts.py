"""The life of a WiFi contact, whoever is at its ends."""

import math
from collections.abc import Callable

from .links import Connection
from .network import Network

Hooks = tuple[Callable[[Connection], object], ...]


class Contacts:
    """A contact can be used from `join_s` after it begins. Its ends hear nothing of one that is shorter."""

    def __init__(self, network: Network, join_s: float) -> None:
        self._clock = network.clock
        self._logs = network.logs
        self._join_s = join_s

    def begin(self, contact: Connection, on_join: Hooks, on_end: Hooks) -> None:
        if self._logs:
            self._logs.note_meeting(contact)
        if on_end or self._logs:
            self._await_end(contact, on_end)
        if self._join_s:
            contact._joined = False
            self._clock.after(self._join_s, self._join, contact, on_join)
        else:
            for hook in on_join:
                hook(contact)

    def move_end(self, contact: Connection, end_s: float) -> None:
        """An EV has changed course."""
        contact._end_s = end_s
        if ending := contact._ending:
            self._await_end(*ending.args)
            ending.cancel()

    def _join(self, contact: Connection, hooks: Hooks) -> None:
        if self._clock.now_s < contact._end_s:
            contact._joined = True
            for hook in hooks:
                hook(contact)

    def _await_end(self, contact: Connection, hooks: Hooks) -> None:
        """Just after the end, since until then an EV may set off again and keep the contact."""
        contact._ending = self._clock.at(math.nextafter(contact._end_s, math.inf), self._end, contact, hooks)

    def _end(self, contact: Connection, hooks: Hooks) -> None:
        contact._ending = None
        if self._logs:
            self._logs.note_parting(contact)
        for hook in hooks if contact._joined else ():
            hook(contact)
