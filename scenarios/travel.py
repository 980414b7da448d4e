"""How a scenario's EVs move: at what speeds, and on which itineraries."""

from collections.abc import Sequence
from pathlib import Path

from ..city.days import daily_itineraries
from ..city.itineraries import Itinerary, Shift
from ..city.layout import City
from ..city.speeds import DrawnSpeeds, LimitSpeeds, traffic
from ..errors import warn
from .equipping import unchanged_equipment
from .readers.habits import read_habits
from .readers.movements import read_itineraries
from .replay.drivers import logged_itineraries
from .replay.source import has_log
from .schema import Scenario


def speeds_of(scenario: Scenario, city: City) -> DrawnSpeeds:
    if scenario.city.speeds == "drawn":
        return DrawnSpeeds(city.roads, scenario.evs.min_speed_mps, scenario.evs.max_speed_mps)
    for note in city.roads.limit_notes if scenario.city.roads else ():
        warn(f"{scenario.city.roads}: {note}")
    if scenario.city.speeds == "limits":
        return LimitSpeeds(city.roads)
    assert scenario.start_time
    return traffic(city.roads, scenario.start_time, scenario.city.slowdown)


def itineraries_of(scenario: Scenario, city: City, speeds: DrawnSpeeds) -> Sequence[Itinerary]:
    evs = scenario.evs
    if has_log(scenario):
        return logged_itineraries(scenario, city, speeds, unchanged_equipment(scenario, city))
    if evs.file:
        return read_itineraries(Path(evs.file), city, scenario)
    if evs.roam:
        return [Itinerary(f"ev{number + 1}", None, [Shift()]) for number in range(evs.count)]
    assert scenario.start_time
    habits, period = read_habits(Path(evs.habits) if evs.habits else None), (scenario.start_time, scenario.end_s)
    shares = evs.home_share, evs.taxi_share
    return daily_itineraries(speeds.roads, habits, evs.count, *period, scenario.seed, *shares, speeds.mean_mps())
