"""A multi-agent network emulation of EV charging.

The names in `__all__` are the public API. They load on first use, so that importing the package does not import Mesa.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents.ev import EV
    from .agents.model import CityModel
    from .agents.relay import RSU, Bus
    from .agents.station import Station
    from .broker.access import BrokerAccess
    from .errors import ChargecastError, InputError, InputWarning
    from .experiments.costs import Costs, analyse_costs
    from .experiments.result import Result, load_result
    from .experiments.running import result_of, run
    from .experiments.sweeps import Sweep, load_sweep, sweep
    from .scenarios.loading import load_scenario
    from .scenarios.schema import Scenario
    from .viz.report import write_report

__all__ = [
    "EV",
    "RSU",
    "BrokerAccess",
    "Bus",
    "ChargecastError",
    "CityModel",
    "Costs",
    "InputError",
    "InputWarning",
    "Result",
    "Scenario",
    "Station",
    "Sweep",
    "analyse_costs",
    "load_result",
    "load_scenario",
    "load_sweep",
    "result_of",
    "run",
    "sweep",
    "write_report",
]

_HOMES = {
    ".agents.ev": ["EV"],
    ".agents.model": ["CityModel"],
    ".agents.relay": ["RSU", "Bus"],
    ".agents.station": ["Station"],
    ".broker.access": ["BrokerAccess"],
    ".errors": ["ChargecastError", "InputError", "InputWarning"],
    ".experiments.costs": ["Costs", "analyse_costs"],
    ".experiments.result": ["Result", "load_result"],
    ".experiments.running": ["result_of", "run"],
    ".experiments.sweeps": ["Sweep", "load_sweep", "sweep"],
    ".scenarios.loading": ["load_scenario"],
    ".scenarios.schema": ["Scenario"],
    ".viz.report": ["write_report"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
