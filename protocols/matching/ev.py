"""A subscriber's side of matching: find an RSU, get the points, rank them on board, ask, and wait for an assignment."""

import math
from collections.abc import Callable, Sequence

from ...charging.matching.preferences import Prospect, rank
from ...charging.station.calendar import margin_s
from ...pubsub.clock import NO_TIMER
from ...randomness import pick
from .. import Advice, Connection, EvPart, Signed
from ..pull import Query
from . import messages
from .messages import Assignment, MatchRequest, NoMatch, Offer, PointList, Wish
from .terms import Terms

RETRY_S = 2.0
ON_THE_AIR_S = 0.2


class Subscriber(EvPart):
    """The EV drives on while it asks, and turns off at a time that is fixed beforehand, so it can say exactly when it
    would arrive. Its quota and its route never leave the car.
    """

    settings: Terms
    advice_reason = "matched"

    def start(self) -> None:
        port, keys, plan = self.port, self.settings.keys, self.port.random("plan")
        self.quota_kwh = plan.uniform(keys.min_quota_kwh, keys.max_quota_kwh)
        self.max_wait_s = pick(plan, keys.waits_s)
        self.advice_s = keys.patience_s + RETRY_S + 2 * keys.batch_s + keys.answer_s
        self._timer = NO_TIMER
        self._awaited: str | None = None  # the one-time id or the pseudonym to which an answer is due
        self._arrivals_s: dict[str, float] = {}  # as stated, by station
        port.ultra_fast = False
        port.subscribe(messages.POINTS, self._on_points)
        port.subscribe(messages.ASSIGNMENT, self._on_assignment)
        port.subscribe(messages.NO_MATCH, self._on_no_match)

    def advise(self, answer: Callable[[Advice], None]) -> None:
        port = self.port
        self._answer, self._give_up_s = answer, port.now_s + self.settings.keys.patience_s
        self._assigned: tuple[str, int] | None = None  # a station and a group
        self._failure = "no RSU"
        # While it waits, it may drive away from the nearest station and have to come back.
        nearest_m = min(option.distance_m for option in port.options())
        if port.situation().range_m < nearest_m + 3 * self.advice_s * port.top_speed_mps:
            answer(Advice(failure="low charge"))
        else:
            self._look_for_rsu()

    def on_departure(self, station: str, energy_kwh: float) -> None:
        if self.port.plugs and self.port.plugs.power_kw >= self.settings.keys.fast_kw:
            self.quota_kwh = max(0.0, self.quota_kwh - energy_kwh)

    def _look_for_rsu(self) -> None:
        port = self.port
        self._awaited = port.one_time_id()
        if rsus := [contact for contact in port.contacts if contact.kind == "rsu"]:
            self._failure = "no answer"
            port.send(rsus[-1], messages.POINTS_QUERY, rsus[-1].address, Query(self._awaited))
        self._timer = port.after(RETRY_S, self._go_on)

    def _on_points(self, points: Signed[PointList], rsu: Connection) -> None:
        port, keys = self.port, self.settings.keys
        if points.address != self._awaited:
            return
        batch_s = math.ceil((port.now_s + min(1.0, keys.batch_s)) / keys.batch_s) * keys.batch_s
        turn_s = batch_s + keys.answer_s
        wishes = self._rank(points.body.offers, turn_s)
        if not wishes or not (pseudonym := port.pseudonym()):
            self._finish(Advice(failure="no pseudonym" if wishes else "no suitable point"))
            return
        self._awaited, self._arrivals_s = pseudonym.name, {wish.station: wish.arrival_s for wish in wishes}
        request = MatchRequest(batch_s, self.max_wait_s, wishes)
        token = port.sign(messages.MATCH_REQUEST, rsu.address, request, key=pseudonym, valid_s=turn_s - port.now_s)
        self._request(rsu, token, batch_s)
        self._timer.cancel()
        self._timer = port.at(turn_s, self._go_on)

    def _request(self, rsu: Connection, token: bytes, batch_s: float) -> None:
        """A request that is known to have missed its batch needs no answer, so the EV starts again at once."""
        port, awaited = self.port, self._awaited

        def again() -> None:
            if self._awaited != awaited:
                return
            if port.in_range(rsu) and port.now_s < batch_s - ON_THE_AIR_S:
                self._request(rsu, token, batch_s)
            else:
                self._timer.cancel()
                self._go_on()

        port.send(rsu, messages.MATCH_REQUEST, rsu.address, token, if_lost=again)

    def _rank(self, offers: Sequence[Offer], turn_s: float) -> tuple[Wish, ...]:
        port, vehicle, then = self.port, self.port.vehicle, self.port.situation(turn_s)
        options = {
            (each.station, each.group): each for option in port.options(turn_s) for each in (option, *option.slower)
        }
        usable = [(offer, option) for offer in offers if (option := options.get((offer.station, offer.group)))]
        left_kwh = [max(0.0, then.range_m - option.distance_m) * vehicle.kwh_per_m for _, option in usable]
        target_kwh = then.battery.target_kwh
        prospects = [
            Prospect(
                offer.network == "own",
                offer.fast,
                port.map.detour_m(then, offer.station),
                target_kwh - charge_kwh,
                option.reachable,
            )
            for (offer, option), charge_kwh in zip(usable, left_kwh, strict=True)
        ]
        wishes = []
        for i in rank(prospects, self.quota_kwh)[: self.settings.keys.max_choices]:
            offer, option = usable[i]
            power_kw = min(offer.power_kw, vehicle.inlet.limit_kw(option.current))
            duration_s = vehicle.curve.seconds(vehicle.battery_kwh, left_kwh[i], target_kwh, power_kw)
            duration_s = round(duration_s + margin_s(vehicle.curve, power_kw), 3)
            energy_kwh = round(prospects[i].energy_kwh, 3)
            wishes.append(Wish(offer.station, port.expected_arrival_s(option), duration_s, energy_kwh, offer.group))
        return tuple(wishes)

    def _on_assignment(self, assignment: Signed[Assignment], rsu: Connection) -> None:
        for station in self._arrivals_s:
            if assignment.address == f"{self.port.map.addresses[station]}/{self._awaited}":
                self._assigned = station, self.settings.groups[station][assignment.body.point]

    def _on_no_match(self, refusal: Signed[NoMatch], rsu: Connection) -> None:
        if refusal.address == self._awaited:
            self._finish(Advice(failure="no match"))

    def _go_on(self) -> None:
        """The time for an answer is up."""
        if self._assigned:
            station, group = self._assigned
            self._finish(Advice(station, self._awaited, (self._arrivals_s[station], self.max_wait_s), group=group))
        elif self.port.now_s < self._give_up_s:
            self._look_for_rsu()
        else:
            self._finish(Advice(failure=self._failure))

    def _finish(self, advice: Advice) -> None:
        self._awaited = None
        self._timer.cancel()
        self._answer(advice)
