"""Buses and roadside units, which carry messages between EVs and stations."""

import numpy as np

from ...city.layout import BusRoute
from ...city.paths import Trajectory
from ...protocols import RelayPort
from .body import Body, World


class Relay(Body):
    @property
    def position(self) -> complex:
        return complex(self.trajectory.at(self.clock.now_s))

    def _place(self, world: World, trajectory: Trajectory, range_m: float) -> None:
        self.trajectory, self.range_m = trajectory, range_m
        self.port = RelayPort(world.setup, self.node, trajectory, range_m)


class Bus(Relay):
    """Runs its route out and back all day, with a wait at each terminus."""

    def __init__(self, world: World, name: str, route: BusRoute, start_share: float) -> None:
        """The bus starts `start_share` of the way round the loop."""
        super().__init__(world, "bus", name)
        self.route = route
        rng, relays, loop_m = self.stream("driving"), self.settings.relays, route.loop.length_m
        times_s, driven_m = [0.0], [start_share * loop_m]
        lap = 0
        while times_s[-1] < self.settings.end_s:
            for terminus_m in (lap * loop_m + route.turn_m, (lap + 1) * loop_m):
                if terminus_m > driven_m[-1]:
                    speed_mps = rng.uniform(relays.min_speed_mps, relays.max_speed_mps)
                    arrival_s = times_s[-1] + (terminus_m - driven_m[-1]) / speed_mps
                    times_s += [arrival_s, arrival_s + rng.uniform(0, relays.max_stop_s)]
                    driven_m += [terminus_m, terminus_m]
            lap += 1
        trajectory = Trajectory(route.loop, np.array(times_s), np.array(driven_m), looped=True)
        self._place(world, trajectory, self.settings.radio.range_m)


class RSU(Relay):
    """A roadside unit, at a random place along a route."""

    def __init__(self, world: World, name: str, route: BusRoute) -> None:
        super().__init__(world, "rsu", name)
        along_m, radio = self.stream("siting").uniform(0, route.loop.length_m), self.settings.radio
        self._place(world, Trajectory.standing(complex(route.loop.at(along_m))), radio.rsu_range_m or radio.range_m)
