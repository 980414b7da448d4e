"""What messages say. Stations' status records are in `charging.forecast`."""

from collections.abc import Iterator
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from ..charging.curves import UNLIMITED, Curve
from ..charging.forecast import Seconds
from ..charging.selection import Battery
from ..security.keys import one_time_ids

LONGEST_ID = 64

OneTimeId = Annotated[str, Meta(pattern=rf"^[0-9A-Za-z_-]{{1,{LONGEST_ID}}}\Z")]
Amount = Annotated[float, Meta(ge=0, le=1e12)]


class Envelope(msgspec.Struct, frozen=True):
    """The payload of every token. Times are simulated seconds, and `data` depends on the topic."""

    run: str
    topic: str
    seq: Annotated[int, Meta(ge=0)]
    time_s: Seconds
    expires_s: Seconds
    data: msgspec.Raw


class Query(msgspec.Struct, frozen=True, omit_defaults=True):
    """Asks a relay for what it holds.

    A conditional query wants only records from after `since_s`, and any record of the stations in `missing`.
    """

    reply_to: OneTimeId
    since_s: Seconds | None = None
    missing: tuple[str, ...] = ()


def plain_queries() -> Iterator[bytes]:
    """Without end, each with a one-time id of its own. Every contact takes one, so they are written in bulk."""
    while True:
        yield from msgspec.json.Encoder().encode_lines(map(Query, one_time_ids(512))).split()


class Bundle(msgspec.Struct, frozen=True):
    """Stations' tokens, untouched."""

    records: tuple[str, ...]


class Reservation(msgspec.Struct, frozen=True):
    """An EV is on its way. The pseudonym that signs this is its ticket."""

    station: str
    arrival_s: Seconds
    charge_s: Seconds


class ReservationBatch(msgspec.Struct, frozen=True):
    """EVs' reservation tokens for one station, untouched."""

    next_publication_s: Seconds
    reservations: tuple[str, ...]


class BatteryState(msgspec.Struct, frozen=True, omit_defaults=True):
    """`curve` holds pairs of state of charge and kW. Without it, the battery takes whatever a plug gives."""

    capacity_kwh: Annotated[float, Meta(ge=0.001, le=1e6)]
    charge_kwh: Amount
    target_kwh: Amount
    kwh_per_km: Amount
    curve: tuple[tuple[Amount, Amount], ...] = ()

    def __post_init__(self) -> None:
        self.read()

    @classmethod
    def of(cls, battery: Battery) -> "BatteryState":
        amounts = (*battery[:3], 1000 * battery.kwh_per_m)
        capacity_kwh, charge_kwh, target_kwh, kwh_per_km = (round(amount, 4) for amount in amounts)
        curve = () if battery.curve == UNLIMITED else battery.curve.points
        return cls(capacity_kwh, charge_kwh, target_kwh, kwh_per_km, curve)

    def read(self) -> Battery:
        curve = Curve(self.curve) if self.curve else UNLIMITED
        return Battery(self.capacity_kwh, self.charge_kwh, self.target_kwh, self.kwh_per_km / 1000, curve)


class ChargeRequest(msgspec.Struct, frozen=True, omit_defaults=True):
    """An EV's state, for the central controller. It reaches `junction` after `ahead_m`.

    It tells of its `battery` only if the selection policy needs that.
    """

    reply_to: OneTimeId
    junction: Annotated[int, Meta(ge=0)]
    ahead_m: Amount
    speed_mps: Annotated[float, Meta(ge=0.01, le=1000)]
    range_m: Amount
    turned_away_by: tuple[str, ...] = ()
    battery: BatteryState | None = None


class ChargeAdvice(msgspec.Struct, frozen=True):
    """The controller's decision."""

    station: str


class KeySet(msgspec.Struct, frozen=True):
    """A JSON Web Key Set (RFC 7517)."""

    keys: tuple[dict[str, str], ...]


class Time(msgspec.Struct, frozen=True):
    """The simulated time, for outside clients.

    It is the envelope's `time_s`, and runs at `factor` times the real one. Stations publish on `status_topic` every
    `interval_s`, look `horizon_s` ahead, and let a record last `valid_s`.
    """

    factor: float
    running: bool
    status_topic: str | None
    interval_s: Seconds
    horizon_s: Seconds
    valid_s: Seconds


class PlugEvent(msgspec.Struct, frozen=True):
    """What an external station's plugs tell it.

    `ticket` is the pseudonym of the EV's reservation, if it made one. `energy_kwh` is what the EV still wants, and
    `atc_s` when each slot will be free, after this event.
    """

    event: Literal["arrival", "departure"]
    ticket: str | None
    energy_kwh: Amount
    atc_s: tuple[Seconds, ...]


class GridCap(msgspec.Struct, frozen=True):
    """The most power that a station may draw, or null for no limit."""

    cap_kw: Amount | None
