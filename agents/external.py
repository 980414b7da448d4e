"""A station whose mind is an outside client."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from ..charging import estimates, forecast
from ..charging.session import Session
from ..city.layout import Place
from ..pubsub import topics
from ..pubsub.messages import PlugEvent
from ..pubsub.topics import Topic
from ..security.keys import Identity, Role, parse_key
from .station import Station

if TYPE_CHECKING:
    from .ev import EV
    from .model import CityModel


class ExternalStation(Station):
    """The plugs stay emulated, and report to the client. The client alone has the key for the station's records."""

    role = Role.PLUGS

    def __init__(self, model: CityModel, place: Place, public_key: str) -> None:
        super().__init__(model, place)
        model.trust.authority.trust(Identity(Role.STATION, self.address, parse_key(public_key)))
        self._tickets: dict[Session, str | None] = {}

    def publish_each_interval(self, status: Topic[Any]) -> None:
        """That is the client's job."""

    def drive_in(self, ev: EV, session: Session, ticket: str | None) -> None:
        super().drive_in(ev, session, ticket)
        if self.in_service:
            self._report("arrival", session, ticket)
            self._tickets[session] = ticket
            if session.outcome:
                self._report("departure", session, self._tickets.pop(session))

    def _send_off(self, session: Session, outcome: str) -> None:
        if session in self._tickets:
            self._report("departure", session, self._tickets.pop(session))
        super()._send_off(session, outcome)

    def _report(self, event: Literal["arrival", "departure"], session: Session, ticket: str | None) -> None:
        now_s = self.clock.now_s
        wanted_kwh = round(session.target_kwh - session.charge_at(now_s), 3)
        atc_s = forecast.milliseconds(estimates.available_times(self.site, now_s))
        self.tell(None, topics.PLUG_EVENT, self.address, PlugEvent(event, ticket, wanted_kwh, atc_s))
