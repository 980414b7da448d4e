"""Kinds of EV."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Vehicle:
    """`threshold_soc` is the state of charge at which its driver looks for a station."""

    name: str
    battery_kwh: float
    range_km: float
    threshold_soc: float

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
