"""Checks on a scenario that involve more than one key."""

from ..errors import InputError
from .keys import KEYS
from .schema import Scenario


def check_together(scenario: Scenario) -> None:
    for low in KEYS.values():
        if ".min_" in low.name:
            high = KEYS[low.name.replace(".min_", ".max_")]
            least, most = low.value_in(scenario), high.value_in(scenario)
            if least > most:
                raise InputError(f"{low.name} = {least:g} is above {high.name} = {most:g}: lower it, or raise that")
    if scenario.city.transit and not scenario.city.roads:
        raise InputError("city.transit needs city.roads: a GTFS feed cannot be laid on a generated city")
    if not isinstance(scenario.relays.routes, int) and not scenario.city.transit:
        names = list(scenario.relays.routes)
        raise InputError(f"relays.routes = {names} names routes, which needs city.transit: give a feed, or a number")
