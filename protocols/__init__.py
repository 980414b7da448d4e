"""What agents say to each other. Each scheme is a file, written on the names below, which are public."""

from ..charging.selection.policies import Option
from ..charging.selection.records import Outlook, Seconds
from ..pubsub.clock import Timer
from ..pubsub.links import Connection
from ..pubsub.messages import Bundle, OneTimeId, Unsigned
from ..pubsub.tokens import Signed
from ..pubsub.topics import Topic
from ..scenarios.workload import Traffic
from .port.bodies import ControllerPort, EvPort, RelayPort, State, StationPort
from .port.citymap import Situation
from .port.inquiry import Inquiry
from .port.parts import Advice, ControllerPart, EvPart, Part, RelayPart, StationPart
from .port.port import Port
from .port.protocol import Protocol

__all__ = [
    "Advice",
    "Bundle",
    "Connection",
    "ControllerPart",
    "ControllerPort",
    "EvPart",
    "EvPort",
    "Inquiry",
    "OneTimeId",
    "Option",
    "Outlook",
    "Part",
    "Port",
    "Protocol",
    "RelayPart",
    "RelayPort",
    "Seconds",
    "Signed",
    "Situation",
    "State",
    "StationPart",
    "StationPort",
    "Timer",
    "Topic",
    "Traffic",
    "Unsigned",
]
