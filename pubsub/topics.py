"""Topics: `chargecast/<run>/<name>/<address>`, what each carries and who may sign it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import msgspec

from ..charging.selection.records import Atc, Demand, Eetac, ReservationList
from ..errors import suggest
from ..security.keys import Role
from .messages import Bundle, KeySet, Time

ROOT = "chargecast"

Body = TypeVar("Body")

# A name's place here is its number in the digest. A run numbers its other topics after these, in order of name.
TOPICS = (
    *("atc-update", "eetac-update", "queue-update", "status-request", "beacon", "query", "reply", "reservation"),
    *("reservations-aggregation", "aggregated-reservations-update", "charge-request", "charge-advice", "keys", "clock"),
    *("plug-event", "grid-cap", "points-query", "points", "match-request", "proposal", "coalitions", "booking"),
    *("booked", "assignment", "no-match", "demand-update", "gossip-offer", "gossip-request", "gossip-records"),
    "status-answer",
)


@dataclass(frozen=True, eq=False)
class Topic(Generic[Body]):
    """A kind of message. `address` names the levels that follow the topic's name, as in "station/relay".

    `body` is the type that it carries: a dataclass, a msgspec struct, `Bundle`, or None for a bare signal.

    A topic without a `role` is unsigned. Otherwise only a key of that role may sign it, and the level named `signer`
    must be the key's own name. By default that is the level that is named after the role, if there is one.

    On a `status` topic only the newest message of each address matters. Outside clients, which have no WiFi, cannot
    publish on a topic that is `closed`.
    """

    name: str
    address: str
    body: type[Body] | None = None
    role: str | None = None
    signer: str | None = None
    status: bool = False
    closed: bool = False
    decoder: msgspec.json.Decoder[Any] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        levels = self.address.split("/")
        if not re.fullmatch(r"[\w-]+", self.name, re.ASCII):
            raise ValueError(f"a topic cannot be named {self.name!r}: use letters, digits, - and _")
        if self.role is not None and self.role not in list(Role):
            raise ValueError(
                f"the topic {self.name!r} has the role {self.role!r}; {suggest(self.role, map(str, Role))}"
            )
        if self.signer is not None and self.signer not in levels:
            raise ValueError(f"the signer {self.signer!r} of the topic {self.name!r} is no level of {self.address!r}")
        if self.status and not self.role:
            raise ValueError(f"the status topic {self.name!r} must be signed: give it a role")
        if self.body is Bundle and self.role:
            raise ValueError(f"the topic {self.name!r} carries records that are signed already: give it no role")
        if self.signer is None and self.role in levels:
            object.__setattr__(self, "signer", self.role)
        object.__setattr__(self, "decoder", msgspec.json.Decoder(self.body))

    def admits(self, role: Role, name: str, address: str) -> bool:
        levels, names = address.split("/"), self.address.split("/")
        if role != self.role or len(levels) != len(names):
            return False
        return self.signer is None or levels[names.index(self.signer)] == name


def level(name: str, keep_dots: bool = False) -> str:
    """A user's name for something as one topic level: percent-encoded, so that `/`, `+` and `#` stay text.

    So is the dot, which NATS and RabbitMQ take for a separator.
    """
    quoted = quote(name, safe="")
    return quoted if keep_dots else quoted.replace(".", "%2E")


def numbered(topics: Iterable[Topic[Any]]) -> list[str]:
    """The names of a run's topics, by their numbers."""
    return [*TOPICS, *sorted({topic.name for topic in topics}.difference(TOPICS))]


KEYS = Topic("keys", "", KeySet, closed=True)
CLOCK = Topic("clock", "", Time, Role.AUTHORITY, closed=True)

# Stations' records, which any protocol may carry. The selection policy says which kind a run has.
STATUS_TOPICS: dict[type, Topic[Any]] = {
    record: Topic(name, "station", record, Role.STATION, status=True)
    for name, record in (
        ("atc-update", Atc),
        ("eetac-update", Eetac),
        ("queue-update", ReservationList),
        ("demand-update", Demand),
    )
}
