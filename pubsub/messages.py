"""The messages that every run has, whatever its protocols. Stations' records are in `charging`."""

from typing import Annotated, Any, Generic, TypeVar

import msgspec
from msgspec import Meta

from ..charging.selection.records import Seconds

Body = TypeVar("Body")

OneTimeId = Annotated[str, Meta(pattern=r"^[0-9A-Za-z_-]{1,64}\Z")]
Amount = Annotated[float, Meta(ge=0, le=1e12)]


class Unsigned(msgspec.Struct, Generic[Body], frozen=True):
    """A message that nobody vouches for."""

    address: str
    body: Body


class Envelope(msgspec.Struct, frozen=True, omit_defaults=True):
    """The payload of every token. Times are simulated seconds, and `data` depends on the topic.

    A station whose plugs differ has a record for each group of them: the fastest in `data`, and the others in `more`.
    """

    run: str
    topic: str
    seq: Annotated[int, Meta(ge=0)]
    time_s: Seconds
    expires_s: Seconds
    data: msgspec.Raw
    more: tuple[msgspec.Raw, ...] = ()


class Bundle(msgspec.Struct, frozen=True):
    """Stations' tokens, untouched."""

    records: tuple[str, ...]


class TopicNote(msgspec.Struct, frozen=True):
    """Describes a topic that is not built in, so that an onlooker can check its messages."""

    name: str
    address: str
    role: str | None
    signer: str | None
    bundle: bool


class KeySet(msgspec.Struct, frozen=True, omit_defaults=True):
    """A JSON Web Key Set (RFC 7517)."""

    keys: tuple[dict[str, Any], ...]
    topics: tuple[TopicNote, ...] = ()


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
