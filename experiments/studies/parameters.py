"""What each study can be asked, and its defaults. Nothing heavy is imported here, so bad input is refused quickly."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from ...charging.vehicles import FLEETS
from ...errors import InputError, suggest
from ...scenarios.keys import Key, find_key, keys_of
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario, Section, Seed, doc

Count = Annotated[int, Meta(ge=1, le=100)]


class Seeded(Section, frozen=True):
    seed: Annotated[Seed, doc("The first seed")] = 1


class MatchingParameters(Seeded, frozen=True):
    blocks: Annotated[int, Meta(ge=1, le=1000), doc("Blocks along each side of the grid")] = 16
    points: Annotated[int, Meta(ge=6, le=1000), doc("Half are own, and a third of each half fast")] = 30


class AdmissionParameters(Seeded, frozen=True):
    chargers: Annotated[Count, doc("Chargers, and units of power")] = 10
    multiple: Annotated[int, Meta(ge=1, le=20), doc("Units that an opportunistic EV takes")] = 2
    queue_places: Annotated[int, Meta(ge=0, le=20), doc("Opportunistic EVs that may wait")] = 1
    service_per_h: Annotated[float, Meta(ge=0.1, le=100), doc("Scheduled EVs that one charger finishes")] = 6.0
    most_per_h: Annotated[float, Meta(ge=1, le=1000), doc("The highest arrival rate of each class")] = 60.0
    precision: Annotated[float, Meta(ge=0.001, le=0.5), doc("Of each simulated share")] = 0.015

    def __post_init__(self) -> None:
        if self.multiple > self.chargers:
            raise InputError(f"multiple = {self.multiple} is above chargers = {self.chargers}: lower it, or raise that")


class PowerParameters(Seeded, frozen=True):
    ports: Annotated[Count, doc("Ports of the station")] = 6
    port_kw: Annotated[float, Meta(ge=1, le=1000), doc("Rating of a port")] = 100.0
    module_kw: Annotated[float, Meta(ge=1, le=1000), doc("Size of a module")] = 25.0
    caps_kw: Annotated[
        tuple[Annotated[float, Meta(ge=10, le=100_000)], ...], Meta(min_length=1), doc("The middle one is also cut")
    ] = (500.0, 400.0, 300.0)
    windows_s: Annotated[
        tuple[Annotated[float, Meta(ge=30, le=86_400)], ...], Meta(min_length=1), doc("For state-of-charge envy")
    ] = (600.0, 1200.0, 1800.0)
    fleet: Annotated[str, Meta(extra={"choices": FLEETS}), doc("The built-in models")] = "modern"
    arrivals: Annotated[int, Meta(ge=1, le=10_000), doc("EVs under each steady cap")] = 300
    cut_arrivals: Annotated[int, Meta(ge=1, le=10_000), doc("EVs under the cap that is cut")] = 50

    def __post_init__(self) -> None:
        if min(self.caps_kw) < self.module_kw:
            raise InputError(
                f"caps_kw has {min(self.caps_kw):g}, which is less than one module: "
                f"raise it to {self.module_kw:g}, or lower module_kw"
            )


class Design(NamedTuple):
    """`defaults` and then `quick` are laid over the defaults of `parameters`, or over the scenario `base`.

    `generated` holds more defaults, for a city that is not on the user's map. `refused` says why a key cannot be set.
    """

    parameters: type[Scenario | Seeded]
    seeds: int
    defaults: Mapping[str, Any]
    quick: Mapping[str, Any]
    base: str = "city"
    generated: Mapping[str, Any] = {}
    refused: Mapping[str, str] = {}

    def key(self, name: str) -> Key:
        if self.parameters is Scenario:
            return find_key(name)
        keys = {key.name: key for key in keys_of(self.parameters)}
        if name not in keys:
            raise InputError(f"this study has no key {name!r}; {suggest(name, keys)}")
        return keys[name]

    def settle(self, overrides: Mapping[str, Any], quick: bool) -> Scenario | Seeded:
        """The parameters, given `overrides` that their keys have checked."""
        for name, reason in self.refused.items():
            if overrides.get(name):
                raise InputError(f"this study {reason}: unset {name}")
        generated = {} if overrides.get("city.roads") else self.generated
        values = {**self.defaults, **generated, **(self.quick if quick else {}), **overrides}
        if self.parameters is not Scenario:
            return self.parameters(**values)
        base = load_scenario(self.base)
        # The warm-up keeps its share of a run whose length is changed.
        warmup_s = base.measure.warmup_s * values.get("duration_s", base.duration_s) / base.duration_s
        return load_scenario(base, {"measure.warmup_s": warmup_s, **values})


QUICK_SEEDS = 2
TOWN = {
    "duration_s": 4200,
    "city.width_m": 2500,
    "city.height_m": 2000,
    "evs.count": 24,
    "evs.min_start_soc": 0.45,
    "evs.max_start_soc": 0.65,
    "relays.routes": 1,
    "stations.count": 2,
}
PULL_MODE = {"evs.selection": "atc", "dissemination.reservations": "none", "dissemination.interval_s": 300}
# The last step of `real-day`. Each kind of station has about the power of the papers' three plugs of 62 kW.
REAL_DAY = {
    "start": "2022-02-22T11:00",
    "duration_s": 28_800,
    "measure.reference_kw": 62,
    "city.speeds": "traffic",
    "evs.selection": "soonest",
    "evs.mobility": "daily",
    "evs.taxi_share": 0.01,
    "relays.timetable": True,
    "radio.model": "fading",
    "stations.types": [
        {"plugs": [{"count": count, "power_kw": kw, "current": current} for count, kw, current in groups]}
        for groups in (
            ((1, 150, "DC"), (2, 22, "AC")),
            ((3, 50, "DC"), (3, 11, "AC")),
            ((2, 50, "DC"), (4, 22, "AC")),
        )
    ],
}
# A third of the papers' area, EVs and stations, and about a third of their buses.
THIRD = {
    "city.width_m": 4800,
    "city.height_m": 4300,
    "evs.count": 133,
    "relays.routes": 3,
    "relays.per_route": 4,
    "stations.count": 3,
}
HAMLET = {
    "duration_s": 3600,
    "city.width_m": 2500,
    "city.height_m": 2000,
    "evs.count": 12,
    "evs.threshold_soc": 0.9,
    "relays.routes": 1,
    "relays.per_route": 2,
    "stations.count": 2,
}

DESIGNS = {
    "real-day": Design(
        Scenario,
        7,
        REAL_DAY,
        HAMLET,
        base="steady",
        generated=THIRD,
        refused={"evs.file": "decides how the EVs move and how many there are"},
    ),
    "dissemination": Design(Scenario, 10, PULL_MODE, TOWN),
    "reservations": Design(Scenario, 10, {"stations.slots": 3}, TOWN),
    "matching": Design(MatchingParameters, 30, {}, {}),
    "admission": Design(AdmissionParameters, 3, {}, {"precision": 0.1}),
    "power": Design(PowerParameters, 3, {}, {"arrivals": 12, "cut_arrivals": 24}),
    "attacks": Design(Scenario, 10, {"evs.selection": "soonest"}, TOWN, base="steady"),
}
