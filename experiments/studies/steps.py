"""The runs of the study `real-day`: the steps from the papers' setting to a real day, and the rivals at each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...errors import InputError, recorded_warnings
from ...scenarios.equipping import USUAL
from ...scenarios.schema import Scenario
from .city import Experiment, run_experiments
from .request import Request
from .tables import SeriesPoint, Table

Changes = Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Step:
    """It drops the `assumption`, which the keys in `before` keep in the steps before it."""

    name: str
    assumption: str
    before: Changes


def _equal_plugs(count: int | None) -> Changes:
    plugs = [{"count": count, "power_kw": USUAL.power_kw}]
    return {"stations.plugs": plugs, "stations.slots": None, "stations.power_kw": None, "stations.types": []}


STEADY = Step("steady state", "batteries that all start full", {"evs.start_state": "full", "measure.warmup_s": 0})
TRAFFIC = Step("traffic", "a speed that the driver knows", {"city.speeds": "drawn"})
TIMETABLES = Step("timetables", "buses that never stop working", {"relays.timetable": False, "relays.file": None})
DAILY = Step("daily trips", "cars that drive all day", {"evs.mobility": "roaming"})
MIXED = Step("mixed plugs", "plugs that are all alike", _equal_plugs(USUAL.slots))
FADING = Step("fading", "a radio that reaches all within its range", {"radio.model": "disc"})
WIRE = Step("wire bytes", "counting only the payload", {})
STEPS = (Step("papers", "", {}), STEADY, TRAFFIC, TIMETABLES, DAILY, MIXED, FADING, WIRE)

NONE = "none"
# With no buses, the timetable and the radio play no part, so one run serves on both sides of those steps.
NO_BUSES = {"relays.routes": 0, **TIMETABLES.before, **FADING.before}
INFORMED: dict[str, Changes] = {
    **{mode: {"dissemination.mode": mode} for mode in ("pull", "on-demand", "gossip")},
    "central": {"dissemination.mode": "central", "dissemination.reservations": "cellular", **NO_BUSES},
}
UNINFORMED = {"dissemination.mode": NONE, "dissemination.reservations": "none", **NO_BUSES}

PILOT_SEEDS = (1001, 1002, 1003)
# Any size would do. This is about what the rule gives, so that the pilot sees enough charges.
PILOT_CARS_PER_ROAMING_EV = 25


def setting(step: Step) -> dict[str, object]:
    """What is left of the papers' setting at a step, as changes to the real day."""
    return {key: value for later in STEPS[STEPS.index(step) + 1 :] for key, value in later.before.items()}


def size_fleets(request: Request[Scenario]) -> dict[Step, int]:
    """The EVs at each step: as many as would take the same energy from stations as `evs.count` do in steady state.

    Pilot runs with plugs to spare measure that, so that a new way of moving does not also change the load.
    """
    count = request.parameters.evs.count
    tried = {STEADY: count, TRAFFIC: count, DAILY: count * PILOT_CARS_PER_ROAMING_EV}
    spare = {**UNINFORMED, "evs.selection": "nearest", **_equal_plugs(min(max(count, 1), 1000))}
    cases: dict[SeriesPoint, Changes] = {
        ("pilot", step.name): setting(step) | spare | {"evs.count": evs} for step, evs in tried.items()
    }
    pilot = replace(request, seeds=PILOT_SEEDS[: 1 if request.quick else None])
    with recorded_warnings():  # the study's own runs give them again
        (table,) = run_experiments(pilot, Experiment("Pilot", "Step", cases))
    each_kwh = {}
    for step, evs in tried.items():
        if not (kwh := table["energy_delivered_kwh"]["pilot", step.name].mean()):
            raise InputError(f"no EV charges at a station in the step {step.name!r}: raise evs.count or duration_s")
        each_kwh[step] = kwh / evs
    fleets = {}
    for step in STEPS:
        if step in each_kwh:
            count = max(1, round(tried[STEADY] * each_kwh[STEADY] / each_kwh[step]))
        fleets[step] = count
    return fleets


def run_steps(request: Request[Scenario], fleets: Mapping[Step, int]) -> Table:
    """Each mode at each step. Drivers with no information have a series for each rule, such as `none, random`."""
    cases: dict[SeriesPoint, Changes] = {}
    for step in STEPS:
        changes = setting(step)
        if fleets[step] != request.parameters.evs.count:
            changes["evs.count"] = fleets[step]
        # Among equal plugs, a driver who knows no queue is done soonest at the nearest.
        rules = ("nearest", "random") if STEPS.index(step) < STEPS.index(MIXED) else ("nearest", "random", "soonest")
        cases |= {(f"{NONE}, {rule}", step.name): changes | UNINFORMED | {"evs.selection": rule} for rule in rules}
        cases |= {(mode, step.name): {**changes, **keys} for mode, keys in INFORMED.items()}
    return run_experiments(request, Experiment("Steps", "Step", cases))[0]
