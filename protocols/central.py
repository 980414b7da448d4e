"""Cao and Wang's Centralized Case: an EV tells a controller its state, and the controller decides with live data."""

import math
from collections.abc import Callable
from typing import Annotated

import msgspec
from msgspec import Meta

from ..charging.curves import UNLIMITED, Curve
from ..charging.equipment import ANY_INLET, Current, Inlet
from ..charging.selection.policies import UNKNOWN_BATTERY, Battery
from ..pubsub.messages import Amount
from . import Advice, Connection, ControllerPart, EvPart, OneTimeId, Option, Protocol, Signed, Situation, Topic, Traffic
from .polling import STATUS_ANSWER, STATUS_REQUEST, AnsweringStation, Poller, Records


class BatteryState(msgspec.Struct, frozen=True, omit_defaults=True):
    """`curve` holds pairs of state of charge and kW. Without it, the battery takes whatever a plug gives.

    On AC the car takes at most `ac_kw`, if that is given. A driver with a `usual` current takes such a plug wherever
    there is one, and at most `usual_kw` from it.
    """

    capacity_kwh: Annotated[float, Meta(ge=0.001, le=1e6)]
    charge_kwh: Amount
    target_kwh: Amount
    kwh_per_km: Amount
    curve: tuple[tuple[Amount, Amount], ...] = ()
    ac_kw: Annotated[float, Meta(ge=0.001, le=1e6)] | None = None
    dc: bool = True
    usual: Current | None = None
    usual_kw: Annotated[float, Meta(gt=0, le=1e12)] | None = None

    def __post_init__(self) -> None:
        self.read()

    @classmethod
    def of(cls, battery: Battery) -> "BatteryState":
        amounts = (*battery[:3], 1000 * battery.kwh_per_m)
        capacity_kwh, charge_kwh, target_kwh, kwh_per_km = (round(amount, 4) for amount in amounts)
        curve = () if battery.curve == UNLIMITED else battery.curve.points
        ac_kw, dc, usual, usual_kw = battery.inlet
        inlet = ac_kw if ac_kw < math.inf else None, dc, usual, usual_kw
        return cls(max(capacity_kwh, 0.001), charge_kwh, target_kwh, kwh_per_km, curve, *inlet)

    def read(self) -> Battery:
        curve = Curve(self.curve) if self.curve else UNLIMITED
        inlet = Inlet(self.ac_kw or math.inf, self.dc, self.usual, self.usual_kw)
        return Battery(self.capacity_kwh, self.charge_kwh, self.target_kwh, self.kwh_per_km / 1000, curve, inlet)


class ChargeRequest(msgspec.Struct, frozen=True, omit_defaults=True):
    """An EV's state, for the central controller. It reaches `junction` after `ahead_m`.

    It tells of its `battery` only if the choice depends on that.
    """

    reply_to: OneTimeId
    junction: Annotated[int, Meta(ge=0)]
    ahead_m: Amount
    speed_mps: Annotated[float, Meta(ge=0.01, le=1000)]
    range_m: Amount
    turned_away_by: tuple[str, ...] = ()
    battery: BatteryState | None = None


class ChargeAdvice(msgspec.Struct, frozen=True, omit_defaults=True):
    """The controller's decision. `group` numbers the station's plugs, from the fastest."""

    station: str
    group: int = 0


CHARGE_REQUEST = Topic("charge-request", "ev", ChargeRequest, "ev")
CHARGE_ADVICE = Topic("charge-advice", "id", ChargeAdvice, "controller")


class Central(Protocol):
    topics = (CHARGE_REQUEST, CHARGE_ADVICE, STATUS_REQUEST, STATUS_ANSWER)
    periodic = False
    reads = ()

    Station = AnsweringStation

    class Controller(ControllerPart):
        def start(self) -> None:
            self._stations = Poller(self.port)
            self.port.subscribe(CHARGE_REQUEST, self._on_request)

        def _on_request(self, request: Signed[ChargeRequest], call: Connection) -> None:
            port, ev = self.port, request.body
            battery = ev.battery.read() if ev.battery else UNKNOWN_BATTERY
            situation = Situation(ev.junction, ev.ahead_m, ev.speed_mps, ev.range_m, battery)

            def advise(records: Records) -> None:
                option = port.choose(request.address, situation, records, avoid=ev.turned_away_by)
                port.send(call, CHARGE_ADVICE, ev.reply_to, ChargeAdvice(option.station, option.group))

            if ev.junction < port.map.junctions:
                self._stations.ask(advise)

    class EV(EvPart):
        """It signs with a lasting key, so the controller can follow it from visit to visit."""

        def start(self) -> None:
            self.advice_s = 5 * self.port.timing.call_s
            self._reply_to: str | None = None

        def advise(self, answer: Callable[[Advice], None]) -> None:
            port, now = self.port, self.port.situation()
            if not port.policy.takes_advice:
                answer(Advice())
                return
            self._answer, self._reply_to = answer, port.one_time_id()
            port.subscribe(CHARGE_ADVICE, self._on_advice, self._reply_to)
            ahead_m, speed_mps, range_m = (round(each, 3) for each in (now.ahead_m, now.speed_mps, now.range_m))
            inlet = port.vehicle.inlet if port.map.suits_cars_unequally or port.vehicle.usual else None
            matters = port.policy.reads_battery or inlet
            battery = BatteryState.of(now.battery._replace(inlet=inlet or ANY_INLET)) if matters else None
            request = ChargeRequest(
                self._reply_to, now.junction, ahead_m, speed_mps, range_m, tuple(port.turned_away_by), battery
            )
            port.publish(CHARGE_REQUEST, port.address, request)

        def _on_advice(self, advice: Signed[ChargeAdvice], call: Connection) -> None:
            self._answer(Advice(advice.body.station, group=advice.body.group))

        def on_choice(self, option: Option) -> None:
            if self._reply_to:
                self.port.unsubscribe(CHARGE_ADVICE, self._reply_to)
                self._reply_to = None

    def status_connections_per_h(self, traffic: Traffic) -> float:
        return traffic.decisions_per_h
