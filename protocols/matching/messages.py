"""The messages of matching.

A point is a plug. A station's are numbered from 0, by group and then by when they are free.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from ...charging.matching.bids import Bid, Opening
from ...charging.selection.records import Seconds
from ...pubsub.messages import Amount
from .. import Topic
from ..pull import Query


class Offer(msgspec.Struct, frozen=True, omit_defaults=True):
    """One group of a station's points, and the rate that a booking at one of them assumes."""

    station: str
    network: Literal["own", "partner"]
    fast: bool
    power_kw: Annotated[float, Meta(ge=0.001, le=1e6)]
    points: Annotated[int, Meta(ge=1, le=10_000)]
    group: int = 0


class PointList(msgspec.Struct, frozen=True):
    """The points that an RSU can match an EV to."""

    offers: tuple[Offer, ...]


class Wish(msgspec.Struct, frozen=True, omit_defaults=True):
    """What an EV would need at one group of a station's points."""

    station: str
    arrival_s: Seconds
    duration_s: Seconds
    energy_kwh: Amount
    group: int = 0


class MatchRequest(msgspec.Struct, frozen=True):
    """An EV's ranking, best first, for the batch that closes at `batch_s`."""

    batch_s: Seconds
    max_wait_s: Seconds
    wishes: tuple[Wish, ...]

    def bid(self, ev: int, wish: Wish) -> Bid:
        """A wish as a point weighs it, for the EV with this number in the batch."""
        return Bid(
            ev, max(0.0, round(wish.arrival_s - self.batch_s, 3)), wish.duration_s, wish.energy_kwh, self.max_wait_s
        )


class Proposal(msgspec.Struct, frozen=True):
    """Asks a station which of these bids each point would keep.

    It binds nobody. Without bids it asks only when the points are free. The answer repeats `number`.
    """

    number: int
    batch_s: Seconds
    bids: dict[int, tuple[Bid, ...]]


class Coalitions(msgspec.Struct, frozen=True, omit_defaults=True):
    """The EVs that each point would keep, in charging order.

    `openings` says when each point is free, counted from the batch, and how many EVs it takes. While the station's cap
    is cut, each kWh takes `extra_s_per_kwh` longer than at the rate that was offered, by group.
    """

    number: int
    kept: dict[int, tuple[int, ...]]
    openings: tuple[Opening, ...]
    extra_s_per_kwh: tuple[Amount, ...] = ()


class BookingRequest(msgspec.Struct, frozen=True):
    """Asks a station to book EVs at its points.

    Each is given by its number in the batch and its own request, untouched.
    """

    number: int
    batch_s: Seconds
    requests: dict[int, tuple[tuple[int, str], ...]]


class Booked(msgspec.Struct, frozen=True):
    """The assignment tokens of the EVs that a station has booked, by their numbers."""

    number: int
    assignments: dict[int, str]


class Assignment(msgspec.Struct, frozen=True):
    """A station's promise to the EV whose ticket is in the topic."""

    point: int
    start_s: Seconds
    latest_s: Seconds


class NoMatch(msgspec.Struct, frozen=True):
    """Tells an EV that no point took it."""


POINTS_QUERY = Topic("points-query", "relay", Query)
POINTS = Topic("points", "id", PointList, "relay", closed=True)
MATCH_REQUEST = Topic("match-request", "relay", MatchRequest, "ev")
PROPOSAL = Topic("proposal", "station/relay", Proposal, "relay")
COALITIONS = Topic("coalitions", "station/relay", Coalitions, "station")
BOOKING = Topic("booking", "station/relay", BookingRequest, "relay")
BOOKED = Topic("booked", "station/relay", Booked, "station")
ASSIGNMENT = Topic("assignment", "station/ticket", Assignment, "station", closed=True)
NO_MATCH = Topic("no-match", "ticket", NoMatch, "relay", closed=True)
TOPICS = (POINTS_QUERY, POINTS, MATCH_REQUEST, PROPOSAL, COALITIONS, BOOKING, BOOKED, ASSIGNMENT, NO_MATCH)
