"""Asking all stations for their status now, as the `bridged` and `central` modes do."""

from collections.abc import Callable
from typing import Any

from . import Bundle, Connection, Inquiry, Port, Signed, StationPart, Topic, Unsigned

# Asked again while nothing has changed, a station repeats its answer within each period of this length. Signing every
# answer anew would take most of a run's time.
ANSWER_PERIOD_S = 10.0

STATUS_REQUEST: Topic[None] = Topic("status-request", "asker")
STATUS_ANSWER = Topic("status-answer", "asker", Bundle, closed=True)

Records = dict[str, Signed[Any]]


def answer(port: Port, request: Unsigned[None], call: Connection, station: str, token: bytes) -> None:
    """On the asker's own topic, so that nobody else pays for it. Outside clients listen on that of the record."""
    if call.from_outside and port.status:
        port.send(call, port.status, station, token)
    else:
        port.send(call, STATUS_ANSWER, request.address, Bundle((token.decode(),)))


class AnsweringStation(StationPart):
    def start(self) -> None:
        self._answer: tuple[float, bytes] | None = None
        if self.port.status:
            self.port.subscribe(STATUS_REQUEST, self._on_request)

    def on_change(self) -> None:
        self._answer = None

    def _on_request(self, request: Unsigned[None], call: Connection) -> None:
        port = self.port
        if port.status and port.in_service:
            # All stations count from the start of the period, so that free ones tie and the nearest is chosen.
            as_of_s = port.now_s // ANSWER_PERIOD_S * ANSWER_PERIOD_S
            if self._answer is None or self._answer[0] != as_of_s:
                self._answer = as_of_s, port.sign_record(as_of_s)
            answer(port, request, call, port.address, self._answer[1])


class Poller:
    """Asks all stations, and keeps nothing from one time to the next."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._inquiry: Inquiry | None = None
        if port.status:
            port.subscribe(STATUS_ANSWER, self._on_answer, port.address, repeats=True)

    def ask(self, then: Callable[[Records], None]) -> None:
        """Whoever asks while an inquiry is under way shares its answers."""
        port = self._port
        if not port.status:
            then({})
        elif self._inquiry and self._inquiry.open:
            self._inquiry.listeners.append(then)
        else:
            self._inquiry = Inquiry(port, lambda _: port.publish(STATUS_REQUEST, port.address), then)

    def _on_answer(self, answer: Unsigned[list[Signed[Any]]], call: Connection) -> None:
        if self._inquiry:
            for record in answer.body:
                self._inquiry.take(record.address, record)
