"""A subscriber's side of matching: find an RSU, get the points, rank them on board, ask, and wait for an assignment."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import msgspec

from ..charging.calendar import margin_s
from ..charging.preferences import Prospect, rank
from ..charging.selection import Choice
from ..pubsub import topics
from ..pubsub.matching import Assignment, MatchRequest, NoMatch, Offer, PointList, Wish
from ..pubsub.messages import Query
from ..pubsub.network import Connection
from ..pubsub.tokens import Signed
from ..randomness import pick
from ..security.keys import one_time_id
from .ev import EV, Advice

RETRY_S = 2.0


class Subscriber:
    """An EV's `Adviser`. The EV drives on meanwhile, and turns off at a time that is fixed beforehand, so it can say
    exactly when it would arrive. Its quota and its route never leave the car.
    """

    def __init__(self, ev: EV) -> None:
        settings, plan = ev.settings.matching, ev.stream("plan")
        self.quota_kwh = plan.uniform(settings.min_quota_kwh, settings.max_quota_kwh)
        self.max_wait_s = pick(plan, settings.waits_s)
        self.longest_s = settings.patience_s + RETRY_S + 2 * settings.batch_s + settings.answer_s
        self._ev = ev
        self._settings = settings
        self._then: Callable[[Advice], None]
        self._give_up_s = 0.0
        self._awaited: str | None = None  # the one-time id on which an answer is due
        self._wishes: dict[str, Wish] = {}
        self._assigned: str | None = None
        self._failure = ""
        ev.node.on_signed(topics.POINTS, self._on_points)
        ev.node.on_signed(topics.ASSIGNMENT, self._on_assignment)
        ev.node.on_signed(topics.NO_MATCH, self._on_no_match)
        for topic, address in ((topics.POINTS, "+"), (topics.ASSIGNMENT, "+/+"), (topics.NO_MATCH, "+")):
            ev.node.subscribe(topic, address)

    def ask(self, then: Callable[[Advice], None]) -> None:
        ev = self._ev
        self._then, self._give_up_s = then, ev.clock.now_s + self._settings.patience_s
        self._assigned, self._failure = None, "no RSU"
        # While it waits, it may drive away from the nearest station and have to come back.
        nearest_m = min(option.distance_m for option in ev.options())
        if ev.car.range_m < nearest_m + 3 * self.longest_s * ev.settings.evs.max_speed_mps:
            then(Advice(failure="low charge"))
        else:
            self._look_for_rsu()

    def charged(self, station: str, energy_kwh: float) -> None:
        if self._ev.model.atlas.equipment[station].port_kw >= self._settings.fast_kw:
            self.quota_kwh = max(0.0, self.quota_kwh - energy_kwh)

    def _look_for_rsu(self) -> None:
        self._awaited = query = one_time_id()
        if contacts := [contact for node, contact in self._ev.node.open_contacts().items() if node.kind == "rsu"]:
            self._failure = "no answer"
            rsu = contacts[-1]
            self._ev.node.send(rsu, topics.POINTS_QUERY, rsu.callee.address, msgspec.json.encode(Query(query)))
        self._ev.clock.after(RETRY_S, self._go_on, query)

    def _on_points(self, points: Signed[PointList], rsu: Connection) -> None:
        ev, settings = self._ev, self._settings
        if points.address != self._awaited:
            return
        batch_s = math.ceil((ev.clock.now_s + min(1.0, settings.batch_s)) / settings.batch_s) * settings.batch_s
        turn_s = batch_s + settings.answer_s
        wishes = self._rank(points.body.offers, turn_s)
        if not wishes or not (pseudonym := ev.radio.pseudonym()):
            self._finish(Advice(failure="no pseudonym" if wishes else "no suitable point"))
            return
        self._awaited, self._wishes = pseudonym.name, {wish.station: wish for wish in wishes}
        request, relay = MatchRequest(batch_s, self.max_wait_s, wishes), rsu.callee.address
        token = ev.node.seal(pseudonym, topics.MATCH_REQUEST, relay, request, turn_s - ev.clock.now_s)
        ev.node.send(rsu, topics.MATCH_REQUEST, relay, token)
        ev.clock.at(turn_s, self._go_on, pseudonym.name)

    def _rank(self, offers: Sequence[Offer], turn_s: float) -> tuple[Wish, ...]:
        ev, vehicle = self._ev, self._ev.car.vehicle
        options = {option.station: option for option in ev.options(turn_s)}
        offers = [offer for offer in offers if offer.station in options]
        then = ev.car.foresee(turn_s)
        left_kwh = [max(0.0, then.range_m - options[offer.station].distance_m) * vehicle.kwh_per_m for offer in offers]
        prospects = [
            Prospect(
                offer.network == "own",
                offer.fast,
                ev.model.atlas.detour_m(then.junction, offer.station, then.destination),
                ev.target_kwh - charge_kwh,
                options[offer.station].reachable,
            )
            for offer, charge_kwh in zip(offers, left_kwh, strict=True)
        ]
        wishes = []
        for i in rank(prospects, self.quota_kwh)[: self._settings.max_choices]:
            station, power_kw = offers[i].station, offers[i].power_kw
            duration_s = vehicle.curve.seconds(vehicle.battery_kwh, left_kwh[i], ev.target_kwh, power_kw)
            duration_s = round(duration_s + margin_s(vehicle.curve, power_kw), 3)
            wishes.append(
                Wish(station, ev.reported_arrival_s(options[station]), duration_s, round(prospects[i].energy_kwh, 3))
            )
        return tuple(wishes)

    def _on_assignment(self, assignment: Signed[Assignment], rsu: Connection) -> None:
        by_address = {f"{topics.level(station)}/{self._awaited}": station for station in self._wishes}
        self._assigned = by_address.get(assignment.address, self._assigned)

    def _on_no_match(self, refusal: Signed[NoMatch], rsu: Connection) -> None:
        if refusal.address == self._awaited:
            self._finish(Advice(failure="no match"))

    def _go_on(self, awaited: str) -> None:
        """The time for an answer is up."""
        if awaited != self._awaited:
            return
        if self._assigned:
            option = next(option for option in self._ev.options() if option.station == self._assigned)
            promise = self._wishes[self._assigned].arrival_s, self.max_wait_s
            self._finish(Advice(Choice(option, "matched", {}), awaited, promise))
        elif self._ev.clock.now_s < self._give_up_s:
            self._look_for_rsu()
        else:
            self._finish(Advice(failure=self._failure))

    def _finish(self, advice: Advice) -> None:
        self._awaited = None
        self._then(advice)
