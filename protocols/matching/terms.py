"""What everybody who takes part in matching is set up with."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...charging.equipment import Equipment
from ...charging.matching.bids import Bid, Opening
from ...charging.matching.rules import Rule
from ...scenarios.schema import MatchingSettings
from .. import Port
from .messages import Offer, PointList


class Terms:
    """The scenario's keys, the rule, and the stations' points.

    `points[i]` is a station and a number there, and `groups[station][number]` is that point's group.
    """

    def __init__(self, keys: MatchingSettings, rule: Rule, stations: Mapping[str, Equipment]) -> None:
        self.keys = keys
        self.rule = rule
        self.offers = PointList(
            tuple(
                Offer(name, each.network, plugs.power_kw >= keys.fast_kw, each.firm_kw[group], plugs.slots, group)
                for name, each in stations.items()
                for group, plugs in enumerate(each.groups)
            )
        )
        self.groups = {name: [each.groups.index(plugs) for plugs in each.plugs] for name, each in stations.items()}
        self.points = [(name, number) for name, groups in self.groups.items() for number in range(len(groups))]
        self.points_of: dict[tuple[str, int], list[int]] = {}
        for point, (station, number) in enumerate(self.points):
            self.points_of.setdefault((station, self.groups[station][number]), []).append(point)

    def by_station(self, by_point: Mapping[int, Any]) -> dict[str, dict[int, Any]]:
        grouped: dict[str, dict[int, Any]] = {}
        for point in sorted(by_point):
            station, number = self.points[point]
            grouped.setdefault(station, {})[number] = by_point[point]
        return grouped

    def choose(
        self, port: Port, station: str, batch_s: float, bids: Sequence[Bid], opening: Opening, extra_s_per_kwh: float
    ) -> list[Bid]:
        """Even a random choice depends only on the question, so it is the same at a station and at an RSU."""
        rng = port.shared_random("coalition", station, repr(batch_s), *sorted(bid.ev for bid in bids))
        slowed = {bid._replace(duration_s=bid.duration_s + bid.energy_kwh * extra_s_per_kwh): bid for bid in bids}
        return [slowed[bid] for bid in self.rule.choose(list(slowed), opening, rng).bids]
