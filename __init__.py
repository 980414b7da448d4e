"""A multi-agent network emulation of EV charging.

The names in `_HOMES` are the public API. They load on first use, so that importing the package does not import Mesa.
Type checkers cannot follow that, and so are shown the same names as imports.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents.bodies.ev import EV as EV
    from .agents.bodies.relay import RSU as RSU
    from .agents.bodies.relay import Bus as Bus
    from .agents.bodies.station import Station as Station
    from .agents.model import CityModel as CityModel
    from .broker.access import BrokerAccess as BrokerAccess
    from .errors import ChargecastError as ChargecastError
    from .errors import InputError as InputError
    from .errors import InputWarning as InputWarning
    from .experiments.analysis.costs import Costs as Costs
    from .experiments.analysis.costs import analyse_costs as analyse_costs
    from .experiments.planning.plans import Plan as Plan
    from .experiments.planning.plans import load_plan as load_plan
    from .experiments.planning.plans import plan as plan
    from .experiments.running import result_of as result_of
    from .experiments.running import run as run
    from .experiments.storage.result import Result as Result
    from .experiments.storage.result import load_result as load_result
    from .experiments.sweeps import Sweep as Sweep
    from .experiments.sweeps import load_sweep as load_sweep
    from .experiments.sweeps import sweep as sweep
    from .scenarios.loading import load_scenario as load_scenario
    from .scenarios.schema import Scenario as Scenario
    from .viz.report import write_report as write_report

_HOMES = {
    ".agents.bodies.ev": ["EV"],
    ".agents.model": ["CityModel"],
    ".agents.bodies.relay": ["RSU", "Bus"],
    ".agents.bodies.station": ["Station"],
    ".broker.access": ["BrokerAccess"],
    ".errors": ["ChargecastError", "InputError", "InputWarning"],
    ".experiments.analysis.costs": ["Costs", "analyse_costs"],
    ".experiments.planning.plans": ["Plan", "load_plan", "plan"],
    ".experiments.storage.result": ["Result", "load_result"],
    ".experiments.running": ["result_of", "run"],
    ".experiments.sweeps": ["Sweep", "load_sweep", "sweep"],
    ".scenarios.loading": ["load_scenario"],
    ".scenarios.schema": ["Scenario"],
    ".viz.report": ["write_report"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
