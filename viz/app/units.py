"""Times and distances for a page that is read at a glance."""

from ...charging.selection.records import NEVER_S
from ...scenarios.schema import Scenario

NOTHING = "\N{EN DASH}"


def span(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    if seconds > NEVER_S / 2:
        return "endless"
    if seconds < 100:
        return f"{max(seconds, 0):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def clock(time_s: float, scenario: Scenario) -> str:
    """The time of day, or without a `start` the time since the run began."""
    if time_s > NEVER_S / 2:
        return "never"
    if local := scenario.clock(time_s, "%H:%M:%S"):
        return local
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"
