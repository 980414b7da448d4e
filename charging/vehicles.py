"""Kinds of EV."""

import math
from dataclasses import dataclass

from .curves import UNLIMITED, Curve
from .equipment import Current, Inlet

# The threshold of every vehicle whose source gives none. The value is assumed.
THRESHOLD_SOC = 0.2


@dataclass(frozen=True)
class Vehicle:
    """`threshold_soc` is the state of charge at which its driver looks for a station.

    `curve` is for DC. On AC the car's own charger also limits it to `ac_kw`. Without `dc` it cannot use a DC plug.
    `usual` and `usual_kw` are for a car from a session log, and are explained at `Inlet`.
    """

    name: str
    battery_kwh: float
    range_km: float
    threshold_soc: float
    curve: Curve = UNLIMITED
    ac_kw: float = math.inf
    dc: bool = True
    usual: Current | None = None
    usual_kw: float | None = None

    @property
    def inlet(self) -> Inlet:
        return Inlet(self.ac_kw, self.dc, self.usual, self.usual_kw)

    @property
    def kwh_per_m(self) -> float:
        return self.battery_kwh / (self.range_km * 1000)


# From Cao and Wang (2017), Section III-E.
CLASSIC = (
    Vehicle("Coda", 33.8, 193, 0.3),
    Vehicle("Wheego Whip", 30.0, 161, 0.4),
    Vehicle("Renault Fluence", 22.0, 160, 0.5),
    Vehicle("Hyundai BlueOn", 16.4, 140, 0.6),
)

# Invented. The shapes are a gentle slope, a plateau, steps, an early peak, and high power held for long.
MODERN = (
    Vehicle("City car", 32.0, 230, THRESHOLD_SOC, Curve(((0, 42), (0.15, 48), (0.55, 44), (0.85, 22), (1, 6))), 7.4),
    Vehicle("Compact", 56.0, 350, THRESHOLD_SOC, Curve(((0, 85), (0.08, 115), (0.38, 115), (0.8, 48), (1, 10))), 11.0),
    Vehicle(
        "Crossover",
        66.0,
        370,
        THRESHOLD_SOC,
        Curve(((0, 78), (0.5, 82), (0.52, 60), (0.72, 62), (0.74, 38), (0.88, 36), (1, 9))),
        7.4,
    ),
    Vehicle("Saloon", 78.0, 490, THRESHOLD_SOC, Curve(((0, 130), (0.1, 235), (0.22, 225), (0.6, 95), (1, 12))), 11.0),
    Vehicle(
        "Large SUV",
        98.0,
        440,
        THRESHOLD_SOC,
        Curve(((0, 200), (0.1, 290), (0.52, 300), (0.8, 150), (0.9, 65), (1, 18))),
        22.0,
    ),
)

# From the experiments of Khanda, Satpathy, Vangala and Das (2025).
CHICAGO = tuple(
    Vehicle(f"{miles} miles per kWh", 60.0, 60 * miles * 1.609344, 0.62, Curve.flat(120)) for miles in (3, 4, 5)
)

FLEETS = {"classic": CLASSIC, "modern": MODERN, "chicago": CHICAGO}
