"""The topics: `chargecast/<run>/<name>/<address>`, what each carries and who may sign it."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from ..charging.forecast import Atc, Demand, Eetac, ReservationList
from ..security.keys import Role
from . import matching
from .messages import (
    Bundle,
    ChargeAdvice,
    ChargeRequest,
    GridCap,
    KeySet,
    PlugEvent,
    Query,
    Reservation,
    ReservationBatch,
    Time,
)

ROOT = "chargecast"

Body = TypeVar("Body")


@dataclass(frozen=True, eq=False)
class Topic(Generic[Body]):
    """`address` names the levels after the topic's name.

    Only a key with `role` may sign the topic, and only if the level named `signer` is that key's own name. A topic
    without a role is unsigned. On a `status` topic only the newest message of each address matters.
    """

    name: str
    address: str
    body: type[Body]
    role: Role | None = None
    signer: str | None = None
    status: bool = False
    number: int = field(init=False)
    has_tokens: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "number", len(TOPICS))
        object.__setattr__(self, "has_tokens", self.role is not None or self.body is Bundle)
        TOPICS[self.name] = self

    def admits(self, role: Role, name: str, address: str) -> bool:
        levels, names = address.split("/"), self.address.split("/")
        if role is not self.role or len(levels) != len(names):
            return False
        return self.signer is None or levels[names.index(self.signer)] == name


def level(name: str) -> str:
    """A user's name for something as one topic level: percent-encoded, so that `/`, `+` and `#` stay text."""
    return quote(name, safe="")


TOPICS: dict[str, Topic[Any]] = {}

# A topic's place in this list is its number in the digest, so new ones go at the end.
ATC = Topic("atc-update", "station", Atc, Role.STATION, "station", status=True)
EETAC = Topic("eetac-update", "station", Eetac, Role.STATION, "station", status=True)
QUEUE = Topic("queue-update", "station", ReservationList, Role.STATION, "station", status=True)
STATUS_REQUEST = Topic("status-request", "asker", type(None))
BEACON = Topic("beacon", "relay", type(None))
QUERY = Topic("query", "relay", Query)
REPLY = Topic("reply", "id", Bundle)
RESERVATION = Topic("reservation", "station", Reservation, Role.EV)
AGGREGATION = Topic("reservations-aggregation", "relay", Reservation, Role.EV)
BATCH = Topic("aggregated-reservations-update", "station/relay", ReservationBatch, Role.RELAY, "relay")
CHARGE_REQUEST = Topic("charge-request", "ev", ChargeRequest, Role.EV, "ev")
CHARGE_ADVICE = Topic("charge-advice", "id", ChargeAdvice, Role.CONTROLLER)
KEYS = Topic("keys", "", KeySet)
CLOCK = Topic("clock", "", Time, Role.AUTHORITY)
PLUG_EVENT = Topic("plug-event", "station", PlugEvent, Role.PLUGS, "station")
GRID_CAP = Topic("grid-cap", "station", GridCap, Role.GRID, status=True)
POINTS_QUERY = Topic("points-query", "relay", Query)
POINTS = Topic("points", "id", matching.PointList, Role.RELAY)
MATCH_REQUEST = Topic("match-request", "relay", matching.MatchRequest, Role.EV)
PROPOSAL = Topic("proposal", "station/relay", matching.Proposal, Role.RELAY, "relay")
COALITIONS = Topic("coalitions", "station", matching.Coalitions, Role.STATION, "station")
BOOKING = Topic("booking", "station/relay", matching.BookingRequest, Role.RELAY, "relay")
BOOKED = Topic("booked", "station", matching.Booked, Role.STATION, "station")
ASSIGNMENT = Topic("assignment", "station/ticket", matching.Assignment, Role.STATION, "station")
NO_MATCH = Topic("no-match", "ticket", matching.NoMatch, Role.RELAY)
DEMAND = Topic("demand-update", "station", Demand, Role.STATION, "station", status=True)

STATUS_TOPICS: dict[type, Topic[Any]] = {topic.body: topic for topic in (ATC, EETAC, QUEUE, DEMAND)}
