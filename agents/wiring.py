"""The dissemination modes and the ways to reserve. Each is a function that gives the agents their parts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..pubsub.topics import Topic
from .booking import BookingDesk
from .central import Controller, ControllerLine
from .matchmaker import Directory, Matchmaker
from .relay import RSU
from .subscriber import Subscriber

if TYPE_CHECKING:
    from .model import CityModel


def wire(model: CityModel) -> None:
    settings = model.settings.dissemination
    MODES[settings.mode](model, model.status_topic)
    RESERVATIONS[settings.reservations](model)
    if model.settings.evs.selection == "matching":
        matching(model)


def pull(model: CityModel, status: Topic[Any] | None) -> None:
    if status:
        for station in model.stations.values():
            station.publish_each_interval(status)
        for relay in model.relays:
            relay.answer_from_cache(status)
        for ev in model.evs:
            ev.radio.query_relays(status)


def bridged(model: CityModel, status: Topic[Any] | None) -> None:
    if status:
        for station in model.stations.values():
            station.answer_requests(status)
        for relay in model.relays:
            relay.answer_by_asking(status)
        for ev in model.evs:
            ev.radio.query_relays(status)


def broadcast(model: CityModel, status: Topic[Any] | None) -> None:
    if status:
        for station in model.stations.values():
            station.publish_each_interval(status)
        for ev in model.evs:
            ev.radio.listen_to_stations(status)


def central(model: CityModel, status: Topic[Any] | None) -> None:
    Controller(model, status)
    for ev in model.evs:
        ev.advisers.append(ControllerLine(ev))
    if status:
        for station in model.stations.values():
            station.answer_requests(status)


def by_cellular(model: CityModel) -> None:
    for ev in model.evs:
        ev.radio.reserve_by_cellular()


def relayed(model: CityModel) -> None:
    for ev in model.evs:
        ev.radio.reserve_by_relays(held=False)
    for relay in model.relays:
        relay.forward_reservations()


def aggregated(model: CityModel) -> None:
    if model.settings.dissemination.mode in ("bridged", "central"):
        relayed(model)  # stations answer when asked, so there is no publication to wait for
        return
    for ev in model.evs:
        ev.radio.reserve_by_relays(held=True)
    for relay in model.relays:
        relay.aggregate_reservations()


def matching(model: CityModel) -> None:
    directory = Directory(model)
    for station in model.stations.values():
        BookingDesk(station)
    for relay in model.relays:
        if isinstance(relay, RSU):
            Matchmaker(relay, directory)
    for ev in model.evs:
        if ev.stream("subscription").random() < model.settings.matching.subscriber_share:
            ev.advisers.insert(0, Subscriber(ev))
            ev.ultra_fast = False


MODES = {"pull": pull, "bridged": bridged, "broadcast": broadcast, "central": central}
RESERVATIONS = {"none": lambda model: None, "cellular": by_cellular, "relayed": relayed, "aggregated": aggregated}
