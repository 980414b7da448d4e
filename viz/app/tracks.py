"""Where all the EVs are, quickly enough for every frame."""

import numpy as np

from ...agents.bodies.car import Car
from ...agents.model import CityModel
from ...city.drives import Drive
from ...city.paths import Floats, Points

SAMPLE_S = 2.0
SAMPLES = 160


class Tracks:
    """Holds each EV's position and charge for the next few minutes, and renews them when they run out or it turns."""

    def __init__(self, model: CityModel) -> None:
        self._model = model
        self._cars = [ev.car for ev in model.evs]
        count = len(self._cars)
        self._plans: list[Drive | tuple[float, float] | None] = [None] * count
        self._from_s, self._until_s = np.zeros(count), np.zeros(count)
        self._points = np.zeros((count, SAMPLES), np.complex64)
        self._socs = np.zeros((count, SAMPLES), np.float32)

    def now(self) -> tuple[Points, Floats]:
        """Each EV's position and state of charge."""
        now_s = self._model.now_s
        plans = [car.drive or (car.odometer_m, car.charge_kwh) for car in self._cars]
        changed = np.array([new != old for new, old in zip(plans, self._plans, strict=True)], dtype=bool)
        self._plans[:] = plans
        for row in np.flatnonzero(changed | (self._until_s <= now_s)).tolist():
            self._renew(row, self._cars[row], now_s)
        share, before = np.modf(np.minimum((now_s - self._from_s) / SAMPLE_S, SAMPLES - 2))
        rows, columns = np.arange(len(plans)), before.astype(np.intp)
        points, socs = (
            table[rows, columns] * (1 - share) + table[rows, columns + 1] * share
            for table in (self._points, self._socs)
        )
        return points, socs

    def _renew(self, row: int, car: Car, now_s: float) -> None:
        self._from_s[row], battery_kwh = now_s, car.vehicle.battery_kwh
        if not car.drive:
            self._points[row], self._socs[row], self._until_s[row] = car.position, car.charge_kwh / battery_kwh, np.inf
            return
        along_m = np.interp(now_s + SAMPLE_S * np.arange(SAMPLES), car.drive.times_s, car.drive.along_m)
        self._points[row] = car.drive.way.line(along_m[0], along_m[-1]).at(along_m)
        self._socs[row] = (car.charge_kwh - (along_m - along_m[0]) * car.vehicle.kwh_per_m) / battery_kwh
        # They run out at different times, or one frame would have to renew them all.
        self._until_s[row] = now_s + SAMPLE_S * (SAMPLES - 2 - row % (SAMPLES // 2))
