"""An agent that has no place in the city: a controller, the grid operator or an attacker."""

from ...protocols import ControllerPort
from .body import Body, World
from .events import ControllerChose


class Server(Body):
    def __init__(self, world: World, kind: str, name: str) -> None:
        super().__init__(world, kind, name)
        self.port = ControllerPort(world.setup, self.node, lambda *choice: self._emit(ControllerChose(*choice)))
