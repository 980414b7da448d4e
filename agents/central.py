"""The central mode: an EV tells a controller its state, and the controller decides with live data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..charging.selection import Choice, choose
from ..pubsub import topics
from ..pubsub.messages import ChargeAdvice, ChargeRequest
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..security.keys import Role, one_time_id
from .ev import EV
from .participant import Participant
from .poll import Poll, Records

if TYPE_CHECKING:
    from .model import CityModel


class Controller(Participant):
    kind = "controller"

    def __init__(self, model: CityModel, status: Topic[Any] | None) -> None:
        super().__init__(model, "controller")
        self._signer = model.trust.authority.enrol(Role.CONTROLLER, self.address)
        self._poll = Poll(self, status) if status else None
        self._choices = self.stream("selection")
        self.node.on_signed(topics.CHARGE_REQUEST, self._on_request)
        self.node.subscribe(topics.CHARGE_REQUEST, "+")

    def _on_request(self, request: Signed[ChargeRequest], call: Connection) -> None:
        ev, model = request.body, self.model

        def advise(records: Records) -> None:
            options = model.atlas.options(ev.junction, ev.ahead_m, ev.speed_mps, ev.range_m, records, self.clock.now_s)
            choice = choose(model.policy, options, self._choices)
            model.observer.advised(request.address, options, choice)
            advice = ChargeAdvice(choice.option.station)
            token = self.node.seal(
                self._signer, topics.CHARGE_ADVICE, ev.reply_to, advice, model.timing.message_valid_s
            )
            self.node.send(call, topics.CHARGE_ADVICE, ev.reply_to, token)

        if ev.junction >= model.atlas.junctions:
            return
        if self._poll:
            self._poll.ask(advise)
        else:
            advise({})


class ControllerLine:
    """An EV's `Adviser`. It signs with a lasting key, so the controller can follow the EV from visit to visit."""

    def __init__(self, ev: EV) -> None:
        self._ev = ev
        self._signer = ev.model.trust.authority.enrol(Role.EV, ev.address)

    def ask(self, then: Callable[[Choice | None], None]) -> None:
        ev, car, timing = self._ev, self._ev.car, self._ev.model.timing
        reply_id = one_time_id()
        answered = False

        def finish(choice: Choice | None) -> None:
            nonlocal answered
            if not answered:
                answered = True
                ev.node.unsubscribe(topics.CHARGE_ADVICE, reply_id)
                then(choice)

        def follow(advice: Signed[ChargeAdvice], call: Connection) -> None:
            ev.radio.accesses += 1
            # The EV has driven on meanwhile, so it checks that the station is still in reach.
            options = [option for option in ev.options() if option.station == advice.body.station and option.reachable]
            finish(Choice(options[0], "advised", {}) if options else None)

        ev.node.on_signed(topics.CHARGE_ADVICE, follow)
        ev.node.subscribe(topics.CHARGE_ADVICE, reply_id)
        junction, ahead_m = car.ahead()
        request = ChargeRequest(reply_id, junction, round(ahead_m, 3), round(car.speed_mps, 3), round(car.range_m, 3))
        token = ev.node.seal(self._signer, topics.CHARGE_REQUEST, ev.address, request, timing.message_valid_s)
        ev.node.publish(topics.CHARGE_REQUEST, ev.address, token)
        ev.clock.after(5 * timing.call_s, finish, None)
