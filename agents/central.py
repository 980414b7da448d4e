"""The central mode: an EV tells a controller its state, and the controller decides with live data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..charging.selection import UNKNOWN_BATTERY, Choice, choose
from ..pubsub import topics
from ..pubsub.messages import BatteryState, ChargeAdvice, ChargeRequest
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..security.keys import Role, one_time_id
from .ev import EV, Advice
from .participant import Participant
from .poll import Poll, Records

if TYPE_CHECKING:
    from .model import CityModel


class Controller(Participant):
    kind = "controller"

    def __init__(self, model: CityModel, status: Topic[Any] | None) -> None:
        super().__init__(model, "controller")
        self.enrol(Role.CONTROLLER)
        self._poll = Poll(self, status) if status else None
        self._choices = self.stream("selection")
        self.node.on_signed(topics.CHARGE_REQUEST, self._on_request)
        self.node.subscribe(topics.CHARGE_REQUEST, "+")

    def _on_request(self, request: Signed[ChargeRequest], call: Connection) -> None:
        ev, model = request.body, self.model

        def advise(records: Records) -> None:
            battery = ev.battery.read() if ev.battery else UNKNOWN_BATTERY
            place = ev.junction, ev.ahead_m, ev.speed_mps, ev.range_m
            options = model.atlas.options(*place, battery, records, self.clock.now_s)
            options = [option for option in options if option.station not in ev.turned_away_by] or options
            choice = choose(model.policy, options, self._choices)
            model.observer.advised(request.address, options, choice)
            self.tell(call, topics.CHARGE_ADVICE, ev.reply_to, ChargeAdvice(choice.option.station))

        if ev.junction >= model.atlas.junctions:
            return
        if self._poll:
            self._poll.ask(advise)
        else:
            advise({})


class ControllerLine:
    """An `Adviser`. It signs with a lasting key, so the controller can follow the EV from visit to visit."""

    def __init__(self, ev: EV) -> None:
        self._ev = ev
        self.longest_s = 5 * ev.model.timing.call_s
        ev.enrol(Role.EV)

    def charged(self, station: str, energy_kwh: float) -> None:
        pass

    def ask(self, then: Callable[[Advice], None]) -> None:
        ev, car = self._ev, self._ev.car
        reply_id = one_time_id()
        answered = False

        def finish(advice: Advice) -> None:
            nonlocal answered
            if not answered:
                answered = True
                ev.node.unsubscribe(topics.CHARGE_ADVICE, reply_id)
                then(advice)

        def follow(advice: Signed[ChargeAdvice], call: Connection) -> None:
            ev.radio.accesses += 1
            # The EV has driven on meanwhile, so it checks that the station is still in reach.
            options = [option for option in ev.options() if option.station == advice.body.station and option.reachable]
            finish(Advice(Choice(options[0], "advised", {})) if options else Advice(failure="out of reach"))

        ev.node.on_signed(topics.CHARGE_ADVICE, follow)
        ev.node.subscribe(topics.CHARGE_ADVICE, reply_id)
        junction, ahead_m = car.ahead()
        request = ChargeRequest(
            reply_id,
            junction,
            round(ahead_m, 3),
            round(car.speed_mps, 3),
            round(car.range_m, 3),
            tuple(sorted(ev.turned_away_by)),
            BatteryState.of(ev.battery(car.range_m)) if ev.model.policy.reads_battery else None,
        )
        ev.tell(None, topics.CHARGE_REQUEST, ev.address, request)
        ev.clock.after(self.longest_s, finish, Advice(failure="no answer"))
