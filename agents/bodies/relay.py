"""Buses and roadside units, which carry messages between EVs and stations."""

import math
from collections.abc import Sequence

from ...city.duties import Duty, Spell
from ...city.layout import BusRoute
from ...city.paths import Trajectory
from ...protocols import RelayPort
from ...scenarios.radio import reach_m
from .body import Body, World


class Relay(Body):
    """Does its `duties` one after another, each as a new vehicle that knows nothing of the one before.

    `duty` and `spell` are those that it is in, or else was in last, or else will begin with.
    """

    port: RelayPort

    def __init__(self, world: World, kind: str, name: str, duties: Sequence[Duty]) -> None:
        super().__init__(world, kind, name)
        self.duties, self.range_m = duties, reach_m(self.settings.radio, kind)
        self._coming = ((duty, spell) for duty in duties for spell in duty.spells)
        self.duty, self.spell = next(self._coming)
        self.port = RelayPort(world.setup, self.node, self.duty, self.range_m)
        if self.spell.from_s <= 0:
            self._serve(self.duty, self.spell)
        else:
            self.port._switch_off()
            self._await(self.duty, self.spell)

    @property
    def in_service(self) -> bool:
        return not self.node.away

    @property
    def spells(self) -> list[Spell]:
        return [spell for duty in self.duties for spell in duty.spells]

    @property
    def trajectory(self) -> Trajectory:
        return self.spell.trajectory

    @property
    def position(self) -> complex:
        return self.port.position

    def _await(self, duty: Duty, spell: Spell) -> None:
        """Just before the spell, so that it is ready for the contacts that begin with it."""
        self.clock.at(math.nextafter(spell.from_s, -math.inf), self._enter, duty, spell)

    def _enter(self, duty: Duty, spell: Spell) -> None:
        is_new = duty is not self.duty
        self._serve(duty, spell)
        if is_new:
            parts, self.parts = self.parts, []
            with self.port._as_new_vehicle(duty):
                for part in parts:
                    self.attach(type(part)(self.port, part.settings))
        self.port._switch_on()
        self._tell_parts("on_service_start")

    def _serve(self, duty: Duty, spell: Spell) -> None:
        self.duty = duty
        self.spell = self.port._spell = spell
        self.node.trajectory = spell.trajectory
        if spell.to_s < math.inf:
            self.clock.at(spell.to_s, self._finish)

    def _finish(self) -> None:
        following = next(self._coming, None)
        if following and following[1].from_s <= self.clock.now_s:
            self._serve(*following)
            return
        self._tell_parts("on_service_end")
        self.port._switch_off()
        if following:
            self._await(*following)


class Bus(Relay):
    def __init__(self, world: World, name: str, duties: Sequence[Duty]) -> None:
        super().__init__(world, "bus", name, duties)

    @property
    def route(self) -> BusRoute | None:
        """A bus that follows a trace has none."""
        return self.spell.route


class RSU(Relay):
    """A roadside unit, which is always in service."""

    def __init__(self, world: World, name: str, position: complex) -> None:
        super().__init__(world, "rsu", name, [Duty(name, [Spell(Trajectory.standing(position))])])
