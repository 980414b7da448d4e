"""No information: stations say nothing, and drivers choose by the map. It shows what the other modes are worth."""

from . import Protocol


class Silent(Protocol):
    periodic = False
    reads = ()
