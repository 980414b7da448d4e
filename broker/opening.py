"""Joining a broker, as a run or as an onlooker. paho loads only when a real one is asked for."""

from collections import deque
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Any

from ..errors import ChargecastError, InputError
from .access import BrokerAccess
from .interface import Broker
from .local import LocalBroker


def open_broker(access: BrokerAccess | str | None, root: str, listen: bool = False) -> Broker[Any]:
    """A broker for the topics under `root`: with no `access`, one in this process.

    With `listen`, `poll` returns what other clients publish there. Without, that is dropped.
    """
    if access is None:
        return LocalBroker()
    from .live import LiveBroker

    return LiveBroker(_as_access(access), root, listen)


def listen(access: BrokerAccess | str, pattern: str) -> Generator[tuple[str, bytes], None, None]:
    """The topic and payload of each message that matches, without end. Retained ones come first, on each connection."""
    from .connection import Connection, Lost, new_client_id, reconnect

    access = _as_access(access)
    if access.private:
        raise InputError("a private Mosquitto would have nothing to show: give the address that the run prints")
    heard: deque[tuple[str, bytes]] = deque()
    subscription = (access, new_client_id(), pattern, lambda topic, payload, _: heard.append((topic, payload)))
    connection = Connection(*subscription)
    try:
        while True:
            while heard:
                yield heard.popleft()
            try:
                connection.keep_alive()
                connection.pump(1.0)
            except Lost:
                connection.close()
                connection = reconnect(*subscription)
    finally:
        connection.close()


def retained(access: BrokerAccess, topic: str) -> bytes | None:
    """What is retained on one topic, if it can be had. RabbitMQ gives it only to a filter without wildcards."""
    from .connection import Connection, new_client_id

    found: list[bytes] = []

    def note(_: str, payload: bytes, stored: bool) -> None:
        if stored:
            found.append(payload)

    with suppress(ChargecastError), closing(Connection(access, new_client_id(), topic, note)) as connection:
        connection.catch_up()
    return found[0] if found else None


def _as_access(access: BrokerAccess | str) -> BrokerAccess:
    return BrokerAccess(access) if isinstance(access, str) else access
